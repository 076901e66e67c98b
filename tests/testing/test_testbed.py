"""Real processes that die, freeze or lose their broker, and the real-time clock."""

import os
import re
import signal
import subprocess
import sys
from collections import Counter

import pytest

import femtostream
from femtostream import RunError
from lossy_relay import lossy_relay
from support import (
    FAULTS,
    ROOT,
    lively_scenario,
    run_quickly,
    table_bytes,
    table_scenario,
    wait_until,
)


def pair(**changes):
    """Users u and v, who prefer helper a to b."""
    keys = {
        "policy": {"name": "max-sinr"},
        "users": [{"id": "u", "chunks": 60}, {"id": "v", "chunks": 10, "sessions": 6}],
        "resilience": {"patience_seconds": 2},
    }
    return table_scenario("0,a,u,60 0,b,u,30 0,a,v,60 0,b,v,30", **keys | changes)


def assert_one_outcome_each(results):
    for row in results.sessions:
        chunks = [it for it in results.chunks_of(row.user) if it.session == row.session]
        assert [chunk.chunk for chunk in chunks] == list(range(row.requested))
        assert sum(chunk.outcome == "played" for chunk in chunks) == row.played


def test_a_killed_helper_is_noticed_replaced_and_used_again(femtostream_testbed):
    testbed = femtostream_testbed(pair())
    testbed.step(10)
    testbed.processes["a"].kill()
    testbed.step(10)
    assert (testbed.slots, testbed.off) == (20, {"a"})
    testbed.restart("a")
    results = testbed.finish()
    helpers = "".join(chunk.helper for chunk in results.chunks_of("u"))
    assert helpers == "a" * 9 + "b" * 12 + "a" * 39
    assert {chunk.outcome for chunk in results.chunks} == {"played"}
    assert results.summary["cautions"] == ["the run lost a on its way; see events.csv"]


def test_a_killed_users_queues_are_freed_and_it_can_return(femtostream_testbed):
    testbed = femtostream_testbed(
        table_scenario("0,a,v,0.1", slots=30, users=[{"id": "v", "chunks": 10, "sessions": 3}])
    )
    testbed.step(5)
    testbed.kill("v")
    testbed.step(1)
    assert [bool(it.beacons["a"].backlog_bits) for it in testbed.history[-2:]] == [True, False]
    testbed.restart("v")
    results = testbed.finish()
    assert [(row.start_slot, row.requested) for row in results.sessions] == [
        (0, 5),
        (10, 10),
        (20, 10),
    ]
    assert_one_outcome_each(results)


def test_a_killed_controller_is_as_its_outage_in_the_scenario(femtostream_testbed):
    policy = {"phy": "unique-association"}
    testbed = femtostream_testbed(pair(policy=policy))
    testbed.step(10)
    testbed.processes["controller"].kill()
    testbed.step(20)
    testbed.restart("controller")
    outage = {"kind": "controller-outage", "slot": 10, "until_slot": 31}
    assert testbed.finish().chunks == run_quickly(pair(policy=policy, faults=[outage])).chunks


def test_a_frozen_user_is_written_off_and_rejoins_when_it_thaws(femtostream_testbed):
    testbed = femtostream_testbed(pair())
    testbed.step(5)
    testbed.processes["v"].send_signal(signal.SIGSTOP)
    testbed.step(1)
    assert testbed.off == {"v"}
    testbed.processes["v"].send_signal(signal.SIGCONT)
    wait_until(lambda: not testbed._emulator.roster.missing)
    results = testbed.finish()
    assert [row.requested for row in results.sessions] == [60, 5, *[10] * 5]
    assert_one_outcome_each(results)


def test_without_carry_on_a_restart_ends_the_run(femtostream_testbed):
    testbed = femtostream_testbed(pair(resilience={"carry_on": False}))
    testbed.step(3)
    testbed.restart("b")
    for end in (testbed.finish, testbed.stop):
        with pytest.raises(RunError, match="helper b was restarted in slot 3"):
            end()


def test_before_the_first_slot_a_restart_costs_nothing_and_a_kill_is_an_outage(femtostream_testbed):
    testbed = femtostream_testbed(pair(slots=5))
    wait_until(lambda: not testbed._emulator.roster.missing)
    testbed.restart("a")
    testbed.kill("b")
    results = testbed.finish()
    assert results.chunks == run_quickly(pair(slots=5)).chunks
    assert [event[:4] for event in results.events] == [(0, "b", "off", "failure")]


