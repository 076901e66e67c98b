"""The tracks of an MPD, static or live."""

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from math import ceil, inf
from pathlib import Path
from typing import Any

from femtostream.errors import InputError
from femtostream.formats.videos.dash import (
    duration_seconds,
    list_ladders,
    list_periods,
    parse_mpd,
    quality_table,
)
from femtostream.formats.videos.ladder import MAX_NOMINAL_BPS, MAX_ROWS
from femtostream.formats.videos.representation import Period, Representation, byte_range
from femtostream.formats.videos.sidx import SegmentIndex, Subsegment
from femtostream.formats.videos.tracks import video_codec
from femtostream.gateway.manifests.syntax import Markup
from femtostream.gateway.manifests.targets import Span, is_elsewhere, path_of, resolve
from femtostream.gateway.manifests.templates import (
    Clock,
    Part,
    Run,
    Template,
    Timeline,
    has_variable,
)
from femtostream.gateway.manifests.tracks import Listing, Role, Track, TrackKind

LOW_LATENCY = (
    "segments are sent in low-latency chunks, which makes estimates of playback unreliable; "
    "switch on CMCD in the player"
)

_MAX_TRACKS = 5_000
_NOWHERE = Path("manifest")

Indexes = Callable[[str], Sequence[Subsegment] | None]
"""The segments of a file, by its target, if its index has been seen."""


class Presentation:
    """A parsed MPD. Its tracks are listed again whenever a file's index arrives."""

    def __init__(self, target: str, text: str, earlier: "Presentation | None") -> None:
        markup = Markup(text)  # which refuses entities and deep nesting
        mpd = parse_mpd(markup.edited([(0, markup.root.start, "")]).encode("utf-8", "replace"))
        self.notes: list[str] = []
        self.is_dynamic: bool = mpd.type == "dynamic"
        is_live = self.is_dynamic or bool(earlier and earlier.is_dynamic)
        self._periods = list(self._read(target, mpd, is_live))
        if re.search(r"""availabilityTimeComplete\s*=\s*["'](false|0)""", text):
            self.notes.append(LOW_LATENCY)
        if re.search(r"<(\w+:)?PatchLocation\b", text):
            self.notes.append(
                "patches to the manifest (PatchLocation) are not read, so the times of later "
                "segments are guessed"
            )
        if not any(self._periods):
            raise ValueError("it names no segments")
        if is_live and earlier:
            self._continue(earlier)

    def listing(self, indexes: Indexes) -> Listing:
        """Chunks count on through the periods."""
        tracks, counts = list[Track](), dict[str, int]()
        for period in self._periods:
            ends: dict[str, int] = {}
            for source in period:
                track = source.with_index(indexes)
                first = counts.get(track.role.kind, 0) if source.chunk is None else source.chunk
                source.first_chunk, kind = first, track.role.kind
                count = 0 if track.count == inf else int(track.count)
                ends[kind] = max(ends.get(kind, 0), first + count)
                tracks.append(replace(track, first_chunk=first))
            counts |= ends
        return Listing(tracks)

    def _read(self, target: str, mpd: Any, is_live: bool) -> Iterator[list["_Source"]]:
        periods, start, room = list(list_periods(mpd, [])), 0.0, MAX_ROWS
        groups = (group for it in periods for group in it.element.adaptation_sets or ())
        if sum(len(it.representations or ()) for it in groups) > _MAX_TRACKS:
            raise ValueError(f"it has more than the limit of {_MAX_TRACKS:,} representations")
        for period in periods:
            if period.element.start and (is_live or period is periods[0]):
                start = duration_seconds(period.element.start) or 0
            is_closing = period is periods[-1]
            is_open = self.is_dynamic and is_closing and period.seconds is None
            sources = []
            for role, chain in _roles(target, mpd, period):
                try:
                    source = _Source(target, period, chain, start, is_closing)
                    source.read(role, is_live, is_open)
                except (ValueError, ArithmeticError) as error:
                    self.notes.append(f"a representation was left out: {error}")
                    continue
                if (room := room - source.track.weight) < 0:
                    raise ValueError(f"it lists more than the limit of {MAX_ROWS:,} segments")
                sources.append(source)
            yield sources
            start += period.seconds or 0

    def _continue(self, earlier: "Presentation") -> None:
        """A live window slides, and each segment keeps the number that it had."""
        known = {it.key: it for period in earlier._periods for it in period}
        for source in (it for period in self._periods for it in period):
            if (old := known.get(source.key)) and old.timeline.runs and source.timeline.runs:
                moved = old.timeline.place_of(source.timeline.runs[0].time)
                source.chunk = max(old.first_chunk + moved, 0)


