"""`femtostream inspect`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from femtostream.cli.terminal import printable
from femtostream.errors import InputError


class Kind(StrEnum):
    TRACE = "trace"
    VIDEO = "video"
    PATH = "path"


class TimeMarks(StrEnum):
    START = "start"
    END = "end"
    DURATION = "duration"


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, case_sensitive=False)


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Throughput traces, videos or movement paths: files, folders, or a built-in "
            "video (four-clips or wide-ladder).",
        ),
    ],
    kind: Annotated[
        Kind | None,
        _option(
            "trace|video|path",
            "What the files are; by default detected from their content.",
            "--as",
        ),
    ] = None,
    file_format: Annotated[
        str,
        _option(
            "NAME",
            "The files' format, such as csv or mahimahi; by default detected from their content.",
            "--format",
        ),
    ] = "",
    time_column: Annotated[
        str | None,
        _option(
            "NAME|N|none",
            "A trace's column of times, by name or by number from 1. With `none`, each row lasts "
            "one --time-unit.",
        ),
    ] = None,
    rate_column: Annotated[
        str | None, _option("NAME|N", "A trace's column of rates, by name or by number from 1.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "The unit of a trace's times, such as s or ms.")
    ] = None,
    rate_unit: Annotated[
        str | None, _option("UNIT", "The unit of a trace's rates, such as Mb/s, kbps or B/s.")
    ] = None,
    time_marks: Annotated[
        TimeMarks | None,
        _option(
            "start|end|duration",
            "What a row's time is: the start, the end or the duration of the period that has the "
            "row's rate.",
        ),
    ] = None,
    ladder: Annotated[
        str | None,
        _option(
            "ID|CODEC",
            "Which bitrate ladder (set of quality levels) to read, if a DASH or HLS manifest has "
            "several.",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        _option(
            "LAT,LON", "For a path in degrees: the latitude and longitude that become x = 0, y = 0."
        ),
    ] = None,
) -> None:
    """Show how a trace, video or movement file will be read.

    Prints its format, units, duration, mean rate and quality levels, and anything that had to be
    guessed. The options state what the file itself does not.

    Example: femtostream inspect drive.csv --time-column 1 --rate-column goodput --rate-unit kb/s
    """
    from femtostream.formats.inspection import Statement, describe
    from femtostream.formats.paths.way import PathOptions
    from femtostream.formats.traces.periods import TraceOptions
    from femtostream.formats.videos.ladder import VideoOptions
    from femtostream.scenario.loader import file_path, is_built_in

    stated = Statement(
        kind.value if kind else None,
        file_format.lower(),
        TraceOptions(
            time_column, rate_column, time_unit, rate_unit, time_marks.value if time_marks else None
        ),
        VideoOptions(ladder),
        PathOptions(_place(origin) if origin else None),
    )
    for file in files:
        path = file
        if is_built_in(str(file)) and (not file.exists() or _holds_results(file)):
            path = file_path(str(file))
        facts = [(printable(name), printable(text)) for name, text in describe(path, stated)]
        width = max(len(name) for name, _ in facts)
        if len(files) > 1:
            print(printable(str(file)))
        print("".join(f"  {name:<{width}}  {text}\n" for name, text in facts), end="")


def _holds_results(folder: Path) -> bool:
    """Such a folder is often named after its video, and must not hide the built-in one."""
    from femtostream.results.evaluation.parts import PLAN_FILE
    from femtostream.results.files import STUDY_FILE, SUMMARY_FILE

    return any((folder / it).is_file() for it in (SUMMARY_FILE, STUDY_FILE, PLAN_FILE))


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"--origin: expected degrees such as 59.91,10.75, not {text!r}")
