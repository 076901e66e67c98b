"""What a gateway has learnt from the manifests that passed through it."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock
from typing import Generic, Literal, NamedTuple, TypeVar

from femtostream.broker.protocol.messages import Segment
from femtostream.formats.videos.ladder import MAX_ROWS
from femtostream.formats.videos.sidx import Subsegment
from femtostream.gateway.manifests import dash, hls
from femtostream.gateway.manifests.profiles import (
    Period,
    Profile,
    is_listable,
    typical_profile,
    whole_profile,
)
from femtostream.gateway.manifests.qualities import (
    NO_QUALITIES,
    Qualities,
    log_bitrate,
    read_qualities,
)
from femtostream.gateway.manifests.syntax import MAX_MANIFEST_BYTES, decode, is_playlist
from femtostream.gateway.manifests.targets import Span, is_elsewhere, path_of, split
from femtostream.gateway.manifests.tracks import Hit, Listing, Role, Track

__all__ = ["Explanation", "Lesson", "ManifestIndex", "Profile", "is_manifest"]

T = TypeVar("T")

_MAX_ENTRIES = 256
_MAX_RECORDS = 2 * MAX_ROWS
_MAX_SECONDS = 1e9
_MAX_START_SECONDS = 1e12
_MAX_NOTES = 8


@dataclass(frozen=True)
class Lesson:
    """A "manifest" starts a viewing. `quality_target` is a table to fetch for `learn_qualities`."""

    kind: Literal["manifest", "playlist"]
    notes: tuple[str, ...] = ()
    quality_target: str | None = None


@dataclass(frozen=True)
class Explanation:
    """`video` is the path of the top manifest. Muxed video and audio count as "video"."""

    kind: Literal["video", "audio", "init", "text", "trick"]
    video: str
    segment: Segment | None = None


def is_manifest(target: str, content_type: str = "") -> bool:
    media_type = content_type.partition(";")[0].strip().lower()
    return bool(
        re.search(r"\.(mpd|m3u8)$", path_of(target), re.IGNORECASE)
        or media_type.endswith(("/dash+xml", "mpegurl", ".dash.mpd"))
    )


class _Recent(Generic[T]):
    """The latest values within two limits. A reader needs no lock: the table is only replaced."""

    def __init__(self) -> None:
        self._table: dict[str, tuple[T, int]] = {}

    def get(self, key: str) -> T | None:
        found = self._table.get(key)
        return found[0] if found else None

    def put(self, key: str, value: T, records: int) -> None:
        table = {key: (value, records)}
        for name, entry in self._table.items():
            if name != key:
                records += entry[1]
                if records > _MAX_RECORDS or len(table) == _MAX_ENTRIES:
                    break
                table[name] = entry
        self._table = table

    def renew(self, key: str) -> None:
        self.put(key, *self._table[key])

    def items(self) -> Iterator[tuple[str, T]]:
        """The latest first."""
        return ((key, it[0]) for key, it in self._table.items())


class _Document(NamedTuple):
    listing: Listing
    source: dash.Presentation | hls.Window
    earlier: Listing | None = None
    """A live MPD's last version, whose oldest segments may still be asked for."""


