"""Read a table of times and rates, whose columns and units its header or the user names."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from operator import mul
from pathlib import Path

from femtostream.emulator.world import Trace
from femtostream.errors import InputError, name_some
from femtostream.formats.cells import Row, tidy_lines
from femtostream.formats.csvfile import read_rows
from femtostream.formats.format import Format, Match
from femtostream.formats.rate_table import MAX_MBPS
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces import header, units
from femtostream.formats.traces.clock import Steps, row_steps, span_steps
from femtostream.formats.traces.dates import is_date
from femtostream.formats.traces.header import Table
from femtostream.formats.traces.periods import (
    MAX_LATENCY_SECONDS,
    MAX_ROWS,
    Marks,
    TraceOptions,
    make_trace,
    option,
)
from femtostream.formats.traces.plausibility import checked
from femtostream.formats.traces.units import RateUnit

_TOP_CHARACTERS = 100_000


def table_of(file: InputFile) -> Table | None:
    if re.match(r"<|\{|\[\s*[\[{\]]|#EXTM3U", file.top):
        return None
    return header.find_table(file.text[:_TOP_CHARACTERS])


def has_header(file: InputFile) -> bool:
    return bool((table := table_of(file)) and table.has_header)


def required_table(file: InputFile) -> Table:
    if table := table_of(file):
        return table
    raise InputError(f"{file.path}: holds no table of numbers")


def table_rows(file: InputFile, table: Table, columns: dict[str, int]) -> list[Row]:
    return list(read_rows(file.path, tidy_lines(file.text), table.layout, columns, MAX_ROWS))


def has_words(file: InputFile) -> bool:
    """Whether a search for a header is worth its time."""
    return bool(file.top[:20_000].encode(errors="replace").translate(None, b"0123456789.e+- \t\n"))


def _match(file: InputFile) -> Match:
    if not has_words(file) and len(file.top[:1000].split("\n")[0].split()) < 3:
        return Match.NO  # Mahimahi's and Pensieve's readers pass these on if they need to
    if not (table := table_of(file)):
        return Match.NO
    names = table.layout.names
    found = {word for it in names for word in units.words(it)}
    time, rate = header.clocks(names), header.rates(names)
    unit = units.rate_unit(names[rate[0]]) if rate else None
    is_video = found & {"chunk", "level", "segment"} and unit and not unit.per_second
    if is_video or {"helper", "user"} <= found or (not rate and {"x", "y"} <= found):
        return Match.NO
    if time and rate and (not table.rows or any(it[:1].isdigit() for it in chain(*table.rows))):
        return Match.POSSIBLE if _could_be_a_title(file, table) else Match.SURE
    return Match.NO if _is_movement(table) else Match.POSSIBLE


def _could_be_a_title(file: InputFile, table: Table) -> bool:
    """Of a few words above two columns: whether they leave the file a Pensieve trace."""
    start, _, names = table.layout
    line = file.text.split("\n", start)[start - 1].strip()
    if len(names) != 2 or re.search("[,;\t|]", line) or any(map(is_date, table.rows[0])):
        return False
    time, rate = units.time_unit(names[0]), units.rate_unit(names[1])
    if time and rate:
        return line.startswith("#") and (time, rate.text) == (1, "Mb/s")
    return time in (None, 1) and (not rate or rate.text == "Mb/s") and header.clocks(names) == [0]


def _is_movement(table: Table) -> bool:
    """ns-2's commands, or BonnMotion's lines of time, x, y, time, x, y and so on."""
    if not table.rows or any(it[0].startswith("$") for it in table.rows):
        return True
    if table.has_header or table.layout.delimiter != " ":
        return False
    first = table.rows[0]
    if len({len(it) for it in table.rows}) > 1 and all(len(it) % 3 == 0 for it in table.rows):
        return True
    return len(first) > 3 and len(first) % 3 == 0 and len({it[0] for it in table.rows}) == 1


def read_table_trace(file: InputFile, options: TraceOptions) -> Trace:
    path, table = file.path, required_table(file)
    names = table.layout.names
    rate, times = _rate_column(path, table, options), _time_columns(path, table, options)
    if rate in times:
        raise InputError(f"{path}: {names[rate]!r} cannot be both the time and the rate")
    name, cautions = names[rate] or f"column {rate + 1}", list[str]()
    unit = _rate_unit(path, name, options, cautions)
    if not options.rate_column and (others := _other_rates(names, rate)):
        cautions.append(
            f"{name!r} was taken as the rate, not {name_some(others)}; "
            f"state {option('rate_column')} to choose"
        )
    latency = _latency_column(names, cautions)
    clocks = {names[it] if names[it] not in ("", name) else f"column {it + 1}": it for it in times}
    rows = table_rows(file, table, {name: rate, **clocks, **latency})
    most = MAX_MBPS * 1e6 / unit.bits * (1 if unit.per_second else 1e4)
    values = [it.number(name, most, large=unit.bits < 1e6) for it in rows]
    if unit.per_second:
        steps = _steps(rows, list(clocks), options, "start")
        bits = [it * value * unit.bits for it, value in zip(steps.seconds, values, strict=True)]
        cautions += _dropped_rates(rows, steps, values)
    else:
        steps, amounts = _amounts(rows, name, values, list(clocks), options)
        bits = [it * unit.bits for it in amounts]
    reading = f"CSV ({name!r} in {unit.text}; {steps.reading})"
    mean_latency = sum(_mean_latency(rows, it, steps.seconds) for it in latency)
    cautions += steps.cautions
    return checked(make_trace(path, reading, steps.seconds, bits, cautions, mean_latency))


def _rate_column(path: Path, table: Table, options: TraceOptions) -> int:
    if options.rate_column:
        return header.stated_column(path, table, "rate_column", options.rate_column)
    names = table.layout.names
    found = header.rates(names)
    if not found and len(names) == 1 and not header.clocks(names):
        return 0
    if not found and len(names) == 2 and (options.time_column or options.rate_unit):
        return 1 - min(_time_columns(path, table, options), default=0)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{path}: has several rates: {name_some([names[it] for it in found])}; "
            f"state {option('rate_column')} to choose one"
        )
    raise InputError(
        f"{path}: {_columns_text(table)}, and none is named as a rate; give it a header such as "
        f"seconds,mbps, or state {option('time_column')}, {option('rate_column')} and their units"
    )


def _time_columns(path: Path, table: Table, options: TraceOptions) -> list[int]:
    """None at all if rows are counted instead."""
    names, stated = table.layout.names, options.time_column
    if stated and stated.lower() == "none":
        options.allow(path, "rows of equal length", *vars(options).keys() - {"time_marks"})
        return []
    if stated:
        return [header.stated_column(path, table, "time_column", stated)]
    if found := header.clocks(names):
        if len({names[it].lower() for it in found}) < len(found):
            raise InputError(f"{path}: the column {names[found[0]]!r} appears twice")
        return found
    if len(names) == 2 and not table.has_header and options.time_unit:
        return [1 if options.rate_column == "1" else 0]
    raise InputError(
        f"{path}: has rates but no times: {_columns_text(table)}, and none is named as a time; "
        f"give it a header such as seconds,mbps, or state {option('time_column')}. If there is no "
        "such column and each row lasts one time_unit, state the time column as none"
    )


def _columns_text(table: Table) -> str:
    names = table.layout.names
    if table.has_header:
        return f"its columns are {name_some([repr(it[:30]) for it in names if it])}"
    return f"it has {len(names)} column{'s' * (len(names) > 1)} without a header"


def _rate_unit(path: Path, name: str, options: TraceOptions, cautions: list[str]) -> RateUnit:
    if options.rate_unit:
        return units.stated_rate_unit(path, options.rate_unit)
    if not (unit := units.rate_unit(name)):
        raise InputError(
            f"{path}: the unit of {name!r} is not given; name the columns with their units, as in "
            f"seconds,mbps, or state {option('rate_unit')}"
        )
    doubtful = unit.unclear
    if not unit.per_second and header.names_a_rate(name):
        unit, doubtful = unit._replace(per_second=True, text=f"{unit.text}/s"), True
    if doubtful or (not unit.per_second and unit.text in ("kb", "Mb", "Gb")):
        read = unit.text if unit.per_second else f"{unit.text} for each row"
        cautions.append(
            f"{name!r} was assumed to be in {read}; if it is not, state {option('rate_unit')}"
        )
    return unit


def _other_rates(names: list[str], rate: int) -> list[str]:
    return [repr(it) for it in names if it != names[rate] and header.is_unitless_rate(it)]


def _steps(rows: Sequence[Row], clocks: list[str], options: TraceOptions, usual: Marks) -> Steps:
    path = rows[0].path
    unit = units.stated_time_unit(path, options.time_unit) if options.time_unit else None
    if not clocks:
        if unit is None:
            raise InputError(f"{path}: state how long a row lasts with {option('time_unit')}")
        return Steps([unit] * len(rows), "duration", f"{unit:g} s a row", [])
    by_marks = {header.marks_of(it): it for it in clocks}
    start = by_marks.get("start") or by_marks.get(None)
    if start and "end" in by_marks and not options.time_marks:
        return span_steps(rows, start, by_marks["end"], unit)
    if options.time_marks in by_marks.keys() - {None}:
        clocks = [by_marks[options.time_marks]]
    readings = [row_steps(rows, it, unit, options.time_marks, usual) for it in clocks]
    lengths = [sum(it.seconds) for it in readings]
    if max(lengths) - min(lengths) > 0.01 * min(lengths) + min(max(it.seconds) for it in readings):
        raise InputError(
            f"{path}: has several times that disagree: {name_some(clocks)}; "
            f"state {option('time_column')} to choose one"
        )
    return max(readings, key=lambda it: (it.marks == "duration", sum(map(bool, it.seconds))))


def _dropped_rates(rows: Sequence[Row], steps: Steps, rates: list[float]) -> Iterator[str]:
    """A repeated row loses nothing, and nor does the corner of a staircase."""
    dropped = [
        rows[at].line
        for at, seconds in enumerate(steps.seconds)
        if not seconds and rates[max(at - 1, 0) : at + 2].count(rates[at]) == 1
        if steps.marks == "start" or (steps.marks == "end" and at)
    ]
    if dropped:
        yield (
            f"rows share a time but not a rate, so {len(dropped):,} of them were left out, the "
            f"first on line {dropped[0]}; give each row a time of its own"
        )


def _amounts(
    rows: Sequence[Row], name: str, values: list[float], clocks: list[str], options: TraceOptions
) -> tuple[Steps, list[float]]:
    """For a column of bytes or bits: each row's own, or a running total."""
    growth = [b - a for a, b in pairwise(values)]
    rising = min(growth, default=-1) >= 0
    said = {*units.words(options.rate_unit or name)} & {"total", "cumulative", "cum", "counter"}
    if said and (rising or options.rate_unit):
        if not rising:
            raise InputError(
                f"{rows[0].path}: {name!r} cannot be a running total, because its values fall"
            )
        steps = _steps(rows, clocks, options, "end")
        reading = f"a running total; {steps.reading}"
        return steps._replace(seconds=steps.seconds[1:], reading=reading), growth
    if rising and not options.rate_unit and sum(map(bool, growth)) > max(3, len(growth) / 2):
        raise InputError(
            f"{rows[0].path}: {name!r} never falls, so it could be a running total; state "
            f"{option('rate_unit')} as 'total bytes' if it is, or as 'bytes' if it is not"
        )
    steps = _steps(rows, clocks, options, "end")
    if steps.marks == "end" and not steps.seconds[0] and values[0]:  # nothing arrives by time 0
        steps = _steps(rows, clocks, options, "start")
    lasting = [it for it in steps.seconds if it] or [0]
    unmarked = not options.time_marks and not any(map(header.marks_of, clocks))
    if unmarked and max(lasting) > 1.1 * min(lasting):
        which = "since the row before" if steps.marks == "end" else "until the next row"
        steps.cautions.append(
            f"{name!r} was assumed to count what arrives {which}; "
            f"if it does not, state {option('time_marks')}"
        )
    return steps, values


def _latency_column(names: list[str], cautions: list[str]) -> dict[str, int]:
    delays = [it for it in names if header.DELAYS & {*units.words(it)}]
    usable = [it for it in delays if "latency" in units.words(it) and units.time_unit(it)]
    if len(usable) == 1:
        return {usable[0]: names.index(usable[0])}
    if delays:
        cautions.append(
            f"no latency was taken from {name_some([repr(it) for it in delays])}; "
            "to have it delay requests, name one column latency_ms"
        )
    return {}


def _mean_latency(rows: Sequence[Row], column: str, seconds: list[float]) -> float:
    """Over the time in which it was measured: a ping that was lost leaves no number."""
    unit = units.time_unit(column) or 1
    measured = [
        (row.number(column, MAX_LATENCY_SECONDS / unit) * unit, length)
        for row, length in zip(rows[len(rows) - len(seconds) :], seconds, strict=True)
        if length and re.match(r"[\d.,+]", row.cells[column])
    ]
    return sum(mul(*it) for it in measured) / sum(it[1] for it in measured) if measured else 0


TABLE = Format("csv", "a table of times and rates", _match, read_table_trace)
