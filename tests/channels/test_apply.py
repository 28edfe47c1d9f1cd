import itertools
import tracemalloc

import mpmath
import numpy as np
import pytest
import qutip
import scipy
from brute_force import random_density, spin_moments, two_mode_spin
from hypothesis import given
from hypothesis import strategies as st

import gss_noise as gn

GAMMA, E, P = gn.CollectiveDephasing, gn.Depolarization, gn.ParticleLoss


@pytest.mark.parametrize(
    ("n", "s2", "noise", "expected"),
    [
        (40, 0.1, None, (18.06962335, 10.05652187, 0.9999997888, 82.43219047)),
        (101, 0.003, None, (25.56927241, 648.2299582, 0.2500036963, 1298.482347)),
        (40, 0.1, GAMMA(4), (15.60352833, 38.23474995, 0.9999997888, 137.2951538)),
        (40, 0.1, E(0.01), (17.88892711, 14.5884184, 2.389999791, 83.00786857)),
        (40, 0.1, P(0.2), (14.45569868, 8.036173995, 2.239999865, 54.3566019)),
        (10**6, 0.1, None, (499997.975, 12.25115121, 25000, 2499979.75)),
        (10**9, 4e-9, [GAMMA(10), E(1e-8), P(0.01)], (414382513.9, 1.100958608e16, 819225002.6, 6.230254578e16)),
    ],
)
def test_reference_moments(n, s2, noise, expected):
    m = gn.moments(gn.GaussianState(n, s2), noise)
    assert [m.mean[0], *m.cov.diagonal()] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("order", list(itertools.permutations([GAMMA(3, axis=(1, 2, -1)), E(0.1), P(0.3)])))
def test_any_order_agrees_with_qutip_on_the_two_mode_matrix(order):
    state = random_density(5, seed=3)
    mean, cov = spin_moments(gn.density_matrix(state, order).to_qobj(), two_mode_spin(6))
    np.testing.assert_allclose(gn.moments(state, order).mean, mean, atol=1e-11, rtol=0)
    np.testing.assert_allclose(gn.moments(state, order).cov, cov, atol=1e-11, rtol=0)


chances = st.floats(0, 1)
axes = st.sampled_from(["x", "y", "z", (1, -2, 0.5)])
channels = st.one_of(
    st.builds(GAMMA, concentration=st.floats(0, 1e6), axis=axes),
    st.builds(GAMMA, sigma=st.floats(0, 20), axis=axes),
    st.builds(GAMMA, distribution=st.just([0.1, 0.5, -2]), axis=axes),
    st.builds(E, chances),
    st.builds(P, chances),
    st.builds(gn.LocalDephasing, chances, axes),
)


@given(st.integers(1, 9), st.integers(0, 99), st.lists(channels, min_size=1, max_size=3))
def test_density_matrices_are_states_and_have_the_closed_form_moments(n, seed, noise):
    state = random_density(n, seed)
    rho = gn.density_matrix(state, noise)
    assert sum(block.tr() for block in rho.sectors.values()) == pytest.approx(1, abs=1e-12)
    for block in rho.sectors.values():
        matrix = block.full()
        assert np.abs(matrix - matrix.conj().T).max() < 1e-12
        assert np.linalg.eigvalsh(matrix).min() > -1e-12
    closed, summed = gn.moments(state, noise), gn.moments(rho)
    np.testing.assert_allclose(closed.mean, summed.mean, atol=1e-10, rtol=0)
    np.testing.assert_allclose(closed.cov, summed.cov, atol=1e-10, rtol=0)
    assert (closed.n, closed.n_variance) == pytest.approx((summed.n, summed.n_variance), abs=1e-10)


@pytest.mark.parametrize("gamma", [1e4, 1e10, 1e16])
def test_very_weak_dephasing_keeps_its_digits(gamma):
    n = 10**12
    with mpmath.workdps(80):
        c1, c2 = (mpmath.besseli(order, gamma) / mpmath.besseli(0, gamma) for order in (1, 2))
        expected = float(mpmath.mpf(n) ** 2 / 4 * ((1 + c2) / 2 - c1**2) + n * (1 - c2) / 8)
    assert gn.moments(gn.CoherentState(n), GAMMA(gamma)).cov[0, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "distribution",
    [scipy.stats.vonmises(4), lambda phi: np.exp(4 * np.cos(phi)), lambda phi: float(mpmath.exp(4 * mpmath.cos(phi)))],
)
def test_a_users_distribution_gives_the_von_mises_values(distribution):
    state = gn.GaussianState(40, 0.1)
    for route in (
        gn.moments(state, GAMMA(distribution=distribution)),
        gn.moments(gn.density_matrix(state, GAMMA(distribution=distribution))),
    ):
        assert route.cov[0, 0] == pytest.approx(38.23474995, rel=1e-9)


def test_one_listed_angle_is_that_rotation():
    rho, turn = random_density(4, 1), (-0.4j * qutip.jmat(2, "x")).expm()
    turned = gn.density_matrix(rho, GAMMA(distribution=[0.4], axis="x")).to_qobj()
    assert (turned - turn * rho * turn.dag()).norm() < 1e-12


