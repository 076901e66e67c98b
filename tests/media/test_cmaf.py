import csv
import re
import subprocess
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from xml.etree import ElementTree

import av
import m3u8
import pytest

from femtostream.errors import InputError
from femtostream.formats.detection import read_video
from femtostream.formats.inspection import Statement, describe
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.package import read_package, segment_path
from femtostream.media.encode.profile import encode_profile
from support import write_clip

OUT = Path("package")


def encode(videos=1, levels=(2,), **options):
    clip = write_clip(Path("clip.mp4"), 34)
    options = {"min_mbps": 0.05, "max_mbps": 1, "chunk_seconds": 0.5} | options
    encode_profile([clip] * videos, OUT, levels=levels, package=True, **options)
    return read_package(OUT)


def qualities():
    with (OUT / "quality.csv").open() as file:
        return {row["segment"]: float(row["ssim"]) for row in csv.DictReader(file)}


def decoded(*files):
    Path("joined").write_bytes(b"".join(it.read_bytes() for it in files))
    with av.open("joined") as container:
        return [
            (None if it.pts is None else it.pts * it.time_base, it.to_ndarray().tobytes())
            for it in container.decode(video=0)
        ]


@pytest.mark.parametrize(
    ("fps", "frames"), [(Fraction(25), [13, 12, 13, 13]), (Fraction(24000, 1001), [12] * 4)]
)
def test_looped_and_joined_videos_keep_their_pictures_on_one_timeline(fps, frames):
    package, frames = encode(2, (4, 2), chunks=4, fps=float(fps)), frames * 2
    starts, ssim = [0, *accumulate(frames)], qualities()
    mpd = ElementTree.parse(OUT / "manifest.mpd")
    master = m3u8.loads((OUT / "master.m3u8").read_text())
    assert len(ssim) == 4 * 8
    stated = zip(mpd.findall(".//{*}Representation"), master.playlists, strict=True)
    for level, (dash, variant) in enumerate(stated):
        folder = OUT / f"cmaf/video-{level}"
        for chunk in range(8):
            own = level if chunk < 4 else level // 2
            times, pictures = zip(
                *decoded(folder / "init.mp4", folder / f"{chunk}.m4s"), strict=True
            )
            original = decoded(segment_path(OUT, package.digests[chunk, own]))
            assert list(pictures) == [it for _, it in original]
            assert list(times) == [it / fps for it in range(starts[chunk], starts[chunk + 1])]
            assert ssim[f"cmaf/video-{level}/{chunk}.m4s"] == package.chunks[chunk][own].quality

        seconds = [it / fps for it in frames]
        scale = int(dash.find("{*}SegmentTemplate").get("timescale"))
        runs = [(int(it.get("d")), int(it.get("r")) + 1) for it in dash.findall(".//{*}S")]
        assert [Fraction(ticks, scale) for ticks, n in runs for _ in range(n)] == seconds
        listed = m3u8.loads((OUT / variant.uri).read_text()).segments
        assert [it.duration for it in listed] == pytest.approx(seconds, abs=1e-6)

        bits = [8 * (folder / it.uri).stat().st_size for it in listed]
        peak_bps = max(size / length for size, length in zip(bits, seconds, strict=True))
        info = variant.stream_info
        assert 0 <= info.bandwidth - peak_bps < 4
        assert int(dash.get("bandwidth")) == info.bandwidth
        assert 0 <= info.average_bandwidth - sum(bits) / sum(seconds) < 1
        record = (folder / "init.mp4").read_bytes().partition(b"avcC")[2]
        assert dash.get("codecs") == info.codecs == f"avc1.{record[1:4].hex()}"
    assert record[3] >= 13, "the H.264 level allows the highest rate"


