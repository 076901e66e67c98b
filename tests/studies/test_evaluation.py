import json
from pathlib import Path
from statistics import fmean

import pytest

import femtostream
from support import cli, read_csv, saved

COUNTING = """
import femtostream

class Counting(femtostream.Client):
    def start(self, session):
        with open("played", "a") as log:
            print(session.user, file=log)
        if session.user + "\\n" == open("fail").read():
            raise KeyError("boom")

    def choose_level(self, situation):
        return 0
"""


@pytest.fixture
def traces():
    for number, mbps in enumerate((0.3, 1.5, 6)):
        saved(f"0 {mbps}\n5 {mbps}\n9 {mbps / 2}\n", f"traces/t{number}")
    return "traces"


def evaluate(traces, policies="bola,fixed", **options):
    defaults = {"chunks": 10, "jobs": 1, "out": "out", "report": False}
    return femtostream.evaluate(traces, None, policies, **defaults | options)


def test_its_tables_agree_with_each_other(traces):
    result = evaluate(traces, ["throughput", "fixed,level=1"])
    rows = read_csv("out/traces.csv")
    assert [(it["policy"], it["trace"]) for it in rows] == [
        (policy, f"t{number}") for policy in ("throughput", "fixed level=1") for number in range(3)
    ]
    for row in result.traces:
        chunks = result.chunks_of(row.policy, row.trace)
        assert fmean(it.reward for it in chunks) == pytest.approx(row.qoe, abs=1e-5)
        assert sum(it.stall_seconds for it in chunks) == pytest.approx(row.stall_seconds)
    assert len(result.chunks) == 60 == len(result.to_pandas("chunks"))
    qoe = [float(it["qoe"]) for it in rows]
    paired = result.difference("fixed level=1", "throughput")
    assert (paired.mean, paired.n) == (pytest.approx(fmean(qoe[3:]) - fmean(qoe[:3])), 3)
    assert float(read_csv("out/summary.csv")[6]["difference"]) == pytest.approx(paired.mean)


@pytest.mark.parametrize("rules", ["pensieve", "sabre"])
def test_every_policy_plays_by_a_peer_s_rules(traces, rules):
    names = "dpp,airtime,throughput,bba,bola,bola-e,dynamic,robust-mpc,hindsight"
    result = evaluate(traces, names, rules=rules)
    best = result.values("hindsight")
    assert len(result.traces) == 27
    assert all(it.qoe <= best[it.trace] + 1e-6 and it.chunks == 10 for it in result.traces)
    assert any("airtime has its own playback settings" in it for it in result.cautions)


def test_the_rules_bring_defaults_that_a_setting_overrides(traces):
    evaluate(traces, ["bba", "bba,maps_to=size"], rules="pensieve")
    policies = json.loads(Path("out/evaluation.json").read_text())["policies"]
    assert [it["parameters"]["maps_to"] for it in policies.values()] == ["level", "size"]


def test_an_unreadable_trace_is_named_and_costs_nothing_else(traces):
    saved("0 1\n1 lots\n2 3\n", "traces/t1b")
    Path("traces/gone").symlink_to("nowhere")
    result = evaluate(traces)
    assert len(result.traces) == 6
    assert list(result.unreadable) == ["gone", "t1b"]
    assert "t1b, line 2" in result.unreadable["t1b"]
    with pytest.raises(femtostream.InputError, match="t1b, line 2"):
        evaluate("traces/t1b", out="other")


def test_advice_on_a_trace_names_a_setting_that_evaluate_takes(traces):
    saved("seconds,rate\n0,2\n1,5\n", "traces/bare.csv")
    assert "--set channel.rate_unit=" in evaluate(traces).unreadable["bare.csv"]


def test_nominal_rates_far_from_the_real_ones_get_a_caution(traces):
    saved("chunk,level,bits,quality,seconds\n0,0,4000000,0.9,4\n0,1,8000000,0.95,4\n", "v.csv")
    keys = {"chunks": 2, "out": False, "jobs": 1}
    assert femtostream.evaluate(traces, "v.csv", "bba", ladder="900,2100", **keys).cautions == []
    (caution,) = femtostream.evaluate(traces, "v.csv", "bba", ladder="500,1000", **keys).cautions
    assert "real rates are 2 times those" in caution


def test_a_video_that_ends_early_in_the_traces_gets_a_caution():
    saved("seconds,mbps\n0,3\n900,0\n1000,3\n", "long.csv")
    (caution,) = femtostream.evaluate("long.csv", "wide-ladder", "bba", out=False).cautions
    assert "the video lasts 204 s, and the median trace 1,100 s" in caution


