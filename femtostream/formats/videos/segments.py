"""Make chunks of the segments that a manifest lists for each level."""

from collections.abc import Sequence
from itertools import accumulate
from math import fsum
from pathlib import Path
from statistics import median
from typing import NamedTuple

from femtostream.broker.protocol.messages import Level
from femtostream.errors import InputError
from femtostream.formats.videos.ladder import (
    MAX_CHUNK_SECONDS,
    MIN_CHUNK_SECONDS,
    Chunks,
    Encoding,
    VideoSource,
    log_bitrate_chunks,
    nominal_rates,
    ordered_ladder,
    with_lengths,
)
from femtostream.formats.videos.tracks import Track

ROUNDING_SECONDS = 0.1
"""Times this close count as the same: packagers round them, and levels differ in frame rate."""

_SHORT = 0.9
"""A last segment under this share of the usual length is the video's remainder."""
_ALIKE = 0.8
"""Segments of two levels make one chunk if the shorter has this share of the longer's length."""


class Segment(NamedTuple):
    seconds: float
    bytes: int | None
    """None where the manifest says that there is no media."""
    quality: float | None = None


class Listing(NamedTuple):
    """A track's segments in one period."""

    track: Track
    segments: list[Segment]


Ladders = dict[tuple[float | None, ...], dict[int, list[Segment]]]
"""By their nominal rates: each chunk's segment at each level."""


def from_segments(
    path: Path, kind: str, periods: Sequence[Sequence[Listing]], measure: str | None
) -> VideoSource:
    """Periods with the same nominal rates share a ladder, and so their levels' utilities.

    `measure` is that of the segments' qualities. They are taken only if every segment has one.
    """
    lengths, cautions, hollow = list[float](), list[str](), list[float]()
    ladders: Ladders = {}
    for period in periods:
        levels = _lined_up(path, period, cautions)
        order = sorted(range(len(levels)), key=lambda it: levels[it].track.nominal_bps or 0)
        rates = tuple(levels[it].track.nominal_bps for it in order)
        for row in zip(*(it.segments for it in levels), strict=True):
            if row[0].seconds < MIN_CHUNK_SECONDS or any(it.bytes is None for it in row):
                hollow.append(row[0].seconds)
            else:
                ladders.setdefault(rates, {})[len(lengths)] = [row[it] for it in order]
                lengths.append(row[0].seconds)
    if not lengths:
        raise InputError(f"{path}: names no segments of video")
    if max(lengths) > MAX_CHUNK_SECONDS:
        raise InputError(f"{path}: a segment lasts {max(lengths):g} s, past the limit of a day")
    if hollow:
        cautions.append(
            f"a gap or a length of 0 leaves {len(hollow):,} of its chunks ({fsum(hollow):g} s) "
            "without media at some level, so they were left out"
        )
    segments = [it for rows in ladders.values() for row in rows.values() for it in row]
    if measure and (lacking := sum(it.quality is None for it in segments)):
        measure = None
        cautions.append(
            f"its table of qualities lacks {lacking:,} of the {len(segments):,} segments, so "
            "every segment's quality is computed from its bitrate (the log-bitrate utility); give "
            "each segment a file and a row"
        )
    chunks, nominal_bps = _chunks(path, ladders, lengths, is_measured=bool(measure))
    if nominal_bps is None and any(any(rates) for rates in ladders):
        cautions.append(
            "not every level states a usable bandwidth, so each level's mean rate is used as its "
            "nominal rate"
        )
    video = VideoSource(
        kind,
        chunks,
        quality=measure or "log-bitrate",
        nominal_bps=nominal_bps,
        cautions=tuple(cautions),
    )
    return with_lengths(video, lengths)


