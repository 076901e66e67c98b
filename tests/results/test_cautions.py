"""A figure that would mislead comes with a caution, wherever it is shown."""

import json
from pathlib import Path

import pytest

import femtostream
from support import GOLDEN, cli, lively_scenario, read_csv, run_quickly, saved, table_scenario

MINE = """
from femtostream import Choice, Client, UserPolicy

class Greedy(UserPolicy):
    def choose(self, situation):
        return Choice(situation.strongest.id, len(situation.levels) - 1)

class Level(Client):
    def start(self, session):
        self.asked = 0

    def choose_level(self, situation):
        return self.session.nominal_mbps(situation.chunk).index(min(self.session.nominal_mbps(0)))
"""


def cautions(rates="0,h,u,99", **changes):
    return run_quickly(table_scenario(rates, **changes)).summary["cautions"]


@pytest.mark.parametrize("name", ["dpp", "airtime"])
def test_a_sound_run_and_its_stored_copy_have_none(name):
    scenario = femtostream.load_scenario("experiment-2", {"policy.name": name})
    small = {"user_groups.0.count": 3, "user_groups.0.chunks": 300}
    results = run_quickly(scenario.with_values(small))
    assert results.summary["cautions"] == run_quickly(results.folder).summary["cautions"] == []


def test_quality_that_was_bought_by_waiting_is_flagged_and_a_client_starts_at_once():
    saved(MINE, "mine.py")
    keys = {"video": {"join": 8}, "playback": None}
    (caution,) = cautions("0,h,u,4", policy={"name": "mine.py:Greedy"}, **keys)
    assert caution.startswith("start-up makes the quality and the stalls look better")
    assert "to play 80 s of video" in caution
    results = run_quickly(table_scenario("0,h,u,4", policy={"name": "mine.py:Level"}, **keys))
    assert (results.summary["cautions"], results.sessions[0].startup_slots) == ([], 2)


def test_stalls_of_all_or_of_a_few_are_flagged():
    keys = {"video": {"join": 8}, "playback": None, "policy": {"name": "fixed", "level": 7}}
    (caution,) = cautions("0,h,u,8", **keys)
    assert caution.startswith("stalls make the quality look better")
    others = " ".join(f"0,h{n},v{n},99" for n in range(30))
    (caution,) = cautions(f"0,h,u,8 {others}", **keys)
    assert "1 of 31 stalled" in caution


def test_stalls_from_a_buffer_of_one_chunk_name_that_cause():
    keys = {"video": {"join": 4}, "policy": {"name": "fixed"}}
    (caution,) = cautions("0,h,u,1", playback={"max_buffer_seconds": 2}, **keys)
    assert "Chunks last 2 s, so a buffer of playback.max_buffer_seconds holds only one" in caution
    assert cautions("0,h,u,1", playback={"max_buffer_seconds": 8}, **keys) == []


def test_skips_are_flagged():
    found = run_quickly(GOLDEN / "dpp.toml").summary["cautions"]
    assert [it for it in found if "12.3% of the chunks were skipped" in it]


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"channel.power": 1e9}, "channel.power: not used, since channel.model is not winner2"),
        (
            {"channel.scale": 2, "channel.rate_unit": "kbps"},
            "channel.scale, channel.rate_unit: not",
        ),
        ({"policy.solver": "lp"}, "policy.solver: not used"),
        ({"playback.xi": 0, "playback.window": 3}, "playback.window: not used"),
        ({"playback.rho": float("inf"), "playback.give_up_seconds": 5}, "give_up_seconds: not"),
        ({"resilience.patience_seconds": 9}, "resilience.patience_seconds: not used"),
        ({"users.0.x": 1, "users.0.y": 2}, "a table channel's rates ignore distance"),
        ({"helpers": [{"id": "h"}, {"id": "spare"}]}, "no link is given for the helper spare"),
        ({"video.join": 5}, "the video's last 4 chunks are too few to join into one"),
        ({"users.0.start_slot": 50, "slots": 9}, "the only user started no session"),
        ({"faults": [{"kind": "beacons", "loss": 1, "slot": 900}]}, "faults.0: not used"),
        (
            {"video": None, "videos": [{"id": "a"}, {"id": "b"}], "users.0.video": "a"},
            "no session watched b",
        ),
    ],
)
def test_what_a_scenario_names_and_the_run_does_not_use(changes, caution):
    (found,) = run_quickly(table_scenario("0,h,u,99").with_values(changes)).summary["cautions"]
    assert caution in found


def test_an_assumed_chunk_length_is_flagged_where_it_gives_high_rates():
    saved("chunk,level,bits,vmaf\n0,0,900000,30\n0,1,2000000,60\n0,2,4000000,80\n", "video.csv")
    results = run_quickly(table_scenario("0,h,u,99", video={"profile": "video.csv"}))
    (caution,) = results.summary["cautions"]
    assert "assumed to last 0.5 s, which puts even its lowest level at 1.80 Mb/s" in caution
    assert run_quickly(results.folder).summary["cautions"] == [caution]
    assert cautions(video={"profile": "video.csv", "chunk_seconds": 0.5}) == []


def test_a_scenario_whose_encoding_is_a_guess_is_flagged():
    text = lively_scenario(name="Straße", slots=2, user_groups=[]).to_toml()
    (caution,) = run_quickly(saved(text, "s.toml", "cp1252")).summary["cautions"][:1]
    assert "read as Windows-1252, and line 2" in caution


@pytest.mark.slow
def test_unused_traces_and_idle_seeds_show_in_the_terminal_the_tables_and_the_reports():
    for number in range(20):
        saved(f"0 0\n100 {50 + number}\n", f"traces/{number}")
    channel = {"model": "trace", "traces": "traces"}
    saved(table_scenario("0,h,u,0", channel=channel).to_toml(), "s.toml")
    unused = "19 of its 20 traces are not used"
    assert unused in cli("run", "s.toml", "--engine", "memory", "--out", "run").stderr
    assert unused in json.loads(Path("run/summary.json").read_text())["cautions"][0]
    assert unused in Path("run/report.html").read_text()

    done = cli("compare", "s.toml", "--policy", "dpp,airtime", "--seeds", "2", "--out", "study")
    page = Path("study/report.html").read_text()
    assert not [it for it in ("±", "95%") if it in done.stdout + page]
    assert [line.endswith("1, 2") for line in done.stdout.splitlines()[1:3]] == [True, True]
    for text in (done.stderr, page, read_csv("study/summary.csv")[0]["cautions"]):
        assert unused in text
        assert "every seed gave the same result" in text
    assert unused in read_csv("study/runs.csv")[0]["cautions"]


def test_a_path_that_no_user_takes_is_flagged():
    saved("user,x,y\nwalker,1,1\nwalker,5,5\nghost,2,2\n", "ways.csv")
    scenario = lively_scenario(slots=2, users=[{"id": "walker", "path_file": "ways.csv"}])
    assert "ghost" in run_quickly(scenario).summary["cautions"][0]
