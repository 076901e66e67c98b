import json
import re

import pytest

from femtostream import InputError
from femtostream.formats.detection import identify, read_trace
from femtostream.formats.format import Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.periods import TraceOptions
from support import saved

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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", SAME)
def test_each_format_is_told_by_its_content(form, encoding):
    trace = read_trace(InputFile(saved(SAME[form], encoding=encoding)))
    assert trace.format.lower().startswith(re.match(r"\w+", form)[0])
    bits = [trace.bits_by(it / 1000) for it in (1, 4, 6, 7)]
    assert bits == pytest.approx([12_500, 25_000, 37_000, 49_500])


def test_mahimahi_has_a_packet_for_each_line_and_repeats_after_its_last():
    trace = read_trace(InputFile(saved("0\n1\n1\n4\n")))
    assert [round(trace.bits_by(it / 1000) / 12_000) for it in range(6)] == [0, 3, 3, 3, 4, 7]
    assert read_trace(InputFile(saved("1\n"))).mean_mbps == pytest.approx(12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "trace: the file is empty"),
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
        ("t,kbps\n0,1000\n1,2000\n", "the unit of 't' is not given"),
        ("Zeit;Durchsatz\n0;1\n1;2\n", "none is named as a rate"),
        ("t bps\n0 1\n1 2\n", "the unit of 't' is not given"),
        ("# rates in kb/s\n0 1\n1 2\n", "does not name Pensieve's seconds and Mb/s"),
        ("# rates in MB/s\n0 1\n1 2\n", "does not name Pensieve's seconds and Mb/s"),
        ("# times in ms\n0 1\n1 2\n", "does not name Pensieve's seconds and Mb/s"),
        ("mbps\n3\n5\n", "rates but no times"),
        ("0 1\n1\n", "line 2: expected seconds and Mb/s"),
        ("time,rate\n0,1\n1,1\n", "name the columns with their units"),
        (SABRE.replace("6000", "NaN"), "period 2: bandwidth_kbps is nan"),
        (SABRE.replace("duration_ms", "duration"), "period 0: no key 'duration_ms'"),
        (SABRE[:-1], "line 1: not valid JSON"),
        ('{"segment_sizes_bits": []}', ", not a trace"),
        ("1 2 3\n", "3 columns without a header"),
        ("duration_ms,kbps\n1e11,5\n", "line 2: duration_ms is '1e11', past the limit"),
        ("seconds,mbps\n0,5\n", "line 2: a trace with only one row has no length"),
        (
            "s;kbps\n0;950\n1;1.200\n",
            "line 3: kbps is '1.200', where the mark could separate thousands",
        ),
        ("ms\tmbps\n0\t9\n1,000\t8\n", "write 1000 or 1,0000"),
    ],
)
def test_a_bad_trace_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_trace(InputFile(saved(text)))


def read(text, stated="", **options):
    return read_trace(InputFile(saved(text)), TraceOptions(**options), stated)


def iperf(*sums, **more):
    intervals = [it if "sum" in it else {"sum": it} for it in sums]
    return json.dumps({"start": {"test_start": {}}, "intervals": intervals, **more}, indent=1)


OBOE = "".join(f"{2000 * it + ms}.0 {1000 + it}.5\n" for it in range(21) for ms in (0, 1500))
SHORT_OBOE = "20 1200\n1020 1200\n1120 800\n3120 800\n3220 2000\n4020 2000\n"
NORWAY = (
    "1500000001 71000 NOFIX NOFIX 250000 1000\n"
    "1500000003 73000 10.0001 20.0 125000 2000\n"
    "1500000004 74000 10.0002 20.0 0 1000\n"
    "1500000005 75000 10.0003 20.0 375000 1000\n"
)
GHENT = "1500000001000 900 51.5 3.5 250000 1000\n1500000001500 1400 51.5 3.5 500000 0500\n"
GNETTRACK = (
    "Timestamp,Longitude,Speed,Operatorname,DL_bitrate,UL_bitrate,State\n"
    "2001.01.01_23.59.58,20.0,5,X,4000,1000,D\n"
    "2001.01.01_23.59.59,20.0,5,X,7000,1000,D\n"
    "2001.01.01_23.59.59,20.0,-,X,9000,1000,D\n"
    "2001.01.02_00.00.01,20.0,5,X,0,1000,I\n"
)
SECOND = {"end": 1, "seconds": 1, "bytes": 1_000_000}
BOTH_WAYS = iperf({"sum": SECOND, "sum_bidir_reverse": SECOND | {"bytes": 250_000}})
IPERF_TEXT = """Connecting to host example, port 5201
[ ID] Interval           Transfer     Bitrate
[  5]   0.00-1.00   sec  9.00 MBytes  75.5 Mbits/sec    (omitted)
[  5]   0.00-1.00   sec   977 KBytes  8.00 Mbits/sec
[  5]   1.00-2.00   sec  0.00 Bytes  0.00 bits/sec
[  5]   2.00-2.50   sec   244 KBytes  4000 Kbits/sec
[  5]   0.00-2.50   sec  1.19 MBytes  4.00 Mbits/sec    sender
"""


