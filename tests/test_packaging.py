"""An install from a git address. test_guides.py uses one from a wheel."""

from pathlib import Path

import pytest

import femtostream
from installation import as_git_url, call, install


@pytest.mark.needs("git")
def test_an_installed_copy_runs_experiment_two(tmp_path):
    shell = install(tmp_path, as_git_url)
    call("femtostream", "run", "experiment-2", "--set", "slots=40", "--out", "out", env=shell)
    summary = femtostream.load_results("out").summary
    assert (summary["status"], summary["node_processes"]) == ("complete", 24)
    assert Path("out/report.html").exists()
