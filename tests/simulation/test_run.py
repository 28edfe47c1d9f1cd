import numpy as np
import pytest
import scipy

import gss_noise as gn

E = gn.Depolarization
LEVELS = np.array([4, 8, 12, 20])


def assert_tails(run, expected):
    thresholds = LEVELS / run.total_particles
    # The reference has four digits at most, and its own sampling error.
    allowed = 4 * run.tail_probability_error(thresholds) + [1e-3, 4e-4, 2e-4, 1e-4]
    assert (np.abs(run.tail_probability(thresholds) - expected) < allowed).all()


@pytest.mark.parametrize("depth", [8, 13])
def test_exact_error_and_tails(depth):
    run = gn.simulate(gn.standard_cascade(100, depth), trials=500_000, seed=1)
    assert run.scaled_rmse == pytest.approx(4.04, rel=0.01)
    assert_tails(run, [0.277, 0.0390, 0.0119, 0.0015])
    assert run.asymptotic_share == 0
    assert run.error_bar_reliable
    assert abs(run.bias) < 4 * run.bias_error


def test_gaussian_tails():
    run = gn.simulate(gn.standard_cascade(100, 8), trials=500_000, seed=1, statistics="gaussian")
    assert_tails(run, [0.301, 0.0488, 0.0069, 0.0003])


def test_one_step_is_worse_than_its_prediction():
    run = gn.simulate(gn.standard_cascade(100, 1), trials=400_000, seed=1, statistics="gaussian")
    assert run.scaled_rmse == pytest.approx(6.95, rel=0.015)


def test_a_given_phase_matches_the_exact_sum_over_outcomes():
    ups = np.arange(31)
    errors = 2 * np.arcsin(ups / 15 - 1) - 1.0
    expected = np.sqrt(scipy.stats.binom.pmf(ups, 30, (1 + np.sin(0.5)) / 2) @ errors**2)
    run = gn.simulate(gn.standard_cascade(30, 0), trials=50_000, seed=1, theta=1.0)
    assert run.rmse == pytest.approx(expected, abs=4 * run.rmse_error)


@pytest.mark.parametrize(
    "noise",
    [
        gn.CollectiveDephasing(300),
        gn.ParticleLoss(0.01),
        gn.LocalDephasing(0.01),
        gn.DetectionNoise(3),
        gn.NumberFluctuation(),
        gn.CollectiveDephasing(sigma=0.002, axis="z"),
    ],
    ids=str,
)
@pytest.mark.parametrize("estimator", ["moments", "weighted"])
def test_prediction_agrees_with_exact_shots_under_mild_noise(noise, estimator):
    cascade = gn.standard_cascade(400, 3, estimator=estimator)
    run = gn.simulate(cascade, noise, 10_000, seed=2)
    assert run.rmse == pytest.approx(gn.predict(cascade, noise).rmse, rel=0.05, abs=2 * run.rmse_error)


@pytest.mark.parametrize("noise", [gn.CollectiveDephasing(10), E(1e-3)], ids=str)
def test_the_seed_fixes_the_result_whatever_the_workers(noise):
    cascade = gn.standard_cascade(100, 3)
    one, three = (gn.simulate(cascade, noise, 70_000, seed=5, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.errors, three.errors) and np.array_equal(one.weights, three.weights)
    assert (
        gn.simulate(cascade, noise, 100, seed=5).rmse == gn.simulate(cascade, noise, 100, np.random.default_rng(5)).rmse
    )
    assert gn.simulate(cascade, noise, 100, seed=5).rmse != gn.simulate(cascade, noise, 100, seed=6).rmse


def test_measured_moments_need_gaussian_shots():
    measured = gn.SpinMoments.from_measurement(5e5, 12, 25, 0.95)
    cascade = gn.Cascade([gn.Step(gn.CoherentState(1000)), gn.Step(measured)])
    with pytest.raises(gn.UnsupportedError, match="statistics='gaussian'"):
        gn.simulate(cascade)
    assert gn.simulate(cascade, seed=1, statistics="gaussian").rmse == pytest.approx(gn.predict(cascade).rmse, rel=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trials": 0}, "trials"),
        ({"trials": 1e12}, "trials"),
        ({"seed": -1}, "seed"),
        ({"statistics": "exakt"}, "'exact'"),
        ({"theta": [1, 2]}, "theta"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gn.InputError, match=message):
        gn.simulate(gn.standard_cascade(100, 1), **arguments)
