"""Tell what a file is, and hand it to that format's reader."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar, cast

from femtostream.emulator.world import Trace
from femtostream.errors import InputError, suggestion
from femtostream.formats.format import Format, Match, Options
from femtostream.formats.paths import PATH_FORMATS
from femtostream.formats.paths.way import PathOptions, Paths
from femtostream.formats.rate_table import RATE_TABLE, RateTable
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces import TRACE_FORMATS
from femtostream.formats.traces.periods import TraceOptions
from femtostream.formats.traces.table import TABLE, has_header
from femtostream.formats.videos import VIDEO_FORMATS
from femtostream.formats.videos.ladder import VideoOptions, VideoSource

Kind = Literal["video", "rate table", "trace", "path"]
Content = TypeVar("Content", bound=Trace | VideoSource | Paths | RateTable)

FORMATS: dict[Kind, Sequence[Format[Any, Any]]] = {
    "video": VIDEO_FORMATS,
    "rate table": (RATE_TABLE,),
    "trace": TRACE_FORMATS,
    "path": PATH_FORMATS,
}
"""Every format that can be read. Of two that fit a file equally well, the earlier one wins."""

_FILM = r"\.(avi|h264|m4s|m4v|mkv|mov|mp4|ts|webm|y4m)"
_OTHER_FILES = (
    (
        _FILM,
        None,
        "a video file, not a table of chunk sizes; measure it first with `femtostream encode`",
    ),
    (r"\.toml", None, "a scenario; name one of the trace, video or path files that it refers to"),
    (
        None,
        r'"(frameNum|pooled_metrics)"\s*:|<VMAF\b|^Frame,.*\bvmaf\b',
        "a VMAF log, with qualities but no chunk sizes; join both in a CSV file of "
        "chunk,level,bits,vmaf",
    ),
    (None, r'"femtostream_version"\s*:', "the summary of a run"),
    (None, r"\A\s*(?i:<!doctype html|<html)", "a web page; save the raw file instead"),
    (None, r"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"),
)
"""What people name by mistake, told by its suffix or by its first lines."""


def read_trace(file: InputFile, options: TraceOptions | None = None, stated: str = "") -> Trace:
    options = options or TraceOptions()
    stated_table = TABLE if options.rate_column else None
    return _read(file, "trace", TRACE_FORMATS, options, stated, stated_table)


def read_video(
    file: InputFile, options: VideoOptions | None = None, stated: str = ""
) -> VideoSource:
    return _read(file, "video", VIDEO_FORMATS, options or VideoOptions(), stated)


def read_paths(file: InputFile, options: PathOptions | None = None, stated: str = "") -> Paths:
    return _read(file, "path", PATH_FORMATS, options or PathOptions(), stated)


def read_rates(file: InputFile) -> RateTable:
    return _read(file, "rate table", (RATE_TABLE,), None, "")


def identify(file: InputFile) -> dict[Kind, tuple[Match, Format[Any, Any]]]:
    """The best format of each kind that fits. A drive's log can be a trace and a path at once."""
    _refuse_other_files(file)
    return {kind: best for kind, formats in FORMATS.items() if (best := _best(file, formats))}


def format_names(kind: Kind) -> list[str]:
    return [it.name for it in FORMATS[kind]]


def unknown_format(file: InputFile, kinds: Sequence[Kind]) -> InputError:
    """Say what the file looks like, and what would have been read."""
    known = "; ".join(f"{kind}s: {', '.join(format_names(kind))}" for kind in kinds)
    if file.path.is_dir():
        looks = "a folder in no known layout"
    elif file.text.lstrip()[0] in "[{":
        content = file.json  # which raises if it is not valid
        keys = ", ".join(list(content)[:6]) if isinstance(content, dict) else ""
        looks = (
            f"JSON in no known format, with the keys {keys[:100]}"
            if keys
            else "JSON in no known format"
        )
    else:
        first = next(line for line in file.text.split("\n", 10_000) if line.strip())
        looks = f"text in no known format, starting {first.strip()[:60]!r}"
    return InputError(f"{file.path}: is {looks}. The formats are {known}")


def _read(
    file: InputFile,
    kind: Kind,
    formats: Sequence[Format[Options, Content]],
    options: Options,
    stated: str,
    stated_table: Format[Options, Content] | None = None,
) -> Content:
    """`stated` is the name of a format, or empty to have it told from the content."""
    _refuse_other_files(file)
    if stated:
        named = {it.name: it for it in formats}
        if stated not in named:
            advice = suggestion(stated, named)
            raise InputError(f"{file.path}: {stated!r} is not a {kind} format; {advice}")
        chosen = named[stated]
    else:
        chosen = _choose(file, kind, formats, stated_table)
    content: Any = chosen.read(file, options)
    return cast("Content", replace(content, cautions=(*file.cautions, *content.cautions)))


def _choose(
    file: InputFile,
    kind: Kind,
    formats: Sequence[Format[Options, Content]],
    stated_table: Format[Options, Content] | None,
) -> Format[Options, Content]:
    """The key that names a file says its kind, unless the file is surely of another.

    `stated_table` reads the columns that the user has named, even among those of a path.
    """
    best = _best(file, formats)
    if best and best[0] is Match.SURE:
        return best[1]
    for other_kind in (it for it in FORMATS if it != kind):
        if (other := _best(file, FORMATS[other_kind])) and other[0] is Match.SURE:
            if stated_table and other_kind == "path" and has_header(file):
                return stated_table
            raise InputError(f"{file.path}: is {other[1].title}, not a {kind}")
    if best is None:
        raise unknown_format(file, [kind])
    return best[1]


def _best(
    file: InputFile, formats: Sequence[Format[Options, Content]]
) -> tuple[Match, Format[Options, Content]] | None:
    best, is_folder = None, file.path.is_dir()
    for candidate in (it for it in formats if it.is_folder or not is_folder):
        if (match := candidate.match(file)) is Match.SURE:
            return match, candidate
        if match and best is None:
            best = match, candidate
    return best


def _refuse_other_files(file: InputFile) -> None:
    path = file.path
    if path.is_dir():
        if (path / "summary.json").is_file() and (path / "scenario.toml").is_file():
            raise InputError(
                f"{path}: is the folder of a run; the files that the run read are under its inputs/"
            )
        return
    for suffix, start, what in _OTHER_FILES:
        if (suffix and path.exists() and re.fullmatch(suffix, path.suffix.lower())) or (
            start and re.search(start, file.top)
        ):
            raise InputError(f"{path}: is {what}")
    if not file.text.strip():
        raise InputError(f"{path}: the file is empty")
