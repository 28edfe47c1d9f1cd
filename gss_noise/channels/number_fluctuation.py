"""A particle number that varies from shot to shot."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from .._checks import AXES, Array
from ..errors import TooLargeError, UnsupportedError
from ..shots.cloud import Cloud, on_lattice
from ..shots.source import Directions, Effect, Mixture, Outcomes, Shots, ShotSource, WrappedSource, groups
from ..states.base import SpinMoments, State
from ..states.blocks import BlockKey, Blocks
from ..states.coupling import accumulate
from ..states.density import DensityMatrix
from ..states.moments import mix
from .base import Channel, Timing

_MOST_SAMPLED_NUMBERS = 400
_MOST_SUMMED_NUMBERS = 3000


@dataclass(frozen=True)
class NumberFluctuation(Channel):
    """Draw the number of particles from a Poisson distribution, unknown to the estimator.

    Each shot prepares the same kind of state, with the same s2 or chi_t, for the number drawn. It acts first, wherever
    it stands in a list. For a `SpinMoments`, the mean and covariance are taken to grow in proportion to the number.
    """

    timing = Timing.PREPARATION

    def on_state(self, before: State) -> State:
        if isinstance(before, SpinMoments):
            return self.on_moments(before)
        before.resized(before.n)
        return _PoissonEnsemble(before)

    def on_moments(self, before: SpinMoments) -> SpinMoments:
        cov = before.cov + np.outer(before.mean, before.mean) / before.n
        method = f"{before.method}; moments scaled in proportion to the number"
        return replace(before, cov=cov, n_variance=before.n_variance + before.n, method=method)

    def on_density(self, before: DensityMatrix) -> DensityMatrix:
        raise UnsupportedError("NumberFluctuation needs the preparation, not its matrix; use `density_matrix`")

    def on_shots(self, before: ShotSource) -> ShotSource:
        before.resized(before.most_particles)
        return _Fluctuating(before)

    def ghz_visibility(self, n: int) -> float:
        """Every other particle number gives another frequency."""
        return math.exp(_log_poisson(np.array([n]), n)[0])


def _log_poisson(counts: Array, mean: int) -> Array:
    if mean < 1000:
        return counts * math.log(mean) - mean - scipy.special.gammaln(counts + 1)
    # Stirling's series, arranged so that nothing of order mean log(mean) cancels.
    excess, k = counts - mean, counts.astype(float)
    return excess - k * np.log1p(excess / mean) - np.log(2 * np.pi * k) / 2 - 1 / (12 * k) + 1 / (360 * k**3)


def _poisson_nodes(mean: int, stride: int, widths: float) -> tuple[list[int], Array]:
    """Every ``stride``-th particle number with its weight. An odd stride visits both parities evenly."""
    reach = math.ceil((widths * math.sqrt(mean) + widths**2 / 3) / stride)
    counts = mean + stride * np.arange(-min(reach, mean // stride), reach + 1)
    weights = np.exp(_log_poisson(counts, mean))
    kept = weights > weights.max() * math.exp(-(widths**2) / 2)
    return counts[kept].tolist(), weights[kept] / weights[kept].sum()


def _stride(mean: int, frequency: Array | float, widths: float) -> Array:
    """The longest stride, a power of 3, that sums exp(i frequency N) over each parity to exp(-widths^2/2)."""
    # A Poisson spectrum has heavier tails than a Gaussian one at small means.
    longest = np.pi / (widths / math.sqrt(mean) + widths**2 / mean + frequency)
    return 3 ** np.floor(np.log(np.maximum(longest, 1)) / math.log(3)).astype(np.int64)


@dataclass(frozen=True)
class _PoissonEnsemble(State):
    nominal: State

    is_aligned = True

    @property
    def n(self) -> int:
        return self.nominal.n

    def moments(self) -> SpinMoments:
        longest = math.pi / (7.5 / math.sqrt(self.n) + 56 / self.n)
        counts, weights = _poisson_nodes(self.n, max(1, 2 * math.floor((longest - 1) / 2) + 1), 8)
        empty = SpinMoments(0, np.zeros(3), np.zeros((3, 3)))
        mixed = mix(weights, [self.nominal.resized(count).moments() if count else empty for count in counts])
        return replace(mixed, n=self.n, n_variance=self.n)

    def resized(self, n: int) -> State:
        raise UnsupportedError("noise must hold NumberFluctuation at most once, but held it twice")

    def block_keys(self) -> Iterable[BlockKey]:
        return ((count, count) for count in _poisson_nodes(self.n, 1, 8.5)[0])

    def blocks(self) -> Blocks:
        total: Blocks = {}
        for count, weight in zip(*_poisson_nodes(self.n, 1, 8.5), strict=True):
            accumulate(total, self.nominal.resized(count).blocks() if count else {(0, 0): np.ones((1, 1))}, weight)
        return total


class _PoissonCloud(Cloud):
    def draw(self, directions: Directions, rng: np.random.Generator) -> Shots:
        values = self.values(directions, rng)
        least = np.ceil(2 * np.abs(values)).astype(np.int64)
        return on_lattice(values, np.maximum(rng.poisson(self.moments.n, len(values)), least))


@dataclass(frozen=True)
class _Fluctuating(WrappedSource):
    """The outcome probabilities are smooth in the particle number, so a few numbers stand for them all."""

    rotations: tuple[Effect, ...] = ()
    _sources: dict[int, ShotSource] = field(default_factory=dict)

    @property
    def most_particles(self) -> int:
        mean = self.inner.most_particles
        return math.ceil(mean + 9 * math.sqrt(mean) + 25)

    def _frequency(self, directions: Directions) -> Array:
        """How fast the probabilities can vary with N: one more particle moves the outcomes by up to sin(theta)/2."""
        moments = self.inner.prepared().moments()
        is_plain = directions.azimuth is None and not self.rotations
        arc = min(1.0, 8 * math.sqrt(moments.cov[2, 2]) / moments.n) if is_plain else 1.0
        return 2 * arc * np.abs(np.tan(directions.theta))

    def _mixture(self, stride: int, widths: float) -> Mixture:
        counts, weights = _poisson_nodes(self.inner.most_particles, stride, widths)
        for count in counts:
            if count not in self._sources:
                self._sources[count] = self._rotated(self.inner.resized(count))
        return Mixture(weights, [self._sources[count] for count in counts])

    def _rotated(self, source: ShotSource) -> ShotSource:
        for rotation in self.rotations:
            source = source.then(rotation)
        return source

    @cached_property
    def _asymptotic(self) -> ShotSource:
        return self._rotated(_PoissonCloud(_PoissonEnsemble(self.inner.prepared()).moments()))

    def draw(self, directions: Directions, rng: np.random.Generator) -> Shots:
        mean = self.inner.most_particles
        if self.inner.resizes_freely:
            return self.inner.resized(rng.poisson(mean, len(directions))).draw(directions, rng)
        parts = []
        for stride, where in groups(_stride(mean, self._frequency(directions), 5)):
            if 10 * math.sqrt(mean) / stride <= _MOST_SAMPLED_NUMBERS:
                parts.append((where, self._mixture(stride, 5).draw(directions[where], rng)))
            else:
                parts.append((where, self._asymptotic.draw(directions[where], rng)))
        return Shots.gathered(len(directions), parts)

    def distribution(self, directions: Directions, weights: Array) -> list[Outcomes]:
        mean = self.inner.most_particles
        stride = int(_stride(mean, 2 * self._frequency(directions).max(), 8.5)) if mean > 1000 else 1
        if 17 * math.sqrt(mean) / stride > _MOST_SUMMED_NUMBERS:
            raise TooLargeError(f"too many particle numbers around {mean} matter at this phase; `simulate` works")
        return self._mixture(stride, 8.5).distribution(directions, weights)

    def husimi(self, vectors: Array) -> Array:
        return self._mixture(int(_stride(self.inner.most_particles, 0.0, 4)), 4).husimi(vectors)

    def then(self, channel: Effect) -> ShotSource:
        # Dephasing about y keeps the tilt of the readout, and is faster on each particle number's own window.
        if channel.rotation_axis == AXES["y"] and not self.inner.resizes_freely:
            return _Fluctuating(self.inner, rotations=(*self.rotations, channel))
        return super().then(channel)
