import json
import re
from itertools import accumulate
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import femtostream
from femtostream import InputError
from femtostream.emulator.trace_channel import TraceChannel
from femtostream.emulator.world import Trace, TracedLink, Traces
from femtostream.inputs.traces import read_trace
from support import GOLDEN, ROOT, cli, lively_scenario, run_quickly, table_bytes

SABRE = json.dumps(
    [{"duration_ms": 2, "bandwidth_kbps": it, "latency_ms": 20} for it in (12500, 0, 6000)]
)

# Each carries 12.5 Mb/s for 2 ms, nothing for 2 ms, and 6 Mb/s for 2 ms.
SAME = {
    "sabre": SABRE,
    "sabre in capitals and quotes": SABRE.upper().replace("6000", '"6000"'),
    "pensieve": "10.0\t99\n10.002\t12.5\n10.004\t0\n10.006\t6\n",
    "pensieve, German": "Fahrt 3\r\n\r\n0 99\r\n0,002 12,5\r\n0,004 0\r\n0,006 6\r\n",
    "pensieve with commas": "0,99\n0.002,12.5\n# a gap\n0.004,0\n0.006,6\n",
    "csv": "seconds,mbps\n0,12.5\n0.002,0\n0.004,6\n",
    "csv from a spreadsheet": "My trace;\nTime (ms);Rate (Mbit/s)\n0;12,5\n;\n2;0\n4;6\n",
    "csv of intervals": "interval_start_ms,mbps,level\n0,12.5,1\n2,0,1\n4,6,1\n",
    "csv in thousands": "duration_ms;bps\n2;12.500.000\n2;0\n2;6.000.000\n",
    "csv of durations": "duration_ms,bandwidth_kbps,latency_ms\n2,12500,5\n2,0,5\n2,6000,5\n",
}


def saved(text, name="trace", encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return Path(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", SAME)
def test_each_format_is_told_by_its_content(form, encoding):
    trace = read_trace(saved(SAME[form], encoding=encoding))
    assert trace.format.lower().startswith(re.match(r"\w+", form)[0])
    bits = [trace.bits_by(it / 1000) for it in (1, 4, 6, 7)]
    assert bits == pytest.approx([12_500, 25_000, 37_000, 49_500])


def test_mahimahi_has_a_packet_for_each_line_and_repeats_after_its_last():
    trace = read_trace(saved("0\n1\n1\n4\n"))
    assert [round(trace.bits_by(it / 1000) / 12_000) for it in range(6)] == [0, 3, 3, 3, 4, 7]
    assert read_trace(saved("1\n")).mean_mbps == pytest.approx(12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "trace: the trace is empty"),
        ("[]", "lasts 0 s"),
        ("0\n0\n", "lasts 0 s"),
        ("0 0\n1 0\n", "all its rates are 0"),
        ("5\n9\n7\n", "line 3: time runs backwards"),
        ("0 1\n2 1\n1 1\n", "line 3: time runs backwards"),
        ("s,mbps\n3,1\n2,1\n", "line 3: time runs backwards"),
        ("0 1\n1 -2\n", "line 2: Mb/s is '-2', but cannot be negative"),
        ("0 1\n1 nan\n", "line 2: Mb/s is 'nan', which is not a number"),
        ("NaN\t1\n1\t2\n2\t2\n", "line 1: seconds is 'NaN'"),
        ("s,mbps\n#REF!,1\n1,2\n2,2\n", "line 2: s is '#REF!'"),
        ("t,kbps\n0,1000\n1,2000\n", "does not name Pensieve's seconds and Mb/s"),
        ("Zeit;Durchsatz\n0;1\n1;2\n", "'Zeit;Durchsatz' does not name"),
        ("t bps\n0 1\n1 2\n", "'t bps' does not name"),
        ("minutes,mbps\n0,1\n1,2\n", "does not name"),
        ("time_s,rate_kBps\n0,1\n1,2\n", "kBps would be bytes"),
        ("s,B/s\n0,1\n1,2\n", "B/s would be bytes"),
        ("mbps\n3\n5\n", "rates but no times"),
        ("0 1\n1\n", "line 2: expected seconds and Mb/s"),
        ("time,rate\n0,1\n1,1\n", "line 1: name the columns with their units"),
        ("seconds,MB/s\n0,1\n1,1\n", "bytes"),
        (SABRE.replace("6000", "NaN"), "period 2: bandwidth_kbps is nan"),
        (SABRE.replace("duration_ms", "duration"), "period 0: no key 'duration_ms'"),
        (SABRE[:-1], "line 1: not valid JSON"),
        ('{"segment_sizes_bits": []}', "a Sabre movie"),
        ("1 2 3\n", "not a trace"),
        ("duration_ms,kbps\n1e11,5\n", "line 2: duration_ms is '1e11', past the limit"),
        ("seconds,mbps\n0,5\n", "line 2: one row gives a trace no length"),
        ("s;kbps\n0;950\n1;1.200\n", "line 3: kbps is '1.200', which can be read in two ways"),
        ("ms\tmbps\n0\t9\n1,000\t8\n", "write 1000 or 1,0000"),
    ],
)
def test_a_bad_trace_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_trace(saved(text))


