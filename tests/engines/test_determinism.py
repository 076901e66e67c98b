"""One seed gives the same bytes, whatever carries the messages and in whichever order."""

import asyncio
import random
import shutil
from pathlib import Path

import pytest

import femtostream
from femtostream.broker.bus import Router
from femtostream.broker.protocol import codec
from femtostream.emulator.recovery import repeat
from femtostream.engines.emulation import Emulation
from femtostream.results import recorder
from support import (
    CONTROLLER_OUTAGE,
    ENGINES,
    FAULTS,
    GOLDEN,
    lively_scenario,
    nodes_of,
    run_quickly,
    table_bytes,
    world_of,
)

POLICIES = [
    pytest.param({}, id="dpp"),
    pytest.param({"phy": "unique-association"}, id="unique"),
    pytest.param({"name": "airtime", "fade": 0.9}, id="airtime"),
    pytest.param({"name": "planner"}, id="planner"),
]


def test_the_lively_scenario_has_movement_and_churn():
    results = run_quickly(lively_scenario())
    assert len({chunk.helper for chunk in results.chunks_of("walker")}) == 3
    assert {chunk.outcome for chunk in results.chunks} == {
        "played",
        "skipped",
        "buffered",
        "pending",
    }
    pairs = zip(results.sessions, results.sessions[1:], strict=False)
    assert any(a.user == b.user and b.start_slot < a.start_slot + a.slots for a, b in pairs)


@pytest.mark.parametrize(
    "options", [*ENGINES, pytest.param({"workers": 2}, id="workers", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("policy", POLICIES)
def test_engines_and_brokers_give_the_same_bytes(policy, options):
    faults = {"phy": [CONTROLLER_OUTAGE], "name": FAULTS}.get(next(iter(policy), ""), [])
    scenario = lively_scenario(policy=policy, faults=faults)
    results = femtostream.run(scenario, report=False, **options)
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("policy", POLICIES)
def test_lost_repeated_and_reordered_messages_change_nothing(policy, seed):
    faults = [*FAULTS, *[CONTROLLER_OUTAGE] * ("phy" in policy)] * seed
    scenario = lively_scenario(policy=policy, faults=faults)
    folder, dice = Path(), random.Random(seed)
    world = world_of(scenario)
    with Emulation(world, lambda progress: None).recording(folder) as emulator:
        router = Router([emulator, *nodes_of(world)])
        flying, late = [], []

        def publish(outbox):
            for topic, message in outbox:
                for receiver in router.subscribers(topic):
                    copies = dice.choices([0, 1, 2], [10, 87, 3])[0]
                    queue = late if dice.random() < 0.02 else flying
                    queue += [(receiver, topic, codec.encode("run", message))] * copies

        publish(router.start())
        while not router.finished:
            queue = late if late and dice.random() < 0.01 else flying
            if queue:
                receiver, topic, payload = queue.pop(dice.randrange(len(queue)))
                publish(router.deliver(topic, codec.decode("run", payload), [receiver]))
            else:
                publish(repeat(emulator))
    assert table_bytes(folder) == table_bytes(run_quickly(scenario).folder)


@pytest.mark.needs("mosquitto")
async def test_two_runs_share_a_broker(shared_broker):
    scenarios = [lively_scenario(seed=seed, slots=30) for seed in (1, 2)]
    runs = [femtostream.run_async(it, broker=str(shared_broker), report=False) for it in scenarios]
    first, second = [table_bytes(results.folder) for results in await asyncio.gather(*runs)]
    assert first != second
    assert [first, second] == [table_bytes(run_quickly(it).folder) for it in scenarios]


def test_a_moved_run_folder_repeats_its_run_without_the_original_files():
    shutil.copytree(GOLDEN, "source")
    run_quickly(femtostream.load_scenario("source/dpp.toml", {"policy.v": 3}), "first")
    shutil.rmtree("source")
    Path("first").rename("moved")
    run_quickly("moved/scenario.toml", "second")
    assert table_bytes("second") == table_bytes("moved")
    assert Path("second/scenario.toml").read_text() == Path("moved/scenario.toml").read_text()


def test_a_stored_scenario_repeats_movement_and_churn():
    first = run_quickly(lively_scenario(playback={"rho": float("inf")}))
    assert table_bytes(run_quickly(first.scenario).folder) == table_bytes(first.folder)


def test_rows_are_the_same_however_early_they_go_to_disk(monkeypatch):
    scenario = lively_scenario(faults=FAULTS)
    late = run_quickly(scenario)
    monkeypatch.setattr(recorder, "_BLOCK_CHUNKS", 3)
    monkeypatch.setattr(recorder, "DETAIL_CHUNKS", 1)
    assert table_bytes(run_quickly(scenario).folder) == table_bytes(late.folder)


def test_the_policy_changes_neither_positions_nor_arrivals():
    dpp, baseline = (
        run_quickly(lively_scenario(policy={"name": it})) for it in ("dpp", "max-sinr")
    )
    assert dpp.chunks != baseline.chunks
    assert dpp.positions == baseline.positions
    assert [(s.user, s.start_slot, s.first_chunk) for s in dpp.sessions] == [
        (s.user, s.start_slot, s.first_chunk) for s in baseline.sessions
    ]
