"""Noise channels. Each file holds all the faces of one channel, or a part that several share."""

from .local_depolarization import LocalDepolarization
from .local_noise import LocalNoise
from .master_equation import MasterEquation
from .spontaneous_decay import SpontaneousDecay

__all__ = ["LocalDepolarization", "LocalNoise", "MasterEquation", "SpontaneousDecay"]
