"""The estimator that remembers the earlier steps."""

from typing import Any

import numpy as np

from .base import Estimator


class Weighted(Estimator):
    """Weigh each step against the running estimate by inverse variance."""

    accumulates = True

    def gain(self, overlap: Any, power: Any) -> Any:
        # Without motion this is v / (v + the step's own variance). Above 1 it would extrapolate a drift.
        return np.minimum(np.maximum(overlap / power, 0), 1)
