"""Users' states, single shots and studies at the edge of their limits: an answer in 4 GB and 60 s, or a refusal."""

from collections.abc import Iterator

import numpy as np
import qutip
from measure import Figure, seconds_and_megabytes

import gss_noise as gn

INSIDE = {
    "Fisher information, 2e7 outcomes": (
        "gn.fisher_information(gn.GaussianState(2*10**7 - 2, 0.01), gn.Depolarization(0.1))"
    ),
    "Fisher information, local noise and 3 axes, N = 200": (
        "gn.fisher_information(gn.GaussianState(200, 0.5), "
        "[gn.LocalDephasing(0.1), *(gn.CollectiveDephasing(sigma=0.05, axis=a) for a in 'yxz')], 0.1)"
    ),
    "a mixed register of 12 qubits": (
        "import qutip; gn.moments(qutip.tensor([qutip.rand_dm(2, seed=1, dtype='dense')] * 12))"
    ),
    "two coherent modes of 350 particles in all": (
        "import qutip; gn.from_qutip(qutip.tensor([qutip.coherent(350, 175**0.5)] * 2), 'two_mode').moments()"
    ),
    "a dense matrix of qutip.piqs, N = 200": (
        "from qutip import piqs; gn.from_qutip(piqs.css(200).to('dense'), 'piqs').moments()"
    ),
    "a plan for 1e15 particles whose number fluctuates": "gn.plan(10**15, gn.NumberFluctuation())",
    "a dry run of 200 000 fallback points": (
        "str(gn.Study({'sweep': {'strategy': 'fallback', 'depth': 5, 'n0': {'from': 101, 'to': 500}, "
        "'noise': {'kind': 'depolarization', 'p': {'from': 1e-8, 'to': 1e-3, 'points': 500}}}}))"
    ),
}
OUTSIDE = [
    "gn.fisher_information(gn.GaussianState(2*10**7, 0.01), gn.Depolarization(0.1))",
    "gn.quantum_fisher_information(gn.GaussianState(10**8, 4e-8), gn.ParticleLoss(0.01))",
    "gn.outcome_distribution([9129**-0.5] * 9129)",
]


def figures() -> Iterator[Figure]:
    yield from _solver_output()
    for name, statement in INSIDE.items():
        elapsed, memory = seconds_and_megabytes(statement)
        yield Figure(f"{name}: s", elapsed, 60)
        yield Figure(f"{name}: MB", memory, 4000)
    refusing = "try:\n    {}\nexcept gn.TooLargeError:\n    pass\nelse:\n    raise SystemExit('not refused')"
    yield Figure("the slowest refusal: s", max(seconds_and_megabytes(refusing.format(case))[0] for case in OUTSIDE), 5)


def _solver_output() -> Iterator[Figure]:
    _, jy, jz = qutip.jmat(200)
    solved = qutip.mesolve(jz**2, qutip.spin_coherent(200, np.pi / 2, 0), [0, 0.0195, 0.021], [0.1 * jz]).states
    for chi_t, rho in zip((0.0195, 0.021), map(gn.align, solved[1:]), strict=True):
        (mu, p), born = gn.outcome_distribution(rho), qutip.variance(jy, rho)
        gap = abs((p @ mu**2 - (p @ mu) ** 2) / born - 1)
        yield Figure(f"mesolve, N = 400, chi t = {chi_t}: variance against Born", gap, 1e-6, detail=f"{born:.4f}")
    cascade = gn.Cascade([gn.Step(gn.CoherentState(40_000)), gn.Step(rho)])
    gap = abs(gn.simulate(cascade, trials=200_000, seed=1).rmse / gn.predict(cascade).rmse - 1)
    yield Figure("the same state: exact shots against prediction", gap, 0.01)
