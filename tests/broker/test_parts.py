"""Messages that are larger than a broker's packets."""

import asyncio
import random
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgpack
import pytest

import femtostream
from femtostream.broker.bus import run_in_memory
from femtostream.broker.mqtt.address import Address
from femtostream.broker.mqtt.connection import connect
from femtostream.broker.mqtt.runner import Runner
from femtostream.broker.protocol import codec, parts, topics
from femtostream.broker.protocol.messages import Beacon, Command, Hello, Part, RollCall
from femtostream.broker.protocol.parts import PART_BYTES, Joiner, Splitter
from femtostream.emulator.emulator import Emulator
from femtostream.engines.emulation import Emulation
from local_broker import listener, mosquitto, play
from support import nodes_of, table_bytes, table_scenario, world_of

LARGE = random.Random(0).randbytes(2 * PART_BYTES + 1)


@pytest.fixture(scope="module")
def long_video(tmp_path_factory):
    """Its setup has 2.2 MB."""
    profile = tmp_path_factory.mktemp("video") / "video.csv"
    rows = (
        f"{chunk},{level},{(level + 1) * 100_000 + chunk},0.9{level}\n"
        for chunk in range(14_400)
        for level in range(10)
    )
    profile.write_text("chunk,level,bits,quality\n" + "".join(rows))
    scenario = femtostream.Scenario(
        video={"profile": profile},
        playback={"xi": 0},
        helpers=[{"id": "h", "x": 0, "y": 0}],
        users=[{"id": "u", "x": 1, "y": 0, "chunks": 8, "first_chunk": 14_395}],
    )
    return world_of(scenario)


@pytest.mark.needs("mosquitto")
async def test_a_long_video_plays_under_a_packet_limit_of_1_mb(long_video, client):
    url, lines = listener()
    with mosquitto(*lines, "max_packet_size 1000000"):
        outcome = await play(long_video, replace(Address.parse(url), client=client))
    assert (outcome.status, outcome.traffic["reconnections"]) == ("complete", 0)
    assert outcome.traffic["sent_bytes"] > 2_000_000
    with Emulation(long_video, lambda progress: None).recording(Path()) as emulator:
        run_in_memory([emulator, *nodes_of(long_video)], emulator.advance, lambda: False)
    assert table_bytes("out") == table_bytes(".")


@pytest.mark.needs("mosquitto")
async def test_a_node_that_does_not_join_parts_gets_its_setup_whole(long_video, shared_broker):
    heard, prefix = asyncio.Queue(), topics.run_prefix("run")
    hello = msgpack.packb([1, "run", {"type": "Hello", "role": "user", "node": "u", "life": "1"}])
    runner = Runner([Emulator(long_video, print)], shared_broker, "run")
    async with connect(shared_broker, lambda topic, payload: heard.put_nowait(payload)) as node:
        node.subscribe([f"{prefix}emulator/#"])
        node.publish(f"{prefix}emulator/echo", b"subscribed")
        await heard.get()
        emulator = asyncio.create_task(runner.run())
        assert msgpack.unpackb(await heard.get())[2]["type"] == "RollCall"
        node.publish(prefix + topics.status("user", "u"), hello)
        (video,) = msgpack.unpackb(await heard.get())[2]["videos"].values()
        assert len(video[1]) == 14_400
        emulator.cancel()
        await asyncio.gather(emulator, return_exceptions=True)


@pytest.mark.needs("mosquitto")
async def test_a_large_beacon_crosses_and_is_still_checked_against_its_topic(client):
    backlogs = {f"{it:060}": it for it in range(20_000)}
    beacon, heard = Beacon("h", 0, (), 0, 0, backlogs, {}, {}), asyncio.Queue()

    class Echo:
        name, finished = "echo", False
        topics = frozenset({topics.beacon("+")})

        def start(self):
            return [(topics.beacon("other"), beacon), (topics.beacon("h"), beacon)]

        def receive(self, message):
            heard.put_nowait(message)

    url, lines = listener()
    with mosquitto(*lines, "max_packet_size 1000000"):
        runner = Runner([Echo()], replace(Address.parse(url), client=client), "run")
        running = asyncio.create_task(runner.run())
        assert await asyncio.wait_for(heard.get(), 20) == beacon
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
    assert runner.traffic.dropped == {"sender": 1}


TOPICS = [topics.inbox("old"), topics.inbox("new"), topics.beacon("h"), topics.VIEW]
OLD, NEW = Hello("user", "old", "1"), Hello("user", "new", "1", joins_parts=True)


@pytest.mark.parametrize(
    ("heard", "whole"),
    [
        ([NEW, RollCall("e", joins_parts=True)], []),
        ([OLD, NEW], [topics.inbox("old"), topics.beacon("h")]),
        ([OLD, Hello("user", "old", "2", joins_parts=True)], []),
        ([RollCall("e")], [topics.beacon("h")]),
        ([Command("c", "watch")], [topics.VIEW]),
        ([Command("c", "pause")], []),
    ],
)
def test_a_payload_is_split_only_if_all_its_listeners_join_parts(heard, whole):
    splitter = Splitter("run")
    for message in heard:
        splitter.hear(message)
    assert [it for it in TOPICS if splitter.split(it, LARGE) == [LARGE]] == whole
    assert all(splitter.split(it, LARGE[:PART_BYTES]) == [LARGE[:PART_BYTES]] for it in TOPICS)
    assert splitter.stamp(RollCall("e")).joins_parts == (topics.inbox("old") not in whole)


def test_the_parts_of_a_repeated_payload_fill_the_gaps():
    first, again = (
        [codec.decode("run", it) for it in Splitter("run").split("t", LARGE)] for _ in range(2)
    )
    joiner, arriving = Joiner(), [first[2], first[0], again[0], again[1]]
    assert [joiner.add("t", it, len(LARGE)) for it in arriving] == [None, None, None, LARGE]


def test_any_parts_give_a_payload_within_the_limit_and_little_is_held(monkeypatch):
    monkeypatch.setattr(parts, "_MAX_HELD_BYTES", 2000)
    dice, joiner, sizes = random.Random(0), Joiner(), set()
    for _ in range(5000):
        count, data = dice.choice([1, 2, 3, 100_000]), bytes(dice.randint(1, 40))
        part = Part(str(dice.randrange(9)), dice.randrange(4), count, data)
        with suppress(codec.WireError):
            sizes.add(len(joiner.add(dice.choice("ab"), part, 60) or b""))
        assert sum(it.held_bytes for it in joiner._unfinished.values()) <= 2000
    assert 40 < max(sizes) <= 60


def test_a_roll_call_stays_small_and_names_each_missing_node_in_turn():
    emulator = Emulator(world_of(table_scenario("0,h,u,1")), print)
    emulator.roster.missing = missing = {f"{it:064}" for it in range(7000)}
    calls = [emulator.roll_call()[0][1] for _ in range(3)]
    assert {node for call in calls for node in call.missing} == missing
    assert max(len(codec.encode("r" * 64, call)) for call in calls) <= PART_BYTES
