"""The error of a cascade by error propagation."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from .._report import Report, Table
from ..channels.base import Noise, as_channels
from .cascade import Cascade, opening_notes, require_cascade
from .forecast import IGNORANCE
from .stages import stages
from .validity import divergence, doubts


@dataclass(frozen=True)
class StepPrediction:
    """One row of a prediction: the step, the particles spent up to it, and the error after it."""

    state: str
    n: int
    copies: int
    spent: int
    gain: float
    rmse: float


@dataclass(frozen=True, repr=False)
class Prediction(Report):
    """The predicted error of a cascade.

    Attributes
    ----------
    rmse : float
        Root-mean-square error in radians, at most that of a guess, pi/sqrt(3).
    steps : tuple of StepPrediction
    converges : bool
        False if the error stalls or grows, or if the noise breaks the ladder's Heisenberg scaling.
    trusted : bool
        False if exact shots are expected to disagree.
    notes : tuple of str
        The reasons, and the assumptions.
    """

    rmse: float
    total_particles: int
    steps: tuple[StepPrediction, ...]
    estimator: str
    converges: bool
    trusted: bool
    notes: tuple[str, ...]
    method: str = "error propagation"

    @property
    def scaled_rmse(self) -> float:
        """`rmse` times `total_particles`."""
        return self.rmse * self.total_particles

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "scaled_rmse": self.scaled_rmse}

    def _table(self) -> Table:
        header = ["step", "state", "particles", "copies", "spent", "rmse", "spent*rmse"]
        rows = [[k, s.state, s.n, s.copies, s.spent, s.rmse, s.spent * s.rmse] for k, s in enumerate(self.steps)]
        facts = [("rmse", self.rmse), ("N_T*rmse", self.scaled_rmse), ("converges", self.converges)]
        return Table(f"Prediction by {self.method} (estimator {self.estimator})", header, rows, facts, self.notes)


def predict(cascade: Cascade, noise: Noise = None) -> Prediction:
    """Predict the error of a cascade, for a phase anywhere on the circle.

    A step of nu copies has the variance (Var Jy + Var Jx v) / (nu <Jx>^2), where v is the variance before it and the
    moments are the exact noisy ones. The estimator decides how that combines with v.
    """
    worked = stages(require_cascade(cascade), as_channels(noise))
    rows, spent = [], 0
    for stage in worked:
        step, forecast = stage.step, stage.forecast
        spent += step.particles
        rmse = math.sqrt(min(forecast.mean_square_error, IGNORANCE))
        rows.append(StepPrediction(step.prepared.label, step.n, step.copies, spent, float(forecast.gain), rmse))
    diverging, doubtful = divergence(cascade, worked), doubts(cascade, worked)
    notes = opening_notes(cascade) + ([diverging] if diverging else []) + doubtful
    return Prediction(rows[-1].rmse, spent, tuple(rows), cascade.estimator, not diverging, not doubtful, tuple(notes))
