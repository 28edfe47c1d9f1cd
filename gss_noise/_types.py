"""Names for the types in public signatures. QuTiP and Matplotlib are not loaded for the sake of an annotation."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from qutip import Qobj
else:
    Axes = type("Axes", (), {"__module__": "matplotlib.axes"})
    Figure = type("Figure", (), {"__module__": "matplotlib.figure"})
    Qobj = type("Qobj", (), {"__module__": "qutip"})

__all__ = ["ArrayLike", "Axes", "Figure", "Qobj"]
