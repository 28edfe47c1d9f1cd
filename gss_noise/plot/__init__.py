"""Figures. Each function takes ``ax=`` and returns the axes; Matplotlib loads when the first is called."""

from .bars import bars
from .budget import error_budget
from .figures import figures, save_figures
from .fit import state_fit
from .heat import heat_map
from .husimi import husimi_flat, husimi_sphere, husimi_stages
from .lines import lines
from .style import style

__all__ = [
    "bars",
    "error_budget",
    "figures",
    "heat_map",
    "husimi_flat",
    "husimi_sphere",
    "husimi_stages",
    "lines",
    "save_figures",
    "state_fit",
    "style",
]
