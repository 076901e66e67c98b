import random
import re
from math import nan
from typing import get_args

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtostream.broker.bus import Router
from femtostream.broker.protocol import codec, messages, topics
from femtostream.emulator.emulator import Emulator
from support import FAULTS, GOLDEN, ROOT, lively_scenario, nodes_of, world_of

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


def test_a_runs_damaged_payloads_give_a_message_or_a_wire_error():
    video = {"profile": GOLDEN / "video.csv"}
    policy = {"phy": "unique-association"}
    world = world_of(lively_scenario(slots=8, video=video, policy=policy, faults=FAULTS))
    router = Router([Emulator(world, lambda record: None), *nodes_of(world)])
    wave, samples = router.start(), {messages.Part: messages.Part("p", 0, 2, b"data")}
    while wave:
        samples |= {type(message): message for _, message in wave}
        wave = [answer for item in wave for answer in router.deliver(*item)]
    assert len(samples) >= 14
    dice = random.Random(0)
    huge = [bytes([it]) + b"\xff" * 4 for it in b"\xc6\xc9\xdb\xdd\xdf"]  # lengths of 4 billion
    for payload in [codec.encode("run", it) for it in samples.values()] * 300:
        place = dice.randrange(min(len(payload), dice.choice([200, len(payload)])))
        noise = dice.choice([dice.randbytes(1), dice.randbytes(3), b"", dice.choice(huge)])
        assert_message_or_wire_error(payload[:place] + noise + payload[place + 1 :])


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
