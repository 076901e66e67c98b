"""The planner against a plain search, and the promises that docs/planner.md makes."""

from math import exp, log
from random import Random
from statistics import fmean

import numpy as np
import pytest
from cachetools import LRUCache

import femtostream
from femtostream import Choice, Level, Neighbour, Pending, SessionInfo, Situation, Video
from femtostream.broker.protocol.timeline import timeline_of
from femtostream.nodes.policies.planner import plan
from femtostream.nodes.policies.planner.forecast import CHANCES, ERRORS
from femtostream.nodes.policies.planner.objective import Objective
from femtostream.nodes.policies.planner.policy import Planner
from support import run_quickly, saved, table_scenario

SLOT_SECONDS, CHUNK_SLOTS = 0.1, 40
MBPS, QUALITIES = (0.3, 0.8, 1.8, 4.3), (0.3, 0.6, 0.85, 0.95)


def video_of(chunks=12, rate_scale=1, quality_scale=1, qualities=QUALITIES):
    sizes = [Random(it).uniform(0.7, 1.3) * 4e6 for it in range(chunks)]
    return Video(
        CHUNK_SLOTS,
        tuple(
            tuple(
                Level(round(size * mbps) * rate_scale, quality * quality_scale)
                for mbps, quality in zip(MBPS, qualities, strict=True)
            )
            for size in sizes
        ),
    )


def levels_played(video, mbps, shown=None, measured=True, **parameters):
    """Chunk k comes at `mbps[k]`, from a helper that looks like `shown(k)`."""
    policy, slot, buffer, levels = Planner(**parameters), 0, 0, []
    policy.start(SessionInfo("u", video, 0, len(mbps), SLOT_SECONDS, 300, 1, 0, None, measured))
    for chunk, rate in enumerate(mbps):
        helper = shown(chunk) if shown else Neighbour("h", 1, 0, 0)
        ladder, buffer = video.chunks[chunk % len(video.chunks)], min(buffer, 200)
        level = policy.choose(Situation(slot, chunk, ladder, [helper], buffer, True, ())).level
        bits = ladder[level].bits
        slots = 1 + int(bits / (rate * 1e6 * SLOT_SECONDS))
        policy.delivered(Pending(chunk, helper, level, bits, 0, slot), slot + slots)
        slot, buffer = slot + slots, max(buffer - slots, 0) + CHUNK_SLOTS
        levels.append(level)
    return levels


def wandering(count=40, seed=1):
    random, rates = Random(seed), [1.5]
    while len(rates) < count:
        rates.append(exp(0.8 * log(rates[-1]) + random.gauss(0.08, 0.4)))
    return rates


@pytest.mark.parametrize("is_linear", [True, False])
def test_its_choice_is_nearly_the_best_of_a_search_over_all_futures(is_linear):
    video, cap, weight, pull = video_of(3), 120, 0.6, 0.2
    timeline = timeline_of(video, None, SLOT_SECONDS)
    mbps, link = timeline.nominal_mbps(0), plan.Link(0.3, log(1.5e5), 1 / 9)
    tables = plan.Plan(
        Objective(video, timeline, is_linear, 1, 1), plan.Dynamics(cap, 1, False, weight, pull)
    )

    def value(chunk, buffer, last, rate, level):
        """In seconds of the best video, written out from the docs."""
        if is_linear:
            total, stall_cost = 4 * (mbps[level] - abs(mbps[level] - mbps[last])) / mbps[-1], 4
        else:
            total, stall_cost = 4 * QUALITIES[level] / 0.65 - 0.15 * (level != last), 2
        for chance, error in zip(CHANCES.tolist(), ERRORS.tolist(), strict=True):
            actual = rate + pull * (link.anchor - rate) + link.spread * error
            sending = video.chunks[chunk][level].bits / exp(actual)
            left = min(buffer, cap - CHUNK_SLOTS) - sending - 1.5
            total -= chance * SLOT_SECONDS * (link.price * sending + stall_cost * max(-left, 0))
            after = chunk + 1, max(left, 0) + CHUNK_SLOTS, level, rate + weight * (actual - rate)
            total += chance * max(value(*after, it) for it in range(4)) if chunk < 2 else 0
        return total

    random, chosen = Random(1), set()
    for _ in range(12):
        state = plan.State(random.uniform(0, 80), random.randrange(4), random.uniform(10.5, 13.5))
        values = [value(0, *state, it) for it in range(4)]
        chosen.add(level := tables.best_level(0, 3, state, link))
        assert values[level] > max(values) - 0.05
    assert len(chosen) >= 3


@pytest.mark.parametrize("objective", ["quality", "qoe"])
def test_the_scales_of_rate_and_quality_change_no_choice(objective):
    usual = levels_played(video_of(), wandering(), objective=objective)
    scaled = video_of(rate_scale=1000, quality_scale=1 / 37)
    assert levels_played(scaled, [1000 * it for it in wandering()], objective=objective) == usual
    assert len(set(usual)) >= 3


def test_on_one_link_it_reads_nothing_that_a_real_client_lacks():
    def noise(chunk):
        draw = Random(chunk).randrange
        return Neighbour("h", 1 + draw(10**7), draw(10**7), draw(50))

    assert levels_played(video_of(), wandering(), noise) == levels_played(video_of(), wandering())


def test_it_opens_low_and_holds_the_top_level_on_a_fast_link():
    assert levels_played(video_of(), [30] * 20) == [0] + [3] * 19


