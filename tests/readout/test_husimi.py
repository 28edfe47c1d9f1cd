import numpy as np
import pytest
import qutip
import scipy
from brute_force import random_density

import gss_noise as gn


def coherent(n, polar, azimuth):
    downs = np.arange(n + 1)
    return qutip.Qobj(np.sqrt(scipy.stats.binom.pmf(downs, n, np.sin(polar / 2) ** 2)) * np.exp(1j * azimuth * downs))


def test_the_quick_coherent_state_is_that_of_qutip():
    assert abs(coherent(7, 1.1, 0.4).overlap(qutip.spin_coherent(3.5, 1.1, 0.4))) == pytest.approx(1)


def by_overlaps(rho, polar, azimuth):
    def density(block, p, a):
        size = block.shape[0]
        return size * (qutip.expect(block, coherent(size - 1, p, a)) if size > 1 else block.tr())

    return [
        sum(density(block, p, a) for block in rho.sectors.values()) / (4 * np.pi)
        for p, a in zip(polar, azimuth, strict=True)
    ]


@pytest.mark.parametrize(
    ("state", "noise", "tolerance"),
    [
        (random_density(7, 1), None, 1e-4),
        (gn.TwistedState(12, 0.15), gn.ParticleLoss(0.3), 1e-4),
        (gn.CoherentState(9), None, 1e-9),
        (gn.GaussianState(210, 0.05), [gn.CollectiveDephasing(sigma=0.1, axis="z"), gn.Depolarization(0.1)], 1e-4),
        (gn.GaussianState(210, 0.05), gn.ParticleLoss(0.02), 1e-2),
    ],
)
def test_against_overlaps_with_coherent_states(state, noise, tolerance):
    polar, azimuth = np.pi / 2 + np.array([0, 0.3, -0.2, 1.5]), np.array([0, 0.05, -0.1, 2.0])
    expected = np.real(by_overlaps(gn.density_matrix(state, noise), polar, azimuth))
    ours = gn.husimi(state, noise, polar=polar, azimuth=azimuth)
    np.testing.assert_allclose(ours, expected, atol=tolerance * expected.max())


@pytest.mark.parametrize("noise", [None, gn.CollectiveDephasing(100), gn.ParticleLoss(0.1)], ids=str)
def test_finite_and_normalized_at_ten_thousand_particles(noise):
    polar, azimuth = np.linspace(np.pi / 2 - 1, np.pi / 2 + 1, 101)[:, None], np.linspace(-0.1, 0.1, 61)
    q = gn.husimi(gn.GaussianState(10**4, 0.01), noise, polar=polar, azimuth=azimuth)
    assert (q * np.sin(polar)).sum() * 0.02 * 0.2 / 60 == pytest.approx(1, abs=2e-3)
