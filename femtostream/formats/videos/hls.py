"""A local HLS package: a master playlist's variants, or one media playlist."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any, NamedTuple

from femtostream.errors import InputError
from femtostream.formats.format import Format, Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.folder import Folder, entries, is_remote, local_file
from femtostream.formats.videos.ladder import (
    MAX_CHUNK_SECONDS,
    VideoOptions,
    VideoSource,
    check_levels,
    check_size,
    refuse_ladder,
)
from femtostream.formats.videos.qualities import playlist_table
from femtostream.formats.videos.segments import Listing, Segment, from_segments
from femtostream.formats.videos.tracks import Ladder, Track, by_codec, choose, video_codec

_NOT_VIDEO = re.compile(r"\.(aac|ac3|ec3|mp3|m4a|cmfa|vtt|webvtt|jpe?g|png)(\?|$)", re.IGNORECASE)


class _Playlist(NamedTuple):
    listing: Listing
    is_live: bool
    first_number: int


def _match(file: InputFile) -> Match:
    if file.path.is_dir():
        return Match.SURE if entries(file.path, ".m3u8") else Match.NO
    return Match.SURE if re.search(r"^#EXT(M3U|INF:|-X-)", file.top, re.MULTILINE) else Match.NO


def _read(named: InputFile, options: VideoOptions) -> VideoSource:
    folder = Folder(named)
    file = _main_playlist(folder) if named.path.is_dir() else named
    path, main, cautions = file.path, _parse(file), list[str]()
    notes: tuple[tuple[str, str], ...] = ()
    if main["is_variant"]:
        choice = choose(path, [list_ladders(main)], options.ladder)
        notes, cautions = choice.notes, list(choice.cautions)
        folder.add_qualities(path, playlist_table(main))
        playlists = _variants(folder, path, choice.ladders[0].tracks)
        infos = [it.listing.track.source["stream_info"] for it in playlists]
        if len({"codecs" in it or "resolution" in it for it in infos}) > 1:
            cautions.append(
                "a variant with neither CODECS nor RESOLUTION was taken for video; "
                "state its CODECS if it is only sound"
            )
        apart = {it.get("group_id") for it in main["media"] if it.get("uri")} - {None}
        if any(it.get("audio") in apart for it in infos):
            notes += (
                (
                    "sound",
                    "in separate files; counted in the nominal rates, but not in the chunk sizes",
                ),
            )
    else:
        refuse_ladder(path, options)
        only = _playlist(folder, path, main, Track(path.name, "", None, None))
        playlists = [only] if only else []
    if not playlists:
        raise InputError(f"{path}: has no video, only sound, text, thumbnails or I-frames")
    if any(it.is_live for it in playlists):
        cautions.append(
            "a playlist has no #EXT-X-ENDLIST, so it may be part of a live stream or cut short; "
            "the segments that all levels list were taken as the whole video"
        )
    video = from_segments(path, "HLS package", [_shared_window(playlists)], folder.measure)
    return replace(video, cautions=(*folder.cautions, *cautions, *video.cautions), notes=notes)


def _main_playlist(folder: Folder) -> InputFile:
    paths = entries(folder.path, ".m3u8")
    masters = [it for it in paths if "#EXT-X-STREAM-INF" in folder.file(it).text]
    return folder.only(masters or paths, "HLS playlist")


def _parse(file: InputFile) -> Any:
    import m3u8

    check_size(file.path, file.text.count("#EXTINF"))
    # With a decimal comma, the length's fraction would pass for the segment's title.
    text = re.sub(r"(?m)^(#EXTINF:\d+),(\d+, *)$", r"\1.\2", file.text)
    try:
        return m3u8.parse(text)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{file.path}: not a valid HLS playlist: {error}") from None


def list_ladders(master: Any) -> list[Ladder]:
    """One for each codec family and dynamic range, in the order of the playlist."""
    not_video = {it.get("uri") for it in master["media"] if it.get("type") != "VIDEO"}
    variants = [it for it in master["playlists"] if it["uri"] not in not_video]
    if variants:
        nearest = min(variants, key=lambda it: is_remote(it["uri"]))["stream_info"]
        pathway = nearest.get("pathway_id")
        variants = [it for it in variants if it["stream_info"].get("pathway_id") == pathway]
    tracks = []
    for variant in variants:
        info = variant["stream_info"]
        if (codec := video_codec(info.get("codecs"))) is not None:
            rate = info.get("average_bandwidth") or info.get("bandwidth")
            tracks.append(Track(variant["uri"], codec, rate, variant))
    ladders: dict[str, list[Track]] = {}
    for codec, members in by_codec(tracks).items():
        for track in members:
            dynamic_range = track.source["stream_info"].get("video_range", "SDR").lower()
            name = (codec or "video") + ("" if dynamic_range == "sdr" else f"-{dynamic_range}")
            ladders.setdefault(name, []).append(track)
    return [Ladder(name, _without_repeats(members)) for name, members in ladders.items()]


def _without_repeats(tracks: Sequence[Track]) -> tuple[Track, ...]:
    """A ladder is listed again for each kind of sound. The lowest rate is nearest the video's."""
    by_file: dict[str, Track] = {}
    for track in sorted(tracks, key=lambda it: it.nominal_bps or 0):
        by_file.setdefault(track.name.partition("?")[0].removeprefix("./"), track)
    by_sound: dict[object, list[Track]] = {}
    for track in by_file.values():
        info = track.source["stream_info"]
        codecs = info.get("codecs", "").split(",")
        sound = frozenset(it.strip() for it in codecs if video_codec(it) is None)
        by_sound.setdefault((info.get("audio"), sound), []).append(track)
    kept: dict[object, list[Track]] = {}
    for key, members in by_sound.items():
        pictures = tuple(it.source["stream_info"].get("resolution") for it in members)
        kept.setdefault(pictures if len(set(pictures)) > 1 else key, members)
    return tuple(it for members in kept.values() for it in members)


