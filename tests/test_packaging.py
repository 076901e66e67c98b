"""Installed away from the checkout. Dependencies are borrowed, so nothing is downloaded."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import femtostream
from support import ROOT


def call(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def as_wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", source)
    return next(Path("dist").glob("*.whl"))


def as_git_url(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call(*git, *arguments)
    return f"git+{source.absolute().as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "package", [as_wheel, pytest.param(as_git_url, marks=pytest.mark.needs("git"))]
)
def test_an_installed_copy_runs_experiment_two(package):
    source = Path("source")
    shutil.copytree(ROOT / "femtostream", source / "femtostream")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create("env")
    python = Path("env/bin/python").absolute()
    (site,) = Path("env").absolute().glob("lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "--disable-pip-version-check", "install", *offline, package(source))
    shutil.rmtree(source)

    assert call(python, "-c", "import femtostream; print(femtostream.__file__)").startswith(
        str(site)
    )
    call("env/bin/femtostream", "run", "experiment-2", "--set", "slots=40", "--out", "out")
    summary = femtostream.load_results("out").summary
    assert (summary["status"], summary["node_processes"]) == ("complete", 24)
    assert Path("out/report.html").exists()
    assert (site / "femtostream/data/wide-ladder.csv").is_file()
