"""The one style of all figures."""

from contextlib import AbstractContextManager
from typing import Any

# Inches; one column of a journal page.
PANEL_SIZE = (3.4, 3.1)
# The palette of Okabe and Ito without its yellow, which readers with any colour blindness tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
GUIDE = "#777777"
COLOUR_MAP = "viridis"


def style() -> AbstractContextManager[Any]:
    """A context in which your own Matplotlib figures get the package's style."""
    import matplotlib

    return matplotlib.rc_context(
        {
            "font.size": 8,
            "axes.titlesize": 8.5,
            "axes.titlelocation": "left",
            "axes.linewidth": 0.6,
            "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
            "figure.titlesize": 10,
            "figure.constrained_layout.use": True,
            "image.cmap": COLOUR_MAP,
            "legend.fontsize": 7,
            "legend.frameon": False,
            "lines.linewidth": 1.1,
            "lines.markersize": 3.5,
            "pdf.fonttype": 42,
            "savefig.dpi": 200,
            "text.usetex": False,
        }
    )


def own_or_new(ax: Any, size: tuple[float, float] = PANEL_SIZE) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size)[1]
