"""Moments and density matrices, against size and against QuTiP's solvers."""

from collections.abc import Iterator

import qutip
from measure import Figure, seconds, seconds_and_megabytes

import gss_noise as gn


def figures() -> Iterator[Figure]:
    def cost(n: int, s2: float) -> float:
        # A state keeps its moments, so each call needs a new one.
        return seconds(lambda: gn.moments(gn.GaussianState(n, s2)), repeats=7, calls=200)

    ratios = {s2: cost(10**12, s2) / cost(10**4, s2) for s2 in (1, 0.1, 1e-3, 1e-6, 1e-9, 3.9e-10, 4e-12, 1e-14)}
    worst = max(ratios, key=ratios.__getitem__)
    yield Figure(
        "moments, N = 1e12 over N = 1e4, worst s2",
        ratios[worst],
        3,
        detail=f"s2 = {worst:g}, {cost(10**12, worst) * 1e6:.0f} us",
    )

    state, noise = gn.GaussianState(200, 0.1), gn.CollectiveDephasing(sigma=0.1**0.5)
    rho, jump = state.ket().proj(), qutip.jmat(100, "y")
    options = {"rtol": 1e-8, "nsteps": 10**6}
    solver = seconds(lambda: qutip.mesolve(0 * jump, rho, [0, 0.1], [jump], options=options), repeats=2)
    ours = seconds(lambda: gn.density_matrix(state, noise).to_qobj(), repeats=7)
    yield Figure(
        "dephased matrix, N = 200: mesolve over ours",
        solver / ours,
        at_least=100,
        detail=f"{solver:.2f} s, {ours * 1e3:.1f} ms",
    )
    elapsed, memory = seconds_and_megabytes(
        "gn.density_matrix(gn.GaussianState(2000, 0.1), gn.CollectiveDephasing(sigma=0.1**0.5)).to_qobj()"
    )
    yield Figure("dephased matrix, N = 2000: MB", memory, 1000, detail=f"{elapsed:.1f} s")

    for channel, sizes in (
        (gn.CollectiveDephasing(sigma=0.3), (20, 50, 150)),
        (gn.CollectiveDephasing(concentration=4), (20, 50, 150)),
        (gn.Depolarization(0.1), (10, 25, 60)),
        (gn.ParticleLoss(0.2), (8, 16, 30)),
        (gn.LocalDephasing(0.05), (10, 25, 50)),
        (gn.SpontaneousDecay(0.05), (10, 25, 50)),
    ):
        for n in sizes:
            runs = [
                gn.compare_with_solver(gn.GaussianState(n, 4 / n), channel, rtol=1e-8, atol=1e-10) for _ in range(2)
            ]
            solver, ours = min(run.solver_time for run in runs), min(run.model_time for run in runs)
            name = f"{channel.kind}, N = {n}: {runs[0].method.split()[0]} over ours"
            yield Figure(name, solver / ours, detail=f"{solver:.3g} s, {ours * 1e3:.2g} ms")
