"""Noise of the detector."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .. import _checks
from .._checks import Array
from ..errors import UnsupportedError
from ..shots.source import Directions, Outcomes, Shots, ShotSource, WrappedSource, merged
from ..states.base import SpinMoments
from ..states.density import DensityMatrix
from ..states.window import require_levels
from .base import Channel, Timing


@dataclass(frozen=True)
class DetectionNoise(Channel):
    """Add Gaussian noise of standard deviation ``sigma`` to the outcome mu.

    It acts last, wherever it stands in a list. In `moments` it shows as sigma^2 more variance along every axis.
    """

    sigma: float

    kind = "detection"
    timing = Timing.DETECTION

    def __post_init__(self) -> None:
        _checks.assign(self, sigma=_checks.real("sigma", self.sigma, 0, 1e100))

    @property
    def commutes_with_phase(self) -> bool:
        return True

    def on_moments(self, before: SpinMoments) -> SpinMoments:
        return replace(before, cov=before.cov + self.sigma**2 * np.eye(3))

    def on_density(self, before: DensityMatrix) -> DensityMatrix:
        raise UnsupportedError(
            f"{self!r} acts on the outcomes and not on the state, so it has no density matrix; leave it out here. "
            "`moments`, `phase_variance`, `outcome_distribution`, `predict`, `simulate` and `plan` take it"
        )

    def on_shots(self, before: ShotSource) -> ShotSource:
        return _Blurred(before, self.sigma) if self.sigma else before

    def ghz_visibility(self, n: int) -> float:
        """The parity is read from the nearest whole count."""
        if self.sigma < 0.05:
            return 1.0
        odd = np.arange(1, 200, 2)
        return float(4 / math.pi * np.sum((-1) ** (odd // 2) * np.exp(-((odd * math.pi * self.sigma) ** 2) / 2) / odd))


@dataclass(frozen=True)
class _Blurred(WrappedSource):
    sigma: float

    def draw(self, directions: Directions, rng: np.random.Generator) -> Shots:
        shots = self.inner.draw(directions, rng)
        return replace(shots, mu=shots.mu + self.sigma * rng.standard_normal(len(directions)))

    def distribution(self, directions: Directions, weights: Array) -> list[Outcomes]:
        """The outcomes are continuous: this is density times spacing, on a grid fine enough for exact sums."""
        sharp = merged(self.inner.distribution(directions, weights))
        spacing = min(0.5, 2.0 ** math.floor(math.log2(self.sigma / 3)))
        require_levels(18 * self.sigma / spacing)
        reach = math.ceil(9 * self.sigma / spacing)
        offsets = spacing * np.arange(-reach, reach + 1)
        kernel = np.exp(-((offsets / self.sigma) ** 2) / 2)
        kernel /= kernel.sum()
        if self.sigma < 1:
            return [
                merged(
                    [Outcomes(sharp.mu + x, share * sharp.p, None) for x, share in zip(offsets, kernel, strict=True)]
                )
            ]
        require_levels(np.ptp(sharp.mu) / spacing)
        spread = np.bincount(np.rint((sharp.mu - sharp.mu[0]) / spacing).astype(int), sharp.p)
        p = np.maximum(scipy.signal.convolve(spread, kernel), 0)
        return [Outcomes(sharp.mu[0] + offsets[0] + spacing * np.arange(len(p)), p, None)]
