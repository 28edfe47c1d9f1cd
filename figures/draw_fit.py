"""Draw the picture of the example's fit for the docs.

python figures/draw_fit.py PICTURES
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import gss_noise as gn

with gn.plot.style():
    figure = Figure(figsize=(6.8, 2.9))
    gn.plot.state_fit(gn.fit_state(gn.example_shots(), detection=3), ax=figure.subplots(1, 2))
    figure.savefig(Path(sys.argv[1]) / "fit.png", dpi=110)
