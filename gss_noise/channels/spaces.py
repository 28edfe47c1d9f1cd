"""The Hilbert spaces in which a master equation is written, with their operators as ``Qobj``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .. import _checks
from .._checks import Array
from ..errors import InputError
from ..states.density import BASES, fock_indices
from ..states.operators import spin_operators


@dataclass(frozen=True)
class Space:
    """The space of ``n`` particles, or of up to ``n`` for two modes, in one of the bases of `from_qutip`."""

    n: int
    basis: str = "symmetric"

    def __post_init__(self) -> None:
        _checks.assign(self, n=_checks.whole("n", self.n), basis=_checks.choice("basis", self.basis, BASES))

    @property
    def dims(self) -> list[int]:
        return {"symmetric": [self.n + 1], "two_mode": [self.n + 1] * 2, "piqs": [(self.n + 2) ** 2 // 4]}[self.basis]

    def operator(self, matrix: Any) -> Any:
        import qutip

        return qutip.Qobj(scipy.sparse.csr_matrix(matrix), dims=[self.dims, self.dims])

    def spin(self, axis: Any) -> Any:
        """The collective spin along ``axis``: 'x', 'y', 'z' or a vector."""
        x, y, z = _checks.unit_vector(_checks.axis("axis", axis))
        if self.basis == "two_mode":
            a, b = self.modes()
            # Lowering first keeps the truncation from touching any state of up to n particles.
            raising = a.dag() * b
            return ((x - 1j * y) * raising + (x + 1j * y) * raising.dag() + z * (a.dag() * a - b.dag() * b)) / 2
        spins = [self.n] if self.basis == "symmetric" else range(self.n, -1, -2)
        blocks = [x * jx + y * jy + z * jz for jx, jy, jz in map(spin_operators, spins)]
        return self.operator(scipy.sparse.block_diag(blocks))

    def modes(self) -> tuple[Any, Any]:
        """The annihilation operators a and b."""
        import qutip

        self.require("two_mode")
        destroy, identity = qutip.destroy(self.n + 1), qutip.qeye(self.n + 1)
        return qutip.tensor(destroy, identity).to("csr"), qutip.tensor(identity, destroy).to("csr")

    def sectors(self) -> list[tuple[Array, Array]]:
        """For each particle number, the indices of its symmetric states and of all its states."""
        if self.basis == "two_mode":
            return [(fock_indices(n, self.n + 1),) * 2 for n in range(self.n + 1)]
        return [(np.arange(self.n + 1), np.arange(self.dims[0]))]

    def require(self, basis: str) -> None:
        if self.basis != basis:
            raise InputError(f"basis must be {basis!r} for this channel's jump operators, but was {self.basis!r}")
