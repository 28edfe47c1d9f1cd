import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDERS = ("gss_noise", "studies", "tests", "docs", "figures", "benchmarks")
FILES = ("CITATION.cff", "MANIFEST.in", "Makefile", "README.md", "pyproject.toml", "setup.cfg")


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_the_sdist_holds_the_project_and_the_wheel_holds_the_package_with_its_studies(tmp_path):
    for name in FOLDERS:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in FILES:
        shutil.copy(ROOT / name, tmp_path)
    project = files(tmp_path)
    package = {f"gss_noise/{name}" for name in files(tmp_path / "gss_noise")}
    studies = {f"gss_noise/studies/{name}" for name in files(tmp_path / "studies")}

    # A wheel is what build_py gathers, zipped.
    command = [sys.executable, "-c", "import setuptools; setuptools.setup()", "sdist", "build_py", "--build-lib", "lib"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with tarfile.open(*tmp_path.glob("dist/*.tar.gz")) as sdist:
        assert project <= {name.partition("/")[2] for name in sdist.getnames()}
    assert files(tmp_path / "lib") == package | studies
