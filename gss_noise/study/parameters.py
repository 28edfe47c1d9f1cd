"""The keys of all tasks, by name."""

from .tasks import KEYS as CHECKS

__all__ = ["CHECKS"]
