"""From a strategy's name and its settings to a cascade, for studies and the command line alike."""

import math
from collections.abc import Mapping
from typing import Any

from .. import _checks
from ..channels.base import Noise
from ..errors import InputError
from ..planning.limits import checked_limits
from ..planning.planner import plan
from ..protocol.cascade import Cascade
from ..protocol.fallback import multi_copy_fallback
from ..protocol.ladder import best_ladder
from ..protocol.standard import standard_cascade

LIMITS = ("min_ensemble", "max_ensemble", "max_squeezing_db", "max_steps", "max_copies", "equal_ensembles")
_SIZES = ("n0", "depth", "budget", "estimator")
# The settings that each strategy reads.
STRATEGIES = {
    "standard": _SIZES,
    "fallback": (*_SIZES, "step"),
    "ladder": (*_SIZES, "copies"),
    "plan": ("budget", "estimator", *LIMITS),
    "file": ("cascade_file", "estimator"),
    "ghz": ("budget",),
}
PAPERS_N0 = 100
_DEEPEST_LADDER = 1000

Settings = Mapping[str, Any]


def check_sizes(settings: Settings) -> None:
    """Refuse, without computing anything costly, the settings that give no cascade under any noise."""
    strategy, budget, depth = settings["strategy"], settings.get("budget"), settings.get("depth")
    if strategy == "file":
        if "cascade_file" not in settings:
            raise InputError("the strategy 'file' needs cascade_file, the path of a saved cascade")
    elif strategy in ("plan", "ghz"):
        if budget is None:
            raise InputError(f"the strategy {strategy!r} needs budget")
        checked_limits(budget, **{**dict.fromkeys(LIMITS), "equal_ensembles": False, **_limits(settings)})
    elif budget is None and depth is None:
        raise InputError(f"the strategy {strategy!r} needs budget, or depth (with n0 = {PAPERS_N0} by default)")
    elif strategy == "fallback":
        multi_copy_fallback(_before_fallback(settings), None, budget, settings.get("step"))
    elif None not in (budget, depth) and (strategy == "ladder" or "n0" in settings):
        raise InputError(
            f"for the strategy {strategy!r}, n0 and depth fix the total already; leave out budget or depth"
        )
    elif strategy == "standard":
        _standard(
            settings
            if depth is not None or "n0" in settings
            else {"budget": _checks.whole("budget", budget, 4), "depth": 0},
            None,
        )


def build_cascade(settings: Settings, noise: Noise, saved: Cascade | None = None) -> Cascade:
    strategy, estimator = settings["strategy"], settings.get("estimator", "moments")
    if strategy == "file":
        assert saved is not None
        return (
            saved if settings.get("estimator", saved.estimator) == saved.estimator else saved.with_estimator(estimator)
        )
    if strategy == "plan":
        return plan(settings["budget"], noise, estimator, **_limits(settings))
    if strategy == "fallback":
        return multi_copy_fallback(_before_fallback(settings), noise, settings.get("budget"), settings.get("step"))
    if strategy == "ladder":
        return _ladder(settings, noise).with_estimator(estimator)
    return _standard(settings, noise)


def uncapped_cascade(settings: Settings, cascade: Cascade) -> Cascade:
    """The cascade in which to look for the critical step: for a fallback, the one that it cut short."""
    return _before_fallback(settings) if settings["strategy"] == "fallback" else cascade


def _limits(settings: Settings) -> dict[str, Any]:
    return {name: settings[name] for name in LIMITS if name in settings}


def _standard(settings: Settings, noise: Noise) -> Cascade:
    n0, depth, budget = (settings.get(name) for name in ("n0", "depth", "budget"))
    estimator = settings.get("estimator", "moments")
    if budget is None:
        return standard_cascade(n0 or PAPERS_N0, depth, estimator=estimator)
    if n0 is None:
        return standard_cascade(budget=budget, depth=depth, noise=noise, estimator=estimator)
    _checks.whole("budget", budget, n0)
    return standard_cascade(n0, math.floor(math.log((budget // n0 + 1) / 2, 3) + 1e-12), estimator=estimator)


def _before_fallback(settings: Settings) -> Cascade:
    sizes = {"n0": PAPERS_N0, **settings}
    if "depth" in sizes:
        sizes.pop("budget", None)
    else:
        _checks.whole("budget", sizes["budget"], 5 * sizes["n0"])
    return _standard(sizes, None)


def _ladder(settings: Settings, noise: Noise) -> Cascade:
    ladder, n0 = best_ladder(noise, settings.get("copies", 1)), settings.get("n0", PAPERS_N0)
    if "depth" in settings:
        return ladder.cascade(n0, settings["depth"])
    budget = _checks.whole("budget", settings["budget"], n0)
    # The sum of the geometric series gives the depth, up to the rounding of the sizes.
    first = ladder.cascade(n0, 1).steps[1].particles
    depth = min(
        math.floor(math.log1p((budget - n0) * (ladder.ratio - 1) / first) / math.log(ladder.ratio)), _DEEPEST_LADDER
    )
    while (cascade := ladder.cascade(n0, depth)).total_particles > budget:
        depth -= 1
    return cascade
