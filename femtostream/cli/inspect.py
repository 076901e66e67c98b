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
            metavar="FILE...", help="Traces, videos, paths, their folders, or a built-in video."
        ),
    ],
    kind: Annotated[Kind | None, _option("trace|video|path", "What the files are.", "--as")] = None,
    file_format: Annotated[
        str, _option("NAME", "Their format, in place of the one told from the content.", "--format")
    ] = "",
    time_column: Annotated[
        str | None,
        _option(
            "NAME|N|none",
            "A trace's column of times, by name or counted from 1. "
            "With none, each row lasts one --time-unit.",
        ),
    ] = None,
    rate_column: Annotated[str | None, _option("NAME|N", "Its column of rates.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "Such as s or ms.")] = None,
    rate_unit: Annotated[str | None, _option("UNIT", "Such as Mb/s, kbps or B/s.")] = None,
    time_marks: Annotated[
        TimeMarks | None,
        _option("start|end|duration", "Whether a row's rate holds from, until or for its time."),
    ] = None,
    ladder: Annotated[
        str | None, _option("ID|CODEC", "Which of a manifest's ladders to take.")
    ] = None,
    origin: Annotated[
        str | None, _option("LAT,LON", "The place that is (0, 0), for a path in degrees.")
    ] = None,
) -> None:
    """Say how a run would read a file: its format, units, duration, mean rate and levels.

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
        path = file_path(str(file)) if is_built_in(str(file)) and not file.exists() else file
        facts = [(printable(name), printable(text)) for name, text in describe(path, stated)]
        width = max(len(name) for name, _ in facts)
        if len(files) > 1:
            print(printable(str(file)))
        print("".join(f"  {name:<{width}}  {text}\n" for name, text in facts), end="")


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"--origin: expected degrees such as 59.91,10.75, not {text!r}")
