import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import own_channel
import pytest
import threadpoolctl

import gss_noise as gn

STUDY = """
[[sweep]]
depth = 2
trials = 2000
noise = [{{ kind = "mishap", level = [1, 2, 3, 4, 5], trigger = '{trigger}' }}, {{ kind = "loss", p = 0.1 }}]
statistics = "gaussian"

[[sweep]]
strategy = ["standard", "plan"]
budget = 1e4
trials = 2000
noise = [{{ kind = "depolarization", p = 1e-4 }}]

[[sweep]]
depth = {{ from = 0, to = 9 }}
n0 = {{ from = 100, to = 107 }}
"""


class Case:
    """A study in which one point can be made to hang, fail or kill its process, and its undisturbed table."""

    def __init__(self, folder):
        self.trigger, self.path, self.out = folder / "trigger", folder / "study.toml", folder / "out"
        self.path.write_text(STUDY.format(trigger=self.trigger))
        gn.run_study(self.path, folder / "serial")
        self.expected = (folder / "serial" / "results.csv").read_bytes()

    @property
    def table(self):
        return (self.out / "results.csv").read_bytes()

    def start(self, *flags, **options):
        command = [
            "run",
            self.path,
            "--out",
            self.out,
            "--import",
            own_channel.__file__,
            "--no-figures",
            "--quiet",
            *flags,
        ]
        return subprocess.Popen(
            [sys.executable, "-B", "-m", "gss_noise", *command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )

    def start_and_hang(self, *flags):
        self.trigger.write_text("hang")
        process, deadline = self.start(*flags), time.monotonic() + 50
        while not self.trigger.with_suffix(".reached").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        self.trigger.unlink()
        return process

    def resume(self):
        """Finish the run, and return how many points were there already."""
        counts = []
        gn.run_study(self.path, self.out, progress=lambda done, total: counts.append(done))
        assert self.table == self.expected
        return counts[0]


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


def test_processes_and_threads_give_the_same_table(case, tmp_path):
    gn.run_study(case.path, case.out, workers=2)
    assert case.table == case.expected
    with ThreadPoolExecutor(3) as pool:
        gn.run_study(case.path, tmp_path / "threads", executor=pool)
    assert (tmp_path / "threads" / "results.csv").read_bytes() == case.expected


def test_dask_gives_the_same_table_with_a_worker_killed_midway(case, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", str(Path(own_channel.__file__).parent), prepend=os.pathsep)
    case.trigger.write_text("die once")
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        process = case.start("--scheduler", cluster.scheduler_address)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert not case.trigger.exists()
    assert case.table == case.expected


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_killed_run_resumes_and_a_second_run_is_kept_out_meanwhile(case, workers):
    process = case.start_and_hang("--workers", workers)
    with pytest.raises(gn.InputError, match="another run"):
        gn.run_study(case.path, case.out)
    process.kill()
    # The pipes close only once the orphaned workers have ended too.
    process.communicate(timeout=20)
    assert 0 < case.resume() < 87


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_ends_quietly_and_resumes(case, workers):
    process = case.start_and_hang("--workers", workers)
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=20)
    assert process.returncode == 1
    assert "the same command resumes" in errors and "Traceback" not in errors
    assert case.resume() > 0


@pytest.mark.parametrize("room", [3000, 20_000])
def test_a_full_disk_loses_nothing_that_was_saved(case, room):
    process = case.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "the same command resumes" in errors and "Traceback" not in errors
    assert not (case.out / "points.jsonl").read_bytes().endswith(b"\n")
    assert 0 < case.resume() < 87


def test_a_failed_point_is_recorded_the_rest_go_on_and_it_is_tried_again(case):
    case.trigger.write_text("error")
    process = case.start()
    printed, _ = process.communicate(timeout=60)
    assert process.returncode == 1 and "ZeroDivisionError" in printed
    assert [row["mishap_level"] for row in gn.load_results(case.out).failures] == [3]
    case.trigger.unlink()
    assert case.resume() == 86


def test_a_point_that_kills_its_process_fails_alone(case):
    case.trigger.write_text("die always")
    [failure] = gn.run_study(case.path, workers=2).failures
    assert failure["mishap_level"] == 3 and "died" in failure["error"]


def sweep(depth):
    return {"sweep": {"depth": depth, "trials": 20}}


def test_an_extended_sweep_reuses_its_points(tmp_path):
    gn.run_study(sweep([1, 3]), tmp_path)
    counts = []
    extended = gn.run_study(sweep([1, 2, 3]), tmp_path, progress=lambda *pair: counts.append(pair))
    assert counts == [(2, 3), (3, 3)]
    assert extended.rows == gn.run_study(sweep([1, 2, 3])).rows


def test_other_results_are_not_overwritten_unasked(tmp_path):
    gn.run_study(sweep([1, 2]), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(gn.InputError, match="1 point.*--overwrite"):
        gn.run_study(sweep([2, 3]), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    gn.run_study(sweep([2, 3]), tmp_path, overwrite=True)
    assert gn.load_results(tmp_path)["depth"].tolist() == [2, 3]


@pytest.mark.parametrize("name", ["results.csv", "sweep1.png", "points.jsonl"])
def test_a_strangers_file_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine\n")
    with pytest.raises(gn.InputError, match=name):
        gn.run_study(sweep(1), tmp_path)
    assert (tmp_path / name).read_text() == "mine\n"


def test_points_run_on_one_blas_thread_and_the_limit_is_lifted_afterwards():
    def threads():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    seen = []
    with threadpoolctl.threadpool_limits(2):
        gn.run_study(sweep(1), progress=lambda *_: seen.append(threads()))
        assert (seen[-1], threads()) == ({1}, seen[0])
