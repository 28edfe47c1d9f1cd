"""Channels as a user would write them, outside the package."""

import os
import signal
import time
from dataclasses import dataclass, replace
from pathlib import Path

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


@dataclass(frozen=True)
class Mishap(gn.Channel):
    """Leaves the state alone. While the file `trigger` exists, level 3 meets the mishap named in it."""

    level: float
    trigger: str

    def on_moments(self, before):
        trigger = Path(self.trigger)
        if self.level == 3 and trigger.exists():
            mishap = trigger.read_text()
            if mishap == "error":
                raise ZeroDivisionError("=1/0 at level 3")
            if mishap == "die once":
                trigger.unlink()
            if mishap.startswith("die"):
                os.kill(os.getpid(), signal.SIGKILL)
            trigger.with_suffix(".reached").touch()
            time.sleep(60)
        return before
