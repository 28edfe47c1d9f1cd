"""The estimator that remembers the earlier steps."""

from typing import Any

from .base import Estimator


class Weighted(Estimator):
    """Weigh each step against the running estimate by inverse variance."""

    accumulates = True

    def gain(self, before: Any, own: Any) -> Any:
        return before / (before + own)
