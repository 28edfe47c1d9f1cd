"""Spin states, their moments and their matrices."""

from .measured import MeasuredState

__all__ = ["MeasuredState"]
