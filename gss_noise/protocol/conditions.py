"""What the laboratory does, and what the estimator believes."""

from __future__ import annotations

from dataclasses import dataclass

from ..channels.base import Channel, Noise, as_channels
from ..errors import located, warn
from .motion import Motion, checked_motion


@dataclass(frozen=True)
class Conditions:
    """``noise`` acts, and the estimator is calibrated on ``assumed``. The two meet in `stages`, and nowhere else."""

    noise: tuple[Channel, ...] = ()
    assumed: tuple[Channel, ...] = ()
    motion: Motion | None = None

    @classmethod
    def of(cls, noise: Noise, assumed: Noise = None, motion: Motion | None = None) -> Conditions:
        """From a user's arguments. Left out, ``assumed`` is ``noise``; an empty list is no noise."""
        channels = as_channels(noise)
        with located("assumed"):
            believed = channels if assumed is None else as_channels(assumed)
        if (moving := checked_motion(motion)) is not None and not (moving.step_time or moving.particle_time):
            warn(f"{moving!r} has no effect, since its steps take no time; give step_time or particle_time")
        return cls(channels, believed, moving)

    @property
    def is_calibrated(self) -> bool:
        # Channels that hold arrays cannot be compared, and equal ones may be worked out twice without harm.
        return self.assumed is self.noise
