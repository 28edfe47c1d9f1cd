"""Noise that is misjudged, shared or a step's own, a prior, a moving phase, and the newer channels and states."""

import json
import math

import numpy as np
import pytest

import gss_noise as gn

# From v0 = 4/1000, the two steps whose errors under a wrong calibration were worked out by hand.
LEAP = {"prior": math.sqrt(4 / 1000), "steps": [{"n": 400, "s2": 0.1}, {"n": 1e5, "s2": 0.01, "copies": 10}]}


def run(folder=".", **sweep):
    results = gn.run_study(gn.Study({"sweep": sweep}, folder))
    assert not results.failures
    return results


def loss(*p):
    return {"kind": "loss", "p": list(p)}


def test_assumed_and_true_noise_are_swept_apart():
    results = run(**LEAP, noise=loss(0.05, 0.1), assumed=loss(0.05, 0.1), trials=4000)
    assert len(results) == len(set(results["seed"])) == 4
    for true, assumed, rmse in [(0.05, 0.05, 2.505e-4), (0.1, 0.05, 1.218e-3), (0.1, 0.1, 3.483e-4)]:
        [row] = results.where(loss_p=true, assumed_loss_p=assumed).rows
        assert row["predicted_rmse"] == pytest.approx(rmse, rel=0.01)
        assert row["simulated_rmse"] == pytest.approx(rmse, rel=0.08)
        assert row["bound"] == pytest.approx(math.sqrt(true / (1 - true) / row["total_particles"]), rel=1e-3)


def test_an_empty_list_assumes_no_noise():
    [row] = run(depth=3, noise=loss(0.2), assumed=[]).rows
    assert row["assumed"] == "no noise"
    assert row["predicted_rmse"] == gn.predict(gn.standard_cascade(100, 3), gn.ParticleLoss(0.2), assumed=[]).rmse


def test_a_plan_is_made_for_the_assumed_noise():
    [row] = run(strategy="plan", budget=2000, noise=loss(0.3), assumed=loss(0.01)).rows
    believed = gn.ParticleLoss(0.01)
    assert row["predicted_rmse"] == gn.predict(gn.plan(2000, believed), gn.ParticleLoss(0.3), assumed=believed).rmse


def test_the_papers_slope_condition():
    total = 1312100
    drift = {"kind": "drift", "rate": [0, 10 / total**2, 30 / total**2], "particle_time": 1}
    results = run(depth=8, motion=[drift, gn.RandomWalk(3e-6, step_time=1)])
    assert results["predicted_rmse"][:3] * total == pytest.approx([4.05, 5.31, 11.1], rel=0.01)
    assert results.where(motion="random_walk", motion_diffusion=3e-6)["predicted_rmse"] == pytest.approx(1e-3, rel=0.05)


def test_copies_do_not_average_a_shared_angle():
    noise = {"kind": "dephasing", "sigma": 0.01, "axis": "z", "shared": [False, True]}
    results = run(prior=0.05, steps={"n": 1e6, "copies": 100}, noise=noise)
    assert results["predicted_rmse"] == pytest.approx([1e-3, 1e-2], rel=0.01)


@pytest.mark.parametrize("strategy", ["standard", "fallback", "ladder"])
def test_with_a_prior_step_0_meets_the_noise(strategy):
    [row] = run(strategy=strategy, depth=2, prior=0.05, noise=gn.CollectiveDephasing(10)).rows
    assert row["cascade_depth"] >= 2 and "Step 0" not in (row["notes"] or "")


def test_steps_with_their_own_noise_and_states():
    steps = [{"n": 200}, {"n": 200}, {"n": 1000, "squeezing_db": 8, "antisqueezing_db": 15, "noise": loss(0.2)}]
    written = [gn.Step(gn.CoherentState(200))] * 2 + [
        gn.Step(gn.MeasuredState(1000, 8, 15), noise=gn.ParticleLoss(0.2))
    ]
    expected = gn.predict(gn.Cascade(written, "weighted", "quadratures")).rmse
    assert run(steps=steps, opening="quadratures", estimator="weighted")["predicted_rmse"] == expected


