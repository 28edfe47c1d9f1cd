import numpy as np
import pytest

import gss_noise as gn


@pytest.mark.parametrize(("slope", "expected"), [(3, 4.16), (10, 5.31), (30, 11.1)])
def test_the_papers_slope_condition(slope, expected):
    cascade = gn.standard_cascade(100, 8)
    drift = gn.Drift(slope / cascade.total_particles**2, particle_time=1)
    assert gn.predict(cascade, motion=drift).scaled_rmse == pytest.approx(expected, rel=0.01)
    assert gn.simulate(cascade, trials=30_000, seed=1, motion=drift).scaled_rmse == pytest.approx(expected, rel=0.03)


def test_a_random_walk_against_its_paths():
    paths = np.cumsum(np.random.default_rng(1).normal(0, (0.5 * 3 / 200) ** 0.5, (20_000, 200)), axis=1)
    drawn = gn.RandomWalk(0.5, step_time=1, particle_time=0.02).during(100).draw(20_000, np.random.default_rng(2))
    assert np.cov(drawn) == pytest.approx(np.cov(paths.mean(axis=1), paths[:, -1]), rel=0.05)


@pytest.mark.parametrize("motion", [gn.Drift(-0.01, 1, 1e-3), gn.RandomWalk(1e-3, 1, 1e-3)], ids=str)
@pytest.mark.parametrize("estimator", ["moments", "weighted", "robust"])
@pytest.mark.parametrize("steps", [2, 7])
def test_the_prediction_follows_exact_shots(motion, estimator, steps):
    cascade = gn.Cascade([gn.Step(gn.CoherentState(300), 3)] * steps, estimator, "quadratures")
    conditions = {"assumed": [gn.ParticleLoss(0.1), gn.Depolarization(1e-5)], "motion": motion}
    noise = [gn.ParticleLoss(0.2), gn.Depolarization(1e-5)]
    prediction, run = gn.predict(cascade, noise, **conditions), gn.simulate(cascade, noise, 8000, 1, **conditions)
    assert prediction.trusted
    assert run.rmse == pytest.approx(prediction.rmse, rel=0.05)


def test_the_weights_forget_a_wandering_phase():
    # Far into a run of equal steps, a Kalman filter settles on one gain, where a still phase has 1/k.
    cascade = gn.Cascade([gn.Step(gn.CoherentState(1000))] * 60, "weighted", prior=0.1)
    gains = [step.gain for step in gn.predict(cascade, motion=gn.RandomWalk(1e-4, step_time=1)).steps]
    assert gains[-1] == pytest.approx(gains[-20], rel=1e-6)
    assert gains[-1] == pytest.approx((0.1**2 / 4 + 0.1) ** 0.5 - 0.1 / 2, rel=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Drift(1, step_time=-1), "step_time"),
        (lambda: gn.RandomWalk(-1, 1), "diffusion"),
        (lambda: gn.Drift(np.nan), "rate"),
        (lambda: gn.predict(gn.standard_cascade(100, 1), motion=0.1), "motion must be"),
        (lambda: gn.predict(gn.standard_cascade(100, 1), assumed=0.1), "assumed"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()


def test_steps_that_take_no_time_warn():
    with pytest.warns(gn.ValidityWarning, match="take no time"):
        gn.predict(gn.standard_cascade(100, 1), motion=gn.Drift(1))
