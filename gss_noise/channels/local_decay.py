"""What the local channels with one probability have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _checks
from .._checks import Array
from .._types import Qobj
from .decay import Decay
from .local_noise import LocalNoise, Operators
from .qubit_maps import checked_kraus, generator_of, on_matrix_units
from .spaces import Space


@dataclass(frozen=True)
class LocalDecay(Decay, LocalNoise):
    """Local noise whose operators follow from ``p``."""

    kind = "_local_decay"

    kraus: Operators = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        Decay.__post_init__(self)
        _checks.assign(self, kraus=checked_kraus(self._operators()[0]))

    @abstractmethod
    def _operators(self) -> tuple[list[Array], list[Array]]:
        """The Kraus operators, and the jump operators at a rate of 1."""

    def jump_operators(self, space: Space) -> list[Qobj]:
        return [space.on_each_particle(on_matrix_units(self.rate * generator_of(np.array(self._operators()[1]))))]

    @cached_property
    def _exponent(self) -> Array | None:
        return -math.log1p(-self.p) * generator_of(np.array(self._operators()[1])) if self.p < 1 else None
