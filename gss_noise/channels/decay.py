"""What the channels with one probability and an exponential decay have in common."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from .. import _checks
from ..errors import UnsupportedError
from .base import exposure


@dataclass(frozen=True)
class Decay:
    """A probability p = 1 - exp(-rate duration)."""

    p: float
    duration: float = field(default=1.0, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        p = _checks.probability(f"p of {type(self).__name__}", self.p)
        _checks.assign(self, p=p, duration=_checks.real("duration", self.duration, 0))

    @classmethod
    def from_rate(cls, rate: float, duration: float, **others: Any) -> Self:
        """The channel with p = 1 - exp(-rate duration)."""
        return cls(-math.expm1(-exposure(rate, duration)), duration=duration, **others)

    @property
    def rate(self) -> float:
        """The rate that gives ``p`` in the time `duration`."""
        if self.p == 1 or (self.p and not self.duration):
            raise UnsupportedError(f"no finite rate gives {self!r}; the master equation needs p < 1 and duration > 0")
        return -math.log1p(-self.p) / self.duration if self.p else 0.0
