"""The engine with a step for each chunk, against the slot engine and against worked examples."""

from copy import deepcopy
from functools import cache
from itertools import accumulate, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femtostream
from femtostream.emulator.world import Trace
from femtostream.engines.chunkwise.conventions import OWN, conventions_named
from femtostream.engines.chunkwise.driver import Driver
from femtostream.engines.chunkwise.session import Session
from femtostream.engines.chunkwise.setting import base_scenario, setting_of
from support import GOLDEN, run_quickly, saved

WITNESS = '''
import random
from math import inf
from typing import ClassVar
import femtostream

class Witness(femtostream.UserPolicy):
    """Its choices follow from all that it is shown, and it often waits."""

    playback: ClassVar = {"xi": 0, "rho": inf, "max_in_flight": 1, "max_buffer_seconds": 4}

    def start(self, session):
        self.seen = repr((session.user, session.seed, session.chunks, session.max_buffer_slots))

    def delivered(self, chunk, slot):
        self.seen += repr((chunk, slot))

    def choose(self, now):
        self.seen += repr((now.slot, now.chunk, now.helpers, now.buffer_slots, now.playing))
        draw = random.Random(self.seen + repr((now.levels, len(now.in_flight))))
        if draw.random() < 0.6:
            return femtostream.Choice(now.helpers[0].id, draw.randrange(len(now.levels)))
'''


def trace_of(*periods, latency=0):
    """Pairs of seconds and Mb/s."""
    seconds = (0, *accumulate(it for it, _ in periods))
    bits = (0, *accumulate(length * mbps * 1e6 for length, mbps in periods))
    return Trace("made up", seconds, bits, latency)


def setting(video, rules=None, chunks=None, ladder=None, **values):
    conventions = conventions_named(rules)
    keys = {key.replace("__", "."): it for key, it in values.items()}
    return setting_of(
        base_scenario(video, conventions, ladder).with_values(keys), conventions, chunks
    )


def steady_video(seconds, *mbps, chunks=60):
    sizes = [round(it * seconds * 1e6) for it in mbps]
    movie = {"segment_duration_ms": seconds * 1000, "bitrates_kbps": [it * 1000 for it in mbps]}
    return saved(repr(movie | {"segment_sizes_bits": [sizes] * chunks}).replace("'", '"'), "v.json")


@pytest.fixture(scope="module")
def witness(tmp_path_factory):
    return f"{saved(WITNESS, tmp_path_factory.mktemp('code') / 'witness.py')}:Witness"


@cache
def own_setting(policy, slot_seconds, start_chunks, start_seconds, cap):
    return setting(
        GOLDEN / "video.csv",
        chunks=12,
        policy__name=policy,
        slot_seconds=slot_seconds,
        playback__start_chunks=start_chunks,
        playback__start_seconds=start_seconds,
        playback__max_buffer_seconds=cap,
    )


@settings(max_examples=80)
@given(
    periods=st.lists(
        st.tuples(
            st.sampled_from([0.05, 0.25, 0.5, 1]) | st.floats(0.01, 2),
            st.sampled_from([0, 0, 1, 4]) | st.floats(0, 30),
        ),
        max_size=5,
    ),
    latency=st.sampled_from([0, 0.03, 0.1, 0.4]),
    start=st.sampled_from([0, 0.77]),
    policy=st.sampled_from([None, None, "bola", "bba", "throughput", "robust-mpc", "planner"]),
    slot_seconds=st.sampled_from([0.05, 0.07, 0.5]),
    player=st.sampled_from([(1, 0, 0.5), (1, 0, 2.3), (3, 0, 4), (1, 1.7, 1.5), (1, 0.9, 30)]),
)
def test_its_rows_are_the_slot_engine_s(
    witness, periods, latency, start, policy, slot_seconds, player
):
    trace = trace_of(*periods, (0.6, 9), latency=latency)
    driver = Driver(own_setting(policy or witness, slot_seconds, *player))
    # The planner keeps several chunks in flight when each lasts under four slots.
    assert driver.needs_slots == (policy == "planner" and slot_seconds == 0.5)
    by_chunks = driver.play(trace, "someone", start)
    driver.needs_slots = True
    assert by_chunks == driver.play(trace, "someone", start)


