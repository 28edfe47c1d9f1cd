import numpy as np
import pytest
import qutip
import scipy
from brute_force import gaussian_ket, random_density, readout
from hypothesis import given
from hypothesis import strategies as st

import gss_noise as gn

GAMMA, E, P = gn.CollectiveDephasing, gn.Depolarization, gn.ParticleLoss


def test_classical_information_against_qutip():
    rho, operators = random_density(6, 1), qutip.jmat(3)
    below, at, above = (np.array(list(readout(rho, operators, 0.3 + h).values())) for h in (-1e-5, 0, 1e-5))
    assert gn.fisher_information(rho, theta=0.3) == pytest.approx((((above - below) / 2e-5) ** 2 / at).sum(), rel=1e-7)


@pytest.mark.parametrize("noise", [GAMMA(3), [GAMMA(3), E(0.2)], GAMMA(sigma=0.3, axis="z"), E(0.1)], ids=str)
def test_quantum_information_against_the_symmetric_logarithmic_derivative(noise):
    state, jz = gn.GaussianState(8, 0.3), qutip.jmat(4, "z").full()
    rho = gn.density_matrix(state, noise).to_qobj().full() + 1e-13 * np.eye(9)
    change = -1j * (jz @ rho - rho @ jz)
    expected = np.trace(change @ scipy.linalg.solve_continuous_lyapunov(rho, 2 * change)).real
    assert gn.quantum_fisher_information(state, noise) == pytest.approx(expected, rel=1e-6)


def test_known_limits():
    assert gn.fisher_information(gn.CoherentState(10**6), theta=0.4) == pytest.approx(10**6, rel=1e-6)
    assert gn.quantum_fisher_information(gn.CoherentState(12), P(0.25)) == pytest.approx(9)
    expected = 4 * qutip.variance(qutip.jmat(10, "z"), gaussian_ket(20, 0.1))
    assert gn.fisher_information(gn.GaussianState(20, 0.1), theta=0.2) == pytest.approx(expected, rel=1e-6)


noises = st.lists(
    st.one_of(
        st.builds(GAMMA, concentration=st.floats(1, 100), axis=st.sampled_from("xyz")),
        st.builds(E, st.floats(0, 0.8)),
        st.builds(P, st.floats(0, 0.8)),
        st.builds(gn.LocalDephasing, st.floats(0, 0.8)),
        st.builds(gn.DetectionNoise, st.floats(0.1, 3)),
    ),
    max_size=2,
)


@given(st.builds(gn.GaussianState, st.integers(2, 14), st.floats(0.1, 1)), noises, st.floats(-1.2, 1.2))
def test_quantum_bounds_classical_bounds_error_propagation(state, noise, theta):
    classical = gn.fisher_information(state, noise, theta)
    assert 1 / gn.quantum_fisher_information(state, noise) <= (1 + 1e-6) / classical
    assert 1 / classical <= (1 + 1e-6) * gn.phase_variance(state, noise, theta)
