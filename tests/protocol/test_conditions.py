"""Noise that is misjudged, shared or a step's own, known offsets and priors, against exact shots."""

import numpy as np
import pytest

import gss_noise as gn

G, C, S, P = gn.GaussianState, gn.CoherentState, gn.Step, gn.ParticleLoss
LEAP = gn.Cascade([S(C(1000)), S(G(400, 0.1)), S(G(10**5, 0.01), 10)])


def about_z(**shape):
    return gn.CollectiveDephasing(axis="z", **shape)


def ladder(estimator="weighted", copies=3, **last):
    return gn.Cascade(
        [S(C(60), 3)] * 2 + [S(G(300, 0.1), copies), S(G(2000, 0.03), copies, **last)], estimator, "quadratures"
    )


def assert_prediction_holds(cascade, noise, rel=0.05, **conditions):
    prediction = gn.predict(cascade, noise, **conditions)
    assert prediction.trusted
    assert gn.simulate(cascade, noise, 6000, seed=1, **conditions).rmse == pytest.approx(prediction.rmse, rel=rel)
    return prediction.rmse


@pytest.mark.parametrize(
    ("true", "assumed", "expected"), [(0.05, 0.05, 2.505e-4), (0.1, 0.05, 1.218e-3), (0.1, 0.1, 3.483e-4)]
)
def test_wrong_calibration(true, assumed, expected):
    assert assert_prediction_holds(LEAP, P(true), 0.03, assumed=P(assumed)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("estimator", ["moments", "weighted", "robust"])
@pytest.mark.parametrize(
    ("noise", "assumed"),
    [
        (P(0.2), []),
        ([], P(0.15)),
        (about_z(distribution=[0.01, 0.012]), []),
        ([P(0.05), gn.DetectionNoise(3)], [P(0.1), gn.Depolarization(1e-3), gn.DetectionNoise(2)]),
    ],
    ids=["unaware", "overcautious", "unknown offset", "absent outliers"],
)
def test_every_estimator_under_a_wrong_calibration(estimator, noise, assumed):
    cascade = ladder(estimator)
    assert assert_prediction_holds(cascade, noise, assumed=assumed) > gn.predict(cascade, noise).rmse


def test_an_estimator_that_expects_no_outliers_rejects_none():
    noise = gn.Depolarization(1e-3)
    blind, plain = (gn.simulate(ladder(name), noise, 500, seed=1, assumed=[]) for name in ("robust", "weighted"))
    assert np.array_equal(blind.errors, plain.errors)


@pytest.mark.parametrize("offset", [0.05, 1.0, np.pi / 2, 3.0])
def test_a_known_offset_costs_nothing(offset):
    centred, shifted = (about_z(distribution=[centre - 0.002, centre + 0.002]) for centre in (0, offset))
    assert assert_prediction_holds(ladder(), shifted) == pytest.approx(gn.predict(ladder(), centred).rmse, rel=1e-9)
    assert gn.critical_step(ladder(), shifted) == gn.critical_step(ladder(), centred)


def test_the_tracker_removes_a_known_offset():
    tracker = gn.PhaseTracker(ladder("moments", copies=1), about_z(distribution=[1.0]))
    phases = []
    while not tracker.done:
        phases.append(0.4 - tracker.estimate + 1.0)
        tracker.update([gn.moments(tracker.step.state).mean[0] * np.sin(phases[-1])] * tracker.step.copies)
    assert phases[-1] == pytest.approx(0, abs=1e-12)
    assert tracker.estimate == pytest.approx(0.4)


@pytest.mark.parametrize("copies", [40, 4000])
@pytest.mark.parametrize("estimator", ["moments", "weighted"])
def test_copies_do_not_average_a_shared_angle(estimator, copies):
    cascade = gn.Cascade([S(G(1000, 0.1), copies)], estimator, prior=0.1)
    shared = assert_prediction_holds(cascade, [about_z(sigma=0.02, shared=True), P(0.1)])
    assert shared == pytest.approx(np.hypot(0.02, gn.predict(cascade, P(0.1)).rmse), rel=0.03)


@pytest.mark.parametrize("axis", ["x", "y"])
@pytest.mark.parametrize("statistics", ["exact", "gaussian"])
def test_a_shared_angle_about_another_axis(axis, statistics):
    cascade, noise = (
        gn.Cascade([S(G(100, 0.2), 300)], prior=0.2),
        gn.CollectiveDephasing(sigma=0.25, axis=axis, shared=True),
    )
    run = gn.simulate(cascade, noise, 4000, 1, statistics)
    assert run.rmse == pytest.approx(gn.predict(cascade, noise).rmse, abs=4 * run.rmse_error)


def test_for_single_copies_sharing_changes_nothing():
    cascade = gn.standard_cascade(100, 3)
    own, shared = (gn.predict(cascade, about_z(sigma=0.01, shared=shared)).rmse for shared in (False, True))
    assert shared == pytest.approx(own, rel=1e-12)


def test_a_steps_own_noise_acts_there_alone():
    own, common = gn.LocalDephasing(0.1, "y"), gn.CollectiveDephasing(sigma=0.05, axis="x")
    alone = gn.predict(ladder(noise=own), common)
    assert alone.steps[2].rmse == gn.predict(ladder(), common).steps[2].rmse
    last = gn.Cascade([S(G(2000, 0.03), 3)], "weighted", prior=alone.steps[2].rmse)
    assert alone.rmse == pytest.approx(gn.predict(last, [own, common]).rmse, rel=1e-6)
    assert_prediction_holds(ladder(noise=P(0.3)), gn.DetectionNoise(2))


def test_a_prior_sets_the_phases():
    cascade = gn.Cascade([S(C(100))], "weighted", opening="prior", prior=0.05)
    # The product of two Gaussians, of variances 0.05^2 and 1/100.
    assert assert_prediction_holds(cascade, None) == pytest.approx((400 + 100) ** -0.5, rel=1e-6)
    assert gn.PhaseTracker(cascade).uncertainty == 0.05


@pytest.mark.parametrize("function", [gn.predict, gn.simulate, gn.PhaseTracker])
def test_a_prior_that_is_too_wide_warns(function):
    with pytest.warns(gn.ValidityWarning, match="prior = 1.2 is too wide"):
        function(gn.Cascade([S(C(100)), S(G(400, 0.1))], prior=1.2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"opening": "prior"}, "go together"),
        ({"opening": "quadratures", "prior": 0.1}, "go together"),
        ({"prior": 0}, "prior must be"),
        ({"prior": 4}, "prior must be"),
    ],
)
def test_a_bad_prior_is_refused(arguments, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Cascade([S(C(10))] * 2, **arguments)


def test_a_noise_free_step_0_is_said_to_be_outside_the_bound():
    cascade, noise = gn.standard_cascade(budget=10**4, noise=P(0.99), estimator="weighted"), P(0.99)
    assert gn.predict(cascade, noise).rmse < gn.precision_bound(10**4, noise)
    for result in (gn.predict(cascade, noise), gn.simulate(cascade, noise, 100, seed=1)):
        assert "outside the precision bound" in result.notes[0]