class ManifestIndex:
    """`read_local` and `size_of` take a target, and are given only for a folder.

    Its methods may be called from any thread. `explain` and `wants_index` never wait.
    """

    def __init__(
        self,
        read_local: Callable[[str], bytes | None] | None = None,
        size_of: Callable[[str], int | None] | None = None,
    ) -> None:
        self._read_local = read_local
        self._size_of = size_of
        self._writing = Lock()
        self._documents = _Recent[_Document]()
        self._multivariants = _Recent[hls.Multivariant]()
        self._qualities = _Recent[Qualities]()
        self._indexes = _Recent[list[Subsegment]]()
        self._profiles = _Recent[Profile]()

    def learn(self, target: str, content: bytes) -> Lesson:
        """Take in a manifest, after `localise`. One that cannot be read changes nothing."""
        try:
            text, _ = decode(content)
            learn = self._learn_playlist if is_playlist(text) else self._learn_mpd
            return learn(target, text)
        except Exception as error:  # the parsing libraries raise all kinds on bad content
            note = f"a manifest could not be read, so its segments are not counted: {error!s:.120}"
            return Lesson("playlist" if self._named(target) else "manifest", (note,))

    def learn_qualities(self, target: str, content: bytes) -> tuple[str, ...]:
        """Take in a table of measured qualities. Returns a caution if it cannot be read."""
        qualities, notes = NO_QUALITIES, tuple[str, ...]()
        try:
            qualities = read_qualities(target, content)
        except ValueError as error:
            notes = (
                "the table of qualities could not be read, so quality is computed from bitrates: "
                f"{error!s:.120}",
            )
        with self._writing:
            self._qualities.put(path_of(target), qualities, len(qualities.by_path))
            self._profiles = _Recent()
        return notes

    def wants_index(self, target: str, span: Span | None) -> bool:
        """Whether the response should go to `learn_index`. It is never a long or an open range."""
        if span is None or span[1] is None or span[1] - span[0] >= MAX_MANIFEST_BYTES:
            return False
        return self._index_place(target, span[0], span[1]) is not None

    def learn_index(self, target: str, span: Span | None, content: bytes) -> None:
        first = span[0] if span else 0
        if not (place := self._index_place(target, first, first + len(content) - 1)):
            return
        file, start = place
        if not (index := dash.read_index(start, content[start - first :])):
            return
        with self._writing:
            if index == self._indexes.get(file):
                return
            self._indexes.put(file, index, len(index))
            for key, document in reversed(list(self._documents.items())):
                source = document.source
                if isinstance(source, dash.Presentation) and document.listing.indexed.get(
                    *split(file)
                ):
                    self._put(key, document._replace(listing=source.listing(self._indexes.get)))
            self._profiles = _Recent()

    def explain(self, target: str, span: Span | None) -> Explanation | None:
        """A closed range of a segment's own file holds its end only if `size_of` shows so."""
        if not (found := self._find(target, span)):
            return None
        hit, role = found[1], found[1].track.role
        if hit.is_header:
            return Explanation("init", role.video)
        is_timed = role.kind in ("video", "audio") and self._holds_end(hit, span)
        return Explanation(role.kind, role.video, self._segment(hit) if is_timed else None)

    def profile(self, target: str, span: Span | None) -> Profile | None:
        """The ladder of a segment of video. It may read files, and so be slow."""
        found = self._find(target, span)
        if not found or found[1].is_header or found[1].track.role.kind != "video":
            return None
        listing, track = found[0], found[1].track
        if not track.count and not track.fractions:
            return None
        role, cache = track.role, self._profiles
        key = repr((role.video, track.period, role.names, track.count, track.is_live))
        if not (profile := cache.get(key)):
            periods = self._periods(listing, track)
            if is_listable([it[0] for it in periods], len(role.names)):
                profile = whole_profile(role, periods, self._table(role), self._size_of)
            else:
                profile = typical_profile(track)
            with self._writing:
                cache.put(key, profile, len(profile.chunks) * len(role.names))
        return profile

    def _learn_mpd(self, target: str, text: str) -> Lesson:
        key = path_of(target)
        old = self._documents.get(key)
        earlier = old.source if old and isinstance(old.source, dash.Presentation) else None
        presentation = dash.Presentation(target, text, earlier)
        with self._writing:
            listing = presentation.listing(self._indexes.get)
            kept = old.listing if old and earlier and earlier.is_dynamic else None
            self._put(key, _Document(listing, presentation, kept))
            self._profiles = _Recent()
        files = (it.role.quality_target for it in listing.tracks)
        notes = tuple(dict.fromkeys(presentation.notes))[:_MAX_NOTES]
        return Lesson("manifest", notes, next(filter(None, map(self._if_unknown, files)), None))

    def _learn_playlist(self, target: str, text: str) -> Lesson:
        parsed, notes = hls.parse(text), []
        if "{$" in text:
            notes.append("variables in a playlist are not read, so some segments are not counted")
        if parsed["is_variant"]:
            top = hls.Multivariant(target, parsed)
            with self._writing:
                self._multivariants.put(path_of(target), top, top.weight)
                for key, window in reversed(self._windows(top.video)):
                    if top.roles.get(*split(window.track.role.name)):
                        self._documents.renew(key)
                self._profiles = _Recent()
            return Lesson("manifest", tuple(notes), self._if_unknown(top.quality_target))
        playlist, named = hls.MediaPlaylist(target, parsed), self._named(target)
        role = named[1] if named else playlist.lone_role(self._size_of)
        with self._writing:
            if named and self._multivariants.get(named[0]):
                self._multivariants.renew(named[0])
            window = playlist.window(role, [it for _, it in self._windows(role.video)])
            self._put(role.name, _Document(Listing([window.track]), window))
            if not window.track.is_live:
                self._profiles = _Recent()
        if playlist.fractions:
            notes.append(dash.LOW_LATENCY)
        return Lesson("playlist" if named else "manifest", tuple(notes))

    def _put(self, key: str, document: _Document) -> None:
        kept = document.earlier.weight if document.earlier else 0
        self._documents.put(key, document, document.listing.weight + kept)

    def _named(self, target: str) -> tuple[str, Role] | None:
        """The latest multivariant playlist that names this one, and what it says."""
        path, query = split(target)
        tops = self._multivariants.items()
        return next(((key, it) for key, top in tops for it in top.roles.get(path, query)), None)

    def _windows(self, video: str) -> list[tuple[str, hls.Window]]:
        return [
            (key, it.source)
            for key, it in self._documents.items()
            if isinstance(it.source, hls.Window) and it.source.track.role.video == video
        ]

    def _if_unknown(self, file: str | None) -> str | None:
        return file if file and self._qualities.get(path_of(file)) is None else None

    def _table(self, role: Role) -> Qualities:
        file = role.quality_target if role.kind == "video" else None
        return (file and self._qualities.get(path_of(file))) or NO_QUALITIES

    def _index_place(self, target: str, first: int, last: int) -> tuple[str, int] | None:
        """The file whose index these bytes may hold, and where it starts."""
        path, query = split(target)
        for _, document in self._documents.items():
            for file, span in filter(
                None, (it.indexed_file for it in document.listing.indexed.get(path, query))
            ):
                if span is None and self._indexes.get(file) is None:
                    return file, first
                if span and first <= span[0] and (span[1] or span[0]) <= last:
                    return file, span[0]
        return None

    def _find(self, target: str, span: Span | None) -> tuple[Listing, Hit] | None:
        path, query = split(target)
        for _, document in self._documents.items():
            for listing in (document.listing, document.earlier):
                if listing and (hit := listing.find(path, query, span)):
                    return listing, hit
        return None

    def _holds_end(self, hit: Hit, span: Span | None) -> bool:
        if not hit.part or hit.part.span or span is None or span[1] is None:
            return True
        size = self._size_of(hit.part.target) if self._size_of else None
        return size is not None and span[1] >= size - 1

    def _segment(self, hit: Hit) -> Segment | None:
        part, role = hit.part, hit.track.role
        if not part or not 0 < part.seconds <= _MAX_SECONDS:
            return None
        chunk = hit.track.first_chunk + hit.place
        if not abs(part.start_seconds) <= _MAX_START_SECONDS or chunk >= 1 << 63:
            return None
        table = self._table(role)
        measured = table.of(part)
        return Segment(
            chunk=chunk,
            start_seconds=round(float(part.start_seconds), 6),
            seconds=part.seconds,
            level=role.level,
            nominal_bps=role.nominal_bps[role.level],
            quality=log_bitrate(role.nominal_bps, role.level) if measured is None else measured,
            measure="log-bitrate" if measured is None else table.measure,
            is_last=hit.is_last,
        )

    def _periods(self, listing: Listing, track: Track) -> list[Period]:
        """Where a period has another ladder, this one's nominal rates stand in for it."""
        role = track.role
        if track.is_live:
            return [(track, ())]
        if not track.period:
            return [(track, [self._sibling(role, it) for it in role.names])]
        by_period: dict[str, dict[str, Track]] = {}
        for it in listing.tracks:
            if it.role.kind == "video":
                by_period.setdefault(it.period, {})[it.role.name] = it
        periods: list[Period] = []
        for name, tracks in by_period.items():
            alike = (it.role for it in tracks.values() if it.role.nominal_bps == role.nominal_bps)
            ladder = role if name == track.period else next(alike, None)
            levels = [tracks.get(it) for it in ladder.names] if ladder else [None] * len(role.names)
            periods.append((max(tracks.values(), key=lambda it: it.count), levels))
        return periods

    def _sibling(self, role: Role, name: str) -> Track | None:
        if (known := self._documents.get(name)) and isinstance(known.source, hls.Window):
            return known.source.track
        if self._read_local and not is_elsewhere(name) and (content := self._read_local(name)):
            with suppress(Exception):  # as in `learn`
                playlist = hls.MediaPlaylist(name, hls.parse(decode(content)[0]))
                return playlist.window(role, ()).track
        return None
