"""Work out from a table's times how long each of its rows lasts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import sub
from typing import NamedTuple

from femtostream.errors import InputError
from femtostream.formats.cells import Row
from femtostream.formats.traces.dates import date_seconds, is_date
from femtostream.formats.traces.header import INTERVAL, marks_of
from femtostream.formats.traces.periods import Marks, option
from femtostream.formats.traces.plausibility import gap_doubts
from femtostream.formats.traces.units import time_text, time_unit, words

_RANGE = re.compile(r"([\d.,]+) *[-\u2013] *([\d.,]+) *(s|sec)?", re.ASCII)
_UNIX_SECONDS = (9e8, 4e9)


class Steps(NamedTuple):
    seconds: list[float]
    """How long each row lasts."""
    marks: Marks
    reading: str
    cautions: list[str]


class _Times(NamedTuple):
    values: list[float]
    unit_seconds: float
    unit: str
    from_zero: bool = True
    """Whether the clock may have started with the trace, which the calendar did not."""


def row_steps(
    rows: Sequence[Row], column: str, unit: float | None, stated: Marks | None, usual: Marks
) -> Steps:
    """`usual` is what the times mark if neither the user nor the column's name says."""
    if _RANGE.fullmatch(rows[0].cells[column]):
        if stated:
            raise rows[0].error(f"{column} holds ranges, so leave out {option('time_marks')}")
        return _range_steps(rows, column, unit)
    marks = stated or marks_of(column) or usual
    times = _times(rows, column, unit, lasting=marks == "duration")
    values, cautions = times.values, list[str]()
    if marks == "duration" and not stated and INTERVAL & {*words(column)} and _rises(values):
        if values[0]:
            raise InputError(
                f"{rows[0].path}: {column!r} rises like a clock, so it is ambiguous: it could be "
                f"each row's length or its place in time; state {option('time_marks')} as start, "
                "end or duration"
            )
        marks = "start"  # no row lasts 0 s
    if marks == "duration":
        lengths = values
    else:
        gaps = forward_gaps(rows, values)
        lasting = [it for it in gaps if it]
        if marks == "end" and times.from_zero and values[0] <= 10 * max(lasting or values):
            lengths = [values[0], *gaps]
        elif not lasting:
            raise rows[-1].error(
                f"a trace with only one {'time' if gaps else 'row'} has no length; add another "
                "with a later time"
            )
        else:
            lengths = [lasting[0], *gaps] if marks == "end" else [*gaps, lasting[-1]]
        cautions += gap_doubts([it * times.unit_seconds for it in gaps])
    what = "durations" if marks == "duration" else f"{marks} times"
    seconds = [it * times.unit_seconds for it in lengths]
    return Steps(seconds, marks, f"{what} {column!r} {times.unit}", cautions)


def span_steps(rows: Sequence[Row], start: str, end: str, unit: float | None) -> Steps:
    """For rows that have both a start and an end."""
    if is_date(rows[0].cells[start]):  # both must count from the same moment
        both = [replace(it, cells={start: it.cells[name]}) for it in rows for name in (start, end)]
        times = _times(both, start, unit)
        starts, ends = times.values[::2], times.values[1::2]
    else:
        times, last = _times(rows, start, unit), _times(rows, end, unit)
        starts = times.values
        ends = [it * (last.unit_seconds / times.unit_seconds) for it in last.values]
    lengths = [*forward_gaps(rows, starts), ends[-1] - starts[-1]]
    unmeasured = 0.0
    for row, length, own in zip(rows, lengths, map(sub, ends, starts), strict=True):
        if own < 0 or own > 1.05 * length + 1e-9:
            raise row.error(
                f"ends {'before it starts' if own < 0 else 'after the next row starts'}"
            )
        unmeasured += length - own
    cautions = []
    if unmeasured > 0.02 * sum(lengths):
        cautions.append(
            f"{unmeasured * times.unit_seconds:,.3g} s lie between one row's end and the next "
            "one's start, and the earlier rate was held there; add rows for the time between"
        )
    seconds = [it * times.unit_seconds for it in lengths]
    return Steps(seconds, "duration", f"times {start!r} to {end!r} {times.unit}", cautions)


def forward_gaps(rows: Sequence[Row], times: Sequence[float]) -> list[float]:
    gaps = list(map(sub, times[1:], times))
    if min(gaps, default=0) < 0:
        at = next(number for number, it in enumerate(gaps) if it < 0)
        raise rows[at + 1].error(
            f"time runs backwards, from {times[at]:.15g} to {times[at + 1]:.15g}"
        )
    return gaps


def _rises(values: list[float]) -> bool:
    return 3 * sum(b > a for a, b in pairwise(values)) > 2 * (len(values) - 1)


def _range_steps(rows: Sequence[Row], column: str, unit: float | None) -> Steps:
    """Cells such as iperf's `0.00-1.00`."""
    split = []
    for row in rows:
        if not (found := _RANGE.fullmatch(row.cells[column])):
            raise row.error(f"{column} is {row.cells[column][:40]!r}, not a range such as 0.0-1.0")
        split.append(replace(row, cells={"its start": found[1], "its end": found[2]}))
        unit = unit or time_unit(column) or (1 if found[3] else None)
    if unit is None:
        raise _no_unit(rows[0], column)
    steps = span_steps(split, "its start", "its end", unit)
    return steps._replace(reading=f"ranges {column!r} in {time_text(unit)}")


def _times(rows: Sequence[Row], column: str, unit: float | None, lasting: bool = False) -> _Times:
    if is_date(rows[0].cells[column]):
        if unit or lasting:
            unusable = option("time_unit") if unit else "durations"
            raise rows[0].error(f"{column} holds dates or times of day, which rules out {unusable}")
        return _Times(date_seconds(rows, column), 1, "as dates", from_zero=False)
    unit = unit or time_unit(column)
    most, large = 1e10 if lasting else 1e19, unit is not None and unit < 1
    values = [it.number(column, most, large=large) for it in rows]
    if unit:
        return _Times(values, unit, f"in {time_text(unit)}")
    for unit in () if lasting else (1, 1e-3, 1e-6, 1e-9):
        if _UNIX_SECONDS[0] < values[0] * unit < _UNIX_SECONDS[1]:
            return _Times(values, unit, f"in {time_text(unit)} since 1970", from_zero=False)
    raise _no_unit(rows[0], column)


def _no_unit(row: Row, column: str) -> InputError:
    return InputError(
        f"{row.path}: the unit of {column!r} is not given; name the columns with their units, as "
        f"in seconds,mbps, or state {option('time_unit')}"
    )
