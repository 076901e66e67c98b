"""Find a table's header and delimiter, and tell from the names which columns are which."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from femtostream.errors import InputError, suggestion
from femtostream.formats.cells import is_comment, tidy_lines
from femtostream.formats.csvfile import Layout
from femtostream.formats.traces.periods import Marks, option
from femtostream.formats.traces.units import SECONDS, rate_unit, time_unit, words

_SEARCH_LINES = 50
_VALUE = re.compile(r"[+-]?[.,]?\d[\d\s.,:/_'TZeE+-]*(?:[AP]M|sec)?", re.ASCII)
_START = {"start", "begin", "from", "starttime"}
_END = {"end", "stop", "until", "finish", "endtime", "to"}
_DURATION = {"duration", "dur", "dt", "delta", "length", "dauer", "durée", "duración"}
INTERVAL = {"interval", "period", "step"}
"""Names that some tools give to a length of time, and others to a place in time."""
_CLOCK = {
    *("t", "ts", "time", "times", "timestamp", "stamp", "datetime", "clock", "epoch", "elapsed"),
    *("offset", "timestep", "simtime", "unixtime", "uptime", "runtime", "zeit", "zeitstempel"),
    *("temps", "tiempo", "tempo", "tijd", "tid", "czas", "aika", "время", "时间", "時間", "시간"),
    *_START | _END | _DURATION | INTERVAL,
}
_QUALIFIERS = {
    *("in", "of", "since", "unix", "utc", "local", "date", "sim", "simulation", "rel", "relative"),
    *("abs", "absolute", "sample", "trace", "slot", "wall", "monotonic", "iso"),
}
DELAYS = {"latency", "rtt", "srtt", "delay", "ping", "owd"}
_NO_CLOCK = DELAYS | {
    *("jitter", "trip", "buffer", "stall", "rebuffer", "rebuffering", "download", "upload"),
    *("transfer", "fetch", "response", "load", "wait", "queue", "air", "cpu", "zone", "speed"),
}
_RATE = {"throughput", "bandwidth", "goodput", "capacity", "bitrate", "tput", "thr", "bw"}
_DIRECTIONS = {"download", "upload", "downlink", "uplink", "down", "up", "dl", "ul", "rx", "tx"}


class Table(NamedTuple):
    layout: Layout
    has_header: bool
    rows: list[list[str]]
    """The cells of the first few."""


def clocks(names: list[str]) -> list[int]:
    """The columns whose names say most plainly that they give the time."""
    ranks = [_clock_rank(it) for it in names]
    best = max(ranks, default=())
    return [column for column, it in enumerate(ranks) if it and it == best]


def _clock_rank(name: str) -> tuple[bool, ...]:
    found, unit = set(words(name)), time_unit(name)
    if not found or found & _NO_CLOCK or rate_unit(name) or "per" in found:
        return ()
    plain = found <= _CLOCK | _QUALIFIERS | SECONDS.keys()
    if not found & _CLOCK:
        if not plain or not (unit or found & {"date", "utc", "unix"}):
            return ()
        plain = unit in (1, 1e-3)  # a bare `min` or `date` gives way to a better name
    elif not plain and not unit and not found & {"time", "timestamp"}:
        return ()
    return plain, bool(unit), bool(unit) or marks_of(name) != "duration"


def marks_of(name: str) -> Marks | None:
    found = set(words(name))
    if "since" in found or {"time", "from"} <= found:
        return "duration" if found & {"last", "previous", "prev"} else None
    if found & _START:
        return "start"
    if found & _END:
        return "end"
    return "duration" if found & (_DURATION | INTERVAL) else None


def rates(names: list[str]) -> list[int]:
    """The columns in a unit of rate; or else those named as a rate; or else those of amounts."""
    units = [rate_unit(it) for it in names]
    for fits in (
        [it and it.per_second for it in units],
        [unit and names_a_rate(name) for name, unit in zip(names, units, strict=True)],
        units,
        [is_unitless_rate(it) or words(it) == ["rate"] for it in names],
    ):
        if any(fits):
            return [column for column, it in enumerate(fits) if it]
    return []


def names_a_rate(name: str) -> bool:
    return not {*_RATE, "rate", "speed"}.isdisjoint(words(name))


def is_unitless_rate(name: str) -> bool:
    found = set(words(name))
    return bool(found & (_RATE | _DIRECTIONS)) and found <= {*_RATE, *_DIRECTIONS, "rate", "speed"}


def stated_column(path: Path, table: Table, key: str, stated: str) -> int:
    """By its name in any letter case, which may lack its unit, or by its number from 1."""
    names, wanted = table.layout.names, stated.strip().lower()
    found = [column for column, it in enumerate(names) if it.lower() == wanted] or [
        column for column, it in enumerate(names) if re.split(r" *[(\[]", it.lower())[0] == wanted
    ]
    if re.fullmatch(r"[0-9]{1,6}", wanted) and 0 < int(wanted) <= len(names):
        return int(wanted) - 1
    if len(found) == 1:
        return found[0]
    advice = f"give its number, from 1 to {len(names)}"
    if table.has_header and not found and not wanted.isdecimal():
        advice = suggestion(stated, filter(None, names))
    how_many = "several columns" if found else "no column"
    raise InputError(f"{path}: {option(key)} is {stated!r}, which names {how_many}; {advice}")


@lru_cache(maxsize=2)  # several formats ask about the same file in turn
def find_table(top: str) -> Table | None:
    """`top` is the start of the text. Titles above the table are passed over."""
    lines = [it[:10_000] for it in tidy_lines(top)[: 4 * _SEARCH_LINES]]
    filled = [number for number, it in enumerate(lines) if it.strip().strip(' \t,;|"')]
    rows = [it for it in filled if not is_comment(re.split(r"[\s,;|]", lines[it].strip())[0])]
    best: tuple[tuple[bool, ...], Layout] | None = None
    for number in filled[:_SEARCH_LINES]:
        if re.search(r"[^\W\d_eE]", lines[number]):
            below = next((lines[it] for it in rows if it > number), "")
            for rank, delimiter, names in _headers(lines[number], below):
                if best is None or rank > best[0]:
                    best = rank, Layout(number + 1, delimiter, names)
    if best and best[0][0]:
        layout, has_header = best[1], True
    elif found := _unnamed(lines, rows[:_SEARCH_LINES]):
        layout, has_header = found
    elif best:
        layout, has_header = best[1], True
    else:
        return None
    cells = [_split(lines[it], layout.delimiter) for it in rows if it >= layout.start]
    return Table(layout, has_header, cells)


def _headers(line: str, below: str) -> Iterator[tuple[tuple[bool, ...], str, list[str]]]:
    """Each way to read a line as a header that names a time or a rate, with its merit."""
    line = re.sub(r"^\s*(%|//)", "", line)
    delimiter = _delimiter(below)
    width = len(_split(below, delimiter))
    ways = [(it, _split(line, it)) for it in ",;\t|" if it in line]
    ways = [(it if it in below or len(names) != width else delimiter, names) for it, names in ways]
    if below and (not ways or delimiter == " "):
        ways += [(delimiter, it) for it in _spaced_names(line) if len(it) == width]
    for mark, cells in ways:
        names = [it.strip(" \t'#") for it in cells]
        time, rate = clocks(names), rates(names)
        is_text = any(len(words(names[it])) > 8 or names[it][0].isdigit() for it in time)
        if (time or rate) and not is_text:  # such as a title, `60 s, 5 Mb/s`
            has_rows = any(map(_VALUE.fullmatch, _split(below, mark)))
            both = bool(time and rate)
            has_units = both and bool(time_unit(names[time[0]]) and rate_unit(names[rate[0]]))
            yield (both, has_rows, has_units, len(names) == width), mark, names


def _spaced_names(line: str) -> Iterator[list[str]]:
    """Names may hold spaces themselves, as in `Time (s) Mean rate (Mb/s)`."""
    line = line.strip(" \t#")
    yield [it.strip('"') for it in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    yield re.split(r"\s{2,}|\t", line)
    yield re.split(r"(?<=[)\]])\s+", line)


def _unnamed(lines: list[str], rows: list[int]) -> tuple[Layout, bool] | None:
    """Go by the first row of values. The line above it is a header if it is as wide."""
    for place, number in enumerate(rows):
        delimiter = _delimiter(lines[number])
        cells = _split(lines[number], delimiter)
        values = sum(1 for it in cells if _VALUE.fullmatch(it))
        below = [len(_split(lines[it], delimiter)) for it in rows[place + 1 : place + 2]]
        if 2 * values > len(cells) or (values and below in ([len(cells)], [])):
            above = lines[rows[place - 1]] if place else ""
            ways = _spaced_names(above) if delimiter == " " else [_split(above, delimiter)]
            for names in ways:
                ends_empty = delimiter != " " and len(names) > len(cells) > 2
                if (len(names) == len(cells) or ends_empty) and sum(map(bool, names)) >= min(
                    2, len(cells)
                ):
                    return Layout(number, delimiter, names), True
            return Layout(
                number, delimiter, [f"column {it + 1}" for it in range(len(cells))]
            ), False
    return None


def _delimiter(row: str) -> str:
    """`0,5 1,5` has decimal commas, but `2020-01-01 10:00:00,5` has a comma between its cells."""
    row = row.strip()
    if found := next((it for it in ";|\t" if it in row), None):
        return found
    bare = re.sub(r'"[^"]*"', "0", row)
    return "," if "," in bare and not re.fullmatch(r"[\d.,+-]*\d( +[\d.,+-]*\d)+", bare) else " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [it.strip('"') for it in re.findall(r'"[^"]*"|\S+', line)]
    cells = re.findall(rf'(?:^|[{delimiter}])( *"[^"]*"|[^{delimiter}]*)', " " + line)
    cells = [it.strip().strip('"').strip() for it in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells
