import asyncio
import re
import subprocess
import sys
from itertools import accumulate, pairwise
from math import nan
from typing import get_args

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtostream.broker import codec, messages, topics
from femtostream.broker.address import Address, BrokerError
from femtostream.broker.client import connect
from femtostream.broker.packets import Shortcut, publish_packet
from femtostream.broker.runner import Runner
from femtostream.nodes.helper import Helper
from support import ROOT

REPORT = {"type": "Report", "user": "u", "slot": 3, "playback": []}


def decode(payload):
    return codec.decode("run", payload)


def test_any_messagepack_library_can_speak_the_protocol():
    plain = [1, "run", REPORT | {"requests": [["h", 0, 5, 2, 1000, 0.9, []]]}]
    message = decode(msgpack.packb(plain))
    assert message.requests == (messages.Request("h", 0, 5, 2, 1000, 0.9),)
    assert msgpack.unpackb(codec.encode("run", message)) == plain


@pytest.mark.parametrize(
    ("plain", "reason", "cause"),
    [
        ([2, "run", {"type": "Tick", "slot": 1}], "version", "version 2"),
        ([2, {"shape": "new"}], "version", "version 2"),
        ([1, "other", {"type": "Tick", "slot": 1}], "run", "other"),
        ([1, "run", {"type": "Stop", "padding": "x" * 4_000_000}], "oversized", "limit"),
        ([1, "run", {"type": "Tock", "slot": 1}], "malformed", "Tock"),
        ([1, "run", {"type": "Tick"}], "malformed", "slot"),
        ([1, "run", {"type": "Tick", "slot": -1}], "malformed", "slot"),
        ([1, "run", {"type": "Tick", "slot": "1"}], "malformed", "slot"),
        ([1, "run", REPORT | {"requests": [["h", 0, 0, 0, 0, 0.9]]}], "malformed", "requests"),
        ([1, "run", REPORT | {"requests": [["h", 0, 0, 0, 8, nan]]}], "malformed", "requests"),
        ({"type": "Tick", "slot": 1}, "malformed", "array"),
    ],
)
def test_a_wrong_message_is_refused_with_its_cause(plain, reason, cause):
    with pytest.raises(codec.WireError, match=cause) as refusal:
        decode(msgpack.packb(plain))
    assert refusal.value.reason == reason


@pytest.mark.parametrize(
    ("helpers", "right"),
    [("", {"u/report/-"}), ("a", {"u/report/a"}), ("ab", {"u/report/a", "u/report/b"})],
)
def test_a_report_counts_only_on_the_topics_of_its_sender_and_addressees(helpers, right):
    report = messages.Report(
        "u", 0, tuple(messages.Request(it, 0, 0, 0, 8, 1) for it in helpers), ()
    )
    tried = [f"{user}/report/{helper}" for user in "uv" for helper in "-abc"]
    assert {it for it in tried if topics.may_carry(f"user/{it}", report)} == right


def assert_message_or_wire_error(payload):
    try:
        message = decode(payload)
    except codec.WireError:
        return
    assert decode(codec.encode("run", message)) == message


@given(st.integers(0, 120), st.binary(max_size=4))
def test_damaged_bytes_give_a_message_or_a_wire_error(place, noise):
    payload = codec.encode("run", messages.Beacon("h", 1, ("v",), 0.5, 0.5, {"u": 5}, {"u": 5}, {}))
    assert_message_or_wire_error(payload[:place] + noise + payload[place + 1 :])
    assert_message_or_wire_error(payload[:place])


SCALARS = st.none() | st.integers(-1, 2**64 - 1) | st.floats() | st.text(max_size=3) | st.binary()
VALUES = st.recursive(
    SCALARS, lambda it: st.lists(it) | st.dictionaries(st.text(max_size=2), it), max_leaves=4
)


@given(st.sampled_from(get_args(messages.Message)), st.data())
def test_any_values_in_a_messages_fields_give_a_message_or_a_wire_error(kind, data):
    fields = {name: data.draw(VALUES) for name in kind.__struct_fields__}
    assert_message_or_wire_error(msgpack.packb([1, "run", {"type": kind.__name__, **fields}]))


