"""The estimator that rejects outliers."""

from typing import Any

from ..._checks import Array
from ..signal import Signal
from .rejection import copies_kept, failure_variance, mean_of_inliers
from .weighted import Weighted


class Robust(Weighted):
    """Reject the outliers among a step's copies by likelihood, then weigh the step as `Weighted` does."""

    rejects_outliers = True

    def combine(self, sines: Array, signal: Signal, prior_variance: float | None) -> Array:
        return mean_of_inliers(sines, signal, prior_variance)

    def _after_rejection(self, prior_variance: Any, signal: Signal, copies: Any) -> tuple[Any, Any]:
        if not signal.outliers:
            return copies, 0.0
        return copies_kept(signal, copies), failure_variance(prior_variance, signal, copies)
