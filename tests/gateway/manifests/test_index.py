"""The index against small manifests, live ones and damaged ones."""

import gc
import random
import tracemalloc
from datetime import UTC, datetime

import msgspec
import pytest

from femtostream.broker.protocol.messages import Segment
from femtostream.gateway.manifests.index import ManifestIndex, is_manifest
from femtostream.gateway.manifests.rewriting import localise, with_prefix, with_steering

TOP = b"""#EXTM3U
#EXT-X-SESSION-DATA:DATA-ID="org.femtostream.quality",VALUE="quality.csv"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="sound.m3u8"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="s",URI="words.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=900,AVERAGE-BANDWIDTH=100,CODECS="avc1.1,mp4a.40.2",AUDIO="a"
high.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=300,CODECS="avc1.1,mp4a.40.2",AUDIO="a"
/low.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=500,CODECS="hvc1.1,mp4a.40.2",AUDIO="a"
hevc.m3u8
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=50,URI="frames.m3u8"
"""
PARTS = b"""#EXTM3U
#EXT-X-PART-INF:PART-TARGET=1
#EXT-X-MEDIA-SEQUENCE:7
#EXT-X-MAP:URI="init.mp4"
#EXT-X-PART:DURATION=1,URI="7.mp4",BYTERANGE="10@0"
#EXT-X-PART:DURATION=1,URI="7.mp4",BYTERANGE="10"
#EXTINF:2,
7.mp4
#EXT-X-PART:DURATION=1,URI="8.0.mp4"
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="8.1.mp4"
"""


def length(number):
    return (2, 1.9, 2.1, 2.04)[number % 4]


def playlist(name, first, count=3, offset=0, is_dated=False, end=""):
    lines = ["#EXTM3U", f"#EXT-X-MEDIA-SEQUENCE:{first + offset}"]
    if is_dated:
        date = datetime.fromtimestamp(1.7e9 + sum(map(length, range(first))), UTC)
        lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{date.isoformat()}")
    lines += [f"#EXTINF:{length(it)},\n{name}-{it}.ts" for it in range(first, first + count)]
    return "\n".join([*lines, end]).encode()


def period(template, attributes="", timeline="", rates=(100, 400)):
    levels = "".join(f'<Representation id="r{it}" bandwidth="{it}"/>' for it in rates)
    timeline = timeline and f"<SegmentTimeline>{timeline}</SegmentTimeline>"
    return (
        f'<Period {attributes}><AdaptationSet mimeType="video/mp4">'
        f"<SegmentTemplate {template}>{timeline}</SegmentTemplate>{levels}</AdaptationSet></Period>"
    )


def mpd(*inner, attributes=""):
    return (
        f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {attributes}>{"".join(inner)}</MPD>'.encode()
    )


def live_mpd(first):
    entries = "".join(
        f'<S t="{round(100 * sum(map(length, range(it))))}" d="{round(100 * length(it))}"/>'
        for it in range(first, first + 3)
    )
    template = 'timescale="100" media="$RepresentationID$/$Time$.m4s"'
    return mpd(period(template, 'id="p" start="PT0S"', entries), attributes='type="dynamic"')


PERIODS = mpd(
    "<BaseURL>../media/</BaseURL>",
    period('duration="2" media="a/$Bandwidth$-$Number%03d$"', 'duration="PT3S"'),
    period('duration="2" media="ad/$Number$"', 'duration="PT2S"', rates=(50,)),
    period(
        'presentationTimeOffset="90" media="/b?id=$RepresentationID$&amp;t=$Time$"',
        timeline='<S t="90" d="2" r="-1"/>',
    ),
    attributes='mediaPresentationDuration="PT9S"',
)


def learnt(*manifests):
    index = ManifestIndex()
    for target, content in manifests:
        assert index.learn(target, content).notes == ()
    return index


def segment(index, target, span=None):
    return index.explain(target, span).segment


def test_manifests_are_told_by_name_or_by_type():
    assert is_manifest("/a/B.MPD?x=1")
    assert is_manifest("/live", "Application/X-MpegURL; charset=utf-8")
    assert not is_manifest("/a.ts?from=a.m3u8", "video/mp2t")


