"""Classical and quantum Fisher information about the phase."""

import math
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..channels.apply import density_matrix, moments, unfold
from ..channels.base import Noise, as_channels, before_detection
from ..channels.sources import with_source
from ..states.convert import as_state
from ..states.operators import descending_levels
from ..states.pure import PureState
from ..states.window import Window
from .distribution import distributions

# Central differences on seven points, for the first and the second derivative.
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_CURVATURE = np.array([2, -27, 270, -490, 270, -27, 2]) / 180
_STEP = 0.01
_ZERO = 1e-13


def fisher_information(state: Any, noise: Noise = None, theta: float = 0.0) -> float:
    """The classical Fisher information of one outcome mu: sum of (dP/dtheta)^2 / P.

    The derivative is a sixth-order difference of exact distributions, good to about 1e-7. Where P has a zero, the
    term's limit 2 d^2P/dtheta^2 counts.
    """
    state, channels, theta = as_state(state), as_channels(noise), _checks.real("theta", theta)
    # The distribution changes on the scale 1/(spread of Jz), which a random rotation can shorten.
    turned = moments(state, [channel for channel in channels if channel.rotation_axis])
    step = _STEP / math.sqrt(max(moments(state).cov[2, 2], turned.cov[2, 2], 1))
    parts = distributions(state, channels, (theta + step * np.arange(-3, 4)).tolist())
    mu = np.unique(np.concatenate([part.mu for part in parts]))
    p = np.zeros((len(parts), len(mu)))
    for row, part in zip(p, parts, strict=True):
        row[np.searchsorted(mu, part.mu)] = part.p
    is_zero = p[3] < _ZERO
    regular = (_SLOPE @ p[:, ~is_zero]) ** 2 / p[3, ~is_zero]
    return float(regular.sum() + 2 * max((_CURVATURE @ p[:, is_zero]).sum(), 0)) / step**2


def quantum_fisher_information(state: Any, noise: Noise = None) -> float:
    """The quantum Fisher information for rotations about z: the most that any measurement can draw from one shot.

    Pure states, dephasing about y and depolarization work at any particle number; other noise needs the density
    matrix. Detection noise belongs to one measurement, so it does not enter.
    """
    state, channels = unfold(as_state(state), before_detection(noise))
    if isinstance(state, PureState) and not channels:
        return 4 * float(state.moments().cov[2, 2])
    if (spectrum := with_source(state, channels, lambda source: source.spectrum())) is not None:
        return _of_window(*spectrum)
    total = 0.0
    for (_, two_j), block in density_matrix(state, channels).matrices.items():
        values, vectors = np.linalg.eigh(block)
        total += _pair_sum(values, vectors.conj().T @ (descending_levels(two_j)[:, None] * vectors))
    return total


def _pair_sum(values: Array, generator: Array) -> float:
    """2 sum (a - b)^2/(a + b) |<a|Jz|b>|^2 over pairs of eigenvalues."""
    values = np.maximum(values, 0)
    sums = np.maximum(values[:, None] + values, 1e-300)
    return float(2 * np.sum((values[:, None] - values) ** 2 / sums * np.abs(generator) ** 2))


def _of_window(window: Window, depolarized: float) -> float:
    padded = window.padded(1)
    vectors, roots, _ = np.linalg.svd(padded.factors, full_matrices=False)
    own, background = (1 - depolarized) * roots**2, depolarized / (window.two_j + 1)
    moved = Window(padded.two_j, padded.start, vectors).generated()
    inside = vectors.conj().T @ moved
    # Every state outside the window's span has the background as its eigenvalue.
    outside = (np.abs(moved - vectors @ inside) ** 2).sum(axis=0)
    return _pair_sum(own + background, inside) + float(
        4 * (own**2 / np.maximum(own + 2 * background, 1e-300)) @ outside
    )