def test_it_risks_less_on_a_link_that_has_been_erratic():
    video = video_of()
    timeline = timeline_of(video, None, SLOT_SECONDS)
    tables = plan.Plan(Objective(video, timeline, True, 1, 1), plan.Dynamics(300, 0, False, 0.6, 0))
    calm, erratic = (
        [
            tables.best_level(0, 100, plan.State(60, 2, rate), plan.Link(spread, 0, 0))
            for rate in np.linspace(11, 13.5, 20)
        ]
        for spread in (0.04, 0.3)
    )
    assert all(a >= b for a, b in zip(calm, erratic, strict=True))
    assert sum(calm) > sum(erratic) + 3


def test_it_aims_at_quality_only_where_that_is_measured():
    video, rates = video_of(qualities=(0.3, 0.95, 0.95, 0.9)), [30] * 10
    assert levels_played(video, rates)[-1] in (1, 2)
    assert levels_played(video, rates, objective="qoe")[-1] == 3
    assert levels_played(video, rates, measured=False)[-1] == 3
    assert levels_played(video, rates, measured=False, objective="quality")[-1] in (1, 2)


@pytest.mark.parametrize(("name", "aim"), [("v.json", "qoe"), ("wide-ladder", "quality")])
def test_a_run_and_an_evaluation_tell_it_whether_quality_is_measured(name, aim):
    sizes = [[round(it * 4e6) for it in MBPS]] * 30
    movie = {"segment_duration_ms": 4000, "bitrates_kbps": [300, 800, 1800, 4300]}
    saved(repr(movie | {"segment_sizes_bits": sizes}).replace("'", '"'), "v.json")
    trace = saved("time_s,mbps\n0,3\n20,0.7\n50,2\n90,2\n", "t.csv")
    policies = ["planner", "planner,objective=qoe", "planner,objective=quality"]
    result = femtostream.evaluate(trace, name, policies, chunks=30, out=False, jobs=1)
    scores = {it.policy: it.qoe for it in result.traces}
    assert scores["planner objective=qoe"] != scores["planner objective=quality"]
    assert scores["planner"] == scores[f"planner objective={aim}"]


def test_it_pays_for_a_crowded_helper_unless_its_video_has_been_poor():
    def mean_level(mbps, **parameters):
        crowded = Neighbour("h", round(5 * mbps * 1e5), 0, 3, others=4)
        return fmean(levels_played(video_of(), [mbps] * 40, lambda _: crowded, **parameters))

    assert mean_level(5) < mean_level(5, price=0) - 0.2
    assert mean_level(1) == mean_level(1, price=0) > mean_level(1, fairness=0)


def test_it_leaves_a_crowded_helper_for_a_weaker_idle_one():
    policy, video = Planner(), video_of()
    policy.start(SessionInfo("u", video, 0, 100, SLOT_SECONDS, 300, 1, 0))
    helpers = [Neighbour("busy", 900_000, 0, 9, others=8), Neighbour("idle", 300_000, 0, 0)]
    assert policy.choose(Situation(0, 0, video.chunks[0], helpers, 0, False, ())) == Choice(
        "idle", 0
    )


def test_it_moves_a_chunk_from_a_link_that_fades():
    scenario = table_scenario(
        "0,a,u,9 0,b,u,5 3,a,u,0.01",
        policy={"name": "planner"},
        video={"profile": "wide-ladder"},
        playback=None,
    )
    results = run_quickly(scenario)
    assert (results.sessions[0].cancels, results.sessions[0].stall_slots) == (1, 0)
    assert (results.chunks[0].helper, results.chunks[-1].helper) == ("a", "b")


def test_tables_are_bounded_and_shared_and_no_choice_depends_on_them_being_kept(monkeypatch):
    solved, solve, video = [], plan.Plan.solve, video_of(5000)

    def counted(*arguments):
        solved.append(arguments[2])
        return solve(*arguments)

    def with_room_for(size):
        solved.clear()
        kept = LRUCache(size, getsizeof=plan.tables_kept.getsizeof)
        monkeypatch.setattr(plan, "_solved", plan.cached(kept)(counted))
        return levels_played(video, wandering(24))

    levels, steps = with_room_for(plan.CACHE_BYTES), sum(solved)
    assert levels_played(video, wandering(24)) == levels
    assert sum(solved) == steps < 1000  # a fifth of the video, for all spreads and anchors
    assert with_room_for(80_000) == levels
    assert sum(solved) > steps


def test_in_a_crowd_it_starts_within_2_s_hardly_stalls_and_lifts_the_worst_user():
    keys = {"video.profile": "wide-ladder", "user_groups.0.chunks": 24}
    scenario = femtostream.load_scenario("experiment-2", keys)
    ours, theirs = (run_quickly(scenario, policy=it).metrics for it in ("planner", "throughput"))
    assert ours["median_startup_slots"] <= 4
    assert ours["rebuffering_share"] < 0.002
    assert ours["worst_user_quality"] > max(theirs["mean_quality"], 85)


def test_as_a_gateway_s_adviser_it_answers_while_a_chunk_is_on_its_way():
    video, helper = video_of(), Neighbour("h", 10**6, 0, 0)
    answers = []
    for is_advisory in (False, True):
        policy = Planner()
        policy.start(
            SessionInfo("u", video, 0, 50, SLOT_SECONDS, 300, 1, 0, None, True, is_advisory)
        )
        policy.delivered(Pending(0, helper, 3, 17_000_000, 0.95, 0), 10)
        on_its_way = [Pending(1, helper, 3, 17_000_000, 0.95, 10)]
        answers.append(
            policy.choose(Situation(10, 2, video.chunks[2], [helper], 99, True, on_its_way))
        )
    assert answers == [None, Choice("h", 3)]
