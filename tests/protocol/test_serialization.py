import json

import numpy as np
import pytest
import qutip
from brute_force import gaussian_ket

import gss_noise as gn


def test_every_kind_of_step_survives_json():
    states = [
        gn.CoherentState(50),
        gn.GaussianState(10**12, 1 / 3e11),
        gn.TwistedState(100, 0.04),
        gn.SpinMoments.from_measurement(5e5, 12, 25, 0.95),
        gaussian_ket(6, 0.3),
        qutip.ket2dm(gaussian_ket(5, 0.3)),
        gn.density_matrix(gn.GaussianState(4, 0.5), [gn.LocalDephasing(0.1), gn.ParticleLoss(0.1)]),
    ]
    cascade = gn.Cascade([gn.Step(state, 2) for state in states], "robust", "quadratures", notes=("é",), beta=0.1)
    again = gn.Cascade.from_json(cascade.to_json())
    assert (again.estimator, again.opening, again.notes, again.beta) == ("robust", "quadratures", ("é",), 0.1)
    for before, after in zip(cascade.steps, again.steps, strict=True):
        assert before.particles == after.particles
        np.testing.assert_allclose(gn.moments(after.state).cov, gn.moments(before.state).cov, rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=3), "newer"),
        (lambda d: d.pop("format"), "format"),
        (lambda d: d.update(estimater="robust"), "did you mean 'estimator'"),
        (lambda d: d.update(steps=[]), "at least 1"),
        (lambda d: d["steps"][1]["state"].update(s2=7), r"steps\[1\]: s2"),
        (lambda d: d["steps"][1].update(copies="3"), r"steps\[1\]: copies"),
        (lambda d: d["steps"][0].update(state={"kind": "ket", "real": [1, 1], "imag": [0, 0]}), "norm"),
    ],
)
def test_a_damaged_cascade_is_explained(change, message):
    document = json.loads(gn.standard_cascade(100, 2).to_json())
    change(document)
    with pytest.raises(gn.InputError, match=message):
        gn.Cascade.from_json(json.dumps(document))