@pytest.mark.parametrize("client", ["aiomqtt", "gmqtt"])
def test_a_restart_of_the_broker_changes_no_byte(femtostream_testbed, femtostream_broker, client):
    scenario = pair(resilience={"carry_on": False}, policy={"phy": "unique-association"})
    testbed = femtostream_testbed(scenario, speed=50, mqtt_client=client)
    testbed.resume()
    wait_until(lambda: testbed.slots > 10)
    femtostream_broker.start()
    results = testbed.finish()
    assert results.summary["traffic"]["reconnections"] >= 1
    assert set(re.findall(r"with (\w+mqtt)", (results.folder / "run.log").read_text())) == {client}
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)


@pytest.mark.needs("mosquitto")
async def test_dropped_repeated_and_reordered_packets_change_no_byte(shared_broker):
    scenario, mishaps = lively_scenario(slots=20, policy={"phy": "unique-association"}), Counter()
    async with lossy_relay(shared_broker, mishaps, share=0.03) as url:
        results = await femtostream.run_async(scenario, broker=url, report=False)
    assert len(mishaps) == 3
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)


def test_a_user_written_from_the_protocol_page_does_as_ours(femtostream_testbed):
    scenario = pair(
        slot_seconds=0.25,
        policy={"name": "fixed"},
        playback={"max_buffer_seconds": float("inf")},
        users=[{"id": "u", "chunks": 30, "first_chunk": 7}, {"id": "v", "chunks": 9}],
        faults=[{"kind": "helper-outage", "helper": ["a", "b"][:1], "slot": 4, "until_slot": 9}],
    )
    testbed = femtostream_testbed(scenario, open_places=["u"])
    program = ROOT / "examples/plain_user.py"
    assert "import femtostream" not in program.read_text()
    with subprocess.Popen(
        [sys.executable, program], env=os.environ | testbed.environment("u")
    ) as user:
        results = testbed.finish()
        assert user.wait(30) == 0
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)


@pytest.mark.slow
def test_real_time_is_within_a_hundredth_of_lockstep():
    scenario = lively_scenario(slots=60, policy={"name": "airtime"}, faults=FAULTS[:2])
    results = femtostream.run(scenario, clock="realtime", speed=6, workers=2, report=False)
    expected = run_quickly(scenario).metrics
    assert results.metrics["mean_quality"] == pytest.approx(expected["mean_quality"], rel=0.01)
    assert results.metrics["sessions"] == expected["sessions"]
    assert results.summary["wall_seconds"] >= 59 * 0.5 / 6


def test_in_real_time_users_are_not_blamed_for_waiting_on_a_dead_helper(femtostream_testbed):
    testbed = femtostream_testbed(pair(), clock="realtime", speed=10)
    testbed.step(3)
    testbed.processes["a"].kill()
    testbed.step(1)
    assert testbed.off == {"a"}


@pytest.mark.slow
def test_a_clock_that_the_host_cannot_keep_is_reported():
    scenario = lively_scenario(policy={"phy": "unique-association"})
    results = femtostream.run(scenario, clock="realtime", speed=10_000, report=False)
    assert (results.status, results.summary["slots"]) == ("complete", 120)
    assert results.summary["timing"]["stale_beacons"] > 0
    assert "timing may have shaped this result" in results.summary["cautions"][0]
    assert_one_outcome_each(results)


def test_in_real_time_users_notice_a_dead_helper_and_outlive_the_broker(
    femtostream_testbed, femtostream_broker
):
    scenario = pair(
        resilience={"patience_seconds": 3},
        users=[{"id": "u", "chunks": 80}, {"id": "v", "chunks": 80}],
    )
    testbed = femtostream_testbed(scenario, clock="realtime", speed=10)
    testbed.resume()
    wait_until(lambda: testbed.slots > 5)
    femtostream_broker.start()
    wait_until(lambda: testbed.slots > 40)
    testbed.processes["a"].kill()
    results = testbed.finish()
    assert [(row.requested, row.played + row.skipped) for row in results.sessions] == [(80, 80)] * 2
    assert results.chunks[-1].helper == "b"
    assert [event[1:4] for event in results.events] == [("a", "off", "failure")]
    assert_one_outcome_each(results)
