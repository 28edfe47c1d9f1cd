"""The planner's cascade."""

from ...channels.base import Channel
from ...planning.limits import checked_limits
from ...planning.planner import plan
from ...protocol.cascade import Cascade
from ..keys import Settings, Values, chosen, real, switch, whole
from .base import BUDGET, ESTIMATOR, CascadeStrategy

LIMITS = (
    whole("min_ensemble", "the fewest particles in one copy"),
    whole("max_ensemble", "the most particles in one copy"),
    real("max_squeezing_db", "the most squeezing", 0, metavar="DB"),
    whole("max_steps", "the most steps, those of the opening included", 2, 10**6),
    whole("max_copies", "the most copies in one step"),
    switch("equal_ensembles", "one size for all ensembles, as in a clock"),
)


class Planned(CascadeStrategy):
    name = "plan"
    keys = (BUDGET, ESTIMATOR, *LIMITS)
    is_quick = False

    def check(self, settings: Settings) -> None:
        self.require_budget(settings)
        free: Values = {key.name: None for key in LIMITS} | {"equal_ensembles": False}
        checked_limits(settings["budget"], **free | chosen(settings, LIMITS))

    def build(self, settings: Settings, noise: list[Channel]) -> Cascade:
        return plan(noise=noise, **chosen(settings, self.keys))

    def columns(self, settings: Settings, cascade: Cascade, noise: list[Channel]) -> Values:
        return {}
