"""A laboratory's shot records, and the state fitted to them."""

from .fit import fit_state
from .reader import load_shots
from .record import ShotRecord
from .result import StateFit

__all__ = ["ShotRecord", "StateFit", "fit_state", "load_shots"]
