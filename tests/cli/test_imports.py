import json
import sys
from pathlib import Path

import pytest

import gss_noise as gn
from gss_noise.channels.base import KINDS
from gss_noise.cli import main

CHANNEL = """
from __future__ import annotations
from dataclasses import dataclass
import gss_noise as gn

@dataclass(frozen=True)
class Leak(gn.ParticleLoss):
    pass
"""


@pytest.fixture(autouse=True)
def clean_slate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    KINDS.pop("leak", None)


@pytest.mark.parametrize(
    ("file", "given"),
    [
        ("mod/test.py", "mod/test.py"),
        ("random.py", "random"),
        ("mod/numpy.py", "mod/numpy"),
        ("my noise.v2.py", "my noise.v2.py"),
        ("mod/code/__init__.py", "mod/code/"),
        ("lab_leaks/pump.py", "lab_leaks.pump"),
    ],
)
def test_the_users_file_is_loaded_and_shadows_nothing(file, given, capsys):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text(CHANNEL)
    before = dict(sys.modules)
    assert main(["predict", "--depth", "2", "--import", given, "--noise", "leak=0.1", "--json"]) == 0
    assert (
        json.loads(capsys.readouterr().out)["rmse"]
        == gn.predict(gn.standard_cascade(100, 2), gn.ParticleLoss(0.1)).rmse
    )
    assert all(sys.modules[name] is module for name, module in before.items())


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), ("1/0", "ZeroDivision"), ("raise SystemExit", "Exit")]
)
def test_a_file_that_cannot_be_loaded_is_bad_input(content, cause, capsys):
    if content is not None:
        Path("test.py").write_text(content)
    assert main(["predict", "--depth", "2", "--import", "test.py"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("given", ["mod/test", "mod/json.py"])
def test_a_path_that_does_not_exist_is_not_taken_for_an_installed_module(given, capsys):
    assert main(["predict", "--depth", "2", "--import", given]) == 2
    assert "no such file" in capsys.readouterr().err
