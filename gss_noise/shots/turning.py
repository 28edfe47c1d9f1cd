"""Turning a window about z by a Chebyshev series.

With x = theta (j + 1/2), exp(-i theta Jz) psi = J_0(x) phi_0 + 2 sum_k J_k(x) phi_k. The vectors phi_k do not depend on
theta, and each is one level wider than the last. Long turns go in legs, and the window follows the state.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from .._checks import Array
from ..states.window import Window

_LEG = 200.0
# Levels times directions that a DenseTurner should be given in one call.
ENTRIES_AT_ONCE = 500_000


def radius(window: Window) -> float:
    return (window.two_j + 1) / 2


def within_quarter_turn(theta: Array) -> tuple[Array, Array | float]:
    """Half a turn only negates the outcome, so phases in [-pi/2, pi/2] and a sign cover all."""
    if not len(theta) or (theta.min() >= -np.pi / 2 and theta.max() <= np.pi / 2):
        return theta, 1.0
    turns = np.rint(theta / np.pi)
    return theta - np.pi * turns, 1 - 2 * (turns % 2)


def term_count(x: float, digits: int) -> int:
    """How many terms it takes for J_k(x) to fall below 10^-digits."""
    return math.ceil(x + (2.5 * digits) ** (2 / 3) * x ** (1 / 3) + 0.6 * digits)


def coefficients(x: Array, terms: int) -> Array:
    """Rows (J_0(x), 2 J_1(x), ...), from the Fourier series of exp(i x sin t)."""
    size = scipy.fft.next_fast_len(2 * terms)
    series = scipy.fft.fft(np.exp(1j * np.outer(x, np.sin(2 * np.pi * np.arange(size) / size)))).real[:, :terms] / size
    series[:, 1:] *= 2
    return series


def chebyshev_vectors(padded: Window, terms: int) -> Iterator[Array]:
    """phi_0 ... phi_(terms-1), each of shape (rank, levels), for a window with ``terms`` empty levels on each side."""
    # The factors lie end to end, with no coupling across the joints, so that every operation runs along one line.
    shape = (padded.rank, padded.size)
    doubled = np.tile(np.append(2 * padded.couplings / radius(padded), 0), padded.rank)[:-1]
    previous, current = padded.factors.T.ravel(), padded.generated().T.ravel() / radius(padded)
    yield previous.reshape(shape)
    for _ in range(terms - 1):
        yield current.reshape(shape)
        following = previous.copy()
        following[1:] += doubled * current[:-1]
        following[:-1] -= doubled * current[1:]
        previous, current = current, following


def turned(window: Window, theta: float, digits: int = 16) -> Window:
    """exp(-i theta Jz) applied to the window, with amplitudes exact to that many digits."""
    x = theta * radius(window)
    if x == 0:
        return window
    legs = math.ceil(abs(x) / _LEG)
    terms = term_count(abs(x) / legs, digits)
    series = coefficients(np.array([x / legs]), terms)[0]
    for _ in range(legs):
        padded = window.padded(terms)
        total = sum(weight * vector for weight, vector in zip(series, chebyshev_vectors(padded, terms), strict=True))
        window = Window(padded.two_j, padded.start, np.asarray(total).T).trimmed(10 ** (-1.75 * digits))
    return window


class DenseTurner:
    """Turns many copies of a small window at once, each to its own direction, by diagonalizing the generator."""

    def __init__(self, padded: Window) -> None:
        self.window = padded
        # The phases i^m make the generator real and symmetric.
        self._gauge = np.array([1, 1j, -1, -1j])[np.arange(padded.size) % 4]
        self._frequencies, self._modes = scipy.linalg.eigh_tridiagonal(np.zeros(padded.size), padded.couplings)

    def probabilities(self, theta: Array, azimuth: Array | None, columns: Array) -> Array:
        """Shape (levels, directions): the squared amplitudes of factor ``columns[i]`` along direction i."""
        kets = self.window.factors[:, columns] * self._gauge.conj()[:, None]
        if azimuth is not None:
            occupied = np.flatnonzero(self.window.populations)
            kets[occupied] *= np.exp(-1j * np.outer(self.window.levels[occupied], azimuth))
        kets = _real_times_complex(self._modes.T, kets) * np.exp(-1j * np.outer(self._frequencies, theta))
        kets = _real_times_complex(self._modes, kets)
        return kets.real**2 + kets.imag**2


def _real_times_complex(matrix: Array, vectors: Array) -> Array:
    return (matrix @ np.ascontiguousarray(vectors).view(float)).view(complex)
