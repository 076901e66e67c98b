"""Write a media package: its profile and facts, and the same pictures as CMAF for players."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import av

from femtostream.errors import InputError
from femtostream.formats.videos.package import (
    FORMAT_VERSION,
    PACKAGE_FILE,
    PROFILE_FILE,
    segment_path,
)
from femtostream.formats.videos.qualities import DASH_SCHEME, HLS_DATA_ID
from femtostream.media.encode import h264, manifests
from femtostream.media.encode.clip import Size
from femtostream.media.encode.cmaf import CMAF_FOLDER, Sample, Track, write_track
from femtostream.media.encode.ladder import Rung, Rungs, profile_csv
from femtostream.media.encode.quality import MEASURES

_OWN_TRACK_FILE = re.compile(r"(video-\d+|audio)/(init\.mp4|\d+\.m4s|playlist\.m3u8)")
_OWN_MARKS = {
    manifests.MPD_FILE: re.escape(DASH_SCHEME),
    manifests.MASTER_FILE: re.escape(HLS_DATA_ID),
    manifests.QUALITY_FILE: f"segment,({'|'.join(MEASURES)})\n{CMAF_FOLDER}/",
}


def write_package(
    folder: Path,
    chunks: Sequence[Rungs],
    chunk_seconds: float,
    shape: tuple[int, int, Fraction],
    sound: Track | None = None,
    *,
    sizes: Sequence[Size] = (),
    measure: str = "ssim",
    nominal_kbps: Sequence[float] | None = None,
) -> None:
    """Complete a folder that holds the segments of `chunks`.

    `shape` is the original's width, height and fps. Levels have that size unless `sizes` differ.
    """
    width, height, fps = shape
    count = max(map(len, chunks))
    levels = [[_nearest(rungs, level, count) for rungs in chunks] for level in range(count)]
    tracks = [_write_level(folder, f"video-{n}", it, fps) for n, it in enumerate(levels)]
    qualities = [[it.quality for it in rungs] for rungs in levels]
    sizes = sizes or [(width, height)] * count
    video = manifests.Presentation(sizes, fps, tracks, measure, qualities, sound)
    manifests.write_manifests(folder, video)
    profile = profile_csv(chunks, with_digests=True, measure=measure, nominal_kbps=nominal_kbps)
    (folder / PROFILE_FILE).write_bytes(profile)
    facts = {"format_version": FORMAT_VERSION, "chunk_seconds": chunk_seconds}
    facts |= {"width": width, "height": height, "fps": float(fps)}
    (folder / PACKAGE_FILE).write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")


def _nearest(rungs: Rungs, level: int, count: int) -> Rung:
    """A manifest has `count` levels throughout, so a chunk with fewer repeats some of its own."""
    return rungs[round(level * (len(rungs) - 1) / max(1, count - 1))]


def _write_level(folder: Path, name: str, rungs: Sequence[Rung], fps: Fraction) -> Track:
    def stream(rung: Rung) -> h264.Stream:
        return h264.split(segment_path(folder, rung.sha256).read_bytes())

    first = stream(rungs[0])
    peak_bps = max(it.bits * fps / len(stream(it).pictures) for it in set(rungs))
    sps = h264.with_level_for(first.sps, float(peak_bps))

    def samples(rung: Rung) -> list[Sample]:
        chunk = stream(rung)
        assert (chunk.sps, chunk.pps) == (first.sps, first.pps), "x264 was told to keep them"
        return [Sample(h264.START_CODE + it, h264.is_key(it)) for it in chunk.pictures]

    opening = b"".join(h264.START_CODE + it for it in (sps, first.pps, first.pictures[0]))
    with av.open(BytesIO(opening), "r", format="h264") as source:
        template, codec = source.streams.video[0], h264.codec_string(sps)
        return write_track(folder, name, codec, template, 1 / fps, map(samples, rungs))


def check_replaceable(out: Path) -> None:
    """Refuse a folder in which a package would overwrite somebody else's files."""
    if not (out / PACKAGE_FILE).is_file() or not (out / PROFILE_FILE).is_file():
        raise InputError(f"{out}: is neither empty nor a media package")
    foreign = [
        path
        for name, mark in _OWN_MARKS.items()
        if (path := out / name).exists()
        and not (path.is_file() and re.search(mark, path.read_text("utf-8", errors="replace")))
    ]
    if (out / CMAF_FOLDER).exists() and not (out / manifests.MPD_FILE).exists():
        foreign.append(out / CMAF_FOLDER)
    if foreign:
        raise InputError(
            f"{foreign[0]}: would be replaced, but `femtostream encode` does not seem to have "
            "written it; move it away first"
        )


@contextmanager
def draft_of(out: Path) -> Iterator[Path]:
    """Yield a folder to fill. Only once that has worked does it replace an older package."""
    with TemporaryDirectory(prefix=f".{out.name}-", dir=out.parent) as name:
        draft = Path(name)
        segment_path(draft, "").parent.mkdir()
        yield draft
        _remove_segments(out)
        for file in [it for it in draft.rglob("*") if it.is_file()]:
            target = out / file.relative_to(draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)


def _remove_segments(package: Path) -> None:
    for old in segment_path(package, "").parent.glob("[0-9a-f]" * 64 + ".h264"):
        old.unlink()
    for old in list((package / CMAF_FOLDER).glob("*/*")):
        if _OWN_TRACK_FILE.fullmatch(f"{old.parent.name}/{old.name}"):
            old.unlink()
            with suppress(OSError):  # it still holds files
                old.parent.rmdir()
