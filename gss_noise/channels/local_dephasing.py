"""Dephasing of each particle on its own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from .. import _checks
from .._checks import Array, Axis
from ..shots.particle_errors import after_particle_errors
from ..shots.source import Directions, Outcomes, Shots, ShotSource, WrappedSource
from ..states.base import SpinMoments
from ..states.blocks import BlockKey, Blocks
from ..states.coupling import accumulate, flip_particle
from ..states.density import DensityMatrix
from ..states.operators import rotate
from .base import Channel
from .decay import Decay
from .ghz_signal import ROTATING_PART, visibility_of
from .spaces import Space


@dataclass(frozen=True)
class LocalDephasing(Decay, Channel):
    """Shrink each particle's coherence about ``axis`` by the factor 1 - ``p``.

    The state leaves the symmetric subspace, so its density matrix is in the Dicke basis of ``qutip.piqs``.
    """

    axis: str | Axis = "z"

    solver_basis = "piqs"
    commutes_with_loss = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, axis=_checks.axis("axis", self.axis))

    @property
    def _across(self) -> Array:
        unit = _checks.unit_vector(self.axis)
        return np.eye(3) - np.outer(unit, unit)

    @property
    def _shrinking(self) -> Array:
        return np.eye(3) - self.p * self._across

    @property
    def _turn_from_z(self) -> tuple[Axis, float]:
        x, y, z = _checks.unit_vector(self.axis)
        azimuth = math.atan2(y, x)
        return (-math.sin(azimuth), math.cos(azimuth), 0.0), math.atan2(math.hypot(x, y), z)

    @property
    def commutes_with_phase(self) -> bool:
        return _checks.unit_vector(self.axis)[:2] == (0, 0)

    def on_moments(self, before: SpinMoments) -> SpinMoments:
        shrinking = self._shrinking
        # Pair correlations shrink, but each particle keeps its own variance of 1/4.
        restored = before.n / 4 * self.p * (2 - self.p) * self._across
        return replace(before, mean=shrinking @ before.mean, cov=shrinking @ before.cov @ shrinking + restored)

    def on_density(self, before: DensityMatrix) -> DensityMatrix:
        if not self.p:
            return before
        pivot, angle = self._turn_from_z

        def turned(rho: DensityMatrix, by: float) -> DensityMatrix:
            return rho.map_blocks(lambda block: rotate(rotate(block, pivot, by).conj().T, pivot, by)) if by else rho

        along_z = turned(before, -angle).matrices
        flips_per_particle = -math.log1p(-min(self.p, 1 - 1e-16)) / 2
        after: Blocks = {}
        # Phase flips arrive as a Poisson process, each on a particle picked at random.
        for n in sorted({n for n, _ in along_z}):
            blocks = {key: block for key, block in along_z.items() if key[0] == n}
            expected = n * flips_per_particle
            flips = np.arange(math.ceil(expected + 9 * math.sqrt(expected) + 12) if n else 1)
            chances = np.exp(scipy.special.xlogy(flips, expected) - expected - scipy.special.gammaln(flips + 1))
            for count, chance in enumerate(chances / chances.sum()):
                blocks = flip_particle(blocks) if count else blocks
                accumulate(after, blocks, chance)
        return turned(DensityMatrix(before.n, after), angle)

    def block_keys_after(self, before: Iterable[BlockKey]) -> Iterable[BlockKey]:
        return ((n, two_j) for n in {n for n, _ in before} for two_j in range(n, -1, -2))

    def on_shots(self, before: ShotSource) -> ShotSource:
        return _Flipped(before, self) if self.p else before

    def jump_operators(self, space: Space) -> list[Any]:
        """The jumps sqrt(rate/2) sigma_axis of single particles have no Dicke matrices: this is their Liouvillian."""
        import qutip
        from qutip import piqs

        space.require("piqs")
        # piqs works in single precision, so the rate is kept out of it.
        liouvillian = 2 * self.rate * piqs.Dicke(space.n, dephasing=1).liouvillian()
        pivot, angle = self._turn_from_z
        if not angle:
            return [liouvillian]
        turn = (-1j * angle * space.spin(pivot)).expm().to("csr").tidyup(1e-15)
        return [qutip.sprepost(turn, turn.dag()) * liouvillian * qutip.sprepost(turn.dag(), turn)]

    def transmission(self, later: Sequence[Channel]) -> float:
        return (1 - self.p) ** 2 if all(channel.commutes_with_phase for channel in (self, *later)) else 1.0

    def ghz_visibility(self, n: int) -> float:
        return float(abs(visibility_of(self._shrinking @ ROTATING_PART, n)[0]))

    def _readout(self, directions: Directions) -> tuple[Directions, Array]:
        """Measuring a dephased particle is measuring a clean one along another direction, and flipping at random."""
        vectors = directions.vectors()
        across = self._across @ vectors
        lost = np.minimum(self.p * (2 - self.p) * (across**2).sum(axis=0), 1)
        return Directions.from_vectors(vectors - self.p * across), lost / (2 + 2 * np.sqrt(1 - lost))


@dataclass(frozen=True)
class _Flipped(WrappedSource):
    channel: LocalDephasing

    def draw(self, directions: Directions, rng: np.random.Generator) -> Shots:
        clean, chance = self.channel._readout(directions)
        shots = self.inner.draw(clean, rng)
        up, down = shots.populations()
        return replace(shots, mu=shots.mu - rng.binomial(up, chance) + rng.binomial(down, chance))

    def distribution(self, directions: Directions, weights: Array) -> list[Outcomes]:
        clean, chances = self.channel._readout(directions)
        return [
            Outcomes(*after_particle_errors(part, chance, drop=2), part.n)
            for i, chance in enumerate(chances)
            for part in self.inner.distribution(clean[i : i + 1], weights[i : i + 1])
        ]