def _variants(folder: Folder, master: Path, tracks: Sequence[Track]) -> list[_Playlist]:
    """A variant with another's attributes is its backup, unless its files show otherwise."""
    twins: dict[str, list[Track]] = {}
    for track in sorted(tracks, key=lambda it: is_remote(it.name)):
        twins.setdefault(repr(sorted(track.source["stream_info"].items())), []).append(track)
    check_levels(master, len(twins))
    playlists = list[_Playlist]()
    for members in twins.values():
        sizes = list[int]()
        check_levels(master, len(members))
        for track in members:
            try:
                file = folder.file(local_file(master, track.name))
            except InputError:
                if sizes:
                    continue
                raise
            if playlist := _playlist(folder, file.path, _parse(file), track):
                size = sum(it.bytes or 0 for it in playlist.listing.segments)
                if not any(isclose(size, it, rel_tol=0.1) for it in sizes):
                    playlists.append(playlist)
                    sizes.append(size)
            check_size(master, sum(len(it.listing.segments) for it in playlists))
    return playlists


def _playlist(folder: Folder, path: Path, parsed: Any, track: Track) -> _Playlist | None:
    """None if it is not ordinary video."""
    if parsed["is_variant"]:
        raise InputError(f"{path}: is a master playlist, but a variant must list segments")
    # A low-latency playlist ends in the parts of a segment that is not yet whole.
    listed = [it for it in parsed["segments"] if "uri" in it or "parts" not in it]
    if parsed["is_i_frames_only"] or parsed["is_images_only"]:
        return None
    if not track.codec and listed and all(_NOT_VIDEO.search(it.get("uri", "")) for it in listed):
        return None
    segments, end = list[Segment](), 0
    for number, entry in enumerate(listed):
        seconds = entry.get("duration")
        span = re.fullmatch(r"(?:(\d{1,18})(?:@(\d{1,18}))?)?", entry.get("byterange", "").strip())
        if "uri" not in entry or seconds is None or not span:
            raise InputError(f"{path}: segment {number} lacks its file, length or range")
        if not 0 <= seconds <= MAX_CHUNK_SECONDS:
            raise InputError(f"{path}: segment {number} cannot last {seconds:g} s")
        size = int(span[1]) if span[1] else None
        start = int(span[2]) if span[2] else end if span[1] else 0
        gap, end = entry["gap_tag"], start + (size or 0)
        segments.append(
            Segment(seconds, None)
            if gap
            else folder.segment(path, entry["uri"], seconds, start, size)
        )
    is_live = not parsed["is_endlist"] and parsed["playlist_type"] != "vod"
    return _Playlist(Listing(track, segments), is_live, parsed["media_sequence"] or 0)


def _shared_window(playlists: Sequence[_Playlist]) -> list[Listing]:
    """Live playlists that were saved at different moments list different stretches."""
    first = max(it.first_number for it in playlists)
    end = min(it.first_number + len(it.listing.segments) for it in playlists)
    if first >= end or not any(it.is_live for it in playlists):
        return [it.listing for it in playlists]
    return [
        Listing(track, segments[first - number : end - number])
        for (track, segments), _, number in playlists
    ]


HLS = Format("hls", "an HLS playlist", _match, _read, is_folder=True)
