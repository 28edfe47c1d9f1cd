"""Spin states, their moments and their matrices."""

from .measured import MeasuredState
from .noisy_twisted import NoisyTwistedState

__all__ = ["MeasuredState", "NoisyTwistedState"]
