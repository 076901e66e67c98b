"""Install away from the checkout. Dependencies are borrowed, so nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from functools import partial

from support import ROOT


def call(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def as_wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", source / "dist", source)
    return next(source.glob("dist/*.whl"))


def as_git_url(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call(*git, *arguments)
    return f"git+{source.as_uri()}"


def install(folder, package):
    """Returns the environment variables of a shell in which the installed copy is active."""
    source, place = folder / "source", folder / "env"
    copy = partial(shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("femtostream", "examples"):
        copy(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(place)
    (site,) = place.glob("lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    variables = {name: it for name, it in os.environ.items() if name != "PYTHONPATH"}
    variables["PATH"] = f"{place / 'bin'}{os.pathsep}{variables['PATH']}"
    python = partial(call, place / "bin/python", env=variables, cwd=folder)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    python("-m", "pip", "--disable-pip-version-check", "install", *offline, package(source))
    shutil.rmtree(source)
    assert python("-c", "import femtostream; print(femtostream.__file__)").startswith(str(site))
    return variables
