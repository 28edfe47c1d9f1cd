"""Channels as a user would write them, outside the package."""

from dataclasses import dataclass, replace

import numpy as np
import qutip

import gss_noise as gn


@dataclass(frozen=True)
class PhaseKick(gn.Channel):
    """With probability 1/2 each, turn by +angle or -angle about z. It has moments and a density matrix only."""

    angle: float

    def on_moments(self, before):
        c, s = np.cos(self.angle), np.sin(self.angle)
        turns = [np.array([[c, -sign * s, 0], [sign * s, c, 0], [0, 0, 1]]) for sign in (1, -1)]
        second = before.cov + np.outer(before.mean, before.mean)
        mean = sum(turn @ before.mean for turn in turns) / 2
        return replace(before, mean=mean, cov=sum(turn @ second @ turn.T for turn in turns) / 2 - np.outer(mean, mean))

    def on_density(self, before):
        def kick(block):
            m = np.arange(len(block))
            return block * np.cos(self.angle * (m[:, None] - m))

        return before.map_blocks(kick)

    def solve(self, rho, space, options):
        turn = (-1j * self.angle * space.spin("z")).expm()
        return (qutip.to_super(turn)(rho) + qutip.to_super(turn.dag())(rho)) / 2, "two rotations"


@dataclass(frozen=True)
class WrongKick(PhaseKick):
    def on_density(self, before):
        return PhaseKick(1.001 * self.angle).on_density(before)
