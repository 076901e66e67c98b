"""What holds in every run, checked on the messages themselves and on the tables."""

from collections import Counter
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import example, given, settings
from hypothesis import strategies as st

from femtostream.broker.bus import run_in_memory
from femtostream.broker.protocol import topics
from femtostream.broker.protocol.messages import Beacon, ChunkId, Report, Stop
from femtostream.emulator.recovery import give_up
from femtostream.engines.emulation import Emulation
from femtostream.results.reader import read_rows
from femtostream.results.tables import ChunkRow, SessionRow
from support import nodes_of, table_scenario, world_of

PAPERS = ("dpp", "max-sinr")
SCHEDULERS = ("max-weight", "fifo", "round-robin", "proportional-fair")


class Listener:
    name = "listener"
    topics = frozenset({topics.EVERYONE, topics.beacon("+"), topics.report("+", "+")})
    finished = False

    def __init__(self):
        self.beacons, self.reports = [], {}

    def start(self):
        return []

    def receive(self, message):
        self.finished = isinstance(message, Stop)
        if isinstance(message, Beacon):
            self.beacons.append(message)
        if isinstance(message, Report):
            self.reports[message.slot, message.user] = message
        return []


@st.composite
def faults(draw, helpers, users):
    slot = draw(st.integers(0, 30))
    kinds = [
        {"kind": "helper-outage", "helper": draw(st.sampled_from(helpers))},
        {"kind": "user-leaves", "user": draw(st.sampled_from(users))},
        {"kind": "beacons", "loss": 0.4, "delay_slots": draw(st.integers(0, 3))},
        {"kind": "requests", "loss": 0.4, "delay_slots": draw(st.integers(0, 6))},
    ]
    return draw(st.sampled_from(kinds)) | {
        "slot": slot,
        "until_slot": slot + draw(st.integers(1, 20)),
    }


@st.composite
def cases(draw, policies=(*PAPERS, "airtime", "planner", "bola", "throughput"), faulty=False):
    helpers, users = "ABC"[: draw(st.integers(1, 3))], "wxyz"[: draw(st.integers(1, 4))]
    links = st.tuples(st.integers(0, 30), st.sampled_from(helpers), st.sampled_from(users))
    rates = draw(st.dictionaries(links, st.sampled_from([0, 0.3, 1, 4, 25]), max_size=12))
    rates |= {(0, draw(st.sampled_from(helpers)), user): 2 for user in users}
    habits = st.fixed_dictionaries(
        {
            "chunks": st.integers(1, 25),
            "sessions": st.integers(1, 3),
            "start_slot": st.integers(0, 9),
        }
    )
    keys = {
        "slots": draw(st.integers(1, 70)),
        "slot_seconds": draw(st.sampled_from([0.5, 0.25])),
        "users": [{"id": user, **draw(habits)} for user in users],
        "playback": {"xi": draw(st.integers(0, 3)), "rho": draw(st.integers(0, 5))},
        "policy": {"name": draw(st.sampled_from(policies)), "phy": "macro-diversity"},
    }
    if faulty:
        keys["faults"] = draw(st.lists(faults(sorted({it[1] for it in rates}), users), max_size=3))
    if keys["policy"]["name"] in PAPERS and draw(st.booleans()):
        keys["policy"]["phy"] = "unique-association"
    else:
        keys["scheduler"] = {"name": draw(st.sampled_from(SCHEDULERS))}
    return rates, keys


def observe(rates, keys):
    with TemporaryDirectory() as folder, chdir(folder):
        rows = " ".join(",".join(map(str, (*link, mbps))) for link, mbps in rates.items())
        world, listener = world_of(table_scenario(rows, **keys)), Listener()
        with Emulation(world, lambda progress: None).recording(Path()) as emulator:
            run_in_memory(
                [listener, emulator, *nodes_of(world)], partial(give_up, emulator), lambda: False
            )
        return listener, list(read_rows(Path(), ChunkRow)), list(read_rows(Path(), SessionRow))


