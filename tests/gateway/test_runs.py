"""What gateways do on the emulated network, and what a run records of them."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import pytest
from http_client import SEGMENT_BYTES, Client, ask, dash_folder

import femtostream
from femtostream.scenario.builder.gateways import gateway_cautions
from femtostream.scenario.inputs import read_inputs
from support import COMMAND, FAULTS, cli, lively_scenario, logged, read_csv, run_quickly, saved

pytestmark = pytest.mark.needs("mosquitto")


def assert_replays(folder, **options):
    again = run_quickly(folder, **options)
    for table in ("transfers", "playback", "chunks", "sessions", "airtime", "helpers"):
        assert read_csv(again.folder / f"{table}.csv") == read_csv(folder / f"{table}.csv"), table


def test_a_response_waits_the_latency_and_follows_the_trace(femtostream_link):
    trace = saved("time_s,mbps\n0,4\n1,16\n100,16\n", "trace.csv")
    testbed = femtostream_link(dash_folder(), trace=trace, latency_ms=200)
    ask(testbed.url(), "big.bin")
    (row,) = testbed.stop().transfers
    assert row.first_byte_slot - row.requested_slot in (21, 22)
    slow_bytes = 5_000 * (100 - row.first_byte_slot)
    assert row.ended_slot == 99 + -(-(1_000_000 - slow_bytes) // 20_000)


def test_parallel_responses_share_the_link_and_an_abort_frees_it(femtostream_link):
    testbed = femtostream_link(dash_folder(), mbps=0.8)
    url = testbed.url()
    with Client(url) as slow:
        slow.open("big.bin").read(1000)
        ask(url, "1/0.m4s")
    testbed.play(30, until=lambda: not testbed.history[-1].beacons["server"].backlog_bits)
    ask(url, "1/1.m4s")
    shared, aborted, alone = testbed.stop().transfers
    assert (aborted.outcome, aborted.status) == ("aborted", 200)
    assert 25_000 < aborted.sent_bytes < 1_000_000
    assert [it.ended_slot - it.first_byte_slot + 1 for it in (shared, alone)] == [50, 25]


def test_a_response_outlives_its_helper_and_no_byte_crosses_twice(femtostream_link):
    folder = dash_folder()
    testbed = femtostream_link(folder, mbps=2, spare_mbps=1)
    with Client(testbed.url()) as client:
        response = client.open("big.bin")
        begun = response.read(20_000)
        testbed.switch_off("server")
        testbed.set_link("player", 20, "spare")
        assert begun + response.read() == (folder / "big.bin").read_bytes()
    results = testbed.stop()
    assert [(row.helper, row.outcome) for row in results.transfers] == [("spare", "done")]
    assert sum(row.sent_bits for row in results.slots) == 8_000_000
    assert_replays(results.folder)


def test_a_stall_is_estimated_from_the_downloads(femtostream_link):
    testbed = femtostream_link(dash_folder(), mbps=0.2)
    with Client(testbed.url()) as client:
        for path in ("video.mpd", "1/0.m4s", "1/1.m4s", "0/2.m4s"):
            client.ask(path)
    assert testbed.play(30, until=lambda: testbed.player().state == "idle")
    results = testbed.stop()
    first, second, _ = chunks = results.chunks
    assert [(it.level, it.bits // 8) for it in chunks] == [(n, SEGMENT_BYTES[n]) for n in (1, 1, 0)]
    (session,) = results.sessions
    assert (session.playback, session.played, session.switches) == ("estimated", 3, 1)
    waits = [max(b.arrived_slot - a.played_slot, 0) for a, b in pairwise(chunks)]
    assert session.stall_slots == sum(waits) >= 50
    assert second.arrived_slot > first.played_slot
    assert any("estimated" in it for it in results.summary["cautions"])


def test_malformed_cmcd_is_counted_and_a_client_s_text_is_no_formula(femtostream_link):
    testbed = femtostream_link(dash_folder(), mbps=50)
    with Client(testbed.url()) as client:
        client.ask("video.mpd")
        assert client.ask("0/0.m4s?CMCD=bl%3Dmuch").status == 200
        client.ask("0/1.m4s", CMCD_Session='sid="=1+1"', CMCD_Request="bl=500", Range="@A1")
    results = testbed.stop()
    assert [row.cmcd for row in results.transfers] == [None, "malformed", "valid"]
    assert any("CMCD of 1 request" in it for it in results.summary["cautions"])
    stored = read_csv(results.folder / "transfers.csv")[2]
    assert (stored["cmcd_session"], stored["range"]) == ("'=1+1", "'@A1")


@pytest.mark.parametrize("phy", ["macro-diversity", "unique-association"])
def test_gateways_share_a_lively_network_and_replay_exactly(femtostream_testbed, phy):
    folder, base = dash_folder(), lively_scenario()
    gateways = {"prefix": "g", "count": 2, "gateway": {"folder": folder, "assist": True}}
    scenario = lively_scenario(
        slots=None,
        slot_seconds=0.02,
        policy={"name": "airtime" if phy == "macro-diversity" else "dpp", "phy": phy},
        faults=FAULTS,
        user_groups=[*base.user_groups, gateways | {"mobility": "random-waypoint"}],
    )
    testbed = femtostream_testbed(scenario)
    testbed.resume()

    def watch(url):
        with Client(url) as client:
            client.ask("video.mpd")
            for chunk in range(8):
                assert client.ask(f"1/{chunk}.m4s").body == (folder / f"1/{chunk}.m4s").read_bytes()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(watch, [testbed.url("g0"), testbed.url("g1")]))
    testbed.play(2)
    results = testbed.stop()
    assert {"g0", "g1", "walker", "u0"} <= {row.user for row in results.chunks}
    assert (
        max(row.mean_quality or 0 for row in results.slots)
        <= 1
        < max(it.quality for it in results.chunks)
    )
    assert_replays(results.folder)
    if phy == "macro-diversity":
        assert_replays(results.folder, engine="mqtt")


@pytest.mark.parametrize(
    "policy", ["airtime", "dpp", "bola", "robust-mpc", "throughput", "bba", "planner"]
)
def test_a_policy_advises_by_cmsd_and_steering(femtostream_link, policy):
    testbed = femtostream_link(dash_folder(), mbps=5, spare_mbps=10, policy=policy)
    url, steering = testbed.url(), "_femtostream/steering"
    with Client(url) as client:
        assert f"{url}{steering}".encode() in client.ask("video.mpd").body
        advice = [client.ask(f"_femtostream/via/server/0/{n}.m4s") for n in range(3)]
        assert advice[-1].headers["CMSD-Dynamic"].endswith(("mb=81", "mb=401"))
        testbed.switch_off("spare")
        testbed.play(0.1)
        assert json.loads(client.ask(steering).body)["PATHWAY-PRIORITY"] == ["server", "spare"]
    videos = [row for row in testbed.stop().transfers if row.kind == "video"]
    assert [row.helper for row in videos] == ["server"] * 3
    assert videos[-1].advised_level in (0, 1)


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM])
def test_serve_writes_a_folder_and_a_report_when_it_is_stopped(end):
    command = [*COMMAND, "serve", dash_folder(), "--mbps", "20", "--out", "run"]
    with open("log", "w") as log, subprocess.Popen(command, stdout=log, stderr=log) as served:
        try:
            url = logged("log", r"(http://127.0.0.1:\d+/)video.mpd")[1]
            for path in ("video.mpd", "1/0.m4s"):
                ask(url, path)
        finally:
            served.send_signal(end)
    assert served.returncode == 0, Path("log").read_text()
    results = femtostream.load_results("run")
    assert (results.status, len(results.transfers)) == ("complete", 2)
    assert Path("run/report.html").exists()
    assert_replays(results.folder)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("site", "--mbps"),
        ("missing --mbps 1", "missing: no such folder"),
        ("site/video.mpd --mbps 1", "is a file"),
        ("site --trace missing.csv", "missing.csv"),
        ("site --mbps 1 --origin http://127.0.0.1:1", "not both"),
        ("site --mbps 1 --host 0.0.0.0", "needs a token"),
        ("site --mbps 1 --policy bolla", "bola"),
        ("site --mbps nan", "--mbps"),
    ],
)
def test_serve_refuses_bad_input_before_it_starts(arguments, cause):
    dash_folder()
    done = cli("serve", *arguments.split(), "--out", "run", timeout=60)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("run").exists()


def test_no_scheduler_starves_a_gateway_in_silence():
    def cautions_and_scheduler(*others, **keys):
        gateways = {"count": 2, "prefix": "g", "gateway": True}
        keys |= {"channel": {"model": "trace", "mbps": 5}, "helpers": [{"id": "h"}]}
        scenario = read_inputs(
            femtostream.Scenario(user_groups=[gateways, *others], **keys)
        ).scenario
        return " ".join(gateway_cautions(scenario)), scenario.rules().scheduler.name

    assert cautions_and_scheduler() == ("", "round-robin")
    assert cautions_and_scheduler({"count": 1}, policy={"name": "airtime"}) == ("", "fifo")
    cautions, scheduler = cautions_and_scheduler({"count": 1})
    assert ("longest queue" in cautions, scheduler) == (True, "max-weight")
