"""Exact shots of a window: from tables in the readout's plane, and by turning each shot elsewhere."""

import numpy as np

from .._checks import Array
from ..states.window import Window
from .source import Directions, groups
from .table import TurnTable
from .turning import ENTRIES_AT_ONCE, DenseTurner, radius, within_quarter_turn

# Levels times rank above which a table costs more than turning each shot.
LARGEST_TABLE_BASIS = 30_000
# Levels above which turning each shot is too slow, if there is another way.
_LARGEST_DENSE = 513


class WindowSampler:
    """With ``may_skip``, a shot that would need too wide a window comes back as NaN."""

    def __init__(self, whole: Window, may_skip: bool) -> None:
        # Levels and components that are too rare to show in a total variation of 1e-6 are left out.
        window = whole.trimmed(1e-11)
        shares = (np.abs(window.factors) ** 2).sum(axis=0)
        order = np.argsort(shares)
        self._window = Window(window.two_j, window.start, window.factors[:, order[np.cumsum(shares[order]) > 1e-6]])
        self._may_skip = may_skip
        self._tables = _tables(self._window)
        self._turners: dict[int, DenseTurner] = {}

    def draw(self, directions: Directions, rng: np.random.Generator) -> Array:
        if directions.azimuth is not None or self._tables is None:
            return self._densely(directions, rng)
        mu = _from_tables(*self._tables, directions.theta, rng)
        if not self._may_skip and len(missing := np.flatnonzero(np.isnan(mu))):
            mu[missing] = self._densely(directions[missing], rng)
        return mu

    def _densely(self, directions: Directions, rng: np.random.Generator) -> Array:
        window, mu = self._window, np.full(len(directions), np.nan)
        theta, sign = within_quarter_turn(directions.theta)
        x = np.abs(theta) * radius(window)
        margins = np.minimum(32 * np.ceil((x + 6 * np.cbrt(x) + 4) / 32), window.two_j).astype(np.int64)
        if not self._may_skip or window.two_j < _LARGEST_DENSE:
            margins[window.size + 2 * margins > min(window.two_j, _LARGEST_DENSE)] = window.two_j
        else:
            margins[window.size + 2 * margins > _LARGEST_DENSE] = -1
        shares = (np.abs(window.factors) ** 2).sum(axis=0)
        for margin, where in groups(margins):
            if margin < 0:
                continue
            if margin not in self._turners:
                self._turners[margin] = DenseTurner(window.padded(margin))
            turner = self._turners[margin]
            for part in np.array_split(where, 1 + len(where) * turner.window.size // ENTRIES_AT_ONCE):
                azimuth = None if directions.azimuth is None else directions.azimuth[part]
                columns = rng.choice(window.rank, len(part), p=shares / shares.sum())
                cumulative = np.cumsum(turner.probabilities(theta[part], azimuth, columns), axis=0)
                mu[part] = turner.window.levels[(cumulative < cumulative[-1] * rng.random(len(part))).sum(axis=0)]
        return mu * sign


def _tables(window: Window) -> tuple[TurnTable, TurnTable] | None:
    """For positive and for negative phases; the same object if the state is its own mirror image."""
    window = window.real_part()
    if window.rank > 2 and min(window.two_j + 1, window.size + 200) * window.rank > LARGEST_TABLE_BASIS:
        return None
    mirror, table = window.mirrored(), TurnTable(window)
    overlap, purity = (np.sum((window.factors.T @ other.factors) ** 2) for other in (mirror, window))
    return table, table if mirror.start == window.start and purity - overlap < 1e-14 else TurnTable(mirror)


def _from_tables(positive: TurnTable, negative: TurnTable, theta: Array, rng: np.random.Generator) -> Array:
    theta, sign = within_quarter_turn(theta)
    if positive is negative:
        return positive.draw(np.abs(theta), rng) * np.copysign(1, theta) * sign
    mu, below = np.empty(len(theta)), theta < 0
    mu[~below] = positive.draw(theta[~below], rng)
    mu[below] = -negative.draw(-theta[below], rng)
    return mu * sign
