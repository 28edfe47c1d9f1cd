"""The error that error propagation carries from step to step."""

import math
from dataclasses import dataclass
from typing import Any

# The variance of a guess.
IGNORANCE = math.pi**2 / 3


@dataclass(frozen=True)
class Forecast:
    """The error after a step."""

    # By error propagation.
    variance: Any
    # Mean square error from outliers that were not rejected.
    failure: Any = 0.0
    # Mean square error from runs that settled on the opposite side of the circle.
    lost: Any = 0.0
    # The weight of this step's estimate, and the share of the previous mean square error that survives it.
    gain: Any = 1.0
    carry: Any = 0.0
    # The order of what later steps add to `lost`. Too rough for a prediction, it serves to warn and to plan.
    strayed: Any = 0.0
    # The chance that every copy of this step was an outlier.
    wild: Any = 0.0

    @property
    def mean_square_error(self) -> Any:
        return self.variance + self.failure + self.lost