@pytest.mark.needs("ffmpeg")
@pytest.mark.parametrize("manifest", ["manifest.mpd", "master.m3u8"])
def test_ffmpeg_plays_a_level_and_measures_the_stated_ssim(manifest):
    encode(max_mbps=0.15)
    graph = "[0:v:1]setpts=N/20/TB[a];[1]trim=end_frame=30,setpts=N/20/TB[b];[a][b]ssim=ssim.log"
    inputs = ["-i", (OUT / manifest).resolve(), "-i", "clip.mp4"]
    command = ["ffmpeg", "-xerror", "-v", "error", *inputs, "-lavfi", graph, "-f", "null", "-"]
    subprocess.run(command, check=True)
    frames = [float(it) for it in re.findall(r"Y:(\S+)", Path("ssim.log").read_text())]
    assert len(frames) == 30
    stated = [qualities()[f"cmaf/video-1/{chunk}.m4s"] for chunk in range(3)]
    assert [sum(frames[it : it + 10]) / 10 for it in (0, 10, 20)] == pytest.approx(stated, abs=1e-4)


def test_the_folder_is_a_package_and_each_manifest_reads():
    package = encode()
    for name, kind in [("", "media"), ("manifest.mpd", "DASH"), ("master.m3u8", "HLS")]:
        facts = dict(describe(OUT / name, Statement()))
        assert (facts["format"], facts["levels"]) == (f"video: {kind} package", "2")
        assert "caution" not in facts
        video = read_video(InputFile(OUT / name))
        assert video.usual_quality == "ssim"
        assert [[it.quality for it in levels] for levels in video.chunks] == [
            [it.quality for it in levels] for levels in package.chunks
        ]
    mark = ElementTree.parse(OUT / "manifest.mpd").find(
        ".//{*}AdaptationSet/{*}SupplementalProperty"
    )
    assert mark.attrib == {"schemeIdUri": "urn:femtostream:quality", "value": "quality.csv"}
    data = '#EXT-X-SESSION-DATA:DATA-ID="org.femtostream.quality",VALUE="quality.csv"'
    assert data in (OUT / "master.m3u8").read_text().splitlines()


@pytest.mark.skipif("libvmaf" not in av.filter.filters_available, reason="this PyAV has no libvmaf")
def test_levels_keep_their_own_sizes_and_their_vmaf():
    ladder = {"kbps": [50, 200], "heights": [48, 96], "min_mbps": None, "max_mbps": None}
    package = encode(**ladder, quality="vmaf")
    assert (package.height, package.quality, package.nominal_bps[0]) == (96, "vmaf", (5e4, 2e5))
    dash = ElementTree.parse(OUT / "manifest.mpd").findall(".//{*}Representation")
    hls = m3u8.loads((OUT / "master.m3u8").read_text()).playlists
    for level, size in enumerate([(80, 48), (160, 96)]):
        assert (int(dash[level].get("width")), int(dash[level].get("height"))) == size
        info = hls[level].stream_info
        assert (info.resolution, info.closed_captions) == (size, "NONE")
        with av.open(OUT / hls[level].uri) as container:
            assert [(it.width, it.height) for it in container.decode()] == [size] * 30
    for name in ("manifest.mpd", "master.m3u8"):
        video = read_video(InputFile(OUT / name))
        assert video.quality == "vmaf"
        assert [it.quality for it in video.chunks[2]] == [it.quality for it in package.chunks[2]]
    assert encode(chunks=1, overwrite=True).usual_quality == "ssim"


def test_force_replaces_only_our_own_files():
    encode(levels=(3,))
    mine = [OUT / "index.html", OUT / "cmaf/video-1/notes.txt"]
    for file in mine:
        file.write_text("mine")
    encode(levels=(1,), chunks=1, overwrite=True)
    left = {it.relative_to(OUT / "cmaf").as_posix() for it in OUT.glob("cmaf/*/*")}
    assert left == {f"video-0/{it}" for it in ("init.mp4", "0.m4s", "playlist.m3u8")} | {
        "video-1/notes.txt"
    }
    for name in ("manifest.mpd", "master.m3u8", "quality.csv"):
        ours = (OUT / name).read_bytes()
        (OUT / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name}: would be replaced, but"):
            encode(overwrite=True)
        assert (OUT / name).read_text() == "mine"
        (OUT / name).write_bytes(ours)
    assert [it.read_text() for it in mine] == ["mine"] * 2
