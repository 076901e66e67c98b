"""Read BonnMotion's movements: a line for each node, of `time x y` or `time x y z` repeated."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from math import isnan

from femtostream.errors import InputError
from femtostream.formats.cells import tidy_lines
from femtostream.formats.format import Format, Match
from femtostream.formats.paths.degrees import degree_cautions
from femtostream.formats.paths.way import (
    MAX_POINTS,
    MAX_SECONDS,
    ContentError,
    PathOptions,
    Paths,
    Way,
    as_float,
    check_size,
    coordinate,
    height_cautions,
    number,
)
from femtostream.formats.textfile import InputFile

_DIMENSIONS = re.compile(r"(?im)^#[ \t]*([23])D[ \t;,]*$")
_SAMPLE_NUMBERS = 600
"""Whole points, whether each has three numbers or four."""


def _cells(line: str, most: int) -> list[str]:
    """Commas part numbers only where nothing else does."""
    line = line.replace('"', "").replace(", ", " ").replace(";", " ").strip(" \t,")
    cells = line.split(maxsplit=most)
    return (line.split(",", most) if len(cells) == 1 else cells)[:most]


def _rows(text: str, most: int) -> Iterator[tuple[int, list[str]]]:
    """With their line numbers, without comments and the titles above the first."""
    started = False
    for line_number, line in enumerate(tidy_lines(text), 1):
        if cells := _cells(line.partition("#")[0], most):
            started = started or sum(isnan(as_float(it)) for it in cells[:3]) * 2 < len(cells[:3])
            if started:
                yield line_number, cells


def _fits(cells: list[str], width: int, jumps: bool = True) -> bool:
    times = pairwise(map(as_float, cells[::width]))
    return len(cells) % width == 0 and all(a < b or (jumps and a == b) for a, b in times)


def _match(file: InputFile) -> Match:
    """In a table of samples, such as a trace, all rows are as long and each has its own time."""
    numbered = list(islice(_rows(file.top, _SAMPLE_NUMBERS), 20))
    if not (rows := [cells for _, cells in numbered]):
        return Match.NO
    if _DIMENSIONS.search(file.top):
        return Match.SURE
    above = file.top.split("\n")[: numbered[0][0] - 1]
    if above and "#" not in above[-1] and len(_cells(above[-1], _SAMPLE_NUMBERS)) == len(rows[0]):
        return Match.NO  # a header
    fitting = [it for it in rows if _fits(it, 3) or _fits(it, 4)]
    starts = {as_float(it[0]) for it in rows}
    if len(fitting) * 2 < len(rows):
        return Match.POSSIBLE if starts == {0} and len(rows[0]) > 4 else Match.NO
    if max(map(len, fitting)) < 6:
        return Match.POSSIBLE if starts == {0} else Match.NO  # nodes that stand still
    return Match.SURE if len(starts) == 1 or len(set(map(len, fitting))) > 1 else Match.POSSIBLE


def _width(file: InputFile, rows: list[list[str]]) -> tuple[int, tuple[str, ...]]:
    """How many numbers make a point, with a caution if that is a guess."""
    if stated := _DIMENSIONS.search(file.top):
        return int(stated[1]) + 1, ()
    for jumps in (False, True):
        flat, high = (all(_fits(it, width, jumps) for it in rows) for width in (3, 4))
        if flat and high:
            return 3, (
                "its lines fit both `time x y` and `time x y z`, and are read as the first; "
                "put #2D or #3D on a line above them to say which",
            )
        if flat:
            break
        if high:
            return 4, (
                "its lines are read as `time x y z`, since they do not fit `time x y`; "
                "put #3D on a line above them to confirm it",
            )
    return 3, ()


def _read(file: InputFile, options: PathOptions) -> Paths:
    rows, numbers = {}, 0
    for line_number, cells in _rows(file.text, 4 * MAX_POINTS + 4):
        rows[line_number], numbers = cells, numbers + max(len(cells), 4)
        check_size(file, numbers // 4)
    if not rows:
        raise InputError(f"{file.path}: holds no numbers")
    width, cautions = _width(file, list(rows.values()))
    check_size(file, sum(map(len, rows.values())) // width)
    ways: dict[str, Way] = {}
    heights_m: list[float] = []
    for line_number, cells in rows.items():
        try:
            ways[str(len(ways))] = _way(cells, width)
            heights_m += [coordinate("z", it) for it in cells[3::4]] if width == 4 else []
        except ContentError as error:
            raise error.at(file, line_number) from None
    cautions += height_cautions(heights_m) + degree_cautions(ways.values())
    return Paths(f"BonnMotion, {width - 1}D (metres)", ways, cautions)


def _way(cells: list[str], width: int) -> Way:
    if len(cells) % width:
        point = " ".join(("time", "x", "y", "z")[:width])
        raise ContentError(
            f"has {len(cells):,} numbers, which do not divide into points of `{point}`"
        )
    way = Way([], [])
    for time, x, y in zip(cells[::width], cells[1::width], cells[2::width], strict=True):
        way.add(number("time", time, MAX_SECONDS), (coordinate("x", x), coordinate("y", y)))
    return way


BONNMOTION = Format("bonnmotion", "BonnMotion's movement", _match, _read)
