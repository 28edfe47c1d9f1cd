import pytest

import gss_noise as gn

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
