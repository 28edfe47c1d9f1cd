"""The estimator that rejects outliers."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..signal import Signal
from .base import Rejection, chance_outvoted
from .failures import admitted_variance, copies_kept, failure_variance, false_majority, spoilt_shrinking
from .rejection import mean_of_inliers
from .weighted import Weighted


class Robust(Weighted):
    """Reject the outliers among a step's copies by likelihood, then weigh the step as `Weighted` does."""

    rejects_outliers = True

    def combine(self, readings: Array, signal: Signal, prior_variance: float | None) -> Array:
        return mean_of_inliers(readings, signal, prior_variance)

    def rejection(self, phase: Array, prior_variance: float | None, signal: Signal, copies: int) -> Rejection:
        kept, chance, reach = copies_kept(signal, copies), signal.outliers, signal.reach
        if prior_variance is None:
            return kept, admitted_variance(0.0, signal, copies), [(chance_outvoted(chance, copies, True), reach)]
        failures = [
            (chance**copies, reach * np.sqrt(spoilt_shrinking(copies))),
            false_majority(prior_variance, signal, copies),
        ]
        if copies == 2:
            nearer = np.abs(np.sin(phase))
            failures.append((2 * chance * (1 - chance) * nearer / reach, nearer))
        return kept, admitted_variance(prior_variance, signal, copies), failures

    def _after_rejection(self, prior_variance: Any, signal: Signal, copies: Any) -> tuple[Any, Any]:
        if not signal.outliers:
            return copies, 0.0
        return copies_kept(signal, copies), failure_variance(prior_variance, signal, copies)