@pytest.mark.parametrize(
    ("text", "name", "seconds", "mbps"),
    [
        (OBOE, "Oboe", 41.5, 1.0106),
        (OBOE.replace(".0 ", "e-3 ").replace(".5", "e-3"), "Pensieve", 41.5, 1.0101),
        ("0 5\n30 5\n30 1\n60 1\n", "Pensieve", 60, 3),
        ("time throughput\n0 9\n1 2\n3 5\n", "Pensieve", 3, 4),
        ("# seconds Mb/s\n0 9\n1 2\n3 5\n", "Pensieve", 3, 4),
        (NORWAY, "Norway", 5, 1.2),
        ("Bus 31\n" + NORWAY.replace(" ", ";").replace(".", ","), "Norway", 5, 1.2),
        (GHENT, "Ghent", 1.5, 4),
        ("1.5e+09 7.1e+04 1.05e+01 2.05e+01 2.5e+05 1.0e+03\n", "Norway", 1, 2),
        (GNETTRACK.replace("DL_bitrate", "Dl Bitrate"), "G-NetTrack", 4, 5),
        ("4.5e0,Mbits/sec,\n500,Kbits/sec,\n", "NYU-METS", 2, 2.5),
        (GHENT.replace("250000 1000", "250000 0").replace("0500", "1500"), "Ghent", 1.5, 4),
        (GNETTRACK, "G-NetTrack", 4, 5),
        (GNETTRACK.replace(",", "\t").replace("D\n", "D\t\n"), "G-NetTrack", 4, 5),
        (GNETTRACK.replace("59,20.0,-", "58,20.0,-"), "G-NetTrack", 4, 5),
        ("4.5,Mbits/sec\n500,Kbits/sec\n0,bits/sec\n7,Mbits/sec\n", "NYU-METS", 4, 3),
        ("rate;unit\n4,5;Mbits/sec\n500;Kbits/sec\n", "NYU-METS", 2, 2.5),
        (iperf(SECOND, {"seconds": 0.5, "bytes": 125_000}), "iperf3", 1.5, 6),
        ("warning: slow\n" + iperf(SECOND) + iperf(), "iperf3", 1, 8),
        (iperf(SECOND | {"packets": 9, "jitter_ms": 1}), "iperf3", 1, 8),
        (iperf(SECOND | {"omitted": True}, SECOND | {"seconds": 2}), "iperf3", 1, 8),
        (
            json.dumps({"event": "start"})
            + json.dumps({"event": "interval", "data": {"sum": SECOND}}),
            "iperf3",
            1,
            8,
        ),
        (IPERF_TEXT, "iperf3", 2.5, 4),
        (
            IPERF_TEXT + IPERF_TEXT.replace("[  5]", "[SUM]").replace("8.00", "18.0"),
            "iperf3",
            2.5,
            8,
        ),
    ],
)
def test_the_fields_raw_files_are_read_as_they_are(text, name, seconds, mbps):
    trace = read(text)
    assert trace.format.startswith(name)
    assert (trace.seconds[-1], trace.mean_mbps) == pytest.approx((seconds, mbps), rel=1e-3)
    assert trace.cautions == ()


@pytest.mark.parametrize(
    ("text", "stated", "seconds", "mbps"),
    [
        (SHORT_OBOE, {"time_unit": "ms", "rate_unit": "kbps"}, 4, 1.17),
        ("0 9\n1000 2000\n2000 4000\n", {"stated": "oboe"}, 2, 3),
        ("0 900\n1 800\n2 600\n", {"rate_unit": "Mb/s"}, 2, 700),
        ("0 1\n1 3\n", {"time_marks": "start"}, 2, 2),
        ("seconds,mbps\n0,9\n1,3\n", {"stated": "pensieve"}, 1, 3),
        ("3\n1\n", {"time_column": "none", "time_unit": "500 ms", "rate_unit": "Mb/s"}, 1, 2),
        (GNETTRACK, {"rate_column": "ul_bitrate"}, 4, 1),
        (BOTH_WAYS, {"rate_column": "reverse"}, 1, 2),
        (BOTH_WAYS.replace("_bidir_reverse", ""), {"rate_column": "forward"}, 1, 8),
    ],
)
def test_what_a_user_states_is_used(text, stated, seconds, mbps):
    trace = read(text, **stated)
    assert (trace.seconds[-1], trace.mean_mbps) == pytest.approx((seconds, mbps))
    assert trace.cautions == ()


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (SHORT_OBOE, "assumed to be in ms and kb/s"),
        ("0 900\n1 800\n2 600\n", "assumed to be in Mb/s, but its mean of 700 Mb/s"),
        ("0 1\n1000 2\n2000 3\n", "assumed to be in seconds, but its usual step of 1,000 s"),
        ("0 1\n1 2\n2 3\n3 1\n400 1\n", "its times jump by 397 s"),
        ("3000\n4000\n5000\n", "implausibly low for a Mahimahi trace"),
        ("9000\n" * 100, "nothing passes in its first 9 s"),
        (SABRE, "its length of 0.006 s is implausibly short"),
        ("\n".join(reversed(NORWAY.split("\n"))), "run backwards in time"),
        (
            NORWAY.replace("1500000005", "1500000065"),
            "spans 64 s but its rows' durations add up to 4 s",
        ),
        (GNETTRACK.replace("7000", "-"), "1 of its 4 rows have no DL_bitrate"),
        (GNETTRACK + "2001.01.02_00.00.02,20.0,5,X,0,0,I\n" * 6, "idle in 70%"),
        (iperf(SECOND | {"packets": 9}), "at which UDP was sent"),
        (iperf(SECOND, error="the server left"), "ended early (the server left)"),
        (iperf(SECOND) * 2, "holds 2 tests"),
        (IPERF_TEXT * 2, "holds 2 tests"),
    ],
)
def test_what_is_guessed_or_implausible_gets_a_caution(text, caution):
    assert caution in " ".join(read(text).cautions)