def test_deep_nesting_is_only_malformed():
    with pytest.raises(codec.WireError):
        decode(b"\x93\x01\xa3run\x81\xa1x" + b"\x91" * 100_000)


def test_the_protocol_page_lists_every_message_with_its_fields():
    page = (ROOT / "docs" / "protocol.md").read_text()
    records = [
        it for it in vars(messages).values() if messages._Record in getattr(it, "__bases__", ())
    ]
    for kind in (*get_args(messages.Message), *records):
        row = re.search(rf"^\| `{kind.__name__}` \|.*", page, re.MULTILINE)
        assert row, kind.__name__
        assert [name for name in kind.__struct_fields__ if f"`{name}`" not in row[0]] == []


@pytest.mark.parametrize(
    ("url", "address"),
    [("mqtt://localhost", ("localhost", 1883)), ("mqtt://[::1]:99/", ("::1", 99))],
)
def test_broker_urls(url, address):
    assert Address.parse(url) == Address(*address) == Address.parse(str(Address(*address)))


@pytest.mark.parametrize(
    "url",
    [
        "localhost:1883",
        "http://localhost",
        "mqtt://",
        "mqtt://localhost:x",
        "mqtt://a:secret@localhost",
    ],
)
def test_bad_broker_urls(url):
    with pytest.raises(BrokerError, match="URL") as refusal:
        Address.parse(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.needs("mosquitto")
async def test_a_node_counts_what_it_drops_and_goes_on(shared_broker):
    heard, prefix, stop = asyncio.Queue(), topics.run_prefix("run"), messages.Stop()
    runner = Runner([Helper("h", {}.get)], shared_broker, "run")
    async with connect(shared_broker, lambda topic, payload: heard.put_nowait(payload)) as peer:
        peer.subscribe([prefix + topics.status("helper", "h")])
        peer.publish(prefix + topics.status("helper", "h"), b"subscribed")
        assert await heard.get() == b"subscribed"
        node = asyncio.create_task(runner.run())
        hello = decode(await heard.get())
        everyone = prefix + topics.EVERYONE
        for topic, payload in (
            (everyone, b"\xc1rubbish"),
            (everyone, msgpack.packb([7, "run", {"type": "Stop"}])),
            (prefix + topics.report("u", "h"), bytes(codec.MAX_BYTES + 1)),
            (everyone, codec.encode("other", stop)),
            (prefix + topics.report("u", "h"), codec.encode("run", stop)),
            (topics.run_prefix("other") + topics.EVERYONE, codec.encode("other", stop)),
            (everyone, codec.encode("run", messages.RollCall("e"))),
        ):
            peer.publish(topic, payload)
        assert decode(await heard.get()) == hello
        assert runner.traffic.dropped == dict.fromkeys(get_args(codec.Reason), 1)
        peer.publish(everyone, codec.encode("run", stop))
        await node


def test_a_node_process_imports_no_heavy_library():
    heavy = "{'numpy', 'scipy', 'pydantic', 'matplotlib', 'typer', 'amqtt'}"
    code = f"import sys, femtostream.launch.supervisor; print({heavy} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


class Library(asyncio.Protocol):
    def __init__(self):
        self.packets = []

    def data_received(self, data):
        self.packets.append(data)


@given(st.lists(st.sampled_from([0, 1, 120, 123, 124, 16_380, 2_100_000]), max_size=5), st.data())
def test_packets_come_whole_however_the_stream_is_cut(sizes, data):
    sent = [(f"é{number}", bytes([0x30 + number]) * size) for number, size in enumerate(sizes)]
    ping_answer, library, heard = b"\xd0\x00", Library(), []
    packets = [publish_packet(*it) + ping_answer for it in sent]
    stream, shortcut = b"".join(packets), Shortcut(library, heard.extend)
    near_starts = [
        start + it for start in accumulate(map(len, [b"", *packets])) for it in range(-3, 6)
    ]
    cuts = sorted(data.draw(st.sets(st.sampled_from(near_starts).map(abs))) | {0, len(stream)})
    for start, end in pairwise(cuts):
        if start < len(stream):
            shortcut.data_received(stream[start:end])
    assert heard == sent
    assert library.packets == [ping_answer] * len(sent)
