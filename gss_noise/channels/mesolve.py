"""A call of ``qutip.mesolve`` that does not depend on the unit of time, and that knows its cost first."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._types import Qobj
from ..errors import InputError, TooLargeError

# Entries of the Liouvillian and of the state that the integrator may pass over: 5 to 20 minutes on one core.
_MOST_WORK = 5e11
# Measured on Adams' method, the default: its steps for each unit of the Liouvillian's norm and to start, and what an
# entry of the state costs in one step, against one of the Liouvillian.
_STEPS_PER_NORM, _FIRST_STEPS, _PASSES_OVER_STATE = 3.5, 80, 30
# Past this dimension, the integrator's history no longer fits the processor's cache, and an entry costs double.
_CACHED_DIMENSION = 700
_SETTINGS_LOCK = threading.RLock()


@contextmanager
def untidied() -> Iterator[None]:
    """QuTiP drops entries below 1e-14, whatever their unit. Inside this context it keeps them."""
    import qutip

    # Entering a `qutip.CoreOptions` would reset the user's other options, and takes longer than a small solve.
    with _SETTINGS_LOCK:
        was_tidy, qutip.settings.core["auto_tidyup"] = qutip.settings.core["auto_tidyup"], False
        try:
            yield
        finally:
            qutip.settings.core["auto_tidyup"] = was_tidy


def mesolved(rho: Qobj, jumps: Sequence[Any], duration: float, options: dict[str, Any]) -> Qobj:
    """``rho`` after jump operators and Liouvillians have acted for ``duration``."""
    import qutip

    jumps = list(jumps) if isinstance(jumps, list | tuple) else [jumps]
    if not duration or not jumps:
        return rho
    with untidied():
        scaled = [_per_duration(jump, duration) for jump in jumps]
        _require_quick([jump if isinstance(jump, qutip.Qobj) else jump(0.5) for jump in scaled], rho.shape[0])
        try:
            nothing = qutip.qzero(rho.dims[0], dtype="csr")
            return qutip.mesolve(nothing, rho, [0, 1], scaled, options=options).final_state
        except qutip.solver.IntegratorException as error:
            raise InputError(
                f"mesolve failed at rtol = {options.get('rtol')} and atol = {options.get('atol')} ({error}); larger "
                "tolerances ask less of it"
            ) from None


def _per_duration(jump: Any, duration: float) -> Any:
    """The jump with the duration as the unit of time. It may depend on the time, in any way that QuTiP takes."""
    import qutip

    if isinstance(jump, qutip.Qobj):
        return (duration if jump.issuper else math.sqrt(duration)) * jump.to("csr")
    varying = qutip.QobjEvo(jump)
    return qutip.QobjEvo(lambda t: _per_duration(varying(t * duration), duration))


def _require_quick(jumps: Sequence[Qobj], dimension: int) -> None:
    """Estimate the Liouvillian's size and norm without building it."""
    entries, norm, outflow = 0.0, 0.0, np.zeros(dimension)
    for jump in jumps:
        matrix = abs(jump.data_as("csr_matrix"))
        if jump.issuper:
            entries, norm = entries + matrix.nnz, norm + matrix.sum(axis=0).max()
        else:
            entries += float(matrix.nnz) ** 2
            outflow += matrix.T @ (matrix @ np.ones(dimension))
    steps = _FIRST_STEPS + _STEPS_PER_NORM * (norm + 2 * outflow.max())
    passes = _PASSES_OVER_STATE * (1 if dimension <= _CACHED_DIMENSION else 2)
    if not (work := steps * (entries + passes * dimension**2)) <= _MOST_WORK:
        raise TooLargeError(
            f"mesolve would take about {work:.3g} operations for this noise in {dimension} dimensions, above the limit "
            f"of {_MOST_WORK:.3g}; compare at fewer particles, or with weaker noise"
        )
