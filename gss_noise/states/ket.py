"""A ket that a user brings."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .base import SpinMoments
from .blocks import DEFAULT_MEMORY_LIMIT, require_memory
from .operators import spin_operators, to_jy_basis
from .pure import PureState
from .window import Window


@dataclass(frozen=True, eq=False)
class KetState(PureState):
    n: int
    vector: Array

    @property
    def label(self) -> str:
        return "ket"

    def amplitudes(self) -> Array:
        return self.vector

    def window(self) -> Window:
        require_memory(f"turning a ket of {self.n} particles", 24.0 * (self.n + 1) ** 2, DEFAULT_MEMORY_LIMIT)
        return Window(self.n, 0, to_jy_basis(self.vector[:, None])).trimmed(1e-28)

    def moments(self) -> SpinMoments:
        applied = np.array([operator @ self.vector for operator in spin_operators(self.n)])
        mean = (applied @ self.vector.conj()).real
        centred = applied - np.outer(mean, self.vector)
        return SpinMoments(self.n, mean, (centred.conj() @ centred.T).real)
