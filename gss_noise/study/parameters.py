"""The keys of a sweep, and which of them a point reads."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from .. import _checks
from ..errors import InputError
from ..protocol.estimators import ESTIMATORS
from ..simulation.run import MAX_TRIALS, STATISTICS
from ..states.coherent import CoherentState
from ..states.gaussian import GaussianState
from ..states.pure import PureState
from ..states.twisted import TwistedState
from .strategies import PAPERS_N0, STRATEGIES, Settings, check_sizes
from .values import text

_WHOLE = {
    **dict.fromkeys(("budget", "n0", "n", "min_ensemble", "max_ensemble", "max_copies"), (1, _checks.MAX_PARTICLES)),
    "depth": (0, 1000),
    "step": (1, 1000),
    "copies": (1, 10**6),
    "max_steps": (2, 10**6),
    "trials": (2, MAX_TRIALS),
}
CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **{name: partial(_checks.whole, low=low, high=high) for name, (low, high) in _WHOLE.items()},
    **dict.fromkeys(("equal_ensembles", "solver", "fisher", "echo"), _checks.flag),
    **dict.fromkeys(("theta", "scaled_error"), _checks.real),
    **dict.fromkeys(("max_squeezing_db", "squeezing_db", "chi_t"), partial(_checks.real, low=0)),
    "s2": partial(_checks.real, low=0, high=1, open_low=True),
    "bin_width": partial(_checks.real, low=0, open_low=True),
    "strategy": partial(_checks.choice, allowed=STRATEGIES),
    "estimator": partial(_checks.choice, allowed=ESTIMATORS),
    "method": partial(_checks.choice, allowed=("predict", "simulate", "both")),
    "statistics": partial(_checks.choice, allowed=STATISTICS),
    "cascade_file": text,
}
_SHOTS = ("trials", "statistics", "theta")
_CASCADE = ("strategy", *dict.fromkeys(name for names in STRATEGIES.values() for name in names))
TASK_KEYS = {
    "cascade": (*_CASCADE, "method", *_SHOTS),
    "tails": (*_CASCADE, *_SHOTS, "scaled_error", "bin_width"),
    "state": ("n", "s2", "squeezing_db", "chi_t", "theta", "solver", "fisher", "echo"),
}
# These change what is read from a simulation, and not the simulation.
READOUT_KEYS = ("method", "scaled_error", "bin_width")


def is_whole(name: str) -> bool:
    return name in _WHOLE


def settled(task: str, given: Settings) -> dict[str, Any]:
    """The settings that one point reads, defaults included, in the order of `TASK_KEYS`."""
    if task == "state":
        return {name: given[name] for name in TASK_KEYS[task] if name in given}
    strategy = given.get("strategy", "file" if "cascade_file" in given else "standard")
    method = given.get("method", "both" if task == "tails" or given.keys() & set(_SHOTS) else "predict")
    defaults = {"strategy": strategy, "method": method, "trials": 10_000, "statistics": "exact", "bin_width": 1.0}
    if strategy != "file":
        defaults |= {"estimator": "moments", "copies": 1}
    if strategy != "standard" or "budget" not in given:
        defaults["n0"] = PAPERS_N0
    read = {"strategy", *STRATEGIES[strategy], "scaled_error", "bin_width"}
    if strategy != "ghz":
        read |= {"method", *(_SHOTS if method != "predict" else ())}
    values = {**defaults, **given}
    return {name: values[name] for name in TASK_KEYS[task] if name in read and name in values}


def check_together(task: str, points: Iterable[Settings]) -> None:
    """Refuse the combinations of settings that no noise could make work."""
    free = {*_SHOTS, "method", "estimator", "bin_width"}
    distinct = (
        tuple((name, 0 if name == "scaled_error" else value) for name, value in point.items() if name not in free)
        for point in points
    )
    for items in dict.fromkeys(distinct):
        _check(task, dict(items))


def _check(task: str, settings: Settings) -> None:
    if task == "state":
        prepared_state(settings)
        if settings.get("echo") and "chi_t" not in settings:
            raise InputError("echo needs a twisted state; give chi_t")
        return
    if task == "tails" and ("scaled_error" not in settings or settings["strategy"] == "ghz"):
        raise InputError("the task 'tails' needs scaled_error, and a strategy that can be simulated (any but 'ghz')")
    check_sizes(settings)


def prepared_state(settings: Settings) -> PureState:
    makers: dict[str, Any] = {"s2": GaussianState, "squeezing_db": GaussianState.from_db, "chi_t": TwistedState}
    shapes = [name for name in makers if name in settings]
    if "n" not in settings or len(shapes) > 1:
        raise InputError("the task 'state' needs n, and at most one of s2, squeezing_db and chi_t")
    return makers[shapes[0]](settings["n"], settings[shapes[0]]) if shapes else CoherentState(settings["n"])