def test_periods_lie_on_one_time_line_and_in_one_profile():
    index = learnt(("/x/a.mpd?key=1", PERIODS))
    targets = ["/media/a/400-001", "/media/a/100-002?extra=1", "/media/ad/1"]
    targets += ["/b?id=r400&t=90", "/b?id=r100&t=92&extra=1"]
    found = [segment(index, it) for it in targets]
    assert [(it.chunk, it.start_seconds, it.seconds, it.level, it.is_last) for it in found] == [
        (0, 0, 2, 1, False),
        (1, 2, 1, 0, False),
        (2, 3, 2, 0, False),
        (3, 5, 2, 1, False),
        (4, 7, 2, 0, True),
    ]
    assert index.explain(targets[0], None).video == "x/a.mpd"
    profile = index.profile(targets[3], None)
    assert (profile.seconds, profile.nominal_bps) == ((2, 1, 2, 2, 2), (100, 400))
    for unknown in ("/media/a/400-003", "/media/a/400-1", "/b?id=r1&t=90", "/b"):
        assert index.explain(unknown, None) is None


def test_only_the_range_with_a_files_end_is_its_segment():
    index = ManifestIndex(size_of=lambda _: 100)
    index.learn("/x/a.mpd", PERIODS)
    spans = [(0, 98), (50, 99), (50, None)]
    assert [bool(segment(index, "/media/ad/1", it)) for it in spans] == [False, True, True]


def test_a_live_timeline_keeps_its_numbers_as_it_slides():
    index = ManifestIndex()
    for first in range(20, 30):
        assert index.learn("/a.mpd", live_mpd(first)).notes == ()
        for number in range(max(first - 1, 20), first + 3):
            start = sum(map(length, range(number)))
            found = segment(index, f"/r400/{round(100 * start)}.m4s")
            assert (found.chunk, found.seconds, found.is_last) == (
                number - 20,
                length(number),
                False,
            )
            assert found.start_seconds == pytest.approx(start)
    profile = index.profile(f"/r100/{round(100 * start)}.m4s", None)
    assert (profile.live, len(profile.chunks)) == (True, 1)


@pytest.mark.parametrize(
    ("attributes", "is_last"),
    [('type="dynamic"', False), ('mediaPresentationDuration="PT1800000000S"', True)],
)
def test_a_billion_segments_are_not_listed(attributes, is_last):
    content = mpd(period('duration="2" media="$Bandwidth$/$Number$"'), attributes=attributes)
    index = learnt(("/a.mpd", content))
    found = segment(index, "/100/900000000")
    assert (found.start_seconds, found.is_last) == (1_799_999_998, is_last)
    assert [it.bits for it in index.profile("/100/5", None).chunks[0]] == [200, 800]