@pytest.mark.parametrize(
    ("text", "stated", "message"),
    [
        (SABRE, {"rate_unit": "Mb/s"}, "no use for rate_unit"),
        ("1\n2\n", {"time_unit": "s"}, "no use for time_unit"),
        (NORWAY, {"rate_column": "5"}, "no use for rate_column"),
        (GNETTRACK, {"time_marks": "end"}, "no use for time_marks"),
        ("1,Mbits/sec\n", {"time_unit": "s"}, "no use for time_unit"),
        (iperf(SECOND), {"rate_column": "reverse"}, "no use for rate_column"),
        (BOTH_WAYS, {}, "in both directions"),
        (iperf(error="unable to connect"), {}, "the test failed: unable to connect"),
        (iperf(SECOND, {"seconds": 1}), {}, "interval 1: no key 'bytes'"),
        (iperf(SECOND)[:-3], {}, "not valid JSON"),
        (IPERF_TEXT.replace("8.00 Mbits", "8.00 Mb"), {}, "line 4: "),
        (NORWAY.replace("125000", "x"), {}, "line 2: the bytes is 'x'"),
        (NORWAY.replace(" 0 1000", " 0"), {}, "line 3: the ms is empty"),
        ("0 1\n1 2\n", {"stated": "norway"}, "has 2 columns"),
        (GNETTRACK.replace("02_00", "01_00"), {}, "line 5: time runs backwards"),
        (GNETTRACK.replace("_bitrate", "_SNR"), {}, "needs the columns Timestamp and DL_bitrate"),
        ("x,Mbits/sec\n1,Mbits/sec\n", {}, "line 1: the rate is 'x'"),
        (",Mbits/sec\n1,Mbits/sec\n", {}, "line 1: the rate is empty"),
        ("4,\n1,Mbits/sec\n", {}, "line 1: the unit is empty"),
        ("end_time (s)\n1\n2\n", {}, "none is named as a rate"),
        ("1,Mbits/sec\n2,miles\n", {}, "line 2: the unit is 'miles'"),
        ("1.5\n2.5\n", {}, "if its lines are rates"),
    ],
)
def test_a_damaged_file_or_an_unusable_option_is_refused(text, stated, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, **stated)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("30 2\n33 6\n", Match.POSSIBLE),
        (SHORT_OBOE, Match.POSSIBLE),
        (OBOE, Match.SURE),
        ("seconds,x,y,mbps\n0,0,0,7\n", Match.SURE),
        ("seconds,x,y\n0,0,0\n", None),
        ("x y\n0 0\n1 1\n", None),
        ("chunk,level,bits,seconds\n0,0,9,2\n", None),
        ("<a>\n0 1\n1 2\n</a>", None),
        ("0.0 0.0 0.0 10.0 30.0 40.0\n0.0 5.0 5.0 20.0 5.0 25.0\n", None),
        ("$node_(0) set X_ 0.0\n$node_(0) set Y_ 0.0\n", None),
    ],
)
def test_only_a_mark_makes_a_file_surely_a_trace(text, match):
    assert identify(InputFile(saved(text))).get("trace", [None])[0] == match


@pytest.mark.parametrize("text", ["0.5 1.25\n1.75 3e0\n1.75 2\n4 0.1\n", "0\n0\n1\n7\n7\n8\n"])
def test_a_plain_file_reads_the_same_with_a_comment(text):
    assert vars(read(text)) == vars(read(text + "# the end\n"))
