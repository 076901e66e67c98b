"""Read the tracks and routes of a GPX file, as GPS devices and route planners write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import inf

from femtostream.emulator.world import Point
from femtostream.errors import InputError
from femtostream.formats.format import Format
from femtostream.formats.paths.degrees import projected
from femtostream.formats.paths.way import (
    ContentError,
    PathOptions,
    Paths,
    Way,
    by_id,
    check_size,
    number,
)
from femtostream.formats.paths.xmlstream import match_root, walk_xml
from femtostream.formats.textfile import InputFile

_POINT_TAGS = (["trk", "trkseg", "trkpt"], ["trk", "trkpt"], ["rte", "rtept"])
_ONE_DIGIT = re.compile(r"(?<=[-T :])(\d)(?!\d)")


@dataclass
class _Track:
    is_route: bool
    name: str = ""
    points: list[Point] = field(default_factory=list)
    timed: Way = field(default_factory=lambda: Way([], []))
    """The points that have a time, in seconds since 1970."""


class _Collector:
    def __init__(self) -> None:
        self.tracks: list[_Track] = []

    def start(self, tags: list[str], attributes: dict[str, str]) -> None:
        if tags[1:] in (["trk"], ["rte"]):
            self.tracks.append(_Track(is_route=tags[1] == "rte"))
        elif tags[1:] in _POINT_TAGS:
            longitude = number("lon", attributes.get("lon"), 180, -180)
            self.tracks[-1].points.append(
                (longitude, number("lat", attributes.get("lat"), 90, -90))
            )

    def text(self, tags: list[str], text: str) -> None:
        if tags[1:] in (["trk", "name"], ["rte", "name"]):
            self.tracks[-1].name = " ".join(text.split())[:100]
        # The time of a route's point says when it was drawn.
        elif text and tags[-1] == "time" and tags[1:-1] in _POINT_TAGS[:2]:
            track, seconds = self.tracks[-1], _timestamp(text)
            latest = max([seconds, *track.timed.seconds[-1:]])
            if latest - seconds >= 1:  # less than that is a matter of rounding
                raise ContentError(
                    f"time must go forwards, but {text} is "
                    f"{latest - seconds:g} s before the point above"
                )
            track.timed.add(latest, track.points[-1])


def _timestamp(text: str) -> float:
    """GPX has its times in UTC, unless they name a zone."""
    try:
        time = datetime.fromisoformat(_ONE_DIGIT.sub(r"0\1", text[:60].upper()))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise ContentError(f"time is {text[:40]!r}; write it as 2024-05-17T09:30:00Z") from None


def _read(file: InputFile, options: PathOptions) -> Paths:
    check_size(file, file.text.count("<trkpt") + file.text.count("<rtept"))
    collector = _Collector()
    walk_xml(file, collector.start, collector.text)
    tracks = sorted((it for it in collector.tracks if it.points), key=lambda it: it.is_route)
    if not tracks:
        raise InputError(
            f"{file.path}: has no track or route with points; waypoints (wpt) alone make no path"
        )
    check_size(file, sum(len(it.points) for it in tracks))
    ways = [it.timed if _lasts(it.timed) else Way(it.points, []) for it in tracks]
    _count_from_zero(ways)
    names = [it.name or str(index) for index, it in enumerate(tracks)] if tracks[1:] else [""]
    return projected(file, "GPX", by_id(zip(names, ways, strict=True)), options, _cautions(tracks))


def _lasts(way: Way) -> bool:
    """Some programs stamp every point with the moment of the export."""
    return bool(way.seconds) and way.seconds[-1] - way.seconds[0] > 0.001 * len(way.seconds)


def _count_from_zero(ways: list[Way]) -> None:
    """Tracks that were recorded at the same time share a clock. Others each start at 0."""
    zero = end = -inf
    for way in sorted((it for it in ways if it.seconds), key=lambda it: it.seconds[0]):
        if way.seconds[0] >= end:
            zero = way.seconds[0]
        end = max(end, way.seconds[-1])
        way.seconds[:] = [round(it - zero, 6) for it in way.seconds]


def _cautions(tracks: list[_Track]) -> Iterator[str]:
    if lost := sum(len(it.points) - len(it.timed.points) for it in tracks if _lasts(it.timed)):
        yield (
            f"points that lack a time are left out ({lost:,}); give a time to every point or to "
            "none"
        )
    if any(it.timed.points and it.points[1:] and not _lasts(it.timed) for it in tracks):
        yield "a track whose times do not advance is walked at speed_mps instead"


GPX = Format("gpx", "a GPX file", lambda file: match_root(file, "gpx"), _read)
