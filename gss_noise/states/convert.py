"""From what users pass as a state to the package's own classes."""

import math
import sys
from typing import Any, TypeAlias

import numpy as np

from .. import _checks
from .._checks import Array
from .._types import ArrayLike, Qobj
from ..errors import InputError, warn
from .base import SpinMoments, State
from .blocks import Blocks
from .density import BASES, DensityMatrix, fock_indices
from .ket import KetState
from .moments import require_physical

StateLike: TypeAlias = State | Qobj | ArrayLike

# Solvers at their default tolerances leave errors of about this size.
_TOLERANCE = 1e-4


def as_state(state: Any) -> State:
    if isinstance(state, SpinMoments):
        require_physical(state)
    if isinstance(state, State):
        return state
    if not _is_qobj(state):
        _checks.refuse("state", state, "one of the package's states, a SpinMoments, or a QuTiP ket or density matrix")
    return from_qutip(state)


def from_qutip(qobj: Any, basis: str = "symmetric") -> State:
    """Turn a QuTiP ket or density matrix into a state.

    Parameters
    ----------
    qobj : qutip.Qobj
        Errors of a solver's size, up to 1e-4 in norm, hermiticity or positivity, are accepted; the norm is restored.
    basis : {"symmetric", "piqs", "two_mode"}
        ``"symmetric"`` is the ``qutip.jmat`` basis of dimension N + 1, which is what a bare ``Qobj`` means everywhere.
        ``"piqs"`` is the Dicke basis of ``qutip.piqs``. ``"two_mode"`` is a Fock space |n_a, n_b> with
        Jz = (n_a - n_b)/2. Coherences between particle numbers or total spins are dropped: no collective
        measurement sees them.
    """
    basis = _checks.choice("basis", basis, BASES)
    if not _is_qobj(qobj):
        _checks.refuse("qobj", qobj, "a QuTiP ket or density matrix")
    if not (qobj.isket or (qobj.isoper and qobj.shape[0] == qobj.shape[1])) or qobj.shape[0] < 2:
        raise InputError(
            f"state must be a ket or a density matrix of dimension 2 or more, but was a Qobj of type {qobj.type!r} "
            f"and shape {qobj.shape}"
        )
    dims = list(qobj.dims[0])
    if len(dims) != (2 if basis == "two_mode" else 1):
        raise InputError(
            f"a state with dims {dims} does not fit basis={basis!r}; 'symmetric' and 'piqs' have one subsystem, and "
            "a state of two bosonic modes goes through `from_qutip(state, basis='two_mode')`"
        )
    _require_normalized(qobj)
    if basis == "symmetric" and qobj.isket:
        return KetState(dims[0] - 1, qobj.full()[:, 0] / qobj.norm())
    if basis == "symmetric":
        blocks = {(dims[0] - 1, dims[0] - 1): qobj.full()}
    else:
        data = qobj.to("csr").data_as("csr_matrix")
        blocks = _two_mode_blocks(data, *dims) if basis == "two_mode" else _dicke_blocks(data)
    total = sum(np.trace(block).real for block in blocks.values())
    blocks = checked_blocks({key: block / total for key, block in blocks.items() if block.any()})
    state = DensityMatrix(max(n for n, _ in blocks), blocks)
    if basis == "symmetric":
        _warn_if_dicke_like(blocks[state.n, state.n])
    return state


def _is_qobj(value: object) -> bool:
    # Nobody holds a Qobj unless QuTiP is loaded, so there is no need to load it here.
    return "qutip" in sys.modules and isinstance(value, sys.modules["qutip"].Qobj)


def _require_normalized(qobj: Any) -> None:
    # QuTiP's conversion to a sparse format drops NaN, so the entries are read as they are stored.
    stored = qobj.data_as()
    if not np.isfinite(stored if isinstance(stored, np.ndarray) else stored.data).all():
        raise InputError("state must have finite entries, but the Qobj holds NaN or infinity")
    measure, size = ("norm", qobj.norm()) if qobj.isket else ("trace", qobj.tr())
    if not abs(size - 1) <= _TOLERANCE:
        raise InputError(f"state must have {measure} 1, but the Qobj has {measure} {size:.6g}; `unit()` normalizes it")


def checked_blocks(blocks: Blocks) -> Blocks:
    return {key: _checked_block(block) for key, block in blocks.items()}


def _checked_block(block: Array) -> Array:
    if (asymmetry := np.abs(block - block.conj().T).max()) > _TOLERANCE:
        raise InputError(f"state must be Hermitian, but the Qobj differs from its adjoint by {asymmetry:.3g}")
    block = (block + block.conj().T) / 2
    if (least := np.linalg.eigvalsh(block)[0]) < -_TOLERANCE:
        raise InputError(f"state must be positive, but the Qobj has the eigenvalue {least:.3g}")
    return block


def _submatrix(data: Any, places: Array) -> Array:
    if data.shape[1] == 1:
        vector = data[places].toarray()
        return vector @ vector.conj().T
    return data[places][:, places].toarray()


def _two_mode_blocks(data: Any, levels_a: int, levels_b: int) -> Blocks:
    blocks = {}
    for n in range(levels_a + levels_b - 1):
        inside = np.arange(max(0, n - levels_a + 1), min(n, levels_b - 1) + 1)
        part = _submatrix(data, fock_indices(n, levels_b)[inside])
        if part.any():
            blocks[n, n] = np.pad(part, (inside[0], n - inside[-1]))
    return blocks


def _dicke_particles(dimension: int) -> int | None:
    n = math.isqrt(4 * dimension + 1) - 2
    return n if (n + 2) ** 2 // 4 == dimension else None


def _dicke_blocks(data: Any) -> Blocks:
    n = _dicke_particles(data.shape[0])
    if n is None:
        _checks.refuse("the dimension of a 'piqs' state", data.shape[0], "floor((N + 2)^2 / 4) for some N")
    blocks, start = {}, 0
    for two_j in range(n, -1, -2):
        blocks[n, two_j] = _submatrix(data, np.arange(start, start + two_j + 1))
        start += two_j + 1
    return blocks


def _warn_if_dicke_like(matrix: Array) -> None:
    n = _dicke_particles(len(matrix))
    if n is not None and n > 1 and matrix[0, 1] != 0 and not matrix[: n + 1, n + 1 :].any():
        warn(
            f"this matrix of dimension {len(matrix)} is read as {len(matrix) - 1} particles, but has the blocks of "
            f"the Dicke basis of {n}; if it comes from qutip.piqs, pass `from_qutip(state, basis='piqs')`"
        )
