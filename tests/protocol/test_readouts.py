import numpy as np
import pytest
import scipy

import gss_noise as gn
from gss_noise.protocol.readouts import READOUTS
from gss_noise.protocol.scatter import Scores
from gss_noise.shots.source import Directions

DETECTOR = gn.DetectionNoise(10)


def echo(n, chi_t, copies=1):
    return gn.Step(gn.TwistedState(n, chi_t), copies, readout="echo")


def about_z(**shape):
    return gn.CollectiveDephasing(axis="z", **shape)


def test_ten_ensembles_with_a_noisy_detector():
    steps = [gn.Step(gn.CoherentState(1000))] * 2 + [echo(1000, chi_t) for chi_t in [0.01, 0.02] + [0.03] * 6]
    cascade = gn.Cascade(steps, "weighted", "quadratures")
    prediction = gn.predict(cascade, DETECTOR)
    assert prediction.trusted
    assert prediction.rmse == pytest.approx(8.3e-4, rel=0.03)
    assert gn.simulate(cascade, DETECTOR, 10_000, seed=1).rmse == pytest.approx(8.3e-4, rel=0.03)
    assert gn.Cascade.from_json(cascade.to_json()) == cascade


@pytest.mark.parametrize("copies", [2, 400])
@pytest.mark.parametrize(
    "noise", [about_z(sigma=0.01), about_z(sigma=0.01, shared=True), about_z(distribution=[0.49, 0.51])], ids=str
)
def test_the_echo_under_dephasing(noise, copies):
    cascade = gn.Cascade([echo(100, 0.04, copies)], "weighted", prior=0.02)
    run = gn.simulate(cascade, [noise, DETECTOR], 3000, seed=1)
    assert run.rmse == pytest.approx(gn.predict(cascade, [noise, DETECTOR]).rmse, rel=0.05)


def test_a_prior_beyond_the_fringe_warns():
    with pytest.warns(gn.ValidityWarning, match="too wide"):
        gn.predict(gn.Cascade([echo(100, 0.1)], prior=0.3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Step(gn.CoherentState(10), readout="echo"), "TwistedState"),
        (lambda: gn.Step(gn.CoherentState(10), readout="eco"), "did you mean 'echo'"),
        (lambda: gn.Cascade([echo(10, 0.1)]), "opening meets any phase"),
        (lambda: gn.predict(gn.Cascade([echo(10, 0.1)], prior=0.01), gn.ParticleLoss(0.1)), "ParticleLoss"),
        (
            lambda: gn.predict(gn.Cascade([echo(10, 0.1)], "robust", prior=0.01), gn.Depolarization(0.1)),
            "Depolarization",
        ),
    ],
)
def test_what_the_echo_cannot_do_is_refused_by_name(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()


@pytest.mark.parametrize(("n", "chi_t", "phase"), [(24, 0.086, 0.4), (300, 0.029, 0.125), (1000, 0.016, -0.035)])
def test_the_coarse_model_has_the_tail_of_the_echo(n, chi_t, phase):
    state, scores = gn.TwistedState(n, chi_t), Scores.down_to(1e-8, 0.5)
    mean, deviations = READOUTS["echo"].scatter(state, ()).usual(np.array([phase]), 1, scores)
    shots = READOUTS["echo"].source(state, ()).draw(Directions(np.full(300_000, phase)), np.random.default_rng(1)).mu
    score = -3.5 * np.sign(phase)
    exact = np.quantile(shots, scipy.special.ndtr(score)) - mean[0]
    assert abs(exact) > 5 * shots.std()
    assert deviations[0, scores.z == score] == pytest.approx(exact, rel=0.1)


def test_runs_that_fall_off_the_fringes_raise_a_doubt():
    twists = [(18, 0.116), (49, 0.076), (210, 0.033), (636, 0.021), (999, 0.02), (999, 0.025, 4)]
    cascade = gn.Cascade([echo(*step) for step in twists], "weighted", prior=0.125)
    prediction = gn.predict(cascade)
    assert not prediction.trusted
    assert gn.simulate(cascade, trials=200_000, seed=1).rmse > 1.3 * prediction.rmse


def test_rare_jumps_of_the_angle_raise_a_doubt_about_an_echo():
    cascade = gn.Cascade([echo(500, 0.01), echo(500, 0.03)], "weighted", prior=0.03)
    jumps = about_z(distribution=([0, 0.5], [1, 1e-3]))
    prediction = gn.predict(cascade, jumps)
    assert not prediction.trusted
    assert gn.simulate(cascade, jumps, 200_000, seed=3).rmse > 1.1 * prediction.rmse
    measured = about_z(distribution=0.008 * np.random.default_rng(1).laplace(size=300))
    assert gn.predict(cascade, measured).trusted
