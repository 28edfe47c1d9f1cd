"""A plan in the making: plain arrays of sizes, squeezing and copies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from ..protocol.cascade import Cascade, Step
from ..protocol.forecast import Forecast
from ..protocol.signal import Signal
from ..states.coherent import CoherentState
from ..states.gaussian import GaussianState
from .limits import OPENING_STEPS
from .surrogate import Surrogate

# From here up, a squeezed state gains nothing that is worth its preparation.
_UNSQUEEZED = 0.999


@dataclass(frozen=True, eq=False)
class Draft:
    """Row 0 stands for both steps of the opening. A second axis, if any, runs over variations of the draft."""

    n: Array
    s2: Array
    copies: Array

    @property
    def depth(self) -> int:
        return len(self.n) - 1

    @property
    def costs(self) -> Array:
        costs = self.n * self.copies
        costs[0] *= OPENING_STEPS
        return costs

    def forecast(self, model: Surrogate) -> Forecast:
        opening, signals = model.coherent(self.n[0]), model.squeezed(self.n[1:], self.s2[1:])
        forecast = model.estimator.forecast_quadratures([opening] * 2, [self.copies[0]] * 2)
        rows = zip(self.copies[1:], signals.floor, signals.bend, signals.reach, signals.steadiness, strict=True)
        for copies, floor, bend, reach, steadiness in rows:
            forecast = model.estimator.forecast(
                forecast, Signal(floor, bend, reach, steadiness, model.outliers), copies
            )
        return forecast

    def error(self, model: Surrogate) -> Any:
        forecast = self.forecast(model)
        return forecast.mean_square_error + forecast.strayed

    def followed_by(self, n: float, s2: float, copies: float) -> "Draft":
        return Draft(np.append(self.n, n), np.append(self.s2, s2), np.append(self.copies, copies))

    def cascade(self, estimator: str) -> Cascade:
        steps = [
            Step(CoherentState(n) if s2 > _UNSQUEEZED else GaussianState(n, s2), copies)
            for n, s2, copies in zip(self.n.tolist(), self.s2.tolist(), self.copies.tolist(), strict=True)
        ]
        return Cascade([steps[0], *steps], estimator, opening="quadratures")
