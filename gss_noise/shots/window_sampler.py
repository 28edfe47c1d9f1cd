"""Exact shots of a window: from tables in the readout's plane, and by turning each shot elsewhere."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._checks import Array
from ..states.window import Window
from .folding import principal
from .source import Directions
from .table import TurnTable
from .tilted import TiltedSampler
from .turning import ENTRIES_AT_ONCE, DenseTurner, radius, within_quarter_turn

# Levels times rank above which a table costs more than turning each shot.
LARGEST_TABLE_BASIS = 30_000
# Levels above which turning each shot is too slow, if there is another way.
_WIDEST_TURN = 513


class WindowSampler:
    """With ``may_skip``, a shot that would need too wide a window comes back as NaN."""

    def __init__(self, whole: Window, may_skip: bool) -> None:
        # Levels and components that are too rare to show in a total variation of 1e-6 are left out.
        window = whole.trimmed(1e-11)
        shares = (np.abs(window.factors) ** 2).sum(axis=0)
        order = np.argsort(shares)
        self._window = Window(window.two_j, window.start, window.factors[:, order[np.cumsum(shares[order]) > 1e-6]])
        self._may_skip = may_skip

    def draw(self, directions: Directions, rng: np.random.Generator) -> Array:
        mu = self.from_tables(directions.theta, rng) if directions.azimuth is None else None
        if mu is None:
            mu = self._one_by_one(directions, rng)
        if not self._may_skip and len(missing := np.flatnonzero(np.isnan(mu))):
            mu[missing] = self._densely(directions[missing], rng)
        return mu

    def from_tables(self, theta: Array, rng: np.random.Generator) -> Array | None:
        """Outcomes in the readout's plane, with NaN past the tables' end. None if the rank is too high for tables."""
        if self._tables is None:
            return None
        (positive, negative), (theta, sign) = self._tables, within_quarter_turn(theta)
        if positive is negative:
            return positive.draw(np.abs(theta), rng) * np.copysign(1, theta) * sign
        mu, above, below = np.empty(len(theta)), np.flatnonzero(theta >= 0), np.flatnonzero(theta < 0)
        mu[above] = positive.draw(theta[above], rng)
        mu[below] = -negative.draw(-theta[below], rng)
        return mu * sign

    @cached_property
    def _tables(self) -> tuple[TurnTable, TurnTable] | None:
        """For positive and for negative phases; the same object if the state is its own mirror image."""
        window = self._window.real_part()
        window = replace(window, factors=principal(window.factors, 1e-9))
        if window.rank > 2 and min(window.two_j + 1, window.size + 200) * window.rank > LARGEST_TABLE_BASIS:
            return None
        mirror, table = window.mirrored(), TurnTable(window)
        overlap, purity = (np.sum((window.factors.T @ other.factors) ** 2) for other in (mirror, window))
        return table, table if mirror.start == window.start and purity - overlap < 1e-14 else TurnTable(mirror)

    @cached_property
    def _tilted(self) -> TiltedSampler:
        return TiltedSampler(self._window)

    @cached_property
    def _whole(self) -> DenseTurner:
        return DenseTurner(self._window.padded(self._window.two_j))

    @cached_property
    def _farthest(self) -> float:
        """The largest angle that `_tilted` serves. A turn widens the window by x and a Bessel function's tail."""
        window, x = self._window, np.arange(_WIDEST_TURN)
        if window.two_j < _WIDEST_TURN:
            return np.inf
        return np.count_nonzero(window.size + 2 * (x + 6 * np.cbrt(x) + 4) <= _WIDEST_TURN) / radius(window)

    def _one_by_one(self, directions: Directions, rng: np.random.Generator) -> Array:
        theta, sign = within_quarter_turn(directions.theta)
        mu, near = np.full(len(theta), np.nan), np.flatnonzero(np.abs(theta) < self._farthest)
        if len(near):
            azimuth = np.pi * (theta[near] < 0) + (0.0 if directions.azimuth is None else directions.azimuth[near])
            mu[near] = self._tilted.draw(np.abs(theta[near]), azimuth, rng)
        return mu * sign

    def _densely(self, directions: Directions, rng: np.random.Generator) -> Array:
        window, mu = self._whole.window, np.empty(len(directions))
        shares = (np.abs(window.factors) ** 2).sum(axis=0)
        for part in np.array_split(np.arange(len(mu)), 1 + len(mu) * window.size // ENTRIES_AT_ONCE):
            chosen, columns = directions[part], rng.choice(window.rank, len(part), p=shares / shares.sum())
            cumulative = np.cumsum(self._whole.probabilities(chosen.theta, chosen.azimuth, columns), axis=0)
            mu[part] = window.levels[(cumulative < cumulative[-1] * rng.random(len(part))).sum(axis=0)]
        return mu
