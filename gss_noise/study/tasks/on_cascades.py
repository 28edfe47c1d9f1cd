"""What the tasks that ask about a strategy's cascade have in common."""

from typing import Any

from ...channels.base import Channel
from ...errors import InputError
from ...protocol.cascade import Cascade
from ...simulation.result import Simulation
from ...simulation.run import MAX_TRIALS, STATISTICS, simulate
from ..conditions import believed, conditions
from ..keys import Settings, Values, choice, chosen, real, whole
from ..point import Point, Task
from ..strategies import CASCADE_STRATEGIES, STRATEGY_KEYS, strategy_of, strategy_settings
from ..strategies.base import CascadeStrategy

CASCADE_KEYS = (*STRATEGY_KEYS, *CascadeStrategy.conditions)
SHOT_DEFAULTS = {"trials": 10_000, "statistics": "exact"}
TRIALS = whole("trials", f"default {SHOT_DEFAULTS['trials']}", 2, MAX_TRIALS)
THETA = real("theta", "the true phase; by default uniform on the circle, or drawn from the prior")
SHOT_KEYS = (TRIALS, choice("statistics", "exact (the default) or gaussian", STATISTICS), THETA)
SHOT_COLUMNS = ("kurtosis", "error_bar_reliable", "asymptotic_share")


class TaskOnCascades(Task):
    def settled(self, given: Settings) -> dict[str, Any]:
        return strategy_settings(given)

    def check(self, settings: Settings) -> None:
        if settings["strategy"] not in CASCADE_STRATEGIES:
            raise InputError(
                f"the task {self.name!r} needs a strategy that gives a cascade ({', '.join(CASCADE_STRATEGIES)}), "
                f"but had {settings['strategy']!r}"
            )
        strategy_of(settings).check(settings)

    def is_quick(self, settings: Settings) -> bool:
        return strategy_of(settings).is_quick


def shot_settings(given: Settings) -> dict[str, Any]:
    return SHOT_DEFAULTS | chosen(given, SHOT_KEYS)


def built(point: Point, noise: list[Channel]) -> Cascade:
    return CASCADE_STRATEGIES[point.settings["strategy"]].build(point.settings, believed(point.settings, noise))


def simulated(point: Point, noise: list[Channel]) -> tuple[Cascade, Simulation]:
    cascade, settings = built(point, noise), point.settings
    return cascade, simulate(cascade, seed=point.seed, **conditions(settings, noise), **chosen(settings, SHOT_KEYS))


def shot_columns(run: Simulation) -> Values:
    return {name: getattr(run, name) for name in SHOT_COLUMNS}
