import numpy as np
import pytest
import qutip
from brute_force import as_dict, gaussian_ket, largest_gap, random_density, readout, spin_moments, two_mode_spin
from qutip import piqs

import gss_noise as gn


def assert_moments(state, rho, operators):
    mean, cov = spin_moments(rho, operators)
    np.testing.assert_allclose(gn.moments(state).mean, mean, atol=1e-7)
    np.testing.assert_allclose(gn.moments(state).cov, cov, atol=1e-7)


@pytest.mark.parametrize("rho", [qutip.rand_ket(8, seed=1), random_density(6, 2)])
def test_any_qobj_is_a_state(rho):
    assert_moments(rho, rho, qutip.jmat((rho.shape[0] - 1) / 2))


def test_twisting_with_local_noise_from_piqs_goes_into_a_cascade():
    n = 10
    operators = piqs.jspin(n)
    system = piqs.Dicke(n, hamiltonian=operators[2] ** 2, dephasing=0.5, emission=0.3)
    options = {"atol": 1e-12, "rtol": 1e-10}
    rho = qutip.mesolve(system.liouvillian(), piqs.css(n), [0, 0.12], options=options).final_state
    state = gn.from_qutip(rho, basis="piqs")
    assert_moments(state, rho, operators)
    assert largest_gap(as_dict(*gn.outcome_distribution(state, theta=0.3)), readout(rho, operators, 0.3)) < 1e-9
    cascade = gn.Cascade([gn.Step(gn.CoherentState(400)), gn.Step(gn.align(state), copies=200)])
    assert gn.simulate(cascade, trials=2000, seed=1).rmse == pytest.approx(gn.predict(cascade).rmse, rel=0.08)


def test_two_mode_states_with_a_spread_of_numbers():
    ket = qutip.coherent(14, 1.0) & qutip.coherent(14, 0.8j)
    assert_moments(gn.from_qutip(ket, basis="two_mode"), ket, two_mode_spin(14))


def test_a_piqs_matrix_passed_bare_is_noticed():
    with pytest.warns(gn.ValidityWarning, match="basis='piqs'"):
        gn.moments(piqs.css(4))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (qutip.jmat(2, "x"), "trace 1"),
        (2 * qutip.basis(4, 0), "norm 1"),
        (qutip.Qobj([[1, 1], [0, 0]]), "Hermitian"),
        (qutip.Qobj([[2, 0], [0, -1]]), "positive"),
        (qutip.basis(3, 0).dag(), "ket or a density matrix"),
        (qutip.Qobj([[np.nan], [1]]), "finite"),
        (qutip.basis([3, 3], [0, 0]), "two_mode"),
        (np.eye(2) / 2, "state must be"),
    ],
)
def test_what_is_no_state_is_refused(bad, message):
    with pytest.raises(gn.InputError, match=message):
        gn.moments(bad)


@pytest.mark.parametrize("form", [lambda ket: ket, lambda ket: ket.proj(), gn.moments])
def test_align_undoes_any_rotation(form):
    jx, jy, jz = qutip.jmat(10)
    turned = form((-1j * (0.7 * jx + 1.1 * jy - 2 * jz)).expm() * gaussian_ket(20, 0.2))
    with pytest.warns(gn.ValidityWarning, match="not aligned"):
        gn.phase_variance(turned)
    aligned = gn.align(turned)
    assert type(aligned) is type(turned)
    assert_moments(aligned, gaussian_ket(20, 0.2), [jx, jy, jz])


def test_a_tilted_squeezing_axis_warns():
    with pytest.warns(gn.ValidityWarning, match="squeezed axis"):
        gn.phase_variance((-0.3j * qutip.jmat(10, "x")).expm() * gaussian_ket(20, 0.2))


@pytest.mark.parametrize("function", [gn.phase_variance, gn.align])
def test_no_mean_spin_is_refused(function):
    with pytest.raises(gn.InputError, match="no mean spin"):
        function(qutip.maximally_mixed_dm(5))
