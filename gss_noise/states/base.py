"""What every state offers to the rest of the package."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ..errors import TooLargeError, UnsupportedError

if TYPE_CHECKING:
    from .circle import CoherentCircle
    from .moments import SpinMoments
    from .window import Window

# (number of particles, twice the total spin). The two are equal in the symmetric subspace.
BlockKey = tuple[int, int]
Blocks = dict[BlockKey, Array]

DEFAULT_MEMORY_LIMIT = 2e9


class State(ABC):
    """An ensemble of two-level particles. Only the moments are required; the other faces refuse by default."""

    n: Any
    # A product state along +x, whose outcomes are binomial.
    is_coherent = False
    # The package built it with the mean spin along x and the squeezed axis along y.
    is_aligned = False

    @abstractmethod
    def moments(self) -> SpinMoments:
        """The mean spin and its covariance, without noise."""

    def block_keys(self) -> Iterable[BlockKey]:
        """The keys that `blocks` will have, found without allocating a matrix."""
        return [(self.n, self.n)]

    def blocks(self) -> Blocks:
        """The density matrix, one block for each particle number and total spin, in QuTiP's order."""
        raise self._only_moments()

    def components(self) -> list[tuple[float, int, Window]]:
        """The weight, the particle number and the Jy-basis window of each block."""
        raise self._only_moments()

    def circle(self) -> CoherentCircle | None:
        """The state as a sum of coherent states, where it has that form in closed terms."""
        return None

    def resized(self, n: int) -> PureState:
        """The state that the same preparation gives for another number of particles."""
        raise UnsupportedError(
            f"a state given as a matrix ({self.label}) has no counterpart at another particle number; use a "
            "GaussianState, CoherentState or TwistedState, or pass its `moments`"
        )

    @property
    def label(self) -> str:
        return type(self).__name__

    def _only_moments(self) -> UnsupportedError:
        return UnsupportedError(
            f"a {type(self).__name__} holds moments only, so it has no density matrix and no exact shots; "
            "`moments`, `phase_variance`, `predict` and `simulate(..., statistics='gaussian')` work"
        )


class PureState(State):
    """A ket in the symmetric subspace."""

    n: int

    @abstractmethod
    def amplitudes(self) -> Array:
        """The ket in QuTiP's order, m = j ... -j."""

    @abstractmethod
    def window(self) -> Window:
        """The ket on the Jy levels that it occupies."""

    def ket(self, memory_limit: float = DEFAULT_MEMORY_LIMIT) -> Any:
        """The state as a QuTiP ket of dimension n + 1."""
        require_memory(f"the ket of {self.n} particles", 24.0 * (self.n + 1) ** 2, memory_limit)
        import qutip

        return qutip.Qobj(self.amplitudes().reshape(-1, 1))

    def blocks(self) -> Blocks:
        amplitudes = self.amplitudes()
        return {(self.n, self.n): np.outer(amplitudes, amplitudes.conj())}

    def components(self) -> list[tuple[float, int, Window]]:
        return [(1.0, self.n, self.window())]


def require_memory(what: str, needed: float, limit: float) -> None:
    if needed > limit:
        raise TooLargeError(
            f"{what} would need at least {needed / 1e9:.3g} GB, above memory_limit = {limit / 1e9:.3g} GB; "
            "`moments` works at any size, and so do `phase_variance`, `predict` and `simulate`"
        )