def _chunks(
    path: Path, ladders: Ladders, lengths: Sequence[float], is_measured: bool
) -> tuple[Chunks, tuple[tuple[float, ...], ...] | None]:
    """With their nominal rates. All utilities count from the lowest mean rate."""
    parts = []
    for rates, rows in ladders.items():
        encodings = [
            Encoding([8 * (it.bytes or 0) for it in level], rate, [it.quality or 0 for it in level])
            for level, rate in zip(zip(*rows.values(), strict=True), rates, strict=True)
        ]
        ladder = ordered_ladder(path, encodings)
        parts.append((list(rows), ladder, fsum(lengths[it] for it in rows)))
    lowest_bps = min(sum(ladder[0].bits) / seconds for _, ladder, seconds in parts)
    chunks, nominal = dict[int, tuple[Level, ...]](), dict[int, tuple[float, ...]]()
    for numbers, ladder, seconds in parts:
        if is_measured:
            own = tuple(zip(*(map(Level, it.bits, it.qualities) for it in ladder), strict=True))
        else:
            own = log_bitrate_chunks(ladder, lowest_bps * seconds)
        chunks |= zip(numbers, own, strict=True)
        if stated := nominal_rates(ladder):
            nominal |= dict.fromkeys(numbers, stated)
    order = range(len(lengths))
    complete = len(nominal) == len(chunks)
    return tuple(chunks[it] for it in order), tuple(
        nominal[it] for it in order
    ) if complete else None


def _lined_up(path: Path, levels: Sequence[Listing], cautions: list[str]) -> list[Listing]:
    """The levels with equally many segments. The first one's lengths count for all."""
    first = min(levels, key=lambda it: len(it.segments))
    if not first.segments:
        raise InputError(f"{path}: {first.track.name} names no segments of video")
    usual = median(it.seconds for it in first.segments[:-1] or first.segments)
    others = [_without_remainder(it, first, usual, cautions) for it in levels if it is not first]
    ends = list(accumulate(it.seconds for it in first.segments))
    drift = 0.0
    for other in others:
        _check_alike(path, first, other, usual)
        own = accumulate(it.seconds for it in other.segments)
        drift = max(drift, *(abs(a - b) for a, b in zip(ends, own, strict=True)))
    if drift > min(ROUNDING_SECONDS, usual / 10) + MIN_CHUNK_SECONDS:
        cautions.append(
            f"its levels' segments end up to {drift:.3g} s apart, and the lengths of "
            f"{first.track.name} were taken for all; cut every level at the same times"
        )
    return [first, *others]


def _without_remainder(
    level: Listing, first: Listing, usual: float, cautions: list[str]
) -> Listing:
    """Some packagers put a level's last frames in a segment that the other levels lack."""
    if len(level.segments) != len(first.segments) + 1:
        return level
    *body, before, last = level.segments
    if last.seconds >= _SHORT * usual:
        return level
    if first.segments[-1].seconds - before.seconds > last.seconds / 2:
        size = before.bytes and last.bytes and before.bytes + last.bytes
        return Listing(level.track, [*body, Segment(before.seconds + last.seconds, size)])
    cautions.append("a short last segment that only some levels have was left out")
    return Listing(level.track, [*body, before])


def _check_alike(path: Path, first: Listing, other: Listing, usual: float) -> None:
    def refusal(what: str, own: float, others: float) -> InputError:
        return InputError(
            f"{path}: its levels' segments do not line up: {what} {own:g} in {first.track.name} "
            f"but {others:g} in {other.track.name}; cut every level at the same times, "
            "or take those that differ out of the manifest"
        )

    count = len(first.segments)
    for number, pair in enumerate(zip(first.segments, other.segments, strict=False)):
        shorter, longer = sorted(it.seconds for it in pair)
        if shorter < _ALIKE * longer and not (number == count - 1 and longer < _SHORT * usual):
            raise refusal(
                f"the length in seconds of segment {number} is", pair[0].seconds, pair[1].seconds
            )
    if len(other.segments) != count:
        raise refusal("there are", count, len(other.segments))
