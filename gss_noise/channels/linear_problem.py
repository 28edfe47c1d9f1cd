"""One run of QuTiP's solver on part of a density matrix, with its work known beforehand."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from .._checks import Array
from .mesolve import untidied

_OPTIONS = {"method": "vern7", "rtol": 1e-10, "atol": 1e-13, "nsteps": 10**8, "normalize_output": False}
# Measured on that method: products for each unit of the norm of the decay and of the oscillation, and to start.
_PRODUCTS_PER_DECAY, _PRODUCTS_PER_RADIAN, _FIRST_PRODUCTS = 3, 25, 100
# With each product it passes over the state this often, and its own upkeep is worth this many entries.
_PASSES_OVER_STATE, _UPKEEP = 6, 1000
# Work between two looks at the progress bar and at Ctrl-C: about 0.2 s.
_WORK_AT_ONCE = 1e8


class Problem:
    """dx/dt = ``whole`` x, or its transpose for a dual, for a time of 1 from ``start`` on the entries ``live``."""

    def __init__(self, whole: Any, live: Array, start: Array, is_dual: bool) -> None:
        self.live, self._whole, self._start, self._is_dual = live, whole, start, is_dual
        matrix = self._matrix()
        self._is_diagonal = matrix.count_nonzero() == np.count_nonzero(matrix.diagonal())
        decay = abs(matrix + matrix.conj().T).sum(axis=0).max(initial=0) / 2
        oscillation = abs(matrix - matrix.conj().T).sum(axis=0).max(initial=0) / 2
        products = _FIRST_PRODUCTS + _PRODUCTS_PER_DECAY * decay + _PRODUCTS_PER_RADIAN * oscillation
        self.work = float(
            (1 if self._is_diagonal else products) * (matrix.nnz + _PASSES_OVER_STATE * len(live) + _UPKEEP)
        )

    def solved(self, advance: Callable[[float], object], total: float) -> Array:
        """The live entries at the end. ``advance`` is told each finished share of ``total``."""
        import qutip

        matrix = self._matrix()
        if self._is_diagonal:
            advance(total)
            return np.exp(matrix.diagonal()) * self._start
        # QuTiP's solver for kets takes any linear equation, and so one on part of a density matrix.
        with untidied():
            solver = qutip.SESolver(qutip.Qobj(scipy.sparse.csr_matrix(1j * matrix)), options=_OPTIONS)
            solver.start(qutip.Qobj(self._start[:, None]), 0)
        legs = math.ceil(self.work / _WORK_AT_ONCE)
        for leg in range(1, legs + 1):
            state = solver.step(leg / legs, copy=False)
            advance(total / legs)
        return state.full()[:, 0]

    def _matrix(self) -> Any:
        matrix = self._whole if len(self.live) == self._whole.shape[0] else self._whole[self.live][:, self.live]
        return matrix.T if self._is_dual else matrix
