"""The paper's estimator."""

from typing import Any

from .base import Estimator


class Moments(Estimator):
    """Average the copies, and add arcsin(mu/<Jx>) to the estimate."""

    def gain(self, overlap: Any, power: Any) -> Any:
        return 1.0