@given(cases(PAPERS))  # which cancel nothing
def test_bits_are_conserved_in_every_queue(case):
    listener, chunks, _ = observe(*case)
    sent = Counter()
    for beacon in listener.beacons:
        for user in "wxyz":
            queue = [it for it in chunks if (it.helper, it.user) == (beacon.helper, user)]
            asked = sum(it.bits for it in queue if it.requested_slot < beacon.slot)
            assert beacon.backlog_bits.get(user, 0) == asked - sent[beacon.helper, user]
            sent[beacon.helper, user] += beacon.sent_bits.get(user, 0)
            bits_ahead = 0
            for chunk in sorted(queue, key=lambda it: (it.requested_slot, it.session)):
                bits_ahead += chunk.bits
                arrived = chunk.arrived_slot is not None and chunk.arrived_slot <= beacon.slot
                assert arrived == (bits_ahead <= sent[beacon.helper, user])


LATE_COPY = (
    {(0, "A", "w"): 4, (6, "A", "w"): 1},
    {
        "slots": 40,
        "policy": {"name": "airtime"},
        "faults": [{"kind": "requests", "slot": 0, "delay_slots": 6}],
    },
)


@given(cases(faulty=True))
@example(LATE_COPY)
def test_a_chunk_counts_only_when_its_own_bits_were_sent(case):
    listener, chunks, _ = observe(*case)
    beacons = {(it.slot, it.helper): it for it in listener.beacons}
    spare_bits = Counter()
    for beacon in listener.beacons:
        spare_bits.update({(beacon.helper, user): it for user, it in beacon.sent_bits.items()})
    for it in (chunk for chunk in chunks if chunk.arrived_slot is not None):
        deliveries = beacons[it.arrived_slot, it.helper].deliveries[it.user]
        assert ChunkId(it.session, it.chunk, it.level) in deliveries
        spare_bits[it.helper, it.user] -= it.bits
    assert not -spare_bits


@given(cases(faulty=True))
def test_no_helper_exceeds_its_slot(case):
    rates, keys = case
    served = Counter()
    for beacon in observe(rates, keys)[0].beacons:
        airtime = 0
        for user, bits in beacon.sent_bits.items():
            known = [it for it in rates if it[0] <= beacon.slot and it[1:] == (beacon.helper, user)]
            airtime += bits / round(rates[max(known)] * 1e6 * keys["slot_seconds"])
            served[beacon.slot, user] += 1
        assert airtime <= 1 + 1e-9
    if keys["policy"]["phy"] == "unique-association":
        assert set(served.values()) <= {1}


@given(cases(faulty=True))
@settings(max_examples=100)
def test_every_requested_chunk_has_one_outcome(case):
    listener, chunks, sessions = observe(*case)
    reports = listener.reports.values()
    asked = {(it.user, request.session, request.chunk) for it in reports for request in it.requests}
    assert [chunk[:3] for chunk in chunks] == sorted(asked)

    events = [
        ((report.user, status.session, chunk), outcome)
        for report in reports
        for status in report.playback
        for chunk, outcome in ((status.played, "played"), (status.skipped, "skipped"))
        if chunk is not None
    ]
    assert sorted(events) == [
        (it[:3], it.outcome) for it in chunks if it.outcome in ("played", "skipped")
    ]
    for chunk in chunks:
        if chunk.outcome != "skipped":
            assert (chunk.arrived_slot is None) == (chunk.outcome == "pending")
        if chunk.outcome == "played":
            assert (
                chunk.requested_slot < chunk.arrived_slot <= chunk.playable_slot < chunk.played_slot
            )
    chunk_slots = round(0.5 / case[1]["slot_seconds"])
    for session in sessions:
        playing_slots = (
            session.slots - (session.startup_slots or session.slots) - session.stall_slots
        )
        assert playing_slots // chunk_slots == session.played
