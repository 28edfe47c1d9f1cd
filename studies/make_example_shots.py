"""Write example_shots.csv: the tomography and the fringe of a twisted state, drawn by the package's own sampler.

python studies/make_example_shots.py [FILE]
"""

import sys
from pathlib import Path

import numpy as np

import gss_noise as gn
from gss_noise.channels.sources import shot_source

STATE, NOISE, DETECTION = gn.TwistedState(1000, 0.008), [gn.LocalDephasing(0.04)], 3.0
SQUEEZED_AT = 83.0
ANGLES, ANGLE_ROUNDS = [0, 30, 60, 74, 78, 81, 83, 85, 88, 92, 110, 150], 80
PHASES, PHASE_ROUNDS = range(-180, 180, 30), 10

rng, source, true = np.random.default_rng(1), shot_source(STATE, NOISE), gn.moments(STATE, NOISE)
angles, phases = np.tile(ANGLES, ANGLE_ROUNDS), np.tile(PHASES, PHASE_ROUNDS)
turns = np.radians(angles - SQUEEZED_AT)
tomography = source.draw(gn.Directions.from_vectors(np.array([0 * turns, np.cos(turns), np.sin(turns)])), rng)
fringe = source.draw(gn.Directions(np.radians(phases)), rng)
# The detector reads each population with a noise of its own, and mu is half their difference.
counts = np.hstack([tomography.populations(), fringe.populations()])
up, down = np.rint(counts + np.sqrt(2) * DETECTION * rng.standard_normal(counts.shape)).astype(int)
settings = [f"{angle}," for angle in angles] + [f",{phase}" for phase in phases]
lines = [
    "# Simulated with gss-noise by make_example_shots.py. These are not measurements.",
    f"# {STATE} under {NOISE[0]}; the detector's sigma is {DETECTION:g}.",
    f"# True figures: squeezing {true.squeezing_db:.2f} dB at {SQUEEZED_AT:g} degrees; antisqueezing "
    f"{true.antisqueezing_db:.2f} dB; contrast {true.contrast:.4f}.",
    "angle_deg,phase_deg,n_up,n_down",
    *(f"{setting},{n_up},{n_down}" for setting, n_up, n_down in zip(settings, up, down, strict=True)),
]
target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("example_shots.csv")
target.write_text("\n".join(lines) + "\n", encoding="utf-8")
