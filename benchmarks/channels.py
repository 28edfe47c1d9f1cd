"""Local noise and master equations: their speed, and what they take near their limits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import qutip
from measure import Figure, seconds, seconds_and_megabytes

import gss_noise as gn

DECAY = 'gn.MasterEquation("sqrt(0.05/n)*Jm")'
NEAR_THE_LIMITS = {
    "solver comparison, N = 64, local dephasing about x": (
        'assert gn.compare_with_solver(gn.GaussianState(64, 0.2), gn.LocalDephasing(0.01, "x")).trace_distance < 1e-7'
    ),
    "density matrix, N = 400, local dephasing 0.1": (
        "gn.density_matrix(gn.GaussianState(400, 0.2), gn.LocalDephasing(0.1))"
    ),
    "moments, N = 1099, collective decay": f"gn.moments(gn.GaussianState(1099, 0.1), {DECAY})",
    "moments, N = 152, two-body loss": (
        'gn.moments(gn.GaussianState(152, 0.1), gn.MasterEquation("0.02*a*a", basis="two_mode"))'
    ),
}


def figures() -> Iterator[Figure]:
    for name, statement in NEAR_THE_LIMITS.items():
        elapsed, memory = seconds_and_megabytes(statement)
        yield Figure(f"{name}: MB", memory, 4000, detail=f"{elapsed:.1f} s")

    n, rate = 200, 0.05 / 200
    state, lowering = gn.GaussianState(n, 0.1), np.sqrt(rate) * qutip.jmat(n / 2, "-")
    options = {"rtol": 1e-10, "atol": 1e-13, "nsteps": 10**6}
    solver = seconds(partial(qutip.mesolve, 0 * lowering, state.ket().proj(), [0, 1], [lowering], options=options), 2)
    noise = gn.MasterEquation(lambda space: [np.sqrt(rate) * space.spin("-")])
    first = seconds(partial(gn.moments, state, noise), repeats=1)
    later = seconds(partial(gn.moments, gn.GaussianState(n, 0.2), noise))
    yield Figure(
        "collective decay, N = 200: mesolve over a further state",
        solver / later,
        at_least=10,
        detail=f"{solver:.2f} s, {later * 1e3:.1f} ms; the first state {first:.2f} s",
    )

    closed = seconds(lambda: gn.plan(10**4, gn.CollectiveDephasing(sigma=0.02, axis="z"), max_ensemble=200), repeats=2)
    solved = seconds(lambda: gn.plan(10**4, gn.MasterEquation("sqrt(0.05/n)*Jm"), max_ensemble=200), repeats=1)
    yield Figure(
        "plan to N = 200: a master equation over a closed form",
        solved / closed,
        detail=f"{solved:.1f} s, {closed:.2f} s",
    )
