"""The examples, and the commands and code in the docs, run as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from femtostream.cli.app import app
from support import ROOT, blocks, run_quickly, saved

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = typer.main.get_command(app).commands


def printed_by(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


@pytest.mark.slow
def test_the_example_compares_two_policies():
    printed = printed_by(ROOT / "examples/two_rooms.py")
    assert re.findall(r"^(\S+): mean SSIM 0\.\d+", printed, re.MULTILINE) == ["max-sinr", "dpp"]


@pytest.mark.slow
def test_the_api_page():
    assert printed_by("-c", blocks("docs/python.md", "python")[0]).startswith("0.9")


def test_the_least_scenario():
    Path("least.toml").write_text(blocks("docs/scenarios.md", "toml")[0])
    assert run_quickly("least.toml").metrics["chunks_played"] == 100


def test_each_help_has_an_example_and_the_docs_use_only_real_options():
    examples = [
        re.search(rf"Example: (femtostream {name} .*)", it.help)[1] for name, it in COMMANDS.items()
    ]
    text = "\n".join([*examples, *(page.read_text().replace("\\\n", "") for page in PAGES)])
    for name, rest in re.findall(rf"femtostream ({'|'.join(COMMANDS)}) ([^`#\n]*)", text):
        options = {flag for it in COMMANDS[name].params for flag in (*it.opts, *it.secondary_opts)}
        assert set(re.findall(r"--[a-z-]+", rest)) <= options, (name, rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings]


@pytest.mark.slow
def test_the_example_compares_policies_on_a_folder_of_traces():
    for name, mbps in (("slow", 0.5), ("fast", 20)):
        saved(f"0 0\n1 {mbps}\n", f"traces/{name}")
    saved("about these", "traces/README.md")
    example = {"__name__": "example"}
    exec((ROOT / "examples/compare_on_traces.py").read_text(), example)
    study = example["compare"](
        "traces", "four-clips", chunks=8, policies=["throughput"], report=False
    )
    fast, slow = study.runs[0].results.users
    assert fast.mean_quality > slow.mean_quality


def test_the_files_that_the_docs_name_exist():
    files = [it.as_posix() for top in ("femtostream", "tests") for it in (ROOT / top).rglob("*.py")]
    for page in ("architecture", "model"):
        named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / f"{page}.md").read_text())
        missing = {it for it in named if not any(file.endswith(f"/{it}") for file in files)}
        assert missing <= {"nodes.py"}, page  # which stands for a user's file
