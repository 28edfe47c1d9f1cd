"""Shots gathered by their setting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array

# The fewest shots that give a variance and its error.
LEAST_SHOTS = 4
# Settings that are not repeated are gathered into groups of this size, or in a long record into so many groups.
_GATHERED_SHOTS, _GATHERED_GROUPS = 20, 150
_MOST_GROUPS = 400
# That of shots with two values. The estimate from a small sample can fall below it.
_LEAST_EXCESS = -2.0


@dataclass(frozen=True, eq=False)
class Groups:
    """One group for each setting, or for neighbouring settings that have too few shots.

    The fitted laws are linear in the harmonics of the setting, so a group's mean ``design`` row stands for it exactly.
    """

    settings: Array
    design: Array
    order: Array
    starts: Array

    @classmethod
    def of(cls, settings: Array, harmonic: int) -> Groups:
        """The rows of the design are (1, cos(harmonic setting), sin(harmonic setting))."""
        import pandas as pd

        # Hashing finds the few settings of many shots several times faster than sorting them.
        codes, seen = pd.factorize(settings, size_hint=_MOST_GROUPS)
        ascending = np.argsort(seen)
        distinct, sizes = seen[ascending], np.bincount(codes)[ascending]
        firsts = _first_settings(sizes)
        labels = np.searchsorted(distinct[firsts[1:]], seen, side="right").astype(np.int16)[codes]
        total = np.add.reduceat(sizes, firsts)
        mean, cos, sin = (
            np.add.reduceat(sizes * values, firsts) / total
            for values in (distinct, np.cos(harmonic * distinct), np.sin(harmonic * distinct))
        )
        design = np.column_stack([np.ones(len(firsts)), cos, sin])
        return cls(mean, design, np.argsort(labels, kind="stable"), np.cumsum(total)[:-1])

    def split(self, values: Array) -> list[Array]:
        """The values of each group, in the order in which they were taken."""
        return np.split(values[self.order], self.starts)

    @property
    def fixes_a_sinusoid(self) -> bool:
        return len(self.design) >= 3 and np.linalg.matrix_rank(self.design, rtol=1e-13) == 3


def _first_settings(sizes: Array) -> Array:
    """Where each group begins among the ascending settings, which have these numbers of shots."""
    total, ends = int(sizes.sum()), np.cumsum(sizes)
    if len(sizes) <= _MOST_GROUPS and sizes[sizes >= LEAST_SHOTS].sum() > total / 2:
        least = LEAST_SHOTS
    else:
        least = max(LEAST_SHOTS, min(_GATHERED_SHOTS, total // 6), total // _GATHERED_GROUPS)
    firsts, taken = [0], 0
    while (last := int(np.searchsorted(ends, taken + least))) < len(sizes) and total - ends[last] >= least:
        firsts.append(last + 1)
        taken = ends[last]
    return np.array(firsts)


@dataclass(frozen=True, eq=False)
class Spreads:
    """The size, mean, variance and excess kurtosis of each group.

    ``offsets`` and ``fourths`` are what outliers hidden among the shots add to the second and fourth moments.
    """

    sizes: Array
    means: Array
    variances: Array
    excesses: Array
    offsets: Array
    fourths: Array

    @classmethod
    def of(cls, parts: list[Array]) -> Spreads:
        rows = []
        for part in parts:
            size, mean = len(part), part.mean()
            squares = np.square(part - mean)
            second, fourth = squares.sum(), squares @ squares
            excess = 0.0
            if second and size >= LEAST_SHOTS:
                # Fisher's k-statistics, which remove the bias for Gaussian shots.
                plain = (size + 1) * size * fourth / second**2 - 3 * (size - 1)
                excess = plain * (size - 1) / ((size - 2) * (size - 3))
            # Counts that never differed: half a shot off by one is as likely as not.
            rows.append((size, mean, second / (size - 1) if second else 0.5 / size, excess, 0, 0))
        return cls(*np.array(rows).T)

    def relative_variances(self, excesses: Array | float) -> Array:
        """Var(s^2)/variance^2 at this excess kurtosis. A negative excess counts only as far as it passes its error."""
        excesses = np.maximum(excesses, np.minimum(excesses + np.sqrt(24 / self.sizes), 0))
        return 2 / (self.sizes - 1) + np.maximum(excesses, _LEAST_EXCESS) / self.sizes
