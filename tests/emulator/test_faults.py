"""The faults that a scenario can hold, in lockstep."""

import re

import pytest

from femtostream import InputError, RunError
from support import lively_scenario, run_quickly, table_scenario

TWO_HELPERS = "0,a,u,60 0,b,u,30"


def with_fault(rates=TWO_HELPERS, policy="max-sinr", **fault):
    scenario = table_scenario(rates, policy={"name": policy}, faults=[fault])
    return run_quickly(scenario)


@pytest.mark.parametrize("policy", ["max-sinr", "airtime", "fixed"])
def test_in_an_outage_users_ask_another_and_then_come_back(policy):
    results = with_fault(policy=policy, kind="helper-outage", helper="A", slot=5, until_slot=9)
    assert {it.requested_slot for it in results.chunks if it.helper == "b"} >= {5, 6, 7, 8}
    assert [(it.chunk, it.helper) for it in results.chunks if it.cancels] == [(4, "b")]
    assert results.chunks[9].helper == "a"
    assert {chunk.outcome for chunk in results.chunks} == {"played"}
    assert [event[:3] for event in results.events] == [(5, "a", "off"), (9, "a", "on")]


def test_a_run_waits_out_its_only_helpers_outage_but_not_for_ever():
    assert (
        with_fault("0,a,u,60", kind="helper-outage", helper="a", slot=5, until_slot=900).status
        == "complete"
    )
    with pytest.raises(RunError, match="would never end"):
        with_fault("0,a,u,60", kind="helper-outage", helper="a", slot=5)
    with pytest.raises(RunError, match="would never end"):
        with_fault(kind="requests", loss=1)


def test_a_user_who_leaves_frees_its_queue_and_keeps_its_rows():
    users = [{"id": "u", "chunks": 20}, {"id": "v", "chunks": 5, "start_slot": 15}]
    fault = {"kind": "user-leaves", "user": "u", "slot": 10}
    results = run_quickly(table_scenario("0,a,u,0.2 0,a,v,50", users=users, faults=[fault]))
    assert [row.backlog_bits > 0 for row in results.slots[9:12]] == [True, False, False]
    assert (results.sessions[0].slots, results.sessions[0].requested) == (10, 10)
    assert results.chunks_of("u")[-1].outcome == "pending"


def test_a_lost_request_is_made_again_and_a_late_one_only_waits():
    lost = with_fault(kind="requests", slot=3, until_slot=4, loss=1).chunks
    assert [(it.chunk, it.requested_slot, it.arrived_slot) for it in lost if it.cancels] == [
        (3, 7, 8)
    ]
    late = with_fault(kind="requests", slot=3, until_slot=4, delay_slots=2)
    assert (late.chunks[3].arrived_slot, late.metrics["cancels"]) == (6, 0)
    assert late.summary["timing"]["late_requests"] == 1


def test_without_new_beacons_a_user_acts_on_the_last_that_it_heard():
    def helpers(**fault):
        results = with_fault("0,a,u,0.2 0,b,u,0.1", "dpp", kind="beacons", **fault)
        assert results.sessions[0].played == 20
        return "".join(it.helper for it in results.chunks[:6]), results.summary["timing"][
            "stale_beacons"
        ]

    assert helpers(slot=900, loss=1)[0][:2] == "ab"
    assert helpers(slot=1, until_slot=5, loss=1) == ("aaaaab", 8)
    assert helpers(slot=1, until_slot=30, delay_slots=2)[0][:4] == "aaab"


def test_the_share_of_lost_beacons_is_the_one_asked_for():
    scenario = table_scenario(
        TWO_HELPERS, users=[{"id": "u"}], faults=[{"kind": "beacons", "loss": 0.25}]
    )
    summary = run_quickly(scenario).summary
    assert summary["timing"]["stale_beacons"] / (2 * summary["slots"]) == pytest.approx(
        0.25, abs=0.03
    )


def test_without_the_controller_helpers_schedule_alone():
    def chunks(phy, *faults):
        return run_quickly(lively_scenario(policy={"phy": phy}, faults=faults)).chunks

    alone = chunks("unique-association", {"kind": "controller-outage"})
    assert alone == chunks("macro-diversity") != chunks("unique-association")


def test_a_move_changes_a_users_links_from_its_slot_on():
    results = run_quickly(lively_scenario(moves=[{"user": "walker", "slot": 5, "x": 25, "y": 5}]))
    way = [(row.slot, row.x) for row in results.positions if row.node == "walker"]
    assert way[-2:] == [(4, 1.2), (5, 25)]
    assert {chunk.helper for chunk in results.chunks_of("walker")[5:]} == {"h2"}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "helper-outtage"}, "did you mean 'helper-outage'?"),
        ({"kind": "helper-outage"}, "needs the key 'helper'"),
        ({"kind": "helper-outage", "helper": "aa"}, "unknown helper 'aa'"),
        ({"kind": "user-leaves", "user": "u", "loss": 0.5}, "loss: does not apply"),
        ({"kind": "beacons"}, "needs a loss or delay_slots"),
        ({"kind": "beacons", "loss": 30}, "at most 1"),
        ({"kind": "beacons", "loss": 1, "slot": 5, "until_slot": 5}, "must be after slot 5"),
        ({"kind": "controller-outage"}, "only with policy.phy"),
    ],
)
def test_a_bad_fault_is_refused(fault, message):
    with pytest.raises(InputError, match=re.escape(message)):
        with_fault(**fault)
