"""The code in the README, the docs and the example scripts runs as it stands."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gss_noise as gn
from gss_noise.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, (language, code) in enumerate(blocks(page)):
        if language == "python":
            exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)
        elif language == "toml":
            Path(f"{number}.toml").write_text(code, encoding="utf-8")
            assert main(["run", f"{number}.toml"]) == 0
        else:
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert program == "make" or main(arguments) == 0
    plt.close("all")


@pytest.mark.parametrize(
    ("script", "printed"), [("own_hamiltonian", "error of one shot"), ("twisted_against_gaussian", "echo")]
)
def test_the_example_scripts_run(script, printed, capsys):
    runpy.run_path(ROOT / "studies" / f"{script}.py")
    assert printed in capsys.readouterr().out


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target
            assert path.exists(), (page.name, target)
            assert not anchor or re.search(rf"(?mi)^#+ {anchor.replace('-', ' ')}$", path.read_text(encoding="utf-8"))


def test_every_public_name_is_documented():
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [name for name in gn.__all__ if name != "__version__"] + gn.plot.__all__
    assert not [name for name in names if not re.search(rf"[`.]{name}\b", api)]