class _Source(Representation):
    """A representation whose segments are targets."""

    track: Track

    def __init__(
        self, target: str, period: Period, chain: Sequence[Any], start: float, is_closing: bool
    ) -> None:
        super().__init__(_NOWHERE, period, chain)
        self._base = _base(target, chain)
        self._is_closing = is_closing
        # Packagers round the whole's duration, so it does not cut a segment of known length.
        is_timed = self._kind == "segment_bases" or self._inherited("segment_timelines")
        is_cut = period.seconds is not None and not (is_closing and is_timed)
        end = start + (period.seconds or 0) if is_cut else inf
        self._clock = Clock(self._scale, self._origin, start, end)
        self.key = period.element.id or str(start), chain[0].id, chain[0].bandwidth
        self.timeline = Timeline((), 0)
        self.first_chunk = 0
        self.chunk: int | None = None

    def read(self, role: Role, is_live: bool, is_open: bool) -> None:
        parts: Sequence[Part] | Template = ()
        headers, indexed_file = self._headers(), None
        first = 1 if (stated := self._inherited("start_number")) is None else stated
        if self._scale < 0:
            raise ValueError("its timescale is negative")
        if media := self._inherited("media"):
            last, target = self._inherited("end_number"), self._target(media)
            self.timeline = self._timeline(inf if last is None else last - first + 1, is_open)
            parts = Template(target, first, self.timeline, self._clock)
            if not has_variable(target):
                parts = (parts[0],)
        elif urls := self._inherited("segment_urls"):
            self.timeline = self._timeline(len(urls), is_open, first - 1 if is_live else 0)
            parts = [
                self._clock.part(
                    resolve(self._base, url.media or ""),
                    _range(url.media_range),
                    *self.timeline.at(place),
                )
                for place, url in enumerate(urls[: int(self.timeline.count)])
            ]
        elif self._kind == "segment_bases" and not self._base.endswith("/"):
            indexed_file = self._base, _range(self._inherited("index_range"))
            headers += [indexed_file] if indexed_file[1] else []
        self.track = Track(
            role,
            parts,
            is_live=is_live,
            is_final=self._is_closing and not is_open,
            period=self.key[0],
            headers=tuple(headers),
            indexed_file=indexed_file,
        )

    def with_index(self, indexes: Indexes) -> Track:
        if not self.track.indexed_file or not (index := indexes(self._base)):
            return self.track
        clock = self._clock._replace(scale=1, origin=self._origin / self._scale)
        parts = [
            clock.part(self._base, (offset, offset + size - 1), start, seconds)
            for start, seconds, offset, size in index
        ]
        parts = [it for it in parts if it.start_seconds < clock.end_seconds]
        head = ((self._base, (0, index[0].offset - 1)),)
        return replace(self.track, parts=parts, headers=self.track.headers + head)

    def _timeline(self, most: float, is_open: bool, dropped: int = 0) -> Timeline:
        """`dropped` segments of a fixed length have left a live list."""
        stated = self._runs(1 if most == 1 else None)
        is_counted = not self._inherited("segment_timelines")
        seconds = self._period.seconds
        period_end = inf if seconds is None else self._origin + seconds * self._scale
        runs, count, time = list[Run](), 0.0, 0
        for number, (start, length, repeats) in enumerate(stated, 1):
            if not length or not 0 < length < inf or count == inf:
                raise ValueError("it does not say how long its segments last")
            time = (time if start is None else start) + dropped * length * is_counted
            end = stated[number][0] if number < len(stated) else period_end
            if time >= period_end and not self._is_closing:
                break
            runs.append(Run(int(count), time, length))
            if end is None and repeats is None:
                raise ValueError("its timeline repeats a segment without an end")
            if repeats is None and (end == inf or (is_counted and self._kind == "segment_lists")):
                count = inf
                continue
            if repeats is None:
                repeats = max(ceil(round(((end or 0) - time) / length, 3)), 0)
            elif not self._is_closing and period_end < inf:
                repeats = min(repeats, ceil(round((period_end - time) / length, 3)))
            count, time = count + repeats, time + repeats * length
        if not runs:
            return Timeline((), 0)
        return Timeline(runs, max(min(inf if is_open else count, most), 0))

    def _headers(self) -> list[tuple[str, Span | None]]:
        if template := self._inherited("initialization"):
            return [(self._target(template), None)]
        kinds = (self._kind, "segment_bases")
        holders = (
            it for own in self.chain for kind in kinds for it in getattr(own, kind, None) or ()
        )
        stated = next((it.initializations for it in holders if it.initializations), ())
        return [(resolve(self._base, it.source_url or ""), _range(it.range)) for it in stated]

    def _target(self, template: str) -> str:
        def value(found: re.Match[str]) -> str:
            if found[1] in ("Number", "Time"):
                return f"{{{found[1]}:{int(found[2] or 0)}}}"
            try:
                return self._filled(found[0], 0, 0)
            except InputError:
                raise ValueError(f"its template has the unknown {found[0]:.40}") from None

        return resolve(self._base, re.sub(r"\$(\w*)(?:%0?(\d\d?)?[diu])?\$", value, template))


