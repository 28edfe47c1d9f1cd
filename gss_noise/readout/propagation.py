"""The phase variance by error propagation."""

from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..channels.apply import moments
from ..channels.base import Noise
from ..states.align import warn_if_unaligned
from ..states.convert import as_state


def phase_variance(state: Any, noise: Noise = None, theta: float | Array = 0.0) -> Any:
    """The variance of one shot's phase estimate, by error propagation.

    Var(Jy cos(theta) + Jx sin(theta)) / (<Jx> cos(theta) - <Jy> sin(theta))^2 with the noisy moments, which is
    (Var Jy + Var Jx tan^2(theta)) / <Jx>^2 for an aligned state. Returns a float, or an array shaped like ``theta``.
    `estimator_statistics` gives the exact figure.
    """
    angles = _checks.finite_array("theta", theta)
    state = as_state(state)
    noisy = moments(state, noise)
    jx = noisy.mean_jx()
    warn_if_unaligned(state)
    slope = jx * np.cos(angles) - noisy.mean[1] * np.sin(angles)
    with np.errstate(divide="ignore"):
        variance = noisy.outcome_moments(angles)[1] / slope**2
    return variance if angles.ndim else float(variance)
