"""A profile's optional columns, and the copy that a run stores."""

import re
from pathlib import Path
from statistics import median

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from femtostream import InputError
from femtostream.broker.protocol.messages import Level
from femtostream.formats.detection import read_video
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.ladder import VideoSource
from femtostream.formats.videos.profile import profile_text
from support import saved

FULL = (
    "chunk,level,bits,quality,seconds,nominal_kbps\n"
    "0,0,800,0.5,4.004,235\n0,1,900,0.75,4.004,1050.5\n"
    "1,0,700,0.5,1.5,235\n1,1,950,0.75,1.5,1050.5\n"
)


def read(content):
    Path("video.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_video(InputFile(Path("video.csv")))


@st.composite
def videos(draw):
    def each(values, count):
        return tuple(draw(values) for _ in range(count))

    counts = draw(st.lists(st.integers(1, 3), min_size=1, max_size=4))
    level = st.builds(Level, st.integers(1, 10**12), st.floats(0, 1e6))
    rate = st.floats(1, 1e12) | st.integers(1, 10**7).map(float)
    lengths = each(st.floats(1e-6, 86_400) | st.sampled_from([2.0, 4.004]), len(counts))
    return VideoSource(
        "any",
        tuple(each(level, it) for it in counts),
        lengths=lengths if len(set(lengths)) > 1 and draw(st.booleans()) else None,
        nominal_bps=tuple(each(rate, it) for it in counts) if draw(st.booleans()) else None,
        cautions=each(st.text() | st.text(',;" \n\\1.'), draw(st.integers(0, 3))),
    )


@settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
@given(videos())
def test_a_stored_profile_reads_back_exactly(video):
    again = read(profile_text(video))
    for field in ("chunks", "lengths", "nominal_bps", "cautions"):
        assert getattr(again, field) == getattr(video, field)
    assert again.chunk_seconds == (video.lengths and median(video.lengths))


def test_a_plain_video_is_stored_in_four_columns():
    video = VideoSource("any", ((Level(800, 0.5), Level(900, 1.0)),), chunk_seconds=4)
    assert profile_text(video) == b"chunk,level,bits,quality\n0,0,800,0.5\n0,1,900,1.0\n"


@pytest.mark.parametrize(
    "text",
    [
        FULL,
        FULL.replace("nominal_kbps", "Nominal (kb/s)"),
        FULL.replace(",", ";").replace(".", ",").upper(),
        FULL.replace("0.75,1.5", "0.75,"),
    ],
)
def test_lengths_and_nominal_rates(text):
    video = read(text)
    assert (video.lengths, video.cautions) == ((4.004, 1.5), ())
    assert video.nominal_bps == ((235_000, 1_050_500),) * 2
    assert video.nominal_bps[0] is video.nominal_bps[1]
    assert profile_text(video).decode() == FULL


def test_equal_lengths_are_the_chunk_length():
    video = read(FULL.replace("1.5", "4.004"))
    assert (video.chunk_seconds, video.lengths) == (4.004, None)


@pytest.mark.parametrize(
    ("old", "new", "caution"),
    [("4.004", "0", "like a clock"), ("seconds", "second", "'second' was not read")],
)
def test_a_column_that_is_not_a_length_is_left_out_with_a_caution(old, new, caution):
    video = read(FULL.replace(old, new))
    assert video.chunk_seconds is None
    assert caution in video.cautions[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75,1.5", "0.75,2", "line 5: seconds is 2, but line 4 has 1.5"),
        ("1.5", "0", "line 4: seconds is 0"),
        ("1.5", "", "line 4: seconds is empty"),
        ("1.5,235", "1.5,", "line 4: nominal_kbps is empty"),
        ("235", "0", "line 2: nominal_kbps is 0"),
    ],
)
def test_bad_lengths_and_rates_are_refused(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(FULL.replace(old, new))


def test_a_profile_that_is_edited_between_two_readings_is_read_anew():
    for bits in (1000, 2000, 1000):
        path = saved(f"chunk,level,bits,ssim\n0,0,{bits},0.9\n", "video.csv")
        assert read_video(InputFile(path)).chunks[0][0].bits == bits
