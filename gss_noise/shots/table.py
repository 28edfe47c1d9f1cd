"""Drawing exact outcomes at many phases from a table of P(mu | theta).

The table has one row for each node of an even grid in theta. A shot picks one of the two nodes around its phase at
random, which interpolates the distribution linearly. Rows come in legs, each built from one Chebyshev basis and only
when a shot needs it.
"""

import functools
import math
import threading

import numpy as np

from .._checks import Array
from ..states.window import Window
from .source import groups
from .turning import chebyshev_vectors, coefficients, radius, term_count

# The bound on the total variation that interpolation may add.
INTERPOLATION_ERROR = 7.5e-5
_LEG = 32
_TERMS = term_count(_LEG, 8)
_LEAST_POPULATION = 1e-11
# A table ends when its legs together hold this many entries, unless the whole multiplet is small.
_MAX_ENTRIES = 8e6
_MAX_LEGS = 128
_SMALL_MULTIPLET = 1024
_ENTRIES_AT_ONCE = 250_000
_GUIDE_CELLS = 128
_LINEAR_STEPS = 6


@functools.lru_cache(maxsize=16)
def _leg_coefficients(rows: int) -> Array:
    return coefficients(np.linspace(0, _LEG, rows + 1), _TERMS)


def _rows_per_leg(window: Window) -> int:
    """Linear interpolation errs by at most h^2/16 times the trace norm of [H, [H, rho]]; moments of H bound that."""
    padded = window.padded(2)
    once = Window(padded.two_j, padded.start, padded.generated() / radius(window))
    curvature = 2 * np.linalg.norm(once.generated()) / radius(window) + 2 * np.linalg.norm(once.factors) ** 2
    rows = math.ceil(_LEG * math.sqrt(curvature / (16 * INTERPOLATION_ERROR))) or 1
    # A few shared sizes let the steps of a cascade share their Bessel coefficients.
    return rows if rows < 64 else 64 * math.ceil(rows / 64)


class _Leg:
    def __init__(self, start: Window, rows: int) -> None:
        padded = start.padded(_TERMS)
        basis = np.array(list(chebyshev_vectors(padded, _TERMS)))
        self.rows, self.series = rows, _leg_coefficients(rows)
        end = Window(padded.two_j, padded.start, np.tensordot(self.series[-1], basis, 1))
        self.end = end.trimmed(_LEAST_POPULATION)
        passing = np.tensordot(self.series[:: max(1, rows // 16)], basis, 1)
        reached = np.flatnonzero((passing**2).sum(axis=2).max(axis=0) + end.populations > _LEAST_POPULATION)
        self.lowest, self.width = padded.levels[reached[0]], int(reached[-1] - reached[0]) + 1
        self.basis = basis[:, reached[0] : reached[-1] + 1].transpose(0, 2, 1).reshape(_TERMS, -1)
        self._lock = threading.Lock()
        self._shots = 0
        self._full: Array | None = None
        self._guide: Array | None = None

    def cumulative(self, rows: Array) -> Array:
        """Row number plus cumulative probability, flattened, so that one sorted search serves all rows."""
        result = np.empty((len(rows), self.width))
        batch = max(1, _ENTRIES_AT_ONCE // self.basis.shape[1])
        for first in range(0, len(rows), batch):
            amplitudes = self.series[rows[first : first + batch]] @ self.basis
            amplitudes = amplitudes.reshape(len(amplitudes), -1, self.width)
            np.cumsum(np.einsum("nrw,nrw->nw", amplitudes, amplitudes), axis=1, out=result[first : first + batch])
        result /= result[:, -1:].copy()
        result += rows[:, None]
        return result.ravel()

    def draw(self, rows: Array, uniform: Array) -> Array:
        full, guide = self._tables_for(len(rows))
        keys = rows + uniform
        if full is None:
            needed = np.unique(rows)
            return self.lowest + np.searchsorted(self.cumulative(needed), keys, side="right") % self.width
        if guide is None:
            return self.lowest + np.searchsorted(full, keys, side="right") % self.width
        # The guide gives the first candidate, and the outcome is nearly always within a cache line of it.
        found = guide.take((keys * _GUIDE_CELLS).astype(np.intp)).astype(np.intp)
        behind = np.flatnonzero(full.take(found) <= keys)
        for _ in range(_LINEAR_STEPS):
            found[behind] += 1
            behind = behind[full.take(found[behind]) <= keys[behind]]
        found[behind] = np.searchsorted(full, keys[behind], side="right")
        return self.lowest + (found - rows * self.width)

    def _tables_for(self, shots: int) -> tuple[Array | None, Array | None]:
        """Build each table once the demand has paid for it. The outcomes are the same with or without them."""
        with self._lock:
            self._shots += shots
            if self._full is None and self._shots > self.rows / 2:
                self._full = self.cumulative(np.arange(self.rows))
            if self._full is not None and self._guide is None and self._shots > 2 * self.rows:
                scaled = self._full * _GUIDE_CELLS
                cells = np.ceil(scaled, out=scaled).astype(np.intp)
                self._guide = np.cumsum(np.bincount(cells), dtype=np.int32)
            return self._full, self._guide


class TurnTable:
    """Outcomes of a window at phases from 0 to pi/2."""

    def __init__(self, window: Window) -> None:
        self._start = window.real_part().trimmed(_LEAST_POPULATION)
        self._rows = _rows_per_leg(self._start)
        self._legs: list[_Leg] = []
        self._entries = 0.0
        self._lock = threading.Lock()

    def _leg(self, index: int) -> _Leg | None:
        """None where the window has grown too wide. That depends on the state alone, never on earlier shots."""
        with self._lock:
            while len(self._legs) <= index:
                start = self._legs[-1].end if self._legs else self._start
                entries = self._entries + (start.size + _LEG) * (self._rows * start.rank**0.5 + 2 * _TERMS * start.rank)
                if index >= _MAX_LEGS or (entries > _MAX_ENTRIES and start.two_j > _SMALL_MULTIPLET):
                    return None
                self._legs.append(_Leg(start, self._rows))
                self._entries = entries
            return self._legs[index]

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Outcomes, with NaN where the phase is past the end of the table."""
        position = theta * (radius(self._start) * self._rows / _LEG) + rng.random(len(theta))
        nodes = np.minimum(position, _MAX_LEGS * self._rows).astype(np.intp)
        # Just under 1, so that adding a row number cannot round up into the next row.
        uniform = rng.random(len(theta)) * (1 - 1e-12)
        mu = np.full(len(theta), np.nan)
        is_near = nodes < self._rows
        near = slice(None) if is_near.all() else np.flatnonzero(is_near)
        if is_near.any() and (leg := self._leg(0)) is not None:
            mu[near] = leg.draw(nodes[near], uniform[near])
        far = np.flatnonzero(~is_near)
        for index, where in groups((nodes[far] // self._rows).astype(np.uint8)):
            if (leg := self._leg(index)) is None:
                break
            chosen = far[where]
            mu[chosen] = leg.draw(nodes[chosen] - index * self._rows, uniform[chosen])
        return mu
