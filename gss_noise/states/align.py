"""Turning a state into the frame of the readout: mean spin along x, squeezed axis along y."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from .._checks import Array
from ..errors import InputError, warn
from .base import SpinMoments, State
from .blocks import DEFAULT_MEMORY_LIMIT, require_memory
from .convert import as_state
from .density import DensityMatrix
from .ket import KetState
from .operators import rotate
from .pure import PureState


def align(state: Any) -> Any:
    """Rotate a state so that its mean spin is along +x and its least transverse variance along y.

    A ``Qobj`` comes back as a ``Qobj``, and every other state as a state of its own kind.
    """
    own = as_state(state)
    if own.is_aligned:
        return state
    moments = own.moments()
    frame = _frame(moments)
    if isinstance(own, SpinMoments):
        return replace(own, mean=frame @ own.mean, cov=frame @ own.cov @ frame.T)
    require_memory(f"turning a state of {own.n} particles", 64.0 * (own.n + 1) ** 2, DEFAULT_MEMORY_LIMIT)
    vector = scipy.spatial.transform.Rotation.from_matrix(frame).as_rotvec()
    angle = float(np.linalg.norm(vector))
    x, y, z = vector / angle if angle else (1, 0, 0)

    def turn(kets: Array) -> Array:
        return rotate(kets, (x, y, z), angle)

    if isinstance(own, PureState):
        ket = KetState(own.n, turn(own.amplitudes()[:, None])[:, 0])
        return ket if own is state else ket.ket()
    matrix = DensityMatrix(own.n, own.blocks()).map_blocks(lambda block: turn(turn(block).conj().T))
    return matrix if own is state else matrix.to_qobj()


def warn_if_unaligned(state: State) -> None:
    if state.is_aligned:
        return
    moments = state.moments()
    moments.mean_jx()
    if (fault := moments.misalignment()) is not None:
        warn(f"{fault}; `align(state)` turns it")


def _frame(moments: SpinMoments) -> Array:
    """The rotation whose rows are the state's own x, y and z."""
    length = float(np.linalg.norm(moments.mean))
    if length <= 1e-12 * moments.n:
        raise InputError(f"state has no mean spin (length {length:.3g}), so there is no direction to align")
    x = moments.mean / length
    plane = scipy.linalg.null_space(x[None, :])
    y = plane @ np.linalg.eigh(plane.T @ moments.cov @ plane)[1][:, 0]
    y = -y if y[1] < 0 else y
    return np.array([x, y, np.cross(x, y)])
