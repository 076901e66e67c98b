"""A media package, as `femtostream encode --package` writes it: a profile and its real segments."""

import re
from dataclasses import dataclass
from pathlib import Path

from femtostream.errors import InputError
from femtostream.formats.csvfile import read_table
from femtostream.formats.format import Format, Match
from femtostream.formats.jsonfile import as_number, member
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.ladder import MAX_LEVELS, MAX_ROWS, VideoSource, without_ladders
from femtostream.formats.videos.profile import read_profile

FORMAT_VERSION = 1
PACKAGE_FILE = "package.json"
PROFILE_FILE = "profile.csv"


@dataclass(frozen=True, kw_only=True)
class Package(VideoSource):
    """A segment is an H.264 Annex B stream that decodes alone, and is named by its SHA-256."""

    folder: Path
    digests: dict[tuple[int, int], str]
    """By chunk and level."""
    width: int
    height: int
    fps: float

    def segments(self, chunk: int, level: int, join: int) -> tuple[str, ...]:
        """Those that make a chunk, where each is `join` of the package's."""
        return tuple(self.digests[chunk * join + it, level] for it in range(join))


def segment_path(folder: Path, digest: str) -> Path:
    return folder / "segments" / f"{digest}.h264"


def read_package(folder: Path) -> Package:
    return _read(InputFile(folder / PACKAGE_FILE, max_megabytes=1))


def _match(file: InputFile) -> Match:
    if not file.path.is_dir():
        return Match.SURE if file.path.name == PACKAGE_FILE else Match.NO
    if not (file.path / PACKAGE_FILE).exists():
        return Match.NO
    # A web player's folder has a package.json too.
    return Match.SURE if (file.path / PROFILE_FILE).exists() else Match.POSSIBLE


def _read(named: InputFile) -> Package:
    if named.path.is_dir():
        return read_package(named.path)
    path, folder, facts = named.path, named.path.parent, named.json
    profile = InputFile(folder / PROFILE_FILE)
    version, seconds, width, height, fps = (
        as_number(f"{path}: {key}", member(str(path), facts, key), 0.001, 20_000)
        for key in ("format_version", "chunk_seconds", "width", "height", "fps")
    )
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format version {version:g} needs a newer femtostream")
    source, digests = read_profile(profile), {}
    if source.lengths or source.chunk_seconds not in (None, seconds):
        raise InputError(
            f"{profile.path}: its chunk lengths differ from the {seconds:g} s that the package "
            "states"
        )
    for row in read_table(profile, ("chunk", "level", "sha256"), max_rows=MAX_ROWS):
        chunk, level = row.whole("chunk", MAX_ROWS), row.whole("level", MAX_LEVELS)
        digest = digests[chunk, level] = row.text("sha256").lower()
        if not re.fullmatch("[0-9a-f]{64}", digest):
            raise row.error("sha256 is not 64 hexadecimal digits")
        file = segment_path(folder, digest)
        if not file.is_file() or not file.resolve().is_relative_to(folder.resolve()):
            raise row.error(f"the segment {file} is missing from the package")
        if 8 * file.stat().st_size != source.chunks[chunk][level].bits:
            raise row.error(f"the size of the segment {file} differs from this row's bits")
    return Package(
        "media package",
        source.chunks,
        seconds,
        source.quality,
        nominal_bps=source.nominal_bps,
        cautions=source.cautions,
        folder=folder,
        digests=digests,
        width=int(width),
        height=int(height),
        fps=fps,
    )


PACKAGE = Format("package", "a media package", _match, without_ladders(_read), is_folder=True)
