"""The commands of the README and the guides, run from an installed wheel in an empty folder."""

import re
import shlex
import subprocess
from collections import Counter
from pathlib import Path

import pytest

import femtostream
from installation import as_wheel, call, install
from support import ROOT, blocks

GUIDES = {
    "README.md": ("weights.npy", "chromium", "npm"),
    "first-run.md": ("runs/office-study-*/report.html",),
    "test-a-player.md": ("runs/commute/report.html", "chromium", "npm", "ffmpeg"),
    "evaluate-on-traces.md": ("runs/links/report.html",),
    "write-a-policy.md": ("runs/experiment-2-study-*/runs.csv",),
    "write-a-scheduler.md": ("runs/experiment-2-study-*/runs.csv",),
    "train-a-policy.md": ("runs/experiment-2-*/report.html",),
    "own-video-and-traces.md": ("runs/mine/phone.mp4", "ffmpeg"),
    "deploy.md": ("kubernetes/femtostream.yaml",),
    "test-your-node.md": (".pytest_cache",),
}
"""A file that each makes, and the programs that it needs."""


def path_of(guide):
    return guide if guide == "README.md" else f"docs/guides/{guide}"


def commands_of(guide):
    return "".join(blocks(path_of(guide), "sh")).replace("\\\n", "").splitlines()


@pytest.fixture(scope="session")
def shell(tmp_path_factory):
    return install(tmp_path_factory.mktemp("installed"), as_wheel)


def watch(command, shell, page):
    """Open the player's page as a reader would. Only the length of the run is cut."""
    words = shlex.split(re.sub(r"--seconds \d+", "--seconds 6", command))
    with subprocess.Popen(words, env=shell, stdout=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"http://\S+/players/hls\S+", line) for line in server.stdout)
            page.goto(next(filter(None, found))[0])
            server.communicate(timeout=120)
        finally:
            server.kill()
    assert server.returncode == 0
    assert femtostream.load_results(words[words.index("--out") + 1]).metrics["chunks_played"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "guide",
    [pytest.param(it, marks=[*map(pytest.mark.needs, GUIDES[it][1:])]) for it in GUIDES],
)
def test_its_commands(guide, shell, request):
    Path("mine.toml").write_text("".join(blocks(path_of(guide), "toml")))
    for command in commands_of(guide):
        # A test downloads nothing: `make test` has installed these packages already.
        if command.startswith("npm install"):
            assert (ROOT / "node_modules" / command.split()[-1]).is_dir(), "run `make players`"
            Path("node_modules").symlink_to(ROOT / "node_modules")
        elif command.startswith("pip install"):
            call("python", "-m", *command.split(), "--no-index", env=shell)
        elif command.startswith("femtostream serve"):
            watch(command, shell, request.getfixturevalue("local_page"))
        else:
            call("sh", "-ec", command, env=shell)
    assert list(Path().glob(GUIDES[guide][0]))
    for code in blocks(path_of(guide), "python"):
        assert any(it.read_text().endswith(code) for it in Path().glob("*.py"))
    for code in blocks(path_of(guide), "py"):
        call("python", "-c", code, env=shell)


def test_every_guide_is_run_and_all_can_be_followed_in_one_folder():
    assert {it.name for it in ROOT.glob("docs/guides/*")} == GUIDES.keys() - {"README.md"}
    written = Counter()
    for guide in GUIDES:
        text = "\n".join(commands_of(guide))
        written.update(set(re.findall(r"(?<=--out )\S+|(?<=femtostream init ).*", text)))
    assert [name for name, count in written.items() if count > 1] == []
