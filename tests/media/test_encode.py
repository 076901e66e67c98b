import json
import re
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest

from femtostream.errors import InputError
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.profile import read_profile
from femtostream.media.encode.clip import Clip
from femtostream.media.encode.h264 import encode_chunk
from femtostream.media.encode.profile import encode_profile
from femtostream.media.encode.quality import luma_ssim, vmaf
from support import cli, run_quickly, table_scenario, write_clip

needs_vmaf = pytest.mark.skipif(
    "libvmaf" not in av.filter.filters_available, reason="this PyAV has no libvmaf"
)


@pytest.fixture
def clip():
    """1.7 s of drifting texture at 20 frames a second: three whole chunks and a bit."""
    return write_clip(Path("clip.mp4"), 34)


@pytest.mark.needs("ffmpeg")
@pytest.mark.parametrize("crf", [25, 45])
def test_a_chunk_decodes_alone_and_its_ssim_is_ffmpegs(clip, crf):
    chunk = list(Clip(clip, 0.5, None, None).chunks(None))[1]
    packets = encode_chunk(chunk, crf)
    Path("chunk.h264").write_bytes(b"".join(packets))
    graph = "[0]setpts=N/20/TB[a];[1]trim=start_frame=10:end_frame=20,setpts=N/20/TB[b];[a][b]ssim"
    command = [
        "ffmpeg",
        "-xerror",
        "-i",
        "chunk.h264",
        "-i",
        clip,
        "-lavfi",
        graph,
        "-f",
        "null",
        "-",
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert luma_ssim(chunk, packets) == pytest.approx(
        float(re.search(r"Y:(\S+)", log)[1]), abs=1e-4
    )


@pytest.mark.slow
def test_encode_writes_a_ladder_that_a_run_can_use(clip):
    rates = ["--min-mbps", "0.05", "--max-mbps", "0.4"]
    done = cli("encode", clip, clip, "--levels", "4,2", "--chunks", "5", *rates)
    assert done.returncode == 0, done.stderr
    profile = read_profile(InputFile(Path("clip.csv"))).chunks
    assert [len(levels) for levels in profile] == [4] * 5 + [2] * 5
    assert profile[0] == profile[3] != profile[1], "a short clip is looped"
    mbps = [np.mean([levels[n].bits for levels in profile[:3]]) / 5e5 for n in range(4)]
    assert mbps == pytest.approx([0.05, 0.1, 0.2, 0.4], rel=0.25)
    assert all(a.quality < b.quality < 1 for a, b in zip(profile[0], profile[0][1:], strict=False))
    results = run_quickly(table_scenario("0,h,u,1", video={"profile": "clip.csv"}))
    assert results.metrics["chunks_played"] == 20


def test_a_profile_states_a_chunk_length_that_a_run_would_not_assume(clip):
    out, rates = Path("clip.csv"), {"min_mbps": 0.05, "max_mbps": 0.4}
    encode_profile([clip], out, levels=(1,), chunk_seconds=0.75, **rates)
    assert read_profile(InputFile(out)).chunk_seconds == 0.75


@needs_vmaf
@pytest.mark.parametrize(("size", "every"), [((160, 96), 1), ((80, 48), 1), ((80, 48), 3)])
def test_vmaf_is_that_of_a_filter_graph_that_reads_the_files(clip, size, every):
    chunk = list(Clip(clip, 0.5, None, None).chunks(None))[1]
    packets = encode_chunk(chunk.scaled(size), 30)
    Path("chunk.h264").write_bytes(b"".join(packets))
    graph = (
        "movie=chunk.h264,scale=160:96:flags=bicubic,settb=1/20,setpts=N[a];"
        "movie=clip.mp4,trim=start_frame=10:end_frame=20,settb=1/20,setpts=N[b];"
        "[a][b]libvmaf=log_path=log.json:log_fmt=json"
    )
    with av.open(graph, format="lavfi") as container:
        assert len(list(container.decode())) == 10
    scores = [it["metrics"]["vmaf"] for it in json.loads(Path("log.json").read_text())["frames"]]
    assert vmaf(chunk, packets, every) == pytest.approx(np.mean(scores[::every]), abs=0.01)


@needs_vmaf
@pytest.mark.slow
def test_a_services_ladder_has_its_rates_and_loses_quality_with_height(clip):
    ladder = ["--kbps", "60,61,200", "--heights", "32,96p,96", "--preset", "fast"]
    done = cli("encode", clip, *ladder, "--quality", "VMAF")
    assert done.returncode == 0, done.stderr
    assert "VMAF" in done.stdout
    assert "warning" not in done.stderr
    video = read_profile(InputFile(Path("clip.csv")))
    assert (video.quality, set(video.nominal_bps)) == ("vmaf", {(60e3, 61e3, 200e3)})
    bits, scores = np.mean([[(it.bits, it.quality) for it in row] for row in video.chunks], 0).T
    assert bits / 500 == pytest.approx([60, 61, 200], rel=0.15)
    assert 0 < scores[0] < scores[1] - 10 < scores[2] - 10 <= 90


def test_rates_are_met_on_a_short_clip_whose_motion_comes_late():
    clip = write_clip(Path("late.mp4"), 70, still=40)
    encode_profile([clip], Path("late.csv"), chunk_seconds=0.5, kbps=[100, 200])
    video = read_profile(InputFile(Path("late.csv")))
    bits = np.mean([[it.bits for it in row] for row in video.chunks], 0)
    assert bits / 500 == pytest.approx([100, 200], rel=0.15)


@pytest.mark.slow
def test_a_nominal_rate_that_is_out_of_reach_gets_a_warning(clip):
    done = cli("encode", clip, "--kbps", "100,90000", "--chunks", "1")
    assert re.search(r"warning: clip.mp4: .*\(level 1 has \d+ instead of 90000 kb/s\)", done.stderr)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kbps": [300, 100]}, "--kbps: 100 follows 300"),
        ({"kbps": [0.3, 4.3]}, "--kbps: 0.3 is not between"),
        ({"kbps": range(1, 66)}, "--kbps: 65 levels are more than the limit of 64"),
        ({"kbps": [100], "max_mbps": 14}, "leave out --min-mbps and --max-mbps"),
        ({"kbps": [100], "levels": [8]}, "--levels: --kbps gives every video 1 levels"),
        ({"kbps": [100], "heights": [48, 96]}, "2 heights for 1 rates"),
        ({"heights": [96, 48]}, "--heights: 48 follows 96"),
        ({"heights": [48, 720]}, "height of 96 pixels, so no level can be 720 high"),
        ({"quality": "psnr"}, "--quality: unknown value 'psnr'"),
        ({"vmaf_every": 5}, "needs --quality vmaf"),
        ({"preset": "quick"}, "--preset: unknown value 'quick'"),
        pytest.param({"quality": "vmaf", "height": 32}, "too small for VMAF", marks=needs_vmaf),
    ],
)
def test_a_bad_ladder_is_refused(clip, options, message):
    with pytest.raises(InputError, match=message):
        encode_profile([clip], Path("clip.csv"), chunk_seconds=0.5, **options)


