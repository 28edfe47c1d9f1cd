import numpy as np
import pytest

import gss_noise as gn


@pytest.mark.parametrize("n", [1, 5, 40])
def test_the_noiseless_bound_is_the_best_probe_state(n):
    # <4 sin^2(error/2)> under the canonical measurement is this quadratic form of the amplitudes.
    cost = 2 * np.eye(n + 1) - np.eye(n + 1, k=1) - np.eye(n + 1, k=-1)
    assert gn.precision_bound(n) ** 2 == pytest.approx(np.linalg.eigvalsh(cost)[0])


def test_large_budgets():
    assert gn.precision_bound(10**9) * 1e9 == pytest.approx(np.pi)
    assert gn.precision_bound(10**6, [gn.ParticleLoss(0.1), gn.ParticleLoss(0.1)]) == pytest.approx(
        (0.19 / 0.81 / 1e6) ** 0.5
    )
    assert gn.precision_bound(10**6, gn.Depolarization(0.1)) == gn.precision_bound(10**6)


@pytest.mark.parametrize("noise", [gn.ParticleLoss(0.3), gn.LocalDephasing(0.2)], ids=str)
def test_no_state_has_more_information_than_the_noisy_bound_allows(noise):
    per_particle = gn.precision_bound(10**6, noise) ** -2 / 10**6
    best = max(gn.quantum_fisher_information(gn.GaussianState(30, s2), noise) for s2 in (0.05, 0.2, 0.4, 1))
    assert 0.6 * per_particle < best / 30 <= per_particle


def test_the_bound_never_passes_a_guess():
    assert gn.precision_bound(10, gn.ParticleLoss(1)) < np.pi / 3**0.5


def test_standard_quantum_limit():
    assert gn.standard_quantum_limit(10**4) == pytest.approx(0.01)
    assert gn.standard_quantum_limit(10**4, gn.ParticleLoss(0.75)) == pytest.approx(0.02)