def test_it_resumes_and_plays_again_only_what_failed_or_changed(traces):
    policy = f"{saved(COUNTING, 'counting.py')}:Counting"
    saved("t1\n", "fail")
    with pytest.raises(femtostream.RunError, match=r"1 of 3 .*Counting on t1: .*KeyError"):
        evaluate(traces, policy)
    assert [it["trace"] for it in read_csv("out/traces.csv")] == ["t0", "t2"]
    saved("", "fail")
    saved("0 2\n5 2\n", "traces/t2")
    result = evaluate(traces, [policy, "bola"])
    assert Path("played").read_text().split() == ["t0", "t1", "t2", "t1", "t2"]
    assert (result.reused, result.values("Counting", "link_mbps")["t2"]) == (1, 2)
    assert result.traces == evaluate(traces, [policy, "bola"], out="fresh").traces


def test_another_evaluation_or_a_stranger_s_folder_is_not_replaced(traces):
    evaluate(traces)
    before = Path("out/traces.csv").read_bytes()
    for changes in ({"rules": "sabre"}, {"chunks": 5}, {"policies": "bola"}):
        with pytest.raises(femtostream.InputError, match="--force"):
            evaluate(traces, **changes)
    assert Path("out/traces.csv").read_bytes() == before
    assert evaluate(traces, "bba", overwrite=True).policies == ["bba"]
    with pytest.raises(femtostream.InputError, match="neither empty nor an evaluation"):
        evaluate(traces, out=traces, overwrite=True)
    Path("out/evaluation.json").write_text("[" * 100_000)
    with pytest.raises(femtostream.InputError, match="neither empty nor an evaluation"):
        evaluate(traces)


def test_names_stay_apart_and_stay_text():
    for name in ("a/same", "b/same", "b/=1+1,%d <b>"):
        saved("0 1\n5 2\n", f"sets/{name}")
    result = evaluate("sets", "bola", report=True, show="=1+1,%d <b>")
    names = ["a/same", "=1+1,%d <b>", "b/same"]
    assert [it.trace for it in result.traces] == names == [it.trace for it in result.chunks[::10]]
    for table, step in (("traces", 1), ("chunks", 10)):
        assert read_csv(f"out/{table}.csv")[step]["trace"] == "'=1+1,%d <b>"
    assert "<b>" not in Path("out/report.html").read_text()


def test_without_a_folder_nothing_is_left(traces):
    result = evaluate(traces, out=False)
    folder = result.folder
    assert len(result.chunks) == 60
    del result
    assert [it.name for it in Path().iterdir()] == ["traces"]
    assert not folder.exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rules": "pensive"}, "--rules: .*'pensieve'"),
        ({"policies": "bolla"}, "--policy: .*'bola'"),
        ({"policies": "bola,gama_p=2"}, "gamma_p"),
        ({"ladder": "300,fast"}, "--ladder"),
        ({"ladder": "300,750"}, "--ladder: needs a rate for each level"),
        ({"chunks": 0}, "--chunks"),
        ({"chunks": 10**9}, "--chunks"),
        ({"jobs": 0}, "--jobs"),
        ({"show": "t9"}, "--show"),
        ({"settings": {"slots": 5}}, "slots: cannot be set here"),
        (
            {"rules": "sabre", "policies": "bola,playback.start_chunks=2"},
            "cannot be set with --rules sabre",
        ),
        ({"traces": "missing"}, "missing: no such file"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(traces, changes, cause):
    with pytest.raises(femtostream.InputError, match=cause):
        evaluate(**{"traces": traces} | changes)
    assert not Path("out").exists()


@pytest.mark.slow
def test_the_command_uses_workers_and_gives_the_same_tables(traces):
    saved("no trace", "traces/notes.txt")
    done = cli("evaluate", traces, "--policy", "bola,fixed", "--chunks", 10, "--out", "cli")
    assert done.returncode == 0, done.stderr
    assert "minus bola" in done.stdout
    assert "notes.txt" in done.stderr
    evaluate(traces)
    for name in ("traces.csv", "chunks.csv", "summary.csv"):
        assert Path("cli", name).read_bytes() == Path("out", name).read_bytes()
    assert Path("cli/report.html").read_text().count("<img") == 10


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_classes_and_instances_play_as_their_names_would(traces, jobs):
    class Steady(femtostream.Client):
        level: int = 0

        def choose_level(self, situation):
            return self.level

    result = evaluate(traces, [Steady, Steady(level=2), "fixed", "fixed,level=2"], jobs=jobs)
    low, high, *named = map(result.values, result.policies)
    assert [low, high] == named
    assert low != high


@pytest.mark.slow
def test_a_dask_cluster_that_lacks_the_policy_s_file_gives_the_same_table(traces):
    from distributed import LocalCluster

    code = "import femtostream\nclass Low(femtostream.Client):\n def choose_level(s, _): return 0\n"
    file = saved(code, "low.py")
    near = evaluate(traces, f"{file}:Low,bola", out="near")
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        far = evaluate(
            traces,
            f"{file}:Low,bola",
            jobs=None,
            scheduler=cluster.scheduler_address,
            on_progress=lambda *_: file.unlink(missing_ok=True),
        )
        assert cluster.scheduler.n_tasks == 3
    assert far.traces == near.traces
