"""Read Pensieve's traces: seconds and Mb/s, without a header."""

import re
from operator import sub

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.columns import column_names, count_columns, plain_columns, read_columns
from femtostream.formats.format import Format, Match
from femtostream.formats.rate_table import MAX_MBPS
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces import units
from femtostream.formats.traces.clock import forward_gaps
from femtostream.formats.traces.periods import MAX_ROWS, TraceOptions, make_trace, option
from femtostream.formats.traces.plausibility import checked, gap_doubts
from femtostream.formats.traces.table import has_words, read_table_trace, table_of

_MAX_TIME = 1e14
_OTHER_TIME = re.compile(
    r"(?i)(?<![a-z])([mun\u00b5]s|msecs?|(milli|micro)seconds|\(min(utes)?\))(?![a-z])"
    r"|^\W*min(utes)? "
)


def _match(file: InputFile) -> Match:
    if file.top[0] in "<{" or count_columns(file.top) != 2:
        return Match.NO
    if has_words(file):
        table = table_of(file)
        names = {it.lower() for it in table.layout.names} if table else set()
        if column_names(file.top) or names == {"x", "y"}:
            return Match.NO
    return Match.POSSIBLE


def _read(file: InputFile, options: TraceOptions) -> Trace:
    return read_two_columns(file, options, "Pensieve", ("seconds", "Mb/s"))


def read_two_columns(
    file: InputFile, options: TraceOptions, name: str, usual_units: tuple[str, str]
) -> Trace:
    """As Pensieve reads it: a line's rate holds up to its time, so the first rate is not used."""
    path = file.path
    time_text, rate_text = options.time_unit or usual_units[0], options.rate_unit or usual_units[1]
    if options.time_column not in (None, "1") or options.rate_column not in (None, "2"):
        return read_table_trace(file, options)
    seconds, rate = units.stated_time_unit(path, time_text), units.stated_rate_unit(path, rate_text)
    if has_words(file):
        _refuse_other_units(file, options, name, usual_units)
    if options.time_marks or not rate.per_second:
        return read_table_trace(
            file, TraceOptions("1", "2", time_text, rate_text, options.time_marks)
        )
    gaps, rates = _gaps_and_rates(file, time_text, rate_text, MAX_MBPS * 1e6 / rate.bits)
    steps = [it * seconds for it in gaps]
    bits = [step * it * rate.bits for step, it in zip(steps, rates, strict=True)]
    trace = make_trace(
        path, f"{name} ({time_text} and {rate.text})", steps, bits, gap_doubts(steps)
    )
    return checked(
        trace,
        time_assumed=not options.time_unit and seconds == 1,
        rate_assumed=not options.rate_unit and rate.bits == 1e6,
    )


def _gaps_and_rates(
    file: InputFile, time: str, rate: str, most: float
) -> tuple[list[float], list[float]]:
    if columns := plain_columns(file.text, 2, MAX_ROWS):
        times, rates = columns
        gaps = list(map(sub, times[1:], times))
        in_range = times[-1] <= _MAX_TIME and max(rates) <= most
        if gaps and in_range and min(times[0], *gaps, *rates) >= 0:
            return gaps, rates[1:]
    rows, times, rates = [], [], []
    for row in read_columns(file, (time, rate), MAX_ROWS):
        rows.append(row)
        times.append(row.number(time, _MAX_TIME))
        rates.append(row.number(rate, most))
    if len(rows) == 1:
        raise rows[0].error(
            "a trace with only one row has no length; add another with a later time"
        )
    return forward_gaps(rows, times), rates[1:]


def _refuse_other_units(
    file: InputFile, options: TraceOptions, name: str, usual_units: tuple[str, str]
) -> None:
    """A title or a comment may say that the columns are not in the usual units."""
    for line in file.top[:2000].split("\n"):
        rate = units.rate_unit(line)
        # An amount such as `2 MB` more likely tells of the file that was downloaded.
        is_rate = rate and (rate.per_second or rate.text in ("kb", "Gb"))
        other_rate = rate and is_rate and not usual_units[1].startswith(rate.text)
        other_time = usual_units[0] == "seconds" and _OTHER_TIME.search(line)
        if (other_rate and not options.rate_unit) or (other_time and not options.time_unit):
            raise InputError(
                f"{file.path}: {line[:60]!r} does not name {name}'s {' and '.join(usual_units)}; "
                f"give the file a header such as time_ms,kbps, or state {option('time_unit')} "
                f"and {option('rate_unit')}"
            )


PENSIEVE = Format("pensieve", "a Pensieve trace", _match, _read)
