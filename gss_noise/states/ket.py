"""A ket that a user brings."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..errors import TooLargeError
from .base import SpinMoments
from .operators import spin_operators, to_jy_basis
from .pure import PureState
from .window import Window

# Turning a ket takes a matrix of 24 bytes an entry, which is 2 GB at this size.
LARGEST_TURNED = 9127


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
        if self.n > LARGEST_TURNED:
            raise TooLargeError(
                f"exact outcomes of a ket are limited to {LARGEST_TURNED} particles, but this one has {self.n}; "
                "`moments`, `phase_variance`, `predict` and `simulate(..., statistics='gaussian')` take it"
            )
        return Window(self.n, 0, to_jy_basis(self.vector[:, None])).trimmed(1e-28)

    def moments(self) -> SpinMoments:
        applied = np.array([operator @ self.vector for operator in spin_operators(self.n)])
        mean = (applied @ self.vector.conj()).real
        centred = applied - np.outer(mean, self.vector)
        return SpinMoments(self.n, mean, (centred.conj() @ centred.T).real)
