"""Exact shots of a window: from tables in the readout's plane, and by turning each shot elsewhere."""

from functools import cached_property

import numpy as np

from .._checks import Array
from ..states.window import Window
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
        theta, sign = within_quarter_turn(directions.theta)
        if directions.azimuth is not None or self._tables is None:
            mu = self._one_by_one(theta, directions.azimuth, rng)
        else:
            mu = _from_tables(*self._tables, theta, rng)
        if not self._may_skip and len(missing := np.flatnonzero(np.isnan(mu))):
            mu[missing] = self._densely(Directions(theta, directions.azimuth)[missing], rng)
        return mu * sign

    @cached_property
    def _tables(self) -> tuple[TurnTable, TurnTable] | None:
        """For positive and for negative phases; the same object if the state is its own mirror image."""
        window = self._window.real_part()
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

    def _one_by_one(self, theta: Array, azimuth: Array | None, rng: np.random.Generator) -> Array:
        window, mu = self._window, np.full(len(theta), np.nan)
        x = np.abs(theta) * radius(window)
        # A turn widens the window by x on each side, and by the tail of a Bessel function past that.
        near = np.flatnonzero(np.minimum(window.size + 2 * (x + 6 * np.cbrt(x) + 4), window.two_j + 1) <= _WIDEST_TURN)
        if len(near):
            azimuth = np.pi * (theta[near] < 0) + (0.0 if azimuth is None else azimuth[near])
            mu[near] = self._tilted.draw(np.abs(theta[near]), azimuth, rng)
        return mu

    def _densely(self, directions: Directions, rng: np.random.Generator) -> Array:
        window, mu = self._whole.window, np.empty(len(directions))
        shares = (np.abs(window.factors) ** 2).sum(axis=0)
        for part in np.array_split(np.arange(len(mu)), 1 + len(mu) * window.size // ENTRIES_AT_ONCE):
            chosen, columns = directions[part], rng.choice(window.rank, len(part), p=shares / shares.sum())
            cumulative = np.cumsum(self._whole.probabilities(chosen.theta, chosen.azimuth, columns), axis=0)
            mu[part] = window.levels[(cumulative < cumulative[-1] * rng.random(len(part))).sum(axis=0)]
        return mu


def _from_tables(positive: TurnTable, negative: TurnTable, theta: Array, rng: np.random.Generator) -> Array:
    if positive is negative:
        return positive.draw(np.abs(theta), rng) * np.copysign(1, theta)
    mu, above, below = np.empty(len(theta)), np.flatnonzero(theta >= 0), np.flatnonzero(theta < 0)
    mu[above] = positive.draw(theta[above], rng)
    mu[below] = -negative.draw(-theta[below], rng)
    return mu
