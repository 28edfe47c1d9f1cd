"""Random laboratory set-ups, each planned and then simulated."""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from measure import Figure, python, seconds
from setups import random_setup

import gss_noise as gn

SETUPS, TRIALS = 100, 2000


def figures() -> Iterator[Figure]:
    yardstick = seconds(partial(python, "-c", "import qutip"))
    times, refused = {}, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.ValidityWarning)
        for seed in range(SETUPS):
            setup = random_setup(seed)
            try:
                cascade = setup.plan()
                start = time.perf_counter()
                gn.simulate(cascade, setup.noise, TRIALS, seed, progress_bar=False)
                times[seed] = time.perf_counter() - start
            except (gn.InputError, gn.UnsupportedError):
                refused.append(seed)
    slowest = max(times, key=times.__getitem__)
    yield Figure(f"refused of {SETUPS} set-ups", len(refused), 0, detail=f"seeds {refused}" if refused else "")
    yield Figure(
        f"{TRIALS} trials over importing QuTiP, the slowest",
        times[slowest] / yardstick,
        2.5,
        detail=f"{times[slowest]:.2f} s, {yardstick:.2f} s; seed {slowest}",
    )
    yield Figure("the same, the median", float(np.median(list(times.values()))) / yardstick)