@pytest.mark.parametrize(("offset", "is_dated"), [(0, False), (0, True), (1, True), (5000, True)])
def test_live_hls_stays_on_one_time_line_across_levels(offset, is_dated):
    index, end = learnt(("/top.m3u8", TOP)), 0
    for number in range(10, 40):
        name = ("low", "high")[number // 7 % 2]
        content = playlist(name, number - 2, 3, offset * (name == "high"), is_dated)
        assert index.learn(f"/{name}.m3u8?_HLS_msn={number}", content).kind == "playlist"
        found = segment(index, f"/{name}-{number}.ts")
        assert found.start_seconds == pytest.approx(end or found.start_seconds, abs=0.002)
        assert (found.level, found.is_last) == (name == "high", False)
        end = found.start_seconds + found.seconds
    index.learn("/high.m3u8", playlist("high", 38, 3, offset, is_dated, "#EXT-X-ENDLIST"))
    last = segment(index, "/high-40.ts")
    assert (last.start_seconds, last.is_last) == (pytest.approx(end), True)


def test_an_encoder_that_starts_again_does_not_turn_time_back():
    index = learnt(("/a.m3u8", playlist("old", 40)), ("/a.m3u8", playlist("new", 0)))
    assert segment(index, "/new-0.ts").start_seconds == pytest.approx(6)


def test_each_playlist_has_its_kind_and_its_own_codecs_ladder():
    names = ("sound", "words", "frames", "hevc", "high")
    index = learnt(("/top.m3u8", TOP), *((f"/{it}.m3u8", playlist(it, 0)) for it in names))
    kinds = [index.explain(f"/{it}-0.ts", None).kind for it in names]
    assert kinds == ["audio", "text", "trick", "video", "video"]
    assert index.profile("/hevc-0.ts", None).nominal_bps == (500,)
    assert index.profile("/high-0.ts", None).nominal_bps == (300, 900)
    assert index.profile("/sound-0.ts", None) is segment(index, "/words-0.ts") is None


def test_urls_that_differ_only_in_their_query():
    top = TOP.replace(b"high.m3u8", b"p?level=1").replace(b"low.m3u8", b"p?level=0")
    index = learnt(("/top.m3u8", top), ("/p?_HLS_skip=YES&level=1", playlist("s?n=a", 0)))
    found = segment(index, "/s?n=a-1.ts&extra=2")
    assert (found.chunk, found.level) == (1, 1)


def test_low_latency_parts():
    index = ManifestIndex()
    lesson = index.learn("/a.m3u8", PARTS)
    assert lesson.kind == "manifest"
    assert "low-latency" in lesson.notes[0]
    requests = [("/7.mp4", None), ("/7.mp4", (10, 19)), ("/8.0.mp4", None), ("/8.1.mp4", None)]
    found = [segment(index, *it) for it in requests]
    times = [(it.chunk, it.start_seconds, it.seconds) for it in found]
    assert times == [(7, 0, 2), (7, 1, 1), (8, 2, 1), (8, 3, 1)]
    assert index.explain("/init.mp4", None).kind == "init"


def test_measured_qualities_replace_the_rates_utility():
    index = ManifestIndex()
    assert index.learn("/top.m3u8", TOP).quality_target == "/quality.csv"
    for name in ("low", "high"):
        index.learn(f"/{name}.m3u8", playlist(name, 0, 1, end="#EXT-X-ENDLIST"))
    assert index.profile("/low-0.ts", None).measure == "log-bitrate"
    assert "line 2" in index.learn_qualities("/quality.csv", b"segment,ssim\nlow-0.ts,nan")[0]
    table = "Segment;PSNR\r\nlow-0.ts;30,5\r\n./high-0.ts;40\r\n".encode("utf-16")
    assert index.learn_qualities("/quality.csv", table) == ()
    assert index.learn("/top.m3u8", TOP).quality_target is None
    found, profile = segment(index, "/low-0.ts"), index.profile("/low-0.ts", None)
    assert (found.quality, found.measure, profile.measure) == (30.5, "db", "db")
    assert [it.quality for it in profile.chunks[0]] == [30.5, 40]


def test_an_mpd_names_its_qualities():
    named = b'<SupplementalProperty schemeIdUri="urn:femtostream:quality" value="quality.csv"/>'
    content = live_mpd(0).replace(b"<SegmentTemplate", named + b"<SegmentTemplate")
    assert ManifestIndex().learn("/v/a.mpd", content).quality_target == "/v/quality.csv"


@pytest.mark.parametrize(
    "content",
    [b"", b"<html/>", b'<!DOCTYPE a [<!ENTITY b "c">]>' + PERIODS, b"<MPD>" * 9999, PERIODS[:-9]],
    ids=["empty", "page", "entity", "deep", "cut"],
)
def test_what_cannot_be_read_is_noted_and_changes_nothing(content):
    index = learnt(("/x/a.mpd", PERIODS))
    assert "could not be read" in index.learn("/x/a.mpd", content).notes[0]
    assert segment(index, "/media/ad/1").chunk == 2
    assert with_steering(content, "/x/a.mpd", "/t", ["h"], "h") == content


@pytest.mark.parametrize(("name", "full"), [("/live.m3u8", 270), ("/{}.m3u8", 780)])
def test_memory_stops_growing(name, full):
    index, sizes = ManifestIndex(), []
    tracemalloc.start()
    try:
        for number in range(0, full + 120, 3):
            index.learn(name.format(number), playlist("a", number))
            if number in (full, full + 117):
                gc.collect()
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] < 1.08 * sizes[0]


def test_damaged_manifests_give_valid_segments_or_none():
    chance, explained = random.Random(1), 0
    seeds = [TOP, PARTS, PERIODS, live_mpd(0), playlist("low", 0, end="#EXT-X-ENDLIST")]
    words = [b"", b"-", b"0", b"9" * 25, b"nan", b"e999", b'"', b"\n", b"//[", b"\xff", b"$", b"{"]
    targets = ["/7.mp4", "/8.1.mp4", "/media/ad/1", "/b?id=r400&t=90", "/r100/0.m4s", "/low-1.ts"]
    for _ in range(60):
        index = ManifestIndex(lambda _: content, lambda _: 100)  # noqa: B023
        for _ in range(12):
            content = chance.choice(seeds)
            for _ in range(chance.randrange(3)):
                at = chance.randrange(len(content))
                content = content[:at] + chance.choice(words) + content[at + chance.randrange(3) :]
            name = chance.choice(["/top.m3u8", "/low.m3u8", "/high.m3u8"])
            index.learn(name, localise(content, "http://origin.test")[0])
            index.learn_qualities("/quality.csv", content)
            with_steering(with_prefix(content, "/t"), name, "", ["a", "b"], "b")
            for target in targets:
                span = chance.choice([None, (0, 9), (5, None)])
                found, profile = index.explain(target, span), index.profile(target, span)
                if found and found.segment:
                    msgspec.msgpack.decode(msgspec.msgpack.encode(found.segment), type=Segment)
                    explained += 1
                    if profile and not profile.live:
                        assert profile.chunks[found.segment.chunk][found.segment.level]
    assert explained > 500