def test_vmaf_is_refused_where_pyav_lacks_it(clip, monkeypatch):
    monkeypatch.setattr(av.filter, "filters_available", {"ssim"})
    with pytest.raises(InputError, match=r"no libvmaf filter.*--quality ssim"):
        encode_profile([clip], Path("clip.csv"), chunk_seconds=0.5, quality="vmaf")


def test_height_and_frame_rate_are_changed(clip):
    chunks = list(Clip(clip, 0.5, 48, 25).chunks(None))
    assert [len(chunk.pictures) for chunk in chunks] == [13, 12, 13]
    assert {(frame.width, frame.height) for frame in chunks[0].frames()} == {(80, 48)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.mp4"], "gone.mp4: no such file"),
        (["notes.csv", "--out", "new.csv"], "notes.csv: cannot be read as video"),
        (["clip.mp4", "--out", "notes.csv"], "already exists"),
        (["clip.mp4", "--out", "clip.mp4", "--force"], "is one of the videos"),
        (["clip.mp4", "--chunk-seconds", "5"], "shorter than one chunk"),
        (["clip.mp4", "--levels", "4,4"], "2 counts for 1 videos"),
        (["clip.mp4", "--max-mbps", "nan"], "--max-mbps: nan is not between"),
    ],
)
def test_bad_encoding_jobs_write_nothing(clip, arguments, message):
    Path("notes.csv").write_text("mine")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    done = cli("encode", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
