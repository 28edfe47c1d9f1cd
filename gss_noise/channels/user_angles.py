"""A user's own distribution of the dephasing angle: a density, a SciPy distribution or a list of angles."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..errors import InputError
from ..shots.angles import AngleDistribution, require_nodes

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The phase, in radians, that one panel of 16 points integrates to rounding.
_PHASE_PER_PANEL = 10
_MAX_PANELS = 20_000
_ALLOWED = "a density function on [-pi, pi], a frozen scipy.stats distribution, angles, or (angles, weights)"


def user_angles(distribution: Any) -> AngleDistribution:
    if hasattr(distribution, "pdf") and hasattr(distribution, "ppf"):
        return DensityAngles(distribution.pdf, _quantile_edges(distribution))
    if callable(distribution):
        # Narrow densities gather at zero, where evenly spaced panels would miss them.
        narrowing = math.pi * 2.0 ** -np.arange(6, 50)
        return DensityAngles(distribution, np.unique([*np.linspace(-math.pi, math.pi, 65), *narrowing, *-narrowing]))
    if not isinstance(distribution, list | tuple | np.ndarray):
        _checks.refuse("distribution", distribution, _ALLOWED)
    table = _checks.finite_array("distribution", distribution)
    if table.ndim == 1:
        table = np.array([table, np.ones_like(table)])
    if table.ndim != 2 or len(table) != 2 or (table[1] < 0).any() or not table[1].any():
        _checks.refuse("distribution", distribution, _ALLOWED + " with weights >= 0")
    return ListedAngles(table[0], table[1] / table[1].sum())


def _quantile_edges(distribution: Any) -> Array:
    tails = 10.0 ** -np.arange(2, 16)
    edges = np.concatenate([distribution.ppf(tails), distribution.ppf(np.linspace(0, 1, 17)), distribution.isf(tails)])
    edges = np.unique(edges[np.isfinite(edges)])
    if len(edges) < 2 or edges[-1] - edges[0] > 1000:
        raise InputError(
            "distribution must have valid parameters and lie within 1000 rad; for heavier tails, pass its density "
            "wrapped onto [-pi, pi] as a function"
        )
    return edges


class ListedAngles(AngleDistribution):
    def __init__(self, angles: Array, weights: Array) -> None:
        self.angles, self.weights = angles, weights

    def quadrature(self, frequency: float) -> tuple[Array, Array]:
        return self.angles, self.weights

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.angles, size, p=self.weights)


class DensityAngles(AngleDistribution):
    """A density, not necessarily normalized, on panels that are halved until each is integrated to rounding."""

    def __init__(self, density: Callable[..., Any], edges: Array) -> None:
        self.density = density
        left, width, kept, total = edges[:-1], np.diff(edges), [], 0.0
        for _ in range(60):
            halves_left, halves_width = np.concatenate([left, left + width / 2]), np.tile(width / 2, 2)
            mass = self._nodes(halves_left, halves_width)[1].sum(axis=1).reshape(2, -1).sum(axis=0)
            error = np.abs(mass - self._nodes(left, width)[1].sum(axis=1))
            done = error <= 1e-13 * mass + 1e-16 * (total + mass.sum())
            kept.append(np.array([left, width, mass])[:, done])
            total += mass[done].sum()
            left, width = halves_left[np.tile(~done, 2)], halves_width[np.tile(~done, 2)]
            if not 0 < len(left) < _MAX_PANELS:
                break
        if len(left) or total == 0:
            raise InputError(
                "distribution must have a positive integral that quadrature can resolve; pass a density with sharp "
                "peaks away from zero as a scipy.stats distribution, or as (angles, weights)"
            )
        panels = np.hstack(kept)
        self.left, self.width, _ = panels[:, panels[2] > 1e-30 * total]

    def _nodes(self, left: Array, width: Array) -> tuple[Array, Array]:
        angles = left[:, None] + width[:, None] * (_POINTS + 1) / 2
        try:
            values = np.broadcast_to(self.density(angles), angles.shape)
        except (TypeError, ValueError):
            values = np.vectorize(self.density, otypes=[float])(angles)
        if np.iscomplexobj(values) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("distribution must be finite, real and not negative at every angle, but was not")
        return angles, values * width[:, None] * _WEIGHTS / 2

    def _split(self, pieces: Array) -> tuple[Array, Array]:
        pieces = np.maximum(np.ceil(pieces), 1).astype(int)
        width = np.repeat(self.width / pieces, pieces)
        place = np.arange(len(width)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        return np.repeat(self.left, pieces) + place * width, width

    def quadrature(self, frequency: float) -> tuple[Array, Array]:
        pieces = self.width * frequency / _PHASE_PER_PANEL
        require_nodes(len(_POINTS) * pieces.sum())
        angles, weights = self._nodes(*self._split(pieces))
        return angles.ravel(), weights.ravel() / weights.sum()

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        left, width = self._split(np.full(len(self.left), 256))
        return left, width, np.cumsum(self._nodes(left, width)[1].sum(axis=1))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        left, width, cumulative = self._cells
        cell = np.searchsorted(cumulative, cumulative[-1] * rng.random(size))
        return left[cell] + width[cell] * rng.random(size)