def read_index(first_byte: int, content: bytes) -> list[Subsegment]:
    """The segments that the boxes in a part of a file list; none if they cannot be read."""
    try:
        found = SegmentIndex(_NOWHERE, BytesIO(content)).subsegments(0, len(content))
    except (InputError, struct.error, ArithmeticError):
        return []
    return [it._replace(offset=first_byte + it.offset) for it in found if it.bytes]


def _roles(target: str, mpd: Any, period: Period) -> Iterator[tuple[Role, Sequence[Any]]]:
    """Each representation's role, and the elements from which it inherits."""
    groups = period.element.adaptation_sets or ()
    chains = {
        id(it): (it, group, period.element, mpd)
        for group in groups
        for it in group.representations or ()
    }
    names = {key: str(number) for number, key in enumerate(chains)}
    ladders: list[tuple[TrackKind, list[int]]] = [
        ("video", [id(it.source.chain[0]) for it in ladder.tracks])
        for ladder in list_ladders(_NOWHERE, mpd, period, [])
    ]
    for group in groups:
        own = group.representations or ()
        ladders += [(_other_kind(own[0], group), [id(it) for it in own])] if own else []
    left = dict(chains)
    for kind, members in ladders:
        members = sorted((it for it in members if it in left), key=lambda it: _rate(chains[it]))
        levels = tuple(names[it] for it in members)
        rates = tuple(_rate(chains[it]) for it in members)
        for level, key in enumerate(members):
            chain = left.pop(key)
            file = quality_table(chain)
            qualities = resolve(target, file) if file and not is_elsewhere(file) else None
            video = path_of(target)[1:]
            yield Role(kind, video, names[key], level, levels, rates, qualities), chain


def _other_kind(representation: Any, group: Any) -> TrackKind:
    """Of a representation that is in no ladder of video."""
    codecs = representation.codecs or group.codecs or ""
    kind = f"{group.content_type} {representation.mime_type} {group.mime_type}".lower()
    if re.search("text|ttml|stpp|wvtt", f"{kind} {codecs}"):
        return "text"
    if "image" in kind or ("audio" not in kind and video_codec(codecs) is not None):
        return "text" if "application" in kind and not codecs else "trick"
    return "audio"


def _rate(chain: Sequence[Any]) -> float:
    return float(min(max(chain[0].bandwidth or 0, 0), MAX_NOMINAL_BPS))


def _base(target: str, chain: Sequence[Any]) -> str:
    """Among mirrors, the one that leads through the gateway."""
    base = resolve(target, "./")
    for element in (it for it in reversed(chain) if it.base_urls):
        mirrors = ((it.base_url_value or "").strip() for it in element.base_urls)
        base = resolve(base, min(mirrors, key=is_elsewhere))
    return base


def _range(text: str | None) -> Span | None:
    if not text:
        return None
    first, size = byte_range(text)
    return first, None if size is None else first + size - 1
