"""Exact shots along directions out of the readout's plane, where a table would need two dimensions.

A shot's azimuth only gives each level a phase. Its turn by theta is split in two: a short one, which is a plane
rotation of each pair of modes of a slightly padded window, and a long one to the nearest of a few stations, which is
one matrix for many shots. Single precision is enough: it adds a total variation below 2e-5.
"""

import functools
import math
import threading

import numpy as np
import scipy

from .._checks import Array
from ..states.window import Window
from .source import groups
from .turning import radius, term_count, turned

# Half the distance between stations, in units of theta (j + 1/2): at least this, and this share of the window.
_LEAST_REACH, _REACH_PER_LEVEL = 4, 1 / 16
# Populations that are left out, while amplitudes still interfere and at the end.
_LEAST_POPULATION, _LEAST_OUTCOME = 1e-11, 1e-9
_BLOCK = 8
# Levels times shots that stay in a processor's cache.
_ENTRIES_AT_ONCE = 120_000
_FEWEST_AT_ONCE = 512


class TiltedSampler:
    def __init__(self, window: Window) -> None:
        self._reach = max(_LEAST_REACH, _REACH_PER_LEVEL * window.size)
        self._radius = radius(window)
        padded, self._envelope = _with_room(window, self._reach)
        modes, frequencies = _paired_modes(padded)
        self._frequencies = (frequencies / self._radius).astype(np.float32)[:, None]
        self._to_modes = modes[window.start - padded.start :][: window.size].T.astype(np.float32)
        self._modes = modes
        # Each column is a level of the padded window, times the largest amplitude that it can have.
        self._moving = Window(padded.two_j, padded.start, np.diag(self._envelope))
        self._stations: list[tuple[Array, Array]] = []
        self._lock = threading.Lock()

        norms = np.linalg.norm(window.factors, axis=0)
        self._shares = np.cumsum(norms**2) / (norms @ norms)
        self._moduli = (np.abs(window.factors) / norms).astype(np.float32)
        self._phases = np.angle(window.factors).astype(np.float32)
        self._levels = (np.arange(window.size) - window.size // 2).astype(np.float32)[:, None]

    def _station(self, index: int) -> tuple[Array, Array]:
        """The outcomes at a station, and the matrix from the modes to their amplitudes, in whole blocks."""
        with self._lock:
            while len(self._stations) <= index:
                if self._stations:
                    self._moving = turned(self._moving, 2 * self._reach / self._radius, digits=8)
                seen = self._moving.trimmed(_LEAST_OUTCOME)
                spare = -seen.size % _BLOCK
                matrix = np.pad(seen.factors / self._envelope @ self._modes, ((0, spare), (0, 0)))
                self._stations.append((np.pad(seen.levels, (0, spare), "edge"), matrix.astype(np.float32)))
            return self._stations[index]

    def draw(self, theta: Array, azimuth: Array, rng: np.random.Generator) -> Array:
        """Outcomes for theta from 0 to pi/2."""
        x, mu = theta * self._radius, np.empty(len(theta))
        nearest = np.rint(x / (2 * self._reach))
        short = (x - 2 * self._reach * nearest).astype(np.float32)
        azimuth = (azimuth - 2 * np.pi * np.rint(azimuth / (2 * np.pi))).astype(np.float32)
        for index, where in groups(nearest.astype(np.intp)):
            outcomes, matrix = self._station(index)
            size = max(_FEWEST_AT_ONCE, _ENTRIES_AT_ONCE // len(matrix))
            for first in range(0, len(where), size):
                part = where[first : first + size]
                amplitudes = matrix @ self._turned_modes(self._real_kets(azimuth[part], rng), short[part])
                mu[part] = outcomes[_picks(np.square(amplitudes, out=amplitudes), rng)]
        return mu

    def _real_kets(self, azimuth: Array, rng: np.random.Generator) -> Array:
        """A turn is real, so a ket acts as the mixture of its real and imaginary parts. Each shot gets one of them."""
        moduli, phases = self._moduli, self._phases
        if len(self._shares) > 1:
            columns = np.searchsorted(self._shares[:-1], rng.random(len(azimuth)))
            moduli, phases = moduli.take(columns, axis=1), phases.take(columns, axis=1)
        angles = self._levels * azimuth - phases
        kets = np.cos(angles) * moduli
        is_imaginary = rng.random(len(azimuth), np.float32) >= np.einsum("ls,ls->s", kets, kets)
        angles += is_imaginary * np.float32(np.pi / 2)
        return np.multiply(np.cos(angles, out=angles), moduli, out=kets)

    def _turned_modes(self, kets: Array, x: Array) -> Array:
        modes, angles = self._to_modes @ kets, self._frequencies * x
        pairs = modes.reshape(2, -1, len(x))
        crossed = pairs * np.sin(angles)
        pairs *= np.cos(angles)
        pairs[0] -= crossed[1]
        pairs[1] += crossed[0]
        return modes


def _with_room(window: Window, reach: float) -> tuple[Window, Array]:
    """The window with the levels that a short turn can fill, and a bound on the amplitude of each."""
    margin = term_count(reach, 6)
    padded, distance = window.padded(margin), np.abs(np.arange(-margin, margin + 1))
    spread = np.where(distance < reach, 1, np.abs(scipy.special.jv(distance, reach)))
    envelope = np.minimum(np.convolve(np.sqrt(padded.populations), spread)[margin:-margin], 1)
    kept = np.flatnonzero(envelope**2 > _LEAST_POPULATION)
    inside = slice(kept[0], kept[-1] + 1)
    floor = math.sqrt(_LEAST_POPULATION)
    return Window(padded.two_j, padded.start + int(kept[0]), padded.factors[inside]), envelope[inside].clip(floor)


def _paired_modes(window: Window) -> tuple[Array, Array]:
    """-i Jz links even levels with odd ones, so a turn rotates each pair of its singular vectors into each other."""
    half = (window.size + 1) // 2
    lower = np.diag(np.pad(window.couplings, (0, window.size % 2)), -1)
    odd, frequencies, even = np.linalg.svd((lower - lower.T)[1::2, ::2])
    modes = np.zeros((2 * half, 2 * half))
    modes[::2, :half], modes[1::2, half:] = even.T, odd
    return modes[: window.size], frequencies


def _picks(weights: Array, rng: np.random.Generator) -> Array:
    """A row for each column, by its weight: first a block of rows, then one within it. Products do the running sums."""
    rows, count = weights.shape
    blocks, columns = rows // _BLOCK, np.arange(count)
    before = _running_sums(blocks) @ weights.reshape(blocks, _BLOCK, count).sum(axis=1)
    target = before[-1] * rng.random(count, np.float32)
    block = _count_below(before[1:-1], target)
    target -= before.take(block * count + columns)
    within = weights.take(block * (_BLOCK * count) + columns + count * np.arange(_BLOCK - 1)[:, None])
    return block * _BLOCK + _count_below(_running_sums(_BLOCK - 1)[1:] @ within, target)


@functools.cache
def _running_sums(size: int) -> Array:
    """The matrix that gives the sums of the first 0, 1, ... ``size`` rows."""
    return np.tri(size + 1, size, -1, np.float32)


def _count_below(sums: Array, target: Array) -> Array:
    return (sums <= target).view(np.uint8).sum(axis=0, dtype=np.uint8).astype(np.intp)