@given(
    st.lists(st.tuples(st.integers(1, 900), st.floats(0, 1e7)), min_size=1, max_size=8),
    st.sampled_from([0.007, 0.05, 0.5]),
)
def test_resampling_neither_gains_nor_loses_a_bit(periods, slot_seconds):
    seconds = tuple(accumulate((ms / 1000 for ms, _ in periods), initial=0))
    trace = Trace("", seconds, tuple(accumulate((bits for _, bits in periods), initial=0)))
    channel = TraceChannel(Traces((TracedLink("h", "u", trace, 0, 1),)), slot_seconds)
    slots = [round(channel.advance(it)["u"]["h"] * 1e6 * slot_seconds) for it in range(40)]
    by_ms = [bits / ms for ms, bits in periods for _ in range(ms)]
    expected = sum(by_ms[it % len(by_ms)] for it in range(round(40_000 * slot_seconds)))
    assert min(slots) >= 0
    assert sum(slots) == pytest.approx(expected, abs=0.6, rel=1e-12)


def on_traces(users="ab", **changes):
    keys = {
        "video": {"profile": GOLDEN / "video.csv"},
        "channel": {"model": "trace", "traces": "traces"},
        "policy": {"name": "fixed", "level": 9},
        "helpers": [{"id": "h"}],
        "users": [{"id": it, "chunks": 9} for it in users],
        "slots": 2,
    }
    return femtostream.Scenario(**keys | changes)


def test_links_take_a_folders_traces_in_turn_or_their_own():
    for name, mbps in (("traces/1", 1), ("traces/2", 2), ("own", 3)):
        saved(f"0 0\n1 {mbps}\n", name)
    saved("about these", "traces/README.md")
    links = [{"helper": "h", "user": it} for it in "abc"]
    assert run_quickly(on_traces("abc")).slots[1].sent_bits == pytest.approx(4 * 500_000 / 3, abs=3)
    own = run_quickly(on_traces("abc", links=[links[0] | {"trace": "own"}, *links[1:]]), "first")
    assert own.slots[1].sent_bits == pytest.approx((3 + 1 + 2) * 500_000 / 3, abs=3)
    Path("traces").rename("moved")
    assert table_bytes(run_quickly("first/scenario.toml").folder) == table_bytes("first")
    with pytest.raises(InputError, match="user 'c' can never be reached"):
        run_quickly(on_traces("abc", links=links[:2], channel={"model": "trace", "traces": "own"}))


def test_stalls_on_a_trace_by_hand_and_on_a_broker():
    # Chunks of 1 s and 1 Mbit. The link carries 1 Mb/s for 2 s and then nothing for 3 s.
    movie = {"segment_duration_ms": 1000, "segment_sizes_bits": [[10**6]] * 4}
    saved("duration_s,mbps\n2,1\n3,0\n", "traces/t")
    video = {"profile": saved(json.dumps(movie), "movie")}
    scenario = on_traces(video=video, slots=None, slot_seconds=0.05).with_values(
        {"users": [{"id": "u", "chunks": 2}]}
    )
    results = run_quickly(scenario, engine="mqtt")
    # Service begins in slot 1, so chunk 1 lacks one slot at 2 s, and gets it at 5 s.
    assert [chunk.arrived_slot for chunk in results.chunks] == [20, 100]
    assert (results.sessions[0].stalls, results.sessions[0].stall_slots) == (1, 60)
    assert table_bytes(results.folder) == table_bytes(run_quickly(scenario).folder)


