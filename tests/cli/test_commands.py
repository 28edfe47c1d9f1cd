import json
import subprocess
import sys
from dataclasses import replace

import own_channel
import pytest

import gss_noise as gn
from gss_noise.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            assert main(line.split()) == status
        except SystemExit as ended:
            assert ended.code == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else json.loads(printed.out) if "--json" in line else printed.out

    return run


def test_predict(command):
    assert command("predict --n0 100 --depth 8 --json")["scaled_rmse"] == pytest.approx(4.04015, abs=1e-5)
    assert "free of noise" in command("predict --budget 1e6")
    fallback = command("predict --strategy fallback --budget 1e10 --depolarization 1e-6 --json")
    assert (fallback["critical_step"], fallback["beta"]) == (3, pytest.approx(1.941 * 1e-6**0.25, rel=1e-3))


def test_noise_flags_act_in_order(command):
    noise = [
        gn.DetectionNoise(2),
        gn.Depolarization(0.1),
        gn.CollectiveDephasing(sigma=0.1, axis="z"),
        gn.ParticleLoss.from_rate(2, 0.1),
        gn.NumberFluctuation(),
    ]
    flags = "--detection 2 --noise Depolarization=0.1 --noise dephasing:sigma=0.1,axis=z"
    flags += " --noise loss:rate=2,duration=0.1 --number-fluctuation"
    assert command(f"predict --depth 2 {flags} --json")["rmse"] == gn.predict(gn.standard_cascade(100, 2), noise).rmse


def test_simulate(command):
    printed = command("simulate --depth 3 --loss 0.01 --trials 1e3 --seed 4 --json")
    assert printed["rmse"] == gn.simulate(gn.standard_cascade(100, 3), gn.ParticleLoss(0.01), 1000, 4).rmse
    assert "kurtosis" in command("simulate --depth 1 --trials 100 --statistics gaussian --theta -1e-3")


def test_a_plan_is_checked_saved_and_accepted_again(command):
    planned = command("plan --budget 1e5 --loss 0.01 --max-ensemble 1000 --out plan.json --json")
    assert max(step["n"] for step in planned["steps"]) <= 1000
    assert planned["simulation"]["rmse"] == pytest.approx(planned["rmse"], rel=0.05)
    assert command("predict --cascade plan.json --loss 0.01 --json")["rmse"] == planned["rmse"]
    assert command("simulate --cascade plan.json --loss 0.01 --json")["rmse"] == planned["simulation"]["rmse"]
    assert "--overwrite" in command("plan --budget 100 --out plan.json", 2)
    assert "rmse over bound" in command("plan --budget 1000 --trials 0 --out plan.json --overwrite")


def test_validate_fails_on_a_wrong_channel(command, monkeypatch):
    assert command(f"validate --import {own_channel.__file__} --noise phase_kick=0.2 --json")["passed"]
    right = gn.ParticleLoss.on_moments
    monkeypatch.setattr(
        gn.ParticleLoss, "on_moments", lambda self, before: replace(right(self, before), cov=before.cov)
    )
    printed = command("validate", status=1)
    assert {line.split()[0] for line in printed.splitlines() if "MISMATCH" in line} == {"loss", "loss,", "dephasing,"}


def test_copy_check_and_run_a_bundled_study(command, tmp_path):
    assert "paper" in command("studies --names").split()
    command("studies --copy starter mine.toml")
    assert "new file" in command("studies --copy paper mine.toml", 2)
    assert command("run mine.toml --dry-run").split()[-2:] == ["points", "15"]
    assert not (tmp_path / "results").exists()
    command("run mine.toml")
    assert {"results.csv", "results.json", "sweep1-loss.png", "sweep1-loss.pdf"} <= {
        path.name for path in (tmp_path / "results" / "mine").iterdir()
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict --n0 -5 --depth 2", "n0 must be a whole number"),
        ("predict --n0 10.5 --depth 2", "10.5"),
        ("predict --depth 2 --loss 1.5", "probability"),
        ("predict --depth 2 --loss nan", "probability"),
        ("predict --depth 2 --loss 0,01", "decimal point"),
        ("predict --depth 2 --depolarization 1", "no mean spin"),
        ("predict --depth 2 --noise los=0.1", "did you mean 'loss'"),
        ("predict --budget 10 --depth 5", "budget must be at least"),
        ("predict --budget ten", "must be a number"),
        ("predict", "needs budget"),
        ("predict --depth 2 --step 1", "--step has no effect"),
        ("predict --cascade missing.json", "missing.json"),
        ("simulate --depth 2 --trials 0", "trials"),
        ("plan --budget 100 --min-ensemble 80", "min_ensemble"),
        ("run nothing.toml", "bundled study"),
        ("run starter --workers 0", "workers"),
        ("run starter --scheduler nowhere", "--scheduler"),
        ("run starter --import no_such_module", "--import"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_has_status_2_and_a_message(command, line, message):
    assert message in command(line, status=2)


def test_the_module_runs_without_loading_the_heavy_libraries():
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gss_noise", "--help"], capture_output=True, text=True
    )
    assert finished.returncode == 0 and "validate" in finished.stdout
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"qutip", "matplotlib", "scipy.linalg", "scipy.stats", "distributed"}
