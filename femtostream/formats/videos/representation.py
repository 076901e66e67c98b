"""The segments of one DASH representation, from its template, its list or its file's index."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, fsum
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin

from femtostream.errors import InputError
from femtostream.formats.videos.folder import Folder, is_remote, local_file
from femtostream.formats.videos.ladder import MAX_ROWS, check_size
from femtostream.formats.videos.segments import ROUNDING_SECONDS, Segment
from femtostream.formats.videos.sidx import read_index

_KINDS = ("segment_templates", "segment_lists", "segment_bases")


class Period(NamedTuple):
    element: Any
    name: str
    seconds: float | None
    is_only: bool


class _Part(NamedTuple):
    """A segment, with its start in the period's time."""

    start: float
    seconds: float
    reference: str
    offset: int = 0
    size: int | None = None


class Representation:
    """`chain` is its element and those around it, from which it inherits."""

    def __init__(self, path: Path, period: Period, chain: Sequence[Any]) -> None:
        self._path = path
        self._period = period
        self.chain = chain
        self._place = f"{path}: representation {chain[0].id}"
        self._base = ""
        for element in (it for it in reversed(chain) if it.base_urls):
            mirrors = [(it.base_url_value or "").strip() for it in element.base_urls]
            self._base = self._resolved(min(mirrors, key=is_remote))
        stated = (kind for it in chain for kind in _KINDS if getattr(it, kind, None))
        self._kind = next(stated, "segment_bases")
        if self._kind == "segment_bases":  # which may hold no more than the initialization
            self._kind = next((it for it in stated if it != self._kind), self._kind)
        self._scale = self._inherited("timescale") or 1
        self._origin = self._inherited("presentation_time_offset") or 0

    def segments(self, folder: Folder, room: float, cautions: list[str]) -> list[Segment]:
        """Those that play in its period. More than `room` of them are refused."""
        parts = self._within_period(list(self._parts(room, cautions)))
        jumps = [abs(b.start - a.start - a.seconds) for a, b in pairwise(parts)]
        if skipped := fsum(it for it in jumps if it > ROUNDING_SECONDS):
            cautions.append(
                f"the timeline of {self._period.name} has gaps or overlaps of {skipped:g} s, "
                "and its segments play back to back"
            )
        elif parts and self._period.seconds is not None:
            listed = fsum(it.seconds for it in parts)
            if abs(listed - self._period.seconds) >= 1:
                cautions.append(
                    f"{self._period.name} is said to last {self._period.seconds:g} s, but its "
                    f"segments last {listed:g} s, and the segments' length was used"
                )
        return [
            folder.segment(self._path, it.reference, it.seconds, it.offset, it.size) for it in parts
        ]

    def _parts(self, room: float, cautions: list[str]) -> Iterator[_Part]:
        if media := self._inherited("media"):
            yield from self._templated(media, room, cautions)
        elif urls := self._inherited("segment_urls"):
            times = list(self._times(len(urls), room))
            if len(times) != len(urls):
                cautions.append(
                    f"a SegmentList has {len(urls):,} segments but its timeline has "
                    f"{len(times):,}, and only those in both were taken"
                )
            for url, (time, seconds) in zip(urls, times, strict=False):
                reference = self._resolved(url.media or "")
                yield _Part(self._start(time), seconds, reference, *byte_range(url.media_range))
        elif self._base and not self._base.endswith("/"):
            file = local_file(self._path, self._base)
            index = read_index(file, *byte_range(self._inherited("index_range")))
            check_size(self._path, MAX_ROWS + len(index) - room)
            for start, seconds, *span in index:
                yield _Part(start - self._origin / self._scale, seconds, self._base, *span)
        else:
            raise InputError(f"{self._place} names no segments")

    def _templated(self, media: str, room: float, cautions: list[str]) -> list[_Part]:
        first, last = self._inherited("start_number"), self._inherited("end_number")
        first = 1 if first is None else first
        times = self._times(None if last is None else max(last - first + 1, 0), room)
        parts = [
            _Part(self._start(time), seconds, self._resolved(self._filled(media, number, time)))
            for number, (time, seconds) in enumerate(times, first)
            if last is None or number <= last
        ]
        counted = last is None and not self._inherited("segment_timelines")
        if counted and len(parts) > 1 and parts[-1].seconds < parts[0].seconds / 2:
            try:
                local_file(self._path, parts[-1].reference)
            except InputError:  # the period lasts as long as its sound, which is often longer
                cautions.append(
                    f"the last {parts.pop().seconds:g} s of {self._period.name} have no segment "
                    "on disk, and were left out"
                )
        return parts

    def _times(self, listed: int | None, room: float) -> Iterator[tuple[int, float]]:
        """Each segment's start in the manifest's units, and its seconds."""
        runs, time, count = self._runs(listed), 0, 0
        total = self._period.seconds
        period_end = None if total is None else self._origin + total * self._scale
        for number, (start, length, repeats) in enumerate(runs, 1):
            time, end = time if start is None else start, None
            if not length or length < 0:
                raise InputError(f"{self._place} does not say how long its segments last")
            if repeats is None:
                end = runs[number][0] if number < len(runs) else period_end
                if end is None and listed is None:
                    raise InputError(
                        f"{self._place} repeats its segment without an end; "
                        "state the period's duration or mediaPresentationDuration"
                    )
                repeats = 0 if end is None else max(ceil(round((end - time) / length, 3)), 0)
                if listed is not None and (end is None or self._kind == "segment_lists"):
                    repeats = listed - count if number == len(runs) else repeats
                elif listed is not None:
                    repeats = min(repeats, listed - count)
            count += repeats
            check_size(self._path, MAX_ROWS + count - room)
            for _ in range(repeats):
                left = length if end is None else end - time
                is_cut = 0 < left < length and round(left / length, 3) < 1
                yield time, round(left / self._scale, 9) if is_cut else length / self._scale
                time += length

    def _runs(self, listed: int | None) -> list[tuple[int | None, Any, int | None]]:
        """Start, length and count of each run of equal segments. No count is "until the end"."""
        if timelines := self._inherited("segment_timelines"):
            entries = timelines[0].Ss or ()
            return [(it.t, it.d, None if (it.r or 0) < 0 else 1 + (it.r or 0)) for it in entries]
        length = self._inherited("duration")
        if length is None and listed == 1 and self._period.seconds:
            length = self._period.seconds * self._scale
        return [(self._origin, length, None)]

    def _within_period(self, parts: list[_Part]) -> list[_Part]:
        """A period may play only a stretch of what it lists, as around an advertisement."""
        total = self._period.seconds
        if total is None or (self._period.is_only and not self._origin):
            return parts
        if fsum(it.seconds for it in parts) <= total + ROUNDING_SECONDS:
            return parts
        kept = []
        for part in parts:
            start = max(part.start, 0)
            seconds = round(min(part.start + part.seconds, total) - start, 9)
            if seconds > part.seconds - ROUNDING_SECONDS and seconds > 0:
                kept.append(part)
            elif seconds > ROUNDING_SECONDS:
                kept.append(part._replace(start=start, seconds=seconds))
        return kept

    def _start(self, time: int) -> float:
        return float((time - self._origin) / self._scale)

    def _filled(self, template: str, number: int, time: int) -> str:
        own = self.chain[0]
        values = {
            "RepresentationID": own.id,
            "Bandwidth": own.bandwidth,
            "Number": number,
            "Time": time,
            "": "$",
        }

        def value(found: re.Match[str]) -> str:
            if values.get(found[1]) is None:
                raise InputError(f"{self._place} has no value for {found[0]} in its template")
            return str(values[found[1]]).zfill(int(found[2] or 0))

        return re.sub(r"\$(\w*)(?:%0?(\d\d?)?[diu])?\$", value, template)

    def _resolved(self, reference: str) -> str:
        if is_remote(reference) or is_remote(self._base) or reference.startswith("/"):
            return urljoin(self._base, reference)
        return self._base[: self._base.rfind("/") + 1] + reference if reference else self._base

    def _inherited(self, attribute: str) -> Any:
        elements = (it for outer in self.chain for it in getattr(outer, self._kind, None) or ())
        values = (getattr(it, attribute, None) for it in elements)
        return next((it for it in values if it is not None), None)


def byte_range(text: str | None) -> tuple[int, int | None]:
    """The start and the size of `first-last`, which without `last` runs to the file's end."""
    if not (found := re.fullmatch(r"(\d{1,18})-(\d{0,18})", (text or "0-").strip())):
        raise ValueError(f"the range {text!r:.40} cannot be read")
    return int(found[1]), int(found[2]) - int(found[1]) + 1 if found[2] else None
