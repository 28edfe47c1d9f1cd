"""Drawing exact outcomes at many phases from a table of P(mu | theta).

The table has one row for each node of an even grid in theta. A shot picks one of the two nodes around its phase at
random, which interpolates the distribution linearly. Rows come in legs, each built only when a shot needs it.
"""

import functools
import math
import threading

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array
from ..states.window import Window
from .source import groups
from .turning import chebyshev_vectors, coefficients, radius, term_count

# The bound on the total variation that interpolation may add.
INTERPOLATION_ERROR = 7e-5
# The length of a leg, in units of theta (j + 1/2).
_LEG = 32
_TERMS = term_count(_LEG, 8)
_LEAST_POPULATION = 1e-11
# A table ends when its legs together hold this many entries, unless the whole multiplet is small.
_MAX_ENTRIES = 8.6e6
_MAX_LEGS = 128
_SMALL_MULTIPLET = 1024
# Rows that a leg must have before 2, and then 4, of them lie close enough to share their guide.
_ROWS_TO_SHARE = 256
_LINEAR_STEPS = 12
# Levels times shots below which looking at whole rows is cheaper than another step along them.
_FEW_ENTRIES = 10_000


@functools.lru_cache(maxsize=128)
def _knots(rows: int) -> tuple[Array, Array]:
    """The series for the phases at which a leg is computed and for its end, and the matrix from those to its rows.

    Probabilities oscillate twice as fast as amplitudes, so about the middle of a leg they need as many terms as the
    amplitudes do about its start. That many Chebyshev points fix them to 1e-11.
    """
    wanted = np.linspace(-1, 1, rows + 1)[:-1]
    points, spread = wanted, np.eye(min(rows, _TERMS))
    if rows > _TERMS:
        points = chebyshev.chebpts1(_TERMS)
        spread = chebyshev.chebvander(wanted, _TERMS - 1) @ np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1))
    return coefficients(_LEG / 2 * (np.append(points, 1) + 1), _TERMS), spread


def _rows_per_leg(window: Window) -> int:
    """Linear interpolation errs by at most h^2/16 times the trace norm of [H, [H, rho]]; moments of H bound that."""
    padded = window.padded(2)
    once = Window(padded.two_j, padded.start, padded.generated() / radius(window))
    curvature = 2 * np.linalg.norm(once.generated()) / radius(window) + 2 * np.linalg.norm(once.factors) ** 2
    rows = math.ceil(_LEG * math.sqrt(curvature / (16 * INTERPOLATION_ERROR))) or 1
    # A few shared sizes let the steps of a cascade share their Bessel coefficients.
    return rows if rows < 64 else 64 * math.ceil(rows / 64)


class _Rows:
    """Cumulative probabilities, and a guide to the first outcome for each narrow range of uniform numbers."""

    def __init__(self, cumulative: Array) -> None:
        self.cumulative, (rows, self.width) = cumulative, cumulative.shape
        self.shift, self.cells = min(2, rows // _ROWS_TO_SHARE), self.width + 128
        highest = cumulative.reshape(-1, 1 << self.shift, self.width).max(axis=1)
        highest *= self.cells
        ends = np.ceil(highest.clip(0, self.cells, out=highest), out=highest).astype(np.intp)
        ends += np.arange(len(ends))[:, None] * (self.cells + 1)
        self.guide = np.bincount(ends.ravel()).reshape(len(ends), -1)[:, :-1].cumsum(axis=1).astype(np.int32)

    def find(self, rows: Array, uniform: Array) -> Array:
        found = self.guide.take((uniform * self.cells).astype(np.intp) + (rows >> self.shift) * self.cells)
        starts = rows * self.width
        places = starts + found
        behind = (self.cumulative.take(places) <= uniform).nonzero()[0]
        for _ in range(_LINEAR_STEPS):
            if len(behind) * self.width < _FEW_ENTRIES:
                break
            places[behind] = further = places[behind] + 1
            behind = behind[(self.cumulative.take(further) <= uniform[behind]).nonzero()[0]]
        places -= starts
        places[behind] = _first_above(self.cumulative[rows[behind]], uniform[behind])
        return places


def _first_above(cumulative: Array, uniform: Array) -> Array:
    return (cumulative > uniform[:, None]).argmax(axis=1)


class _Leg:
    def __init__(self, start: Window, rows: int) -> None:
        padded = start.padded(_TERMS)
        series, self._spread = _knots(rows)
        amplitudes = series @ np.array(list(chebyshev_vectors(padded, _TERMS))).reshape(_TERMS, -1)
        amplitudes = amplitudes.reshape(len(series), padded.rank, padded.size)
        self.end = Window(padded.two_j, padded.start, amplitudes[-1].T.copy()).trimmed(_LEAST_POPULATION)
        p = np.einsum("nrw,nrw->nw", amplitudes, amplitudes)
        reached = np.flatnonzero(p.max(axis=0) > _LEAST_POPULATION)
        self._lowest = float(padded.levels[reached[0]])
        self._at_knots = np.cumsum(p[:-1, reached[0] : reached[-1] + 1], axis=1)
        self._at_knots /= self._at_knots[:, -1:].copy()
        self._lock = threading.Lock()
        self._shots = 0
        self._rows: _Rows | None = None

    def _cumulative(self, rows: Array | slice) -> Array:
        cumulative = self._spread[rows] @ self._at_knots
        cumulative[:, -1] = 1
        return cumulative

    def draw(self, rows: Array, uniform: Array) -> Array:
        """All rows are filled in once the demand has paid for it. The outcomes are the same with or without them."""
        with self._lock:
            self._shots += len(rows)
            if self._rows is None and 2 * self._shots > len(self._spread):
                self._rows = _Rows(self._cumulative(slice(None)))
        if self._rows is None:
            return self._lowest + _first_above(self._cumulative(rows), uniform)
        return self._lowest + self._rows.find(rows, uniform)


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
                if entries > _MAX_ENTRIES and start.two_j > _SMALL_MULTIPLET:
                    return None
                self._legs.append(_Leg(start, self._rows))
                self._entries = entries
            return self._legs[index]

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Outcomes, with NaN where the phase is past the end of the table."""
        position, end = rng.random(len(theta)), _MAX_LEGS * self._rows
        position += theta * (radius(self._start) * self._rows / _LEG)
        uniform = rng.random(len(theta))
        left = (position >= self._rows).nonzero()[0]
        if 4 * len(left) < len(theta) and (first := self._leg(0)) is not None:
            # Drawing a few shots twice is cheaper than gathering all the others.
            nodes = position.astype(np.intp)
            nodes[left] = 0
            mu = first.draw(nodes, uniform)
            mu[left] = np.nan
            left = left[position[left] < end]
        else:
            mu, left = np.full(len(theta), np.nan), (position < end).nonzero()[0]
        nodes = position[left].astype(np.intp)
        for index, where in groups(nodes // self._rows):
            if (leg := self._leg(index)) is None:
                break
            chosen = left[where]
            mu[chosen] = leg.draw(nodes[where] - index * self._rows, uniform[chosen])
        return mu
