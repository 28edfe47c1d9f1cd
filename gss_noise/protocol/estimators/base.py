"""Estimators: how the outcomes of a step update the estimate, and what that does to the error.

The forecasts take arrays as well as numbers, so the planner optimizes the very recursion that `predict` reports.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy

from ..._checks import Array
from ..forecast import IGNORANCE, Forecast
from ..signal import Signal


class Estimator(ABC):
    """A subclass says how much a step weighs, and may combine the copies in a way of its own."""

    rejects_outliers = False
    # Whether earlier steps still count after a later one, so that repeating a step helps.
    accumulates = False

    def combine(self, sines: Array, signal: Signal, prior_variance: float | None) -> Array:
        """One value from each row of copies, in units of the fringe's amplitude."""
        return sines.mean(axis=1)

    @abstractmethod
    def gain(self, before: Any, own: Any) -> Any:
        """The weight of a step whose own estimate has the variance ``own``."""

    def step_variance_needed(self, before: Any, after: Any) -> Any:
        """The variance that a step's own estimate may have, to take the error from ``before`` to ``after``."""
        return 1 / (1 / after - 1 / before) if self.accumulates else after + 0 * before

    def forecast(self, before: Forecast, signal: Signal, copies: Any) -> Forecast:
        copies_used, failure = self._after_rejection(before.variance, signal, copies)
        own = (signal.floor + signal.bend * before.variance) / copies_used
        gain = self.gain(before.variance, own)
        carry = (1 - gain) ** 2 + gain**2 * signal.bend / copies_used
        # A step sends a run across the circle if it points the wrong way while the phase is near pi/2.
        exposed = np.exp(-(math.pi**2) / 8 / before.variance) + before.wild / 3
        crossing = exposed * np.exp(-copies * signal.steadiness)
        return Forecast(
            variance=np.minimum(gain * own, IGNORANCE),
            failure=np.minimum(carry * before.failure + gain**2 * failure, IGNORANCE),
            # Half a turn away the feedback repels, doubling the distance, so each step frees half of those runs.
            lost=before.lost / (1 + gain),
            gain=gain,
            carry=carry,
            strayed=before.strayed / (1 + gain) + 0.05 * math.pi**2 * gain * crossing,
            wild=gain * signal.outliers**copies,
        )

    def forecast_quadratures(self, sine: Signal, sine_copies: Any, cosine: Signal, cosine_copies: Any) -> Forecast:
        """The error of atan2(sine, cosine), averaged over the circle."""
        variance = flips = 0.0
        for signal, copies in ((sine, sine_copies), (cosine, cosine_copies)):
            kept = copies * (1 - signal.outliers) if self.rejects_outliers else copies
            variance = variance + (3 * signal.floor + signal.bend) / (8 * kept)
            spoilt = np.ceil(copies / 2) if self.rejects_outliers else np.floor(copies / 2) + 1
            outvoted = scipy.special.betainc(spoilt, copies - spoilt + 1, signal.outliers)
            # Outliers point anywhere, so even a majority of them averages out: Hoeffding's bound.
            outvoted = np.minimum(outvoted, np.exp(-copies * (1 - signal.outliers) ** 2 / 2))
            flips = flips + 0.05 * np.exp(-copies * signal.steadiness) + 0.15 * outvoted
        return Forecast(np.minimum(variance, IGNORANCE), lost=math.pi**2 * flips)

    def _after_rejection(self, prior_variance: Any, signal: Signal, copies: Any) -> tuple[Any, Any]:
        return copies, 0.0
