"""Check an encoding job, run it and write its video profile."""

import math
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from femtostream.errors import InputError, suggestion
from femtostream.formats.videos.ladder import MAX_LEVELS, MAX_ROWS
from femtostream.media.encode.clip import Clip
from femtostream.media.encode.h264 import PRESETS
from femtostream.media.encode.ladder import Encoder, Rungs, Target, measure_ladder, profile_csv
from femtostream.media.encode.package import check_replaceable, draft_of, write_package
from femtostream.media.encode.quality import (
    MEASURES,
    MIN_VMAF_PIXELS,
    Measure,
    check_vmaf_available,
)

DEFAULT_LEVELS = 8
DEFAULT_MIN_MBPS, DEFAULT_MAX_MBPS = 0.3, 14.0


def encode_profile(
    videos: Sequence[Path],
    out: Path,
    *,
    chunk_seconds: float,
    levels: Sequence[int] | None = None,
    min_mbps: float | None = None,
    max_mbps: float | None = None,
    kbps: Sequence[float] | None = None,
    heights: Sequence[int] | None = None,
    quality: str = "ssim",
    vmaf_every: int = 1,
    preset: str = "medium",
    chunks: int | None = None,
    height: int | None = None,
    fps: float | None = None,
    package: bool = False,
    overwrite: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[list[Rungs]]:
    """Write one profile of `videos` in a row to `out`, and return each video's ladder.

    `levels` holds one count for all videos or one for each. `chunks` cuts or loops each video.
    `kbps` states each level's rate, in place of `min_mbps` and `max_mbps`. `heights` states each
    level's picture height; its `quality` is measured after scaling it back up to `height`.
    With `package`, `out` is a folder that gets the segments and manifests too.
    """
    if kbps and (min_mbps, max_mbps) != (None, None):
        raise InputError("--kbps states every level's rate; leave out --min-mbps and --max-mbps")
    min_mbps = DEFAULT_MIN_MBPS if min_mbps is None else min_mbps
    max_mbps = DEFAULT_MAX_MBPS if max_mbps is None else max_mbps
    levels = levels or [len(kbps or heights or ()) or DEFAULT_LEVELS]
    _check_ranges(
        ("--min-mbps", min_mbps, 0.001, 1000),
        ("--max-mbps", max_mbps, min_mbps, 1000),
        ("--chunk-seconds", chunk_seconds, 0.01, 60),
        ("--height", height, 16, 4320),
        ("--fps", fps, 1, 240),
        ("--vmaf-every", vmaf_every, 1, 1000),
        *(("--kbps", it, 1, 1e6) for it in kbps or ()),
        *(("--heights", it, 16, 4320) for it in heights or ()),
    )
    _check_ladder(levels, kbps or (), heights or ())
    measure = _measure(quality, vmaf_every)
    preset = _one_of("--preset", preset, PRESETS)
    if len(levels) == 1:
        levels = list(levels) * len(videos)
    if len(levels) != len(videos):
        raise InputError(
            f"--levels: {len(levels)} counts for {len(videos)} videos; give one count, or one for "
            "each video"
        )
    _check_ranges(("--chunks", chunks, 1, MAX_ROWS // sum(levels)))
    _check_destination(out, videos, package, overwrite)

    clips = [Clip(video, chunk_seconds, height, fps) for video in videos]
    for clip in clips:
        _check_size(clip, heights or (), measure)
    shapes = {(clip.width, clip.height, clip.fps) for clip in clips}
    if package and len(shapes) > 1:
        raise InputError("the videos of one package need the same width, height and frame rate")
    total = sum(min(clip.estimated_chunks, chunks or clip.estimated_chunks) for clip in clips)
    done = 0

    def on_chunk() -> None:
        nonlocal done
        done += 1
        on_progress(done, max(done, total))

    def targets(clip: Clip, count: int) -> list[Target]:
        mbps = np.divide(kbps, 1000) if kbps else np.geomspace(min_mbps, max_mbps, count)
        return list(map(Target, mbps.tolist(), map(clip.size_at, heights or [clip.height] * count)))

    def encode(folder: Path | None) -> list[list[Rungs]]:
        encoder = Encoder(folder, preset, measure)
        return [
            measure_ladder(clip, targets(clip, count), chunks, on_chunk, encoder)
            for clip, count in zip(clips, levels, strict=True)
        ]

    try:
        if package:
            with draft_of(out) as draft:
                ladders = encode(draft)
                write_package(
                    draft,
                    list(chain(*ladders)),
                    chunk_seconds,
                    shapes.pop(),
                    sizes=[clips[0].size_at(it) for it in heights or ()],
                    measure=measure.name,
                    nominal_kbps=kbps,
                )
        else:
            ladders = encode(None)
            profile = profile_csv(
                list(chain(*ladders)),
                with_digests=False,
                seconds=chunk_seconds,
                measure=measure.name,
                nominal_kbps=kbps,
            )
            out.write_bytes(profile)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    return ladders


def _check_ranges(*options: tuple[str, float | None, float, float]) -> None:
    for name, value, least, most in options:
        if value is not None and not (math.isfinite(value) and least <= value <= most):
            raise InputError(f"{name}: {value:g} is not between {least:g} and {most:g}")


def _check_ladder(levels: Sequence[int], kbps: Sequence[float], heights: Sequence[int]) -> None:
    for name, values in (("--kbps", kbps), ("--heights", heights)):
        if len(values) > MAX_LEVELS:
            raise InputError(
                f"{name}: {len(values)} levels are more than the limit of {MAX_LEVELS}"
            )
    _check_ranges(*(("--levels", count, 1, MAX_LEVELS) for count in levels))
    for low, high in pairwise(kbps):
        if high <= low:
            raise InputError(f"--kbps: {high:g} follows {low:g}; list rising rates, as in 235,1050")
    for low, high in pairwise(heights):
        if high < low:
            raise InputError(f"--heights: {high} follows {low}; list the lowest level first")
    if kbps and heights and len(kbps) != len(heights):
        raise InputError(
            f"--heights: {len(heights)} heights for {len(kbps)} rates; give one for each level"
        )
    if (stated := len(kbps or heights)) and set(levels) != {stated}:
        name = "--kbps" if kbps else "--heights"
        raise InputError(f"--levels: {name} gives every video {stated} levels; leave --levels out")


def _one_of(flag: str, value: str, known: Sequence[str]) -> str:
    if value.lower() not in known:
        raise InputError(f"{flag}: unknown value {value!r}; {suggestion(value, known)}")
    return value.lower()


def _measure(quality: str, vmaf_every: int) -> Measure:
    if (name := _one_of("--quality", quality, MEASURES)) == "vmaf":
        check_vmaf_available()
    elif vmaf_every != 1:
        raise InputError("--vmaf-every: needs --quality vmaf")
    return Measure(name, vmaf_every)


def _check_size(clip: Clip, heights: Sequence[int], measure: Measure) -> None:
    if heights and clip.size_at(max(heights))[1] > clip.height:
        raise InputError(
            f"{clip.path}: is measured at a height of {clip.height} pixels, so no level can be "
            f"{max(heights)} high; lower --heights, or scale it up with --height {max(heights)}"
        )
    if measure.name == "vmaf" and min(clip.width, clip.height) < MIN_VMAF_PIXELS:
        raise InputError(
            f"{clip.path}: at {clip.width}x{clip.height} it is too small for VMAF, which needs "
            f"{MIN_VMAF_PIXELS} pixels each way; raise --height"
        )


def _check_destination(out: Path, videos: Sequence[Path], package: bool, overwrite: bool) -> None:
    if package and out.exists():
        if out.is_dir() and not any(out.iterdir()):
            return
        check_replaceable(out)
    elif out.is_dir():
        raise InputError(f"{out}: is a folder; --out names the CSV file to write")
    if out.resolve() in [video.resolve() for video in videos]:
        raise InputError(f"{out}: is one of the videos; --out names the CSV file to write")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists; choose another name or pass --force")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