def test_loss_gives_binomial_sectors():
    sectors = gn.density_matrix(gn.GaussianState(6, 0.3), P(0.2)).sectors
    assert [sectors[k].tr() for k in range(7)] == pytest.approx(scipy.stats.binom.pmf(range(7), 6, 0.8))
    assert [sectors[k].shape[0] for k in range(7)] == list(range(1, 8))


def test_number_fluctuation_of_a_coherent_state_is_two_coherent_modes():
    ket = qutip.coherent(30, np.sqrt(2)) & qutip.coherent(30, np.sqrt(2))
    mean, cov = spin_moments(ket, two_mode_spin(30))
    state, noise = gn.CoherentState(4), gn.NumberFluctuation()
    for route in (gn.moments(state, noise), gn.moments(gn.density_matrix(state, noise))):
        np.testing.assert_allclose(route.mean, mean, atol=1e-9, rtol=0)
        np.testing.assert_allclose(route.cov, cov, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("n", "s2"), [(30, 0.2), (3000, 0.0003)])
def test_number_fluctuation_is_the_full_poisson_sum(n, s2):
    numbers = np.arange(1, 2 * n + 40)
    weights = scipy.stats.poisson.pmf(numbers, n)
    parts = [(w, gn.moments(gn.GaussianState(k, s2))) for k, w in zip(numbers, weights, strict=True) if w > 1e-18]
    jx = sum(w * m.mean[0] for w, m in parts)
    second = sum(w * (m.cov.diagonal() + m.mean**2) for w, m in parts)
    ours = gn.moments(gn.GaussianState(n, s2), gn.NumberFluctuation())
    np.testing.assert_allclose(ours.cov.diagonal(), second - [jx**2, 0, 0], rtol=1e-8)


@pytest.mark.parametrize(
    ("n", "noise"), [(10**5, None), (10**12, P(0.5)), (3000, P(0.5)), (2000, gn.LocalDephasing(0.1))]
)
def test_a_matrix_too_large_is_refused_before_it_is_allocated(n, noise):
    tracemalloc.start()
    with pytest.raises(gn.TooLargeError, match="memory_limit.*`moments`"):
        gn.density_matrix(gn.GaussianState(n, 0.1), noise)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: E(1.5), r"probability in \[0, 1\].*1.5"),
        (lambda: P(float("nan")), "ParticleLoss.*nan"),
        (lambda: GAMMA(), "exactly one"),
        (lambda: GAMMA(4, sigma=0.1), "exactly one"),
        (lambda: GAMMA(-1), "concentration"),
        (lambda: GAMMA(4, axis="w"), "axis"),
        (lambda: GAMMA(distribution=lambda phi: phi), "not negative"),
        (lambda: gn.DetectionNoise(-1), "sigma"),
        (lambda: P.from_rate(-1, 1), "rate"),
        (lambda: gn.moments(gn.CoherentState(3), 0.1), "noise must be a channel"),
        (lambda: gn.density_matrix(gn.CoherentState(3), gn.DetectionNoise(1)), "`outcome_distribution`"),
        (lambda: gn.density_matrix(gn.moments(gn.CoherentState(3))), "moments only"),
    ],
)
def test_bad_noise_is_named(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()


def test_a_users_channel_cannot_take_the_name_of_ours():
    class Loss(gn.Channel):
        def on_moments(self, before):
            return before

    rows = gn.run_study(
        {"sweep": {"task": "state", "n": 10, "noise": [{"kind": "loss", "p": 0.5}, {"kind": "own_loss"}]}}
    ).rows
    assert (Loss.kind, rows[0]["jx"]) == ("own_loss", 2.5)


def test_what_a_users_channel_returns_is_checked():
    class Careless(gn.Channel):
        def on_moments(self, before):
            pass

        def on_density(self, before):
            return before.map_blocks(lambda block: 0.7 * block)

    for function, message in ((gn.moments, "on_moments of .*Careless.*None"), (gn.outcome_distribution, "trace.*0.7")):
        with pytest.raises(gn.InputError, match=message):
            function(gn.CoherentState(4), Careless())


@pytest.mark.parametrize(
    "state",
    [
        gn.GaussianState(1001, 5e-4),
        gn.GaussianState(1000, 0.03),
        gn.TwistedState(1000, 0.1),
        gn.TwistedState(1000, 1.55),
    ],
    ids=repr,
)
def test_a_large_poisson_number_has_the_moments_of_the_whole_mixture(state):
    counts = np.arange(700, 1350)
    chances, parts = scipy.stats.poisson.pmf(counts, state.n), [state.resized(int(n)).moments() for n in counts]
    means = np.array([part.mean for part in parts])
    mean = chances @ means
    variances = chances @ ([part.cov.diagonal() for part in parts] + (means - mean) ** 2)
    found = gn.moments(state, gn.NumberFluctuation())
    assert found.mean == pytest.approx(mean, abs=1e-10 * state.n)
    assert found.cov.diagonal() == pytest.approx(variances, rel=1e-10)
