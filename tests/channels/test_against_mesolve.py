"""Each channel against a master equation that is written out here, not taken from the channel."""

import numpy as np
import pytest
import qutip
from brute_force import as_dict, gaussian_ket, largest_gap, on_qubits, qubit_spin, readout, spin_moments
from qutip import piqs

import gss_noise as gn

TIGHT = {"atol": 1e-13, "rtol": 1e-11, "nsteps": 10**6}


def evolved(rho, jumps, time):
    return qutip.mesolve(0 * jumps[0], rho, [0, time], jumps, options=TIGHT).final_state


@pytest.mark.parametrize("n", [6, 7])
@pytest.mark.parametrize("axis", "xyz")
def test_dephasing(n, axis):
    solved = evolved(gaussian_ket(n, 0.3), [np.sqrt(0.5) * qutip.jmat(n / 2, axis)], 0.4)
    ours = gn.density_matrix(gn.GaussianState(n, 0.3), gn.CollectiveDephasing.from_rate(0.5, 0.4, axis))
    assert qutip.tracedist(ours.to_qobj(), solved) < 1e-7


@pytest.mark.parametrize("n", [4, 5])
def test_depolarization(n):
    jumps = [np.sqrt(0.5 / (n + 1)) * qutip.projection(n + 1, a, b) for a in range(n + 1) for b in range(n + 1)]
    ours = gn.density_matrix(gn.GaussianState(n, 0.3), gn.Depolarization.from_rate(0.5, 0.4))
    assert qutip.tracedist(ours.to_qobj(), evolved(gaussian_ket(n, 0.3), jumps, 0.4)) < 1e-7


@pytest.mark.parametrize("n", [4, 5])
def test_loss(n):
    amplitudes = gaussian_ket(n, 0.3).full()[:, 0]
    ket = sum(c * qutip.basis([n + 1] * 2, [n - k, k]) for k, c in enumerate(amplitudes))
    destroy, one = np.sqrt(0.5) * qutip.destroy(n + 1), qutip.qeye(n + 1)
    ours = gn.density_matrix(gn.GaussianState(n, 0.3), gn.ParticleLoss.from_rate(0.5, 0.4))
    assert qutip.tracedist(ours.to_qobj(), evolved(ket, [destroy & one, one & destroy], 0.4)) < 1e-7


@pytest.mark.parametrize("n", [3, 4])
@pytest.mark.parametrize("axis", "xyz")
def test_local_dephasing_on_separate_qubits(n, axis):
    pauli = 2 * qutip.jmat(0.5, axis)
    jumps = [np.sqrt(0.25) * qutip.expand_operator(pauli, [2] * n, site) for site in range(n)]
    solved = evolved(on_qubits(gaussian_ket(n, 0.3)), jumps, 0.4)
    state, noise = gn.GaussianState(n, 0.3), gn.LocalDephasing.from_rate(0.5, 0.4, axis=axis)
    np.testing.assert_allclose(gn.moments(state, noise).cov, spin_moments(solved, qubit_spin(n))[1], atol=1e-9, rtol=0)
    for ours in (
        gn.outcome_distribution(state, noise, 0.7),
        gn.outcome_distribution(gn.density_matrix(state, noise), theta=0.7),
    ):
        assert largest_gap(as_dict(*ours), readout(solved, qubit_spin(n), 0.7)) < 1e-10


# piqs holds its rates in single precision, so under stronger noise it is right only to 1e-7 of N^2/4.
@pytest.mark.parametrize(("n", "p", "atol"), [(40, 0.01, 1e-6), (15, 0.1, 6e-6)])
def test_local_dephasing_against_piqs(n, p, atol):
    state = gn.GaussianState(n, 0.1)
    start = np.zeros((piqs.num_dicke_states(n), 1), dtype=complex)
    start[: n + 1] = gaussian_ket(n, 0.1).full()
    liouvillian = piqs.Dicke(n, dephasing=1.0).liouvillian()
    solved = qutip.mesolve(liouvillian, qutip.Qobj(start).proj(), [0, -2 * np.log1p(-p)], options=TIGHT).final_state
    noise = gn.LocalDephasing(p)
    mean, cov = spin_moments(solved, piqs.jspin(n))
    np.testing.assert_allclose(gn.moments(state, noise).mean, mean, atol=atol, rtol=0)
    np.testing.assert_allclose(gn.moments(state, noise).cov, cov, atol=atol, rtol=0)
    assert qutip.tracedist(gn.density_matrix(state, noise).to_qobj(), solved) < 1e-7


@pytest.mark.parametrize("channel", [gn.CollectiveDephasing(4), gn.DetectionNoise(1), gn.ParticleLoss(1)])
def test_no_lindblad_form_is_said(channel):
    with pytest.raises(gn.UnsupportedError, match="Lindblad form|finite rate"):
        channel.lindblad(3)
