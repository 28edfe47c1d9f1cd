"""Plans for noise that is misjudged or shared, and for a phase that is roughly known or moves."""

from functools import partial

import pytest

import gss_noise as gn

P = gn.ParticleLoss


def test_a_tolerant_plan_is_near_the_best_for_each_noise():
    cascade = gn.plan(10**6, P(0.05), "weighted", max_squeezing_db=20, max_steps=8, tolerate=[[], P(0.1)])
    for p, best in ((0, 1.000e-4), (0.05, 2.503e-4), (0.1, 3.481e-4)):
        assert gn.predict(cascade, P(p), assumed=P(0.05)).rmse <= 1.01 * best
    assert gn.simulate(cascade, P(0.1), 20_000, seed=1, assumed=P(0.05)).rmse <= 1.03 * 3.481e-4
    assert "At worst" in repr(cascade)


def test_a_plan_allows_for_a_calibration_that_is_known_to_be_wrong():
    planned = partial(gn.plan, 10**5, estimator="moments", max_squeezing_db=20)
    error = partial(gn.predict, noise=P(0.2), assumed=[])
    assert error(planned(P(0.2), assumed=[])).rmse < 0.5 * error(planned(P(0.2))).rmse


def test_steps_average_shared_noise():
    shared = gn.CollectiveDephasing(sigma=0.01, axis="z", shared=True)
    cascade = gn.plan(10**6, shared, "weighted", max_steps=27)
    assert gn.predict(cascade, shared).rmse == pytest.approx(0.01 / 25**0.5, rel=0.04)
    assert gn.simulate(cascade, shared, 1000, seed=1).rmse == pytest.approx(2e-3, rel=0.08)


def test_a_plan_for_shared_noise_beats_the_one_for_independent_noise_tenfold():
    shared, own = (gn.CollectiveDephasing(sigma=0.01, axis="z", shared=flag) for flag in (True, False))
    aware, naive = (gn.plan(10**6, noise, "weighted") for noise in (shared, own))
    assert 10 * gn.predict(aware, shared).rmse < gn.predict(naive, shared).rmse
    assert "a larger max_steps" in repr(aware)


def test_a_prior_takes_the_place_of_the_opening():
    cascade = gn.plan(3000, estimator="weighted", prior=0.002)
    assert (cascade.opening, cascade.prior) == ("prior", 0.002)
    assert not any(step.state.is_coherent for step in cascade.steps)
    # Without a prior, no strategy reaches pi/budget.
    assert gn.precision_bound(3000, prior=0.002) < gn.simulate(cascade, trials=5000, seed=1).rmse < 2.5 / 3000


def test_a_prior_that_is_too_wide_warns_and_one_that_cannot_be_bettered_is_noted():
    with pytest.warns(gn.ValidityWarning, match="too wide|Do not trust"):
        gn.plan(1000, prior=2.0, max_steps=2)
    with pytest.warns(gn.ValidityWarning, match="Do not trust"):
        assert "prior alone is better" in repr(gn.plan(1, prior=1e-4))


def test_a_moving_phase_shortens_the_steps():
    walk = gn.RandomWalk(1e-9, particle_time=1)
    moving, still = (gn.plan(10**5, estimator="weighted", motion=motion) for motion in (walk, None))
    predicted = gn.predict(moving, motion=walk).rmse
    assert predicted < 0.5 * gn.predict(still, motion=walk).rmse
    assert gn.simulate(moving, trials=3000, seed=1, motion=walk).rmse == pytest.approx(predicted, rel=0.06)
