"""Noise as a map of the moments alone, to tell a state's own variance from what the noise adds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from ..states.base import SpinMoments, State
from ..states.density import DensityMatrix
from ..states.operators import descending_levels
from .apply import density_matrix, moments, prepare
from .base import Channel

# The probing turn, in units of 1/N rad. The central difference errs by its square.
_PROBE = 1e-3


def linearized(state: State, channels: Sequence[Channel]) -> tuple[State, list[Channel]]:
    """As `prepare`, but all up to the last channel that `needs_state` become one that needs only the moments.

    That one is exact on this state. It passes on a change in Var Jy as it passes on a small phase.
    """
    prepared, acting = prepare(state, channels)
    count = max((place + 1 for place, channel in enumerate(acting) if channel.needs_state), default=0)
    if not count:
        return prepared, acting
    solved = channels[: len(channels) - len(acting) + count]
    after, rho = moments(state, solved), density_matrix(state, channels[: len(channels) - len(acting)])
    left, right = (_turned(rho, sign * _PROBE / state.n) for sign in (-1, 1))
    response = moments(right, acting[:count]).mean - moments(left, acting[:count]).mean
    gain = response / (right.moments().mean[1] - left.moments().mean[1])
    return prepared, [_Linearized(float(prepared.moments().cov[1, 1]), after, gain), *acting[count:]]


def _turned(rho: DensityMatrix, angle: float) -> DensityMatrix:
    def turn(block: Array) -> Array:
        phases = np.exp(-1j * angle * descending_levels(len(block) - 1))
        return np.outer(phases, phases.conj()) * block

    return rho.map_blocks(turn)


@dataclass(frozen=True)
class _Linearized(Channel):
    own_variance: float
    after: SpinMoments
    gain: Array

    def on_moments(self, before: SpinMoments) -> SpinMoments:
        change = (before.cov[1, 1] - self.own_variance) * np.outer(self.gain, self.gain)
        return replace(self.after, cov=self.after.cov + change)
