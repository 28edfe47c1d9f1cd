import numpy as np
import pytest

import gss_noise as gn


def run(**sweep):
    results = gn.run_study({"sweep": sweep})
    assert not results.failures
    return results


def test_reference_values_come_through():
    standard = run(n0=100, depth=[1, 8])
    assert standard["total_particles"] * standard["predicted_rmse"] == pytest.approx([6.70168, 4.04015], abs=1e-5)
    assert run(strategy="ladder", budget=1e8, noise=gn.CollectiveDephasing(4))["alpha"] == pytest.approx(
        8.2879, abs=1e-4
    )
    fallback = run(strategy="fallback", budget=1e10, noise=gn.Depolarization(1e-6)).rows[0]
    assert fallback["beta"] / 1e-6**0.25 == pytest.approx(1.941, abs=1e-3)
    assert (fallback["critical_step"], fallback["critical_particles"]) == (3, 5300)


def test_every_strategy_keeps_within_the_budget():
    results = run(strategy=["standard", "fallback", "ladder", "plan", "ghz"], n0=100, budget=[1699, 1700, 10**6])
    assert (results["total_particles"] <= results["budget"]).all()
    assert results.where(strategy="standard")["total_particles"].tolist() == [500, 1700, 437300]
    assert (results["predicted_rmse"] > results["bound"]).all()


def test_a_rows_seed_repeats_its_simulation():
    row = run(depth=2, trials=500, noise=gn.ParticleLoss(0.1)).rows[0]
    assert (
        gn.simulate(gn.standard_cascade(100, 2), gn.ParticleLoss(0.1), 500, row["seed"]).rmse == row["simulated_rmse"]
    )


def test_seeds_depend_on_the_point_and_the_studys_seed_only():
    forward, backward = run(depth=[1, 2], trials=10), run(name="other", depth=[3, 2, 1], trials=10)
    assert forward["seed"].tolist() == backward["seed"][:0:-1].tolist()
    assert len(set(backward["seed"])) == 3
    assert gn.run_study({"seed": 1, "sweep": {"depth": 1, "trials": 10}})["seed"] != forward["seed"][0]


def test_tails_share_one_simulation():
    results = run(task="tails", depth=8, trials=50_000, scaled_error={"from": -40, "to": 40})
    assert len(set(results["seed"])) == 1
    assert results["simulated_density"].sum() == pytest.approx(1, abs=1e-3)
    at_four = results.where(scaled_error=4).rows[0]
    assert at_four["simulated_tail"] == pytest.approx(0.277, abs=0.01)
    assert at_four["predicted_tail"] == pytest.approx(0.317, abs=0.006)


def test_states_against_the_solver():
    noise = {"kind": "loss", "rate": 2, "duration": [0, 0.1]}
    results = run(task="state", n=6, s2=0.3, theta=0.2, solver=True, fisher=True, noise=noise)
    np.testing.assert_allclose(results["solver_phase_error"], results["phase_error"], rtol=1e-7)
    assert results["jx"][1] / results["jx"][0] == pytest.approx(np.exp(-0.2))
    assert (results["fisher_information"] > results["phase_error"] ** -2).all()
    echo = run(task="state", n=1000, chi_t=0.01, echo=True, noise=gn.DetectionNoise(15))
    assert echo["echo_phase_error"] < echo["phase_error"] / 4


def test_a_saved_cascade_and_two_channels_of_one_kind(tmp_path):
    gn.save_cascade(gn.standard_cascade(100, 2, estimator="weighted"), tmp_path / "c.json")
    noise = [gn.CollectiveDephasing(9), gn.CollectiveDephasing(sigma=0.01, axis=(1, 0, 1))]
    study = gn.Study({"sweep": {"cascade_file": "c.json", "noise": noise}}, tmp_path)
    row = gn.run_study(study).rows[0]
    assert row["predicted_rmse"] == pytest.approx(gn.predict(gn.load_cascade(tmp_path / "c.json"), noise).rmse)
    assert (row["dephasing_concentration"], row["dephasing2_sigma"]) == (9, 0.01)
    assert study.resolved()["cascades"]["c.json"]["estimator"] == "weighted"