@pytest.mark.parametrize("policy", ["bola", "airtime", "planner", "dpp", "bola-e", "dynamic"])
def test_an_evaluation_has_the_figures_of_a_run(policy):
    trace, video = (
        saved("time_s,mbps\n0,3\n4,0\n9,0.4\n20,6\n30,6\n", "t.csv"),
        steady_video(2, 0.5, 1, 3),
    )
    (row,) = femtostream.evaluate(trace, video, policy, chunks=20, out=False).traces
    scenario = femtostream.Scenario(
        slot_seconds=OWN.slot_seconds,
        video={"profile": video},
        channel={"model": "trace", "traces": trace},
        policy={"name": policy},
        helpers=[{"id": "h"}],
        users=[{"id": "u", "chunks": 20}],
    )
    (it,) = run_quickly(scenario).sessions
    assert (row.qoe, row.bitrate_mbps, row.quality) == pytest.approx(
        (it.linear_qoe, it.nominal_mbps, it.mean_quality)
    )
    assert (row.stall_seconds, row.startup_seconds) == pytest.approx(
        (it.stall_slots * 0.05, it.startup_slots * 0.05)
    )
    assert (row.switches, row.stalls, row.abandons) == (it.switches, it.stalls, it.cancels)


def replay(setting, trace, levels):
    session = Session(setting, trace)
    for level in levels:
        session.situation()
        session.download(level)
    return session


def test_pensieve_s_trace_stands_still_during_the_latency():
    """95% of the rates are 1 and 4 Mb/s. Chunk 0 takes the first period, and chunk 1 the second."""
    rules = setting(steady_video(4, 0.5, 1, 5), "pensieve")
    rows = replay(rules, trace_of((4, 1 / 0.95), (5, 4 / 0.95)), [2, 2, 0]).rows
    assert [it.level for it in rows] == [1, 2, 0]
    assert [it.arrived_seconds for it in rows] == pytest.approx([4.08, 9.16, 11.24])
    assert [it.reward for it in rows] == pytest.approx([0, 5 - 4 - 4.3 * 1.08, 0.5 - 4.5])


def test_pensieve_sleeps_off_a_full_buffer_in_half_seconds():
    rules = setting(steady_video(4, 0.5, 1), "pensieve")
    session = replay(rules, trace_of((1, 40 / 0.95)), [1] * 48)
    assert session.is_over
    # Each chunk takes 0.18 s, so the buffer is 61.3 s after the 16th.
    before, after = session.rows[15:17]
    assert before.buffer_seconds == pytest.approx(61.3)
    assert after.requested_seconds - before.arrived_seconds == pytest.approx(1.5)


def test_sabre_s_trace_goes_on_during_the_latency_and_its_buffer_holds_25_s():
    rules = setting(steady_video(3, 1, 2), "sabre")
    rows = replay(rules, trace_of((0.1, 0), (1000, 30), latency=0.1), [1] * 20).rows
    assert (rows[0].level, rows[0].arrived_seconds) == (0, pytest.approx(0.2))
    assert rows[-1].buffer_seconds == pytest.approx(25 - 0.3)


@pytest.mark.parametrize("rules", [None, "sabre"])
@pytest.mark.parametrize("policy", ["bola-e", "dynamic"])
def test_abandoning_spares_a_stall_when_the_link_collapses(policy, rules):
    video, trace = steady_video(3, 0.2, 1, 6, chunks=30), trace_of((40, 8), (500, 0.25))

    def play(abandon):
        own = setting(video, rules, policy__name=policy, policy__abandon=abandon)
        rows = Driver(own).play(trace).downloads
        return sum(it.abandons for it in rows), sum(it.stall_seconds for it in rows)

    (never, long_stall), (some, short_stall) = play("never"), play("lower")
    assert never == 0 < some
    assert short_stall < long_stall / 2


@pytest.mark.parametrize("rules", [None, "pensieve", "sabre"])
def test_hindsight_finds_the_best_of_all_plans(rules):
    video = steady_video(2, 0.4, 1.1, 2.5, chunks=6)
    trace = trace_of((2, 3), (3, 0.3), (2, 5), (4, 1), latency=0.05)
    own = setting(video, rules, policy__name="hindsight")
    best = max(
        sum(it.reward for it in replay(own, trace, plan).rows)
        for plan in product(range(3), repeat=6)
    )
    assert sum(it.reward for it in Driver(own).play(trace).downloads) == pytest.approx(best)


def test_hindsight_says_that_a_run_cannot_play_it():
    with pytest.raises(femtostream.RunError, match="evaluate"):
        run_quickly(femtostream.load_scenario("experiment-2", {"policy.name": "hindsight"}))


@pytest.mark.parametrize("rules", [None, "sabre"])
def test_a_copy_of_a_session_goes_on_by_itself(rules):
    session = replay(setting(steady_video(2, 1, 2), rules), trace_of((5, 3)), [0, 1])
    other = deepcopy(session)
    for it in (other, session):
        it.situation()
        it.download(1)
    assert other.rows == session.rows
    assert len(session.rows) == 3
