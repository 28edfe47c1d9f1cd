import numpy as np
import pytest

import gss_noise as gn


def quadrature_cascade(estimator):
    squeezed = [gn.Step(gn.GaussianState(n, 6 / n), 3) for n in (100, 400)]
    return gn.Cascade([gn.Step(gn.CoherentState(20), 3)] * 2 + squeezed, estimator, opening="quadratures")


@pytest.mark.parametrize(
    "cascade", [gn.standard_cascade(100, 2), *map(quadrature_cascade, ("moments", "weighted", "robust"))], ids=range(4)
)
def test_a_laboratory_loop_reaches_the_predicted_error(cascade):
    rng, errors, noise = np.random.default_rng(3), [], gn.Depolarization(1e-9)
    for theta in rng.uniform(-np.pi, np.pi, 120):
        tracker = gn.PhaseTracker(cascade, noise)
        while not tracker.done:
            mu, p = gn.outcome_distribution(tracker.step.state, theta=tracker.phase_scale * (theta - tracker.estimate))
            tracker.update(rng.choice(mu, tracker.step.copies, p=p / p.sum()))
        errors.append(np.angle(np.exp(1j * (tracker.estimate - theta))))
    assert tracker.uncertainty == gn.predict(cascade, noise).rmse
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(tracker.uncertainty, rel=0.25)


def after_second_step(estimator, outcomes):
    cascade = gn.Cascade([gn.Step(gn.CoherentState(400)), gn.Step(gn.CoherentState(100), len(outcomes))], estimator)
    tracker = gn.PhaseTracker(cascade, gn.Depolarization(1e-12))
    tracker.update([0])
    return tracker.update(outcomes)


def test_each_estimator_by_hand():
    assert after_second_step("moments", [4, 6]) == pytest.approx(np.arcsin(0.1))
    with pytest.warns(gn.ValidityWarning, match="not a count"):
        assert after_second_step("moments", [80]) == pytest.approx(np.pi / 2)
    # The opening has variance 4/400 and two copies have 1/200, so the step weighs 2/3.
    assert after_second_step("weighted", [4, 6]) == pytest.approx(2 / 3 * np.arcsin(0.1))


def test_robust_drops_an_outlier():
    cascade = gn.Cascade([gn.Step(gn.CoherentState(10**4)), gn.Step(gn.GaussianState(1000, 0.01), 3)], "robust")
    estimates = []
    for outcomes in ([3, 5, 4], [3, 5, -310], [420, 3, 5]):
        tracker = gn.PhaseTracker(cascade, gn.Depolarization(1e-3))
        tracker.update(0)
        estimates.append(tracker.update(outcomes))
    assert estimates == pytest.approx([estimates[0]] * 3)
    assert estimates[0] == pytest.approx(4 / 476, rel=0.05)


def test_misuse_is_explained():
    tracker = gn.PhaseTracker(gn.standard_cascade(100, 0))
    for outcomes, message in (([1, 2], "1 value"), ([np.nan], "finite")):
        with pytest.raises(gn.InputError, match=message):
            tracker.update(outcomes)
    tracker.update([1])
    with pytest.raises(gn.InputError, match="done"):
        tracker.update([1])


def test_the_weighted_ladder_has_its_reference_value():
    sizes = [round(35 * 2.79**k) for k in range(16)]
    steps = [gn.Step(gn.CoherentState(100)), *(gn.Step(gn.GaussianState(n, 3.59 / n)) for n in sizes)]
    assert gn.predict(gn.Cascade(steps, "weighted")).scaled_rmse == pytest.approx(3.696, abs=1e-3)
