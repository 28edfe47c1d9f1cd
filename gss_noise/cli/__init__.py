"""The ``gss-noise`` command."""

from .entry import main

__all__ = ["main"]
