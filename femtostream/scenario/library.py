"""A scenario's videos, read from their files."""

from dataclasses import dataclass, replace
from functools import cache
from math import isclose
from pathlib import Path
from typing import Any

from femtostream.broker.protocol.messages import Playlist, Video
from femtostream.broker.protocol.timeline import Timeline, timeline_of
from femtostream.errors import suggestion
from femtostream.formats.detection import read_video
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.ladder import VideoOptions, VideoSource, length_cautions
from femtostream.formats.videos.package import Package, read_package
from femtostream.nodes.policies.base import full_quality
from femtostream.scenario.chunking import lay_on_slots
from femtostream.scenario.errors import Key, ScenarioError, check_unique, dotted
from femtostream.scenario.loader import existing_file
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import BUILT_IN_PROFILE, VideoSection


@dataclass(frozen=True)
class Library:
    videos: dict[str, Video]
    playlists: dict[str, Playlist]
    timelines: dict[str, Timeline]
    quality: str
    quality_scale: float
    """What counts as full quality. Policies and utilities see qualities divided by it."""
    sections: dict[str, VideoSection]
    """Each video's table, with its chunk length, kind of quality and package stated."""
    sources: dict[str, VideoSource]
    """By the dotted key of each video's table."""
    packages: dict[str, Package]


def read_library(scenario: Scenario, with_packages: bool = False) -> Library:
    if scenario.video and scenario.videos:
        raise ScenarioError(("video",), "give one [video] or several [[videos]], not both")
    check_unique((entry.id, ("videos", index)) for index, entry in enumerate(scenario.videos))
    videos, playlists, sections, packages, kinds = {}, {}, {}, {}, set()
    sources, file, read = {}, cache(InputFile), cache(read_video)
    for index, (name, stated) in enumerate(scenario.library().items()):
        key = video_key(scenario, index)
        path = existing_file(stated.profile, (*key, "profile"))
        source = read(file(path), VideoOptions(stated.ladder), stated.format or "")
        if not stated.chunk_seconds and (doubts := length_cautions(source)):
            source = replace(source, cautions=source.cautions + doubts)
        sources[dotted(key)] = source
        section = sections[name] = stated.model_copy(update=_facts(stated, source, key))
        videos[name], playlists[name] = lay_on_slots(source, section, scenario.slot_seconds, key)
        kinds.add(section.quality)
        if len(kinds) > 1:
            raise ScenarioError(
                key,
                f"the videos of one scenario cannot mix {' and '.join(sorted(map(str, kinds)))} "
                "quality",
            )
        if with_packages and section.package:
            packages[name] = _package(section.package, source, (*key, "package"))
    best = max(level.quality for video in videos.values() for it in video.chunks for level in it)
    quality = str(kinds.pop())
    scale = full_quality(quality, best)
    timelines = {it: timeline_of(videos[it], playlists[it], scenario.slot_seconds) for it in videos}
    return Library(videos, playlists, timelines, quality, scale, sections, sources, packages)


def _package(name: str, source: VideoSource, key: Key) -> Package:
    folder = existing_file(name, key)
    if isinstance(source, Package) and source.folder.samefile(folder):
        return source
    if (package := read_package(folder)).chunks != source.chunks:
        raise ScenarioError(
            key, "the package's chunk sizes and qualities differ from those of the video's profile"
        )
    return package


def _facts(section: VideoSection, source: VideoSource, key: Key) -> dict[str, Any]:
    seconds = 0.5 if section.profile == BUILT_IN_PROFILE else source.chunk_seconds
    if seconds and not isclose(section.chunk_seconds or seconds, seconds, rel_tol=0.01):
        raise ScenarioError(
            (*key, "chunk_seconds"),
            f"{Path(section.profile).name} has chunks of {seconds:g} s; "
            "leave this key out, and use `join` for longer ones",
        )
    quality = section.quality or source.usual_quality
    if source.quality == "log-bitrate" != quality:
        raise ScenarioError((*key, "quality"), f"a {source.format} has no measured quality")
    if source.best_quality > {"ssim": 1, "vmaf": 101}.get(quality, source.best_quality):
        raise ScenarioError(
            (*key, "quality"),
            f"the video has a quality of {source.best_quality:g}, which is too high for {quality}",
        )
    return {
        "chunk_seconds": seconds or section.chunk_seconds or source.usual_chunk_seconds,
        "quality": quality,
        "package": section.package
        or (str(source.folder.absolute()) if isinstance(source, Package) else None),
    }


def video_key(scenario: Scenario, index: int) -> Key:
    return ("videos", index) if scenario.videos else ("video",)


def select_videos(
    library: dict[str, Video], names: tuple[str, ...] | None, key: Key
) -> dict[str, Video]:
    """The videos named at `key`; all of them where it names none."""
    if names is None:
        return library
    spellings = {name.lower(): name for name in library}
    for name in names:
        if name.lower() not in spellings:
            raise ScenarioError(key, f"unknown video {name!r}; {suggestion(name, library)}")
    return {name: library[name] for name in (spellings[it.lower()] for it in names)}
