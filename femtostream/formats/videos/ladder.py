"""What every reader of videos gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import fsum, log
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from femtostream.broker.protocol.messages import MAX_CHUNK_BITS, Level
from femtostream.errors import InputError
from femtostream.formats.format import Facts
from femtostream.formats.textfile import InputFile

MAX_ROWS = 200_000
MAX_LEVELS = 64
MIN_CHUNK_SECONDS = 1e-6
MAX_CHUNK_SECONDS = 86_400
MAX_NOMINAL_BPS = 1e12
DEFAULT_CHUNK_SECONDS = 0.5

QUALITY_LABELS = {
    "ssim": "SSIM",
    "vmaf": "VMAF",
    "db": "dB",
    "log-bitrate": "log-bitrate utility",
    "other": "the profile's own scale",
}

Chunks = tuple[tuple[Level, ...], ...]


@dataclass(frozen=True)
class VideoSource:
    """None is what the format does not say."""

    format: str
    chunks: Chunks
    chunk_seconds: float | None = None
    quality: str | None = None
    assumed_seconds: float = DEFAULT_CHUNK_SECONDS
    lengths: tuple[float, ...] | None = None
    """Each chunk's seconds, where they are not all `chunk_seconds`, which is then their median."""
    nominal_bps: tuple[tuple[float, ...], ...] | None = None
    """For each chunk, the rate that the file states for each level."""
    cautions: tuple[str, ...] = ()
    notes: tuple[tuple[str, str], ...] = ()
    """More lines for `inspect`, such as which of a manifest's ladders this is."""

    @property
    def usual_chunk_seconds(self) -> float:
        return self.chunk_seconds or self.assumed_seconds

    @property
    def best_quality(self) -> float:
        return max(level.quality for levels in self.chunks for level in levels)

    @property
    def usual_quality(self) -> str:
        return self.quality or ("ssim" if self.best_quality <= 1 else "other")


@dataclass(frozen=True)
class VideoOptions:
    """What a user has stated about a video."""

    ladder: str | None = None
    """Which of a manifest's ladders to take."""


class Encoding(NamedTuple):
    """One level of a run of chunks."""

    bits: Sequence[int]
    nominal_bps: float | None = None
    qualities: Sequence[float] = ()


def without_ladders(
    read: Callable[[InputFile], VideoSource],
) -> Callable[[InputFile, VideoOptions], VideoSource]:
    """Make the reader of a format that holds a single ladder refuse a choice."""

    def checked(file: InputFile, options: VideoOptions) -> VideoSource:
        refuse_ladder(file.path, options)
        return read(file)

    return checked


def refuse_ladder(path: Path, options: VideoOptions) -> None:
    if options.ladder is not None:
        raise InputError(
            f"{path}: has no ladders to choose from, as only a DASH manifest or an HLS master "
            "playlist does; leave out video.ladder or --ladder"
        )


def with_lengths(video: VideoSource, lengths: Sequence[float]) -> VideoSource:
    uneven = tuple(lengths) if len(set(lengths)) > 1 else None
    return replace(video, chunk_seconds=median(lengths), lengths=uneven)


def from_sizes(
    path: Path, kind: str, encodings: Sequence[Encoding], chunk_seconds: float | None
) -> VideoSource:
    """A video of one ladder, whose levels may come in any order and have no measured quality."""
    ladder = ordered_ladder(path, encodings)
    chunks = log_bitrate_chunks(ladder, sum(ladder[0].bits))
    rates = nominal_rates(ladder)
    nominal_bps = (rates,) * len(chunks) if rates else None
    return VideoSource(kind, chunks, chunk_seconds, "log-bitrate", nominal_bps=nominal_bps)


def ordered_ladder(path: Path, encodings: Sequence[Encoding]) -> list[Encoding]:
    """Check the levels, and put the smallest first."""
    counts = sorted({len(it.bits) for it in encodings})
    check_levels(path, len(encodings))
    if len(counts) > 1:
        raise InputError(f"{path}: its levels differ in length: {counts[0]} to {counts[-1]} chunks")
    check_size(path, counts[0] * len(encodings))
    for level, sizes in enumerate(it.bits for it in encodings):
        if not sizes or min(sizes) < 1 or max(sizes) > MAX_CHUNK_BITS:
            raise InputError(
                f"{path}: level {level} has no chunks, an empty one or one over 1e12 bits"
            )
    return sorted(encodings, key=lambda it: sum(it.bits))


