"""The error that error propagation carries from step to step."""

import math
from dataclasses import dataclass
from typing import Any

from .signal import Signal

# The variance of a guess.
IGNORANCE = math.pi**2 / 3


@dataclass(frozen=True)
class Forecast:
    """The error after a step: the phase less its estimate."""

    # By error propagation.
    variance: Any
    bias: Any = 0.0
    # Mean square error from outliers that were not rejected.
    failure: Any = 0.0
    # Mean square error from runs that the opening sent to the opposite side of the circle.
    lost: Any = 0.0
    # The weight of this step's estimate, and the share of the previous mean square error that survives it.
    gain: Any = 1.0
    carry: Any = 0.0
    # The order of what later steps add to `lost`. Too rough for a prediction, it serves to plan.
    strayed: Any = 0.0
    # The chance that every copy of this step was an outlier.
    wild: Any = 0.0
    # The mean square of the phase that this step met.
    met: Any = IGNORANCE

    @property
    def propagated(self) -> Any:
        """The mean square error without the rare failures."""
        return self.variance + self.bias**2

    @property
    def mean_square_error(self) -> Any:
        return self.propagated + self.failure + self.lost

    @property
    def rmse(self) -> float:
        return math.sqrt(min(self.mean_square_error, IGNORANCE))


@dataclass(frozen=True)
class Calibration:
    """All that the estimator brings to a step: the signal that it expects, and its own forecast from that."""

    signal: Signal
    forecast: Forecast
