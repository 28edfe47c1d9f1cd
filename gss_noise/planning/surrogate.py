"""The signal of every state that a plan may use, interpolated so that a search can afford millions of them.

Only the search sees these values. A plan's reported error comes from `predict`, with exact moments.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from .._checks import Array
from ..channels.base import Channel, RareEvents
from ..protocol.estimators.base import Estimator
from ..protocol.readouts import calibrate
from ..protocol.signal import Signal
from ..states.base import State
from ..states.coherent import CoherentState
from ..states.gaussian import GaussianState
from .limits import Limits

# Narrower states lose contrast faster than they gain squeezing, and start to depend on the parity of n.
LEAST_WIDTH = 1.5
_SPACING = 1.4


class Surrogate:
    """Splines over log n and, for squeezed states, over the place of log w between its least value and log n."""

    def __init__(self, channels: Sequence[Channel], estimator: Estimator, limits: Limits) -> None:
        self.estimator, self.limits = estimator, limits
        self.outliers = RareEvents.of(channels).probability

        def logarithms(state: State) -> Array:
            signal = calibrate(state, channels, estimator.rejects_outliers)
            # The bend alone dips to zero at s2 = 1, which a spline of its logarithm could not follow.
            return np.log([signal.floor, signal.floor + signal.bend, signal.reach, max(signal.steadiness, 1e-300)])

        # The margins give a spline enough nodes when the limits leave a single size.
        low, high = max(1, limits.min_ensemble // 4), max(16, limits.max_ensemble)
        count = max(5, math.ceil(math.log(high / low) / _SPACING) + 1)
        sizes = np.unique(np.rint(np.geomspace(low, high, 2 * count)))
        self._coherent = scipy.interpolate.PchipInterpolator(
            np.log(sizes), [logarithms(CoherentState(n)) for n in sizes]
        )
        sizes = np.unique(2 * np.rint(np.geomspace(max(low, 2), high, count) / 2))
        places = np.linspace(0, 1, max(6, math.ceil(math.log(high) / _SPACING))) ** 1.25
        values = np.array([[logarithms(GaussianState(n, (LEAST_WIDTH / n) ** (1 - t))) for t in places] for n in sizes])
        self._squeezed = [
            scipy.interpolate.RectBivariateSpline(np.log(sizes), places, values[..., i]) for i in range(4)
        ]

    def coherent(self, n: Array) -> Signal:
        floor, total, reach, steadiness = np.exp(np.moveaxis(self._coherent(np.log(n)), -1, 0))
        return Signal(floor, np.maximum(total - floor, 0), reach, steadiness, self.outliers)

    def squeezed(self, n: Array, s2: Array) -> Signal:
        log_n, place = np.broadcast_arrays(np.log(n), 1 - np.log(s2) / np.log(LEAST_WIDTH / n))
        floor, total, reach, steadiness = (np.exp(spline.ev(log_n, place)) for spline in self._squeezed)
        return Signal(floor, np.maximum(total - floor, 0), reach, steadiness, self.outliers)

    def least_s2(self, n: Any) -> Any:
        return np.maximum(self.limits.min_s2, LEAST_WIDTH / n)