def test_a_traces_latency_holds_each_request_up():
    saved(
        json.dumps(
            [{"duration_ms": 50, "bandwidth_kbps": 9e5, "latency_ms": it} for it in (0, 300)]
        ),
        "traces/t",
    )
    results = run_quickly(on_traces("a", slots=None, slot_seconds=0.05))
    assert {chunk.arrived_slot - chunk.requested_slot for chunk in results.chunks} == {1 + 3}
    assert results.summary["timing"]["late_requests"] == 0


def test_paths_come_from_a_file_with_or_without_times():
    saved(
        "User;Seconds;X;Y\nr0;1;0;5\nr1;0;9;9\nr0;2;1,5;5\nr0;3;1,5;5\nr0;3,5;-2;5\n", "timed.csv"
    )
    saved("x,y\n0,5\n30,5\n", "plain.csv")
    walker = {"id": "walker", "chunks": 100, "speed_mps": 0.6}
    groups = [{"count": 2, "prefix": "r", "path_file": "timed.csv"}]
    listed = run_quickly(lively_scenario(slots=9, user_groups=groups))
    read = run_quickly(
        lively_scenario(slots=9, user_groups=groups, users=[walker | {"path_file": "plain.csv"}])
    )
    assert read.positions == listed.positions
    assert [(it.slot, it.x) for it in read.positions if it.node == "r0"] == [
        (0, 0),
        (3, 0.75),
        (4, 1.5),
        (7, -2),
    ]
    assert run_quickly(read.scenario).positions == read.positions
    with pytest.raises(InputError, match="has no rows for 'r2'"):
        run_quickly(lively_scenario(user_groups=[groups[0] | {"count": 3}]))


def test_inspect_says_what_it_read():
    saved(SABRE, "traces/a")
    saved("seconds,x,y,mbps,level\n0,0,0,7,1\n2,3,4,7,1\n", "drive")
    done = cli("inspect", "traces/a", "traces", "drive", GOLDEN / "video.csv", GOLDEN / "rates.csv")
    for fact in (
        "Sabre network",
        "0.006 s",
        "6.167 Mb/s",
        "folder of 1",
        "level 7",
        "SSIM",
        "rate table",
        "7.000 Mb/s",
        "2 points, 5.0 m",
    ):
        assert fact in done.stdout


def test_a_stored_scenario_takes_another_channel_and_video_with_their_own_defaults():
    saved("0 0\n1 1\n", "traces/t")
    movie = saved('{"segment_duration_ms": 1000, "segment_sizes_bits": [[1000]]}', "movie")
    stored = run_quickly(lively_scenario(slots=1)).scenario
    changes = {"channel.model": "trace", "channel.traces": "traces", "video.profile": str(movie)}
    results = run_quickly(stored.with_values(changes | {"users": [], "user_groups.1": None}))
    video, channel = results.scenario.video, results.scenario.channel
    assert (video.chunk_seconds, video.quality, channel.min_rate_mbps) == (1, "log-bitrate", 0)
    sizes = saved("1000\n", "pensieve/video_size_0").parent
    again = run_quickly(results.scenario.with_values({"video.profile": sizes}))
    assert again.scenario.video.chunk_seconds == 4


def test_the_example_compares_policies_on_a_folder_of_traces():
    for name, mbps in (("slow", 0.5), ("fast", 20)):
        saved(f"0 0\n1 {mbps}\n", f"traces/{name}")
    saved("about these", "traces/README.md")
    example = {"__name__": "example"}
    exec((ROOT / "examples/compare_on_traces.py").read_text(), example)
    study = example["compare"](
        "traces", "four-clips", chunks=8, policies=["throughput"], report=False
    )
    fast, slow = study.runs[0].results.users
    assert fast.mean_quality > slow.mean_quality
