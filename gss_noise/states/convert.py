"""From what users pass as a state to the package's own classes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy

from .. import _checks
from .._types import ArrayLike, Qobj
from ..errors import InputError, TooLargeError, warn
from . import register
from .base import SpinMoments, State
from .blocks import Blocks
from .density import DensityMatrix, fock_indices
from .given import Given, checked_blocks
from .ket import KetState
from .moments import require_physical

StateLike: TypeAlias = State | Qobj | ArrayLike

# A dense block of this many levels takes 400 MB, and diagonalizing it about five times that.
_MOST_LEVELS = 5001
# Entries up to this size count as zero when the blocks of the Dicke basis are looked for.
_ZERO = 1e-14


def as_state(state: StateLike) -> State:
    if isinstance(state, SpinMoments):
        require_physical(state)
    return state if isinstance(state, State) else from_qutip(state)


def from_qutip(qobj: Qobj | ArrayLike, basis: str | None = None) -> State:
    """Turn a ket or a density matrix from QuTiP or NumPy into a state.

    Parameters
    ----------
    qobj : qutip.Qobj or array
        The errors that a solver leaves at its default tolerances are accepted, and the norm is restored.
    basis : {"symmetric", "piqs", "two_mode", "qubits"}, optional
        ``"symmetric"`` is the ``qutip.jmat`` basis of dimension N + 1. ``"piqs"`` is the Dicke basis of ``qutip.piqs``.
        ``"two_mode"`` is a Fock space |n_a, n_b> with Jz = (n_a - n_b)/2, with or without restricted excitations.
        ``"qubits"`` is a register, in which |0> is up. The default, and what a bare ``Qobj`` means everywhere, is
        ``"qubits"`` for three or more qubits and ``"symmetric"`` for one subsystem.

    Notes
    -----
    Coherences between particle numbers or total spins are dropped: no collective measurement sees them.

    Examples
    --------
    >>> ghz = gn.from_qutip(np.array([1, 0, 0, 0, 0, 0, 0, 1]) / 2**0.5, basis="qubits")
    >>> print(ghz.n, round(gn.quantum_fisher_information(ghz)))
    3 9
    """
    reader = None if basis is None else _READERS[_checks.choice("basis", basis, _READERS)]
    given = Given.of(qobj)
    return (reader or _unnamed)(given)


def _unnamed(given: Given) -> State:
    if len(given.dims) > 2 and set(given.dims) == {2}:
        return _qubits(given)
    if len(given.dims) == 1 and (n := _dicke_like(given)):
        warn(
            f"this matrix of dimension {given.size} is read as {given.size - 1} particles, but has the blocks of the "
            f"Dicke basis of {n}; if it comes from qutip.piqs, pass `from_qutip(state, basis='piqs')`, and if not, "
            "`from_qutip(state, basis='symmetric')`"
        )
    return _symmetric(given)


def _misfit(given: Given, expected: str) -> InputError:
    dims, remedies = given.dims, []
    if set(dims) == {2}:
        remedies.append("for qubits, pass `from_qutip(state, basis='qubits')`")
    if len(dims) == 1:
        remedies.append("name its basis, or give its subsystems with `qutip.Qobj(state, dims=...)`")
    if len(dims) == 2:
        remedies.append("for two bosonic modes that hold the particles, pass `from_qutip(state, basis='two_mode')`")
    if len(dims) > 1:
        remedies.append("if the spin is coupled to something else, such as a cavity, keep it with `state.ptrace(...)`")
    return InputError(f"state must have {expected}, but had dims {dims}; {'; '.join(remedies)}")


def _symmetric(given: Given) -> State:
    if len(given.dims) != 1:
        raise _misfit(given, "one subsystem, or a basis that says what its subsystems are")
    n = given.size - 1
    if given.is_ket:
        return KetState(n, given.dense())
    _require_levels(given.size)
    return _density({(n, n): given.dense()})


def _piqs(given: Given) -> State:
    if len(given.dims) != 1:
        raise _misfit(given, "one subsystem for basis='piqs'")
    if (n := _dicke_particles(given.size)) is None:
        _checks.refuse("the dimension of a 'piqs' state", given.size, "floor((N + 2)^2 / 4) for some N")
    blocks, start = {}, 0
    for two_j in range(n, -1, -2):
        blocks[n, two_j] = given.submatrix(np.arange(start, start + two_j + 1))
        start += two_j + 1
    return _density(blocks)


def _two_mode(given: Given) -> State:
    if len(given.dims) != 2:
        raise _misfit(given, "two subsystems for basis='two_mode'")
    levels_a, levels_b = given.dims
    blocks = {}
    for n in range(levels_a + levels_b - 1):
        inside = np.arange(max(0, n - levels_a + 1), min(n, levels_b - 1) + 1)
        part = given.submatrix(fock_indices(n, levels_b)[inside])
        if part.any():
            blocks[n, n] = np.pad(part, (inside[0], n - inside[-1]))
    return _density(blocks)


def _qubits(given: Given) -> State:
    n = given.size.bit_length() - 1
    if given.dims not in ([2] * n, [2**n]):
        raise _misfit(given, "dims [2] * N, or dimension 2^N, for basis='qubits'")
    register.require_small(n, "ket" if given.is_ket else "density matrix")
    if given.is_ket:
        return register.of_ket(given.dense())
    state = register.of_matrix(given.dense())
    return replace(state, matrices=checked_blocks(state.blocks()))


_READERS: dict[str, Callable[[Given], State]] = {
    "symmetric": _symmetric,
    "two_mode": _two_mode,
    "piqs": _piqs,
    "qubits": _qubits,
}


def _density(blocks: Blocks) -> DensityMatrix:
    total = sum(np.trace(block).real for block in blocks.values())
    blocks = checked_blocks({key: block / total for key, block in blocks.items() if block.any()})
    return DensityMatrix(max(n for n, _ in blocks), blocks)


def _require_levels(levels: int) -> None:
    if levels > _MOST_LEVELS:
        raise TooLargeError(
            f"a density matrix may have {_MOST_LEVELS} levels in the symmetric basis, but had {levels}; if it comes "
            "from qutip.piqs, pass `from_qutip(state, basis='piqs')`, and if not, give its moments to `SpinMoments`"
        )


def _dicke_particles(dimension: int) -> int | None:
    n = math.isqrt(4 * dimension + 1) - 2
    return n if (n + 2) ** 2 // 4 == dimension else None


def _dicke_like(given: Given) -> int | None:
    """The number of particles for which this could be a matrix of ``qutip.piqs``, if that is another than it seems."""
    n = _dicke_particles(given.size)
    if given.is_ket or n is None or n == 1:
        return None
    sizes = np.arange(n + 1, 0, -2)
    block = np.repeat(np.arange(len(sizes)), sizes)
    rows, columns, values = scipy.sparse.find(abs(given.data) > _ZERO)
    is_uniform = len(values) == given.size and np.ptp(given.data.diagonal().real) < _ZERO
    return n if (block[rows] == block[columns]).all() and not is_uniform else None
