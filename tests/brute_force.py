"""References built from QuTiP alone, for the tests to compare with."""

import numpy as np
import qutip
import scipy


def gaussian_ket(n, s2):
    mu = n / 2 - np.arange(n + 1)
    return (1j * np.pi / 2 * qutip.jmat(n / 2, "x")).expm() * qutip.Qobj(np.exp(-(mu**2) / (s2 * n))).unit()


def random_density(n, seed, rank=3):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n + 1, rank)) + 1j * rng.normal(size=(n + 1, rank))
    return qutip.Qobj(factors @ factors.conj().T).unit()


def spin_moments(rho, operators):
    mean = np.array([qutip.expect(j, rho) for j in operators]).real
    second = [[qutip.expect((a * b + b * a) / 2, rho) for b in operators] for a in operators]
    return mean, np.real(second) - np.outer(mean, mean)


def two_mode_spin(levels):
    a, b = qutip.destroy(levels) & qutip.qeye(levels), qutip.qeye(levels) & qutip.destroy(levels)
    return [(a.dag() * b + b.dag() * a) / 2, (a.dag() * b - b.dag() * a) / 2j, (a.dag() * a - b.dag() * b) / 2]


def readout(rho, operators, theta):
    """{2 mu: probability}, by the paper's pulses and a measurement of Jz."""
    jx, _, jz = operators
    turn = (-1j * np.pi / 2 * jx).expm() * (-1j * theta * jz).expm()
    after = turn * (rho.proj() if rho.isket else rho) * turn.dag()
    result = {}
    for mu, p in zip(jz.diag().real, after.diag().real, strict=True):
        result[round(2 * mu)] = result.get(round(2 * mu), 0) + p
    return result


def as_dict(mu, p):
    return dict(zip(np.rint(2 * np.asarray(mu)).astype(int).tolist(), p, strict=True))


def largest_gap(first, second):
    return max(abs(first.get(key, 0) - second.get(key, 0)) for key in first.keys() | second.keys())


def total_variation(first, second):
    return sum(abs(first.get(key, 0) - second.get(key, 0)) for key in first.keys() | second.keys()) / 2


def fit_p_value(samples, mu, p):
    """Chi-squared test of samples against a distribution, in about 40 bins of equal probability."""
    edges = np.unique(mu[np.searchsorted(np.cumsum(p), np.linspace(0.002, 0.998, 40))]) + 1e-6
    expected = np.bincount(np.searchsorted(edges, mu), p, len(edges) + 1) * len(samples)
    seen = np.bincount(np.searchsorted(edges, samples), minlength=len(edges) + 1)
    assert not seen[expected == 0].any()
    kept = expected > 0
    return scipy.stats.chi2.sf(((seen - expected)[kept] ** 2 / expected[kept]).sum(), kept.sum() - 1)


def qubit_spin(n):
    def on(site, operator):
        return qutip.tensor([operator if k == site else qutip.qeye(2) for k in range(n)])

    return [sum(on(site, pauli) for site in range(n)) / 2 for pauli in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())]


def on_qubits(ket):
    """A symmetric ket written out on its n qubits."""
    n = ket.shape[0] - 1
    downs = np.array([bin(index).count("1") for index in range(2**n)])
    return qutip.Qobj(ket.full()[downs, 0] / np.sqrt(scipy.special.comb(n, downs)), dims=[[2] * n, [1] * n])
