"""What reaches a worker that has none of the user's modules."""

import pickle
import sys
import types
from concurrent.futures import Executor, Future

import pytest

import gss_noise as gn
from gss_noise.channels.base import KINDS
from gss_noise.study import jobs

CHANNEL = """
import dataclasses, functools, threading
import gss_noise as gn
{header}

@functools.cache
def power(base, times):
    return 1 if times == 0 else base * power(base, times - 1)

@dataclasses.dataclass(frozen=True)
class Blur(gn.Channel):
    width: float

    @functools.cached_property
    def factor(self):
        {use}
        return power(self.width, 2)

    def on_moments(self, before):
        return dataclasses.replace(before, cov=self.factor * before.cov)
"""
STUDY = {"sweep": {"task": "state", "n": 100, "noise": {"kind": "blur", "width": [2, 3]}}}


class Elsewhere(Executor):
    """Pickles a job, and runs it without the user's modules and with these versions."""

    def __init__(self, **versions):
        self.versions = jobs.library_versions() | versions

    def submit(self, job):
        future, sent = Future(), pickle.dumps(job)
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "lab_noise", None)
            patch.setitem(sys.modules, "lab_tools", None)
            patch.delitem(KINDS, "blur", raising=False)
            patch.setattr(jobs, "_jobs", {})
            patch.setattr(jobs, "library_versions", lambda: self.versions)
            future.set_result(pickle.loads(sent)())
        return future


@pytest.fixture
def define(monkeypatch):
    def module(header="", use=""):
        monkeypatch.setitem(KINDS, "blur", gn.ParticleLoss)
        del KINDS["blur"]
        for name in ("lab_tools", "lab_noise"):
            monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
        exec(CHANNEL.format(header=header, use=use), vars(sys.modules["lab_noise"]))

    return module


def test_a_channel_travels_with_its_cached_helpers(define):
    define()
    assert gn.run_study(STUDY, executor=Elsewhere())["var_jy"].tolist() == pytest.approx([100, 225])


@pytest.mark.parametrize(
    ("header", "use", "cause"),
    [
        ("import lab_tools", "lab_tools", "cannot load your channel.*lab_tools.*PYTHONPATH"),
        ("lock = threading.Lock()", "lock", "cannot be sent.*lock.*PYTHONPATH"),
    ],
)
def test_a_channel_that_cannot_travel_stops_the_run_with_the_cause(define, header, use, cause):
    define(header, use)
    with pytest.raises(gn.InputError, match=cause):
        gn.run_study(STUDY, executor=Elsewhere())


def test_the_versions_on_record_are_the_workers(tmp_path):
    gn.run_study({"sweep": {"depth": 1}}, tmp_path, executor=Elsewhere(numpy="2.0.0"))
    results = gn.run_study({"sweep": {"depth": [1, 2]}}, tmp_path)
    assert [versions["numpy"] for versions in results.versions] == ["2.0.0", jobs.library_versions()["numpy"]]
    with pytest.raises(gn.InputError, match="python version 3.1.4"):
        gn.run_study({"sweep": {"depth": 1}}, executor=Elsewhere(python="3.1.4"))
