"""The quantum Fisher information at large N, and its agreement with the density matrix."""

from collections.abc import Iterator
from functools import partial

from measure import Figure, python, seconds

import gss_noise as gn


def figures() -> Iterator[Figure]:
    yardstick = seconds(partial(python, "-c", "import qutip"))
    loss, jitter = gn.ParticleLoss(0.01), gn.CollectiveDephasing(sigma=1e-3, axis="z")
    for name, n, noise in (("1% loss, N = 1e6", 10**6, loss), ("dephasing about z, N = 1e5", 10**5, jitter)):
        states = [
            *(gn.GaussianState(n, s2) for s2 in (1, 0.01, 100 / n, 4 / n)),
            gn.TwistedState(n, 0.5 / n ** (2 / 3)),
        ]
        times = {state: seconds(partial(gn.quantum_fisher_information, state, noise), repeats=1) for state in states}
        slowest = max(times, key=times.__getitem__)
        detail = f"slowest: {slowest.label}, {times[slowest]:.2f} s; s2 = 0.01: {times[states[1]]:.2f} s"
        yield Figure(f"QFI, {name}: imports of QuTiP", times[slowest] / yardstick, 5, detail=detail)

    pairs = [
        (gn.GaussianState(500, 0.008), loss),
        (gn.GaussianState(400, 0.1), gn.ParticleLoss(0.2)),
        (gn.TwistedState(300, 0.02), [jitter, gn.ParticleLoss(0.1)]),
        (gn.GaussianState(1200, 0.004), jitter),
        (gn.GaussianState(1000, 0.1), gn.CollectiveDephasing(sigma=0.02, axis="z")),
    ]
    gaps = [
        gn.quantum_fisher_information(state, noise) / gn.quantum_fisher_information(gn.density_matrix(state, noise)) - 1
        for state, noise in pairs
    ]
    yield Figure("QFI against the density matrix: largest relative gap", max(map(abs, gaps)), 1e-6)
