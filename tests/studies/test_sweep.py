import os
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import psutil
import pytest

import femtostream
from femtostream import Estimate, InputError, RunError
from femtostream.studies import pools
from femtostream.studies.variants import expand, parse_seeds, parse_varied, seed_list
from support import COMMAND, GOLDEN, cli, lively_scenario, read_csv, run_quickly, wait_until

SMALL = lively_scenario(slots=30)


def test_the_interval_is_students():
    assert Estimate.of([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776445 * 0.5**0.5, 5))
    assert (Estimate.of([7, None]), Estimate.of([None])) == ((7, None, 1), None)


def test_a_common_setting_outlasts_each_policys_defaults():
    variants = expand(SMALL, ["dpp,airtime,bola"], {}, 1, {"policy.v": 10, "playback.xi": 25})
    rules = [variant.scenario.rules() for variant in variants]
    assert [(it.policy.parameters.get("v"), it.playback.xi) for it in rules] == [
        (10, 25),
        (10, 25),
        (None, 25),
    ]
    with pytest.raises(InputError, match="did you mean 'v'"):
        expand(SMALL, ["dpp,airtime"], {}, 1, {"policy.vv": 10})


def test_policies_are_crossed_only_with_keys_that_they_have():
    vary = parse_varied(["v=1,2.5", "users.0.path=[[0,1],[2,3]]"])
    variants = expand(SMALL, ["dpp,bola,gamma_p=2", "fixed,label=mine"], vary, 1)
    labels = [it.label.removesuffix(" users.0.path=[[0, 1], [2, 3]]") for it in variants]
    assert labels == ["dpp v=1", "dpp v=2.5", "bola gamma_p=2", "mine"]
    assert (parse_seeds("3"), parse_seeds("7-8, 0")) == ([1, 2, 3], [7, 8, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"policy.vv": [1]}}, "did you mean 'v'?"),
        ({"vary": {"v": [1, -1]}}, "must be above 0"),
        ({"vary": {"seed": [1]}}, "--seeds"),
        ({"vary": {"v": range(1, 10**5)}}, "limit of 100,000"),
        ({"policies": ["dpp", "dpp"]}, "twice"),
        ({"policies": ["dpp,v=3"], "vary": {"v": [1, 2]}}, "policy.v is both varied and set"),
        ({"policies": ["v=3"]}, "expected NAME"),
        ({"seeds": []}, "at least one"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        femtostream.sweep(SMALL, **options)
    assert not Path("runs").exists()


def test_two_spellings_of_one_file_share_a_run(monkeypatch):
    monkeypatch.setattr(pools, "_local_pool", lambda _: nullcontext(pools.Pool(thread, 2)))
    vary = {"video.profile": [f"{GOLDEN}/video.csv", f"{GOLDEN}/./video.csv"]}
    with ThreadPoolExecutor(1) as thread:
        study = femtostream.sweep(SMALL, vary=vary, seeds=1, out=False)
    assert len({it.variant for it in study.runs}) == 2
    assert len({it.results.folder for it in study.runs}) == 1


@pytest.mark.slow
def test_a_study_has_the_single_runs_figures_and_can_be_extended():
    options = {"policies": ["dpp", "airtime"], "out": "out", "report": False}
    study = femtostream.sweep(SMALL, seeds=[1, 2], **options)
    alone = {
        (name, seed): run_quickly(SMALL.with_values({"policy.name": name, "seed": seed})).metrics
        for name in ("dpp", "airtime")
        for seed in (1, 2)
    }
    assert {(run.variant, run.seed): run.results.metrics for run in study.runs} == alone
    gains = [
        alone["airtime", it]["mean_quality"] - alone["dpp", it]["mean_quality"] for it in (1, 2)
    ]
    rows = {(row["variant"], row["metric"]): row for row in read_csv("out/summary.csv")}
    high = sum(gains) / 2 + 12.7062 * abs(gains[0] - gains[1]) / 2
    assert float(rows["airtime", "mean_quality"]["difference_high"]) == pytest.approx(high, 1e-4)

    seen = []
    femtostream.sweep(SMALL, seeds=[1, 2, 3], on_progress=lambda *it: seen.append(it), **options)
    assert seen == [(4, 6), (5, 6), (6, 6)]
    with pytest.raises(InputError, match="holds another study"):
        femtostream.sweep(SMALL, seeds=[9], **options)
    assert len(read_csv("out/runs.csv")) == 6


@pytest.mark.slow
def test_a_failed_run_is_named_and_an_edited_policy_is_run_again():
    source = "from femtostream import *\nclass P(UserPolicy):\n def choose(s, x): return {}"
    options = {"policies": ["dpp", "p.py:P"], "seeds": [4], "out": "out", "report": False}
    Path("p.py").write_text(source.format("1 / 0"))
    with pytest.raises(RunError, match=r"1 of 2 runs failed; first P, seed 4: user .* ZeroDiv"):
        femtostream.sweep(SMALL, **options)
    assert [row["variant"] for row in read_csv("out/runs.csv")] == ["dpp"]
    for level in (0, 1):
        Path("p.py").write_text(source.format(f"Choice(x.strongest.id, {level})"))
        study = femtostream.sweep(SMALL, overwrite=True, keep_chunks=True, **options)
        assert {chunk.level for chunk in study.runs[1].results.chunks} == {level}


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_leaves_no_worker_and_goes_on(number):
    command = ["sweep", GOLDEN / "dpp.toml", "--vary", "v=1,9", "--seeds", "12", "--out", "out"]
    with subprocess.Popen([*COMMAND, *command], stderr=subprocess.PIPE, text=True) as first:
        wait_until(lambda: list(Path().glob("out/runs/dpp*")))
        workers = psutil.Process(first.pid).children(recursive=True)
        os.kill(first.pid, number)
        assert "Traceback" not in first.stderr.read()
    wait_until(lambda: not any(it.is_running() and it.status() != "zombie" for it in workers))
    kept = {it: it.stat().st_mtime_ns for it in Path().glob("out/runs/dpp*/summary.json")}
    assert 0 < len(kept) < 24
    if number == signal.SIGKILL:
        assert cli(*command).returncode == 0
        assert len(read_csv("out/runs.csv")) == 24
        assert kept == {it: it.stat().st_mtime_ns for it in kept}


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table():
    from distributed import LocalCluster

    options = {"vary": {"v": [1, 9]}, "seeds": [1, 2], "report": False}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as it:
        femtostream.sweep(SMALL, out="far", scheduler=it.scheduler_address, **options)
        assert it.scheduler.n_tasks == 4
    femtostream.sweep(SMALL, out="near", **options)
    assert Path("far/runs.csv").read_bytes() == Path("near/runs.csv").read_bytes()


@pytest.mark.needs("chromium")
def test_compare_writes_a_page_in_which_a_label_stays_text(page):
    label = "=1+<b>x</b>"
    policies = ["--policy", f"dpp,label={label}", "--policy", "max-sinr"]
    seeds = ["--seeds", "2", "--set", "users.0.first_chunk=random"]
    done = cli("compare", GOLDEN / "dpp.toml", *policies, *seeds, "--out", "out")
    assert (done.returncode, "±" in done.stdout) == (0, True)
    assert read_csv("out/runs.csv")[0]["variant"] == f"'{label}"
    page.goto(Path("out/report.html").absolute().as_uri())
    assert page.locator("td").first.inner_text() == label
    for figure in ("quality-stalls", "cdf-quality"):
        assert page.locator(f"#{figure} img").evaluate("it => it.naturalWidth") > 0


@pytest.mark.slow
def test_reproduce_judges_each_claim_and_says_so_when_one_fails():
    claims = {it.claim: it.verdict for it in femtostream.reproduce("out", seeds=[1, 2], slots=12)}
    assert len(claims) == len(read_csv("out/claims.csv")) == 13
    # In 12 slots the mobile user has walked 1.2 m.
    assert claims["The mobile user is handed from helper to helper"] == "does not hold"
    assert "90.0 (180 slots)" in [row["paper"] for row in read_csv("out/claims.csv")]
    assert "only a trial" in Path("out/report.html").read_text()


def test_seeds_are_given_as_on_the_command_line():
    assert [seed_list(it) for it in (3, "7-8", [3], range(2))] == [[1, 2, 3], [7, 8], [3], [0, 1]]
    for wrong in (0, -1, 2.5, True):
        with pytest.raises(InputError, match="expected a count"):
            seed_list(wrong)