def test_single_particle_channels_from_their_matrices():
    state = {"task": "state", "n": 100}
    kraus = [[[0.8, 0], [0, 1]], [[0, 0], ["0.6j", 0]]]
    jumps = {"kind": "local_noise", "jump_operators": [[[0, 0], [1, 0]]], "duration": -math.log(0.64)}
    for noise in ({"kind": "local_noise", "kraus": kraus}, jumps, gn.LocalNoise(kraus), gn.SpontaneousDecay(0.36)):
        assert run(**state, noise=noise)["jx"] == pytest.approx(40)


def test_a_channel_that_cannot_be_stored_is_known_by_its_effect(tmp_path):
    def study(width):
        return {"sweep": {"depth": 1, "noise": gn.CollectiveDephasing(distribution=lambda x: np.exp(-(x**2) / width))}}

    first = gn.run_study(study(0.1), tmp_path)
    assert first.rows == gn.run_study(study(0.1), tmp_path).rows and not first.failures
    with pytest.raises(gn.InputError, match="--overwrite"):
        gn.run_study(study(0.1001), tmp_path)


def test_measured_figures_in_the_task_state():
    [row] = run(task="state", n=10**4, squeezing_db=10, antisqueezing_db=20, contrast=0.9).rows
    assert (row["jx"], row["var_jy"], row["var_jz"]) == pytest.approx((4500, 250, 250_000))


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"depth": 2, "assumed": {"kind": "los", "p": 0.1}}, "did you mean 'loss'"),
        ({"depth": 2, "assumed": loss(2)}, "assumed loss.*probability"),
        ({"depth": 2, "motion": {"kind": "drift", "rate": 1, "step_time": -1}}, "step_time must be"),
        ({"depth": 2, "motion": {"rate": 1}}, "motion needs the key kind"),
        ({"depth": 2, "motion": "drift"}, "makes no motion.*rate"),
        ({"depth": 2, "prior": 0}, "prior must be"),
        ({"depth": 2, "prior": 4}, "prior must be"),
        ({"strategy": "ghz", "budget": 100, "assumed": []}, "'assumed' would have no effect"),
        ({"steps": [{"n": 10}, {"n": [10, 20]}]}, "step 1: n must be one value"),
        ({"steps": {"n": 10, "noise": loss(0.1, 0.2)}}, "step 0: noise must be.*one value"),
        ({"steps": {"n": 10}, "opening": "quadratures"}, "at least 2"),
        ({"task": "state", "n": 10, "contrast": 0.9}, "needs squeezing_db and antisqueezing_db"),
        ({"task": "state", "n": 10, "twist_emission": 0.1}, "give chi_t"),
        ({"budget": 100, "states": "twsted"}, "did you mean 'twisted'"),
        ({"budget": 100, "states": "run.fit.json"}, "give it as fit"),
        ({"budget": 100, "states": []}, "at least one state"),
        ({"budget": 100, "states": [{"n": 10, "squeezing": 3}]}, "state 1.*did you mean 'squeezing_db'"),
        ({"budget": 100, "tolerate": []}, "number of noises in tolerate"),
        ({"budget": 100, "strategy": "plan", "tolerate_fit": True}, "needs fit"),
    ],
    ids=range(19),
)
def test_mistakes_are_refused_before_any_work(sweep, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Study({"sweep": sweep})


def test_the_resolved_study_can_be_stored():
    sweep = {"budget": 100, "tolerate": [[], loss(0.1)], "states": [gn.GaussianState(10, 0.5), {"n": 10}]}
    resolved = gn.Study({"sweep": {**sweep, "assumed": loss(0.05), "motion": gn.Drift(1e-3, 1)}}).resolved()
    assert json.loads(json.dumps(resolved))["sweep"][0]["tolerate"] == [[[], [{"kind": "loss", "p": 0.1}]]]
