"""Read the logs of commutes in Norway (HSDPA) and Ghent (4G).

A row has the Unix time, a clock in ms, latitude, longitude, the bytes since the row before and the
ms that they took. The Unix time is in seconds in Norway, and in ms in Ghent.
"""

import re

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.format import Format, Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.header import rates
from femtostream.formats.traces.periods import TraceOptions, make_trace
from femtostream.formats.traces.table import required_table, table_of, table_rows

_COUNT = r"\d+(?:\.0+|(?:\.\d+)?e\+?\d+)?"
_DEGREES = r"(?:-?\d{1,3}[.,]\d+(?:e[+-]?\d+)?|0|NOFIX)"
_SEPARATOR = r'["\t ,;|]+'


def _format(name: str, title: str, unix_digits: int) -> Format[TraceOptions, Trace]:
    unix = rf"(?:\d{{{unix_digits}}}(?:\.\d+)?|\d\.\d+e\+?0?{unix_digits - 1})"
    cells = (unix, _COUNT, _DEGREES, _DEGREES, _COUNT, _COUNT)
    row = re.compile(rf'(?im)^[ "]*{_SEPARATOR.join(cells)}["\t ,;]*$')

    def match(file: InputFile) -> Match:
        if not row.search(file.top[:1000]) or not (table := table_of(file)):
            return Match.NO
        # A header says for itself what its columns are.
        return Match.NO if table.has_header and rates(table.layout.names) else Match.SURE

    def read(file: InputFile, options: TraceOptions) -> Trace:
        options.allow(file.path, f"a {title}")
        return _read(file, title)

    return Format(name, f"a {title}", match, read)


def _read(file: InputFile, title: str) -> Trace:
    table = required_table(file)
    if len(table.layout.names) < 6 or any(table.rows[0][6:] if table.rows else ()):
        raise InputError(f"{file.path}: has {len(table.layout.names)} columns; a {title} has 6")
    rows = table_rows(file, table, {"the Unix time": 0, "the bytes": 4, "the ms": 5})
    seconds = [it.whole("the ms", 10**10) / 1000 for it in rows]
    bits = [8.0 * it.whole("the bytes", 10**13) for it in rows]
    first, last = (it.number("the Unix time", 1e14) for it in (rows[0], rows[-1]))
    span, logged = (last - first) / (1000 if first > 1e11 else 1), sum(seconds[1:])
    cautions = []
    if span < 0:
        cautions.append(
            "its rows run backwards in time, and are played in the file's order; "
            "sort them to play the journey as it was made"
        )
    elif abs(span - logged) > 2 + 0.05 * logged:
        cautions.append(
            f"its first column spans {span:,.0f} s but its rows' durations add up to "
            f"{logged:,.0f} s, and only that time is played; check whether rows are missing"
        )
    reading = f"{title} (the bytes of column 5 in the ms of column 6)"
    return make_trace(file.path, reading, seconds, bits, cautions)


NORWAY = _format("norway", "Norway HSDPA log", unix_digits=10)
GHENT = _format("ghent", "Ghent 4G log", unix_digits=13)
