"""The error of a strategy, predicted or simulated, beside the yardsticks."""

from typing import Any

from ...channels.base import Channel
from ...protocol.prediction import predict
from ...yardsticks.bounds import precision_bound, standard_quantum_limit
from ..keys import Settings, Values, choice, chosen
from ..point import Memory, Point
from ..strategies import CASCADE_STRATEGIES, STRATEGY_KEYS, strategy_of
from ..strategies.base import Baseline
from .on_cascades import SHOT_COLUMNS, SHOT_KEYS, TaskOnCascades, built, shot_columns, shot_settings, simulated

METHOD = choice("method", "predict, simulate or both", ("predict", "simulate", "both"), only_reads=True)


class CascadeTask(TaskOnCascades):
    name = "cascade"
    keys = (*STRATEGY_KEYS, METHOD, *SHOT_KEYS)
    columns = (
        *("total_particles", "cascade_depth", "predicted_rmse", "simulated_rmse", "simulated_rmse_error"),
        *("bound", "sql", "alpha", "beta", "critical_step", "critical_particles", "converges", "trusted"),
        *SHOT_COLUMNS,
    )
    panel = {"y": "rmse"}

    def settled(self, given: Settings) -> dict[str, Any]:
        settings = super().settled(given)
        if settings["strategy"] in CASCADE_STRATEGIES:
            settings["method"] = given.get("method", "both" if chosen(given, SHOT_KEYS) else "predict")
            settings |= {} if settings["method"] == "predict" else shot_settings(given)
        return settings

    def check(self, settings: Settings) -> None:
        strategy_of(settings).check(settings)

    def compute(self, point: Point, noise: list[Channel], memory: Memory) -> Values:
        strategy = strategy_of(point.settings)
        if isinstance(strategy, Baseline):
            values = strategy.predicted(point.settings, noise)
        else:
            values = _errors(point, noise, memory)
        total = values["total_particles"]
        return values | {"bound": precision_bound(total, noise), "sql": standard_quantum_limit(total, noise)}


def _errors(point: Point, noise: list[Channel], memory: Memory) -> Values:
    settings = point.settings
    cascade, run = memory.recall(simulated, point, noise) if point.is_random else (built(point, noise), None)
    values = CASCADE_STRATEGIES[settings["strategy"]].columns(settings, cascade, noise)
    values |= {"total_particles": cascade.total_particles, "cascade_depth": cascade.depth, "beta": cascade.beta}
    notes: list[str] = []
    if settings["method"] != "simulate":
        prediction = predict(cascade, noise)
        values |= {"predicted_rmse": prediction.rmse, "converges": prediction.converges, "trusted": prediction.trusted}
        notes += prediction.notes
    if run is not None:
        values |= {"simulated_rmse": run.rmse, "simulated_rmse_error": run.rmse_error, "converges": run.converges}
        values |= shot_columns(run)
        notes += run.notes
    return values | {"notes": notes}