def log_bitrate_chunks(ladder: Sequence[Encoding], lowest_bits: float) -> Chunks:
    """Each level gets 1 + ln(its bits over those that the lowest rate has in the same time)."""
    utilities = [round(1 + log(sum(it.bits) / lowest_bits), 6) for it in ladder]
    rows = zip(*(it.bits for it in ladder), strict=True)
    return tuple(tuple(map(Level, sizes, utilities)) for sizes in rows)


def nominal_rates(ladder: Sequence[Encoding]) -> tuple[float, ...] | None:
    """None unless every level has one."""
    rates = tuple(float(it.nominal_bps or 0) for it in ladder)
    return rates if all(0 < it <= MAX_NOMINAL_BPS for it in rates) else None


def unit_cautions(video: VideoSource, advice: str) -> tuple[str, ...]:
    """Sizes far from their nominal rates are likely in another unit than the format's."""
    if not video.nominal_bps:
        return ()
    bits = sum(level.bits for levels in video.chunks for level in levels)
    ratio = bits / video.usual_chunk_seconds / sum(map(sum, video.nominal_bps))
    if 1 / 5 < ratio < 5:
        return ()
    return (f"its mean rates are {ratio:.3g} times its nominal ones; {advice}",)


def length_cautions(video: VideoSource) -> tuple[str, ...]:
    """Ladders start well under 1 Mb/s, so one that does not likely has longer chunks."""
    if video.chunk_seconds or video.assumed_seconds != DEFAULT_CHUNK_SECONDS:
        return ()
    mbps = fmean(min(it.bits for it in levels) for levels in video.chunks) / 1e6
    mbps /= DEFAULT_CHUNK_SECONDS
    if mbps <= 1 or max(map(len, video.chunks)) < 3:
        return ()
    return (
        f"its chunks were assumed to last {DEFAULT_CHUNK_SECONDS:g} s, which puts even its lowest "
        f"level at {mbps:,.2f} Mb/s; set video.chunk_seconds to confirm or correct that",
    )


def check_levels(path: Path, levels: int) -> None:
    if not 0 < levels <= MAX_LEVELS:
        raise InputError(f"{path}: has {levels} levels of video, but must have 1 to {MAX_LEVELS}")


def check_size(path: Path, segments: float) -> None:
    if segments > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} segments")


def describe_video(video: VideoSource) -> Facts:
    seconds, counts = video.usual_chunk_seconds, [len(it) for it in video.chunks]
    lengths = video.lengths or (seconds,) * len(counts)
    remark = "" if video.chunk_seconds else " (assumed: set video.chunk_seconds)"
    remark = f" (median {seconds:g} s)" if video.lengths else remark
    yield "format", f"video: {video.format}"
    yield from video.notes
    yield "chunks", f"{len(counts):,} of {_span(lengths, 'g')} s{remark}"
    yield "duration", f"{round(float(fsum(lengths)), 3):,} s"
    yield "levels", _span(counts, "d")
    yield "quality", QUALITY_LABELS[video.usual_quality]
    for number in range(max(counts)):
        chunks = [chunk for chunk, count in enumerate(counts) if number < count]
        levels, weights = (
            [video.chunks[it][number] for it in chunks],
            [lengths[it] for it in chunks],
        )
        mbps = sum(it.bits for it in levels) / fsum(weights) / 1e6
        text = f"mean {mbps:7.3f} Mb/s, quality {fmean([it.quality for it in levels], weights):.4f}"
        if video.nominal_bps:
            kbps = [video.nominal_bps[it][number] / 1000 for it in chunks]
            text += f", nominal {_span(kbps, '.10g')} kb/s"
        yield f"level {number}", text


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(it, form) for it in (min(values), max(values))))
