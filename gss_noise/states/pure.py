"""What the pure states have in common."""

from abc import abstractmethod

import numpy as np

from .._checks import Array
from .._types import Qobj
from .base import State
from .blocks import DEFAULT_MEMORY_LIMIT, Blocks, require_memory
from .circle import CoherentCircle
from .window import Window


class PureState(State):
    """A ket in the symmetric subspace."""

    n: int

    @abstractmethod
    def amplitudes(self) -> Array:
        """The ket in QuTiP's order, m = j ... -j."""

    @abstractmethod
    def window(self) -> Window:
        """The ket on the Jy levels that it occupies."""

    def circle(self) -> CoherentCircle | None:
        """The state as a sum of coherent states, where it has that form in closed terms."""
        return None

    def ket(self, memory_limit: float = DEFAULT_MEMORY_LIMIT) -> Qobj:
        """The state as a QuTiP ket of dimension n + 1."""
        require_memory(f"the ket of {self.n} particles", 24.0 * (self.n + 1) ** 2, memory_limit)
        import qutip

        return qutip.Qobj(self.amplitudes().reshape(-1, 1))

    def blocks(self) -> Blocks:
        amplitudes = self.amplitudes()
        return {(self.n, self.n): np.outer(amplitudes, amplitudes.conj())}

    def components(self) -> list[tuple[float, int, Window]]:
        return [(1.0, self.n, self.window())]
