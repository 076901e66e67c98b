"""Read Mahimahi's traces: a line for each millisecond in which a packet can pass."""

from collections import Counter
from dataclasses import replace

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.columns import count_columns, read_columns
from femtostream.formats.format import Format, Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.header import clocks
from femtostream.formats.traces.periods import MAX_ROWS, TraceOptions, make_trace, option
from femtostream.formats.traces.plausibility import rate_doubts
from femtostream.formats.traces.table import has_words, read_table_trace, table_of
from femtostream.formats.traces.units import rate_unit, time_unit

_PACKET_BITS = 1500 * 8
_MAX_MS = 10**10
_IF_RATES = (
    f"if its lines are rates instead, state {option('time_column')} as none and give the time and "
    "rate units"
)


def _match(file: InputFile) -> Match:
    if file.top[0] in "<{[" or count_columns(file.top) != 1:
        return Match.NO
    table = table_of(file) if has_words(file) else None
    names = table.layout.names if table else []
    has_rates = any(it and it.per_second for it in map(rate_unit, names))
    other_times = any(time_unit(names[it]) not in (None, 1e-3) for it in clocks(names))
    return Match.NO if has_rates or other_times else Match.POSSIBLE


def _read(file: InputFile, options: TraceOptions) -> Trace:
    """A chance at n ms falls in the millisecond that ends then, or for n = 0 in the first."""
    if (options.time_column or "").lower() == "none":
        return read_table_trace(file, options)
    options.allow(file.path, MAHIMAHI.title)
    times = _plain_times(file.text) or _times(file)
    chances = Counter(times if times and times[-1] else ())
    if at_zero := chances.pop(0, 0):
        chances = Counter({1: at_zero}) + chances
    seconds: list[float] = []
    bits: list[float] = []
    before = 0
    for now, count in chances.items():
        if now - 1 > before:
            seconds.append((now - 1 - before) / 1000)
            bits.append(0.0)
        seconds.append(0.001)
        bits.append(float(count * _PACKET_BITS))
        before = now
    trace = make_trace(file.path, "Mahimahi (a 1,500-byte packet at each ms named)", seconds, bits)
    cautions = [f"{it} for a Mahimahi trace; {_IF_RATES}" for it in rate_doubts(trace)]
    if len(times) > 1 and times[0] > max(1000, times[-1] / 2):
        cautions.append(
            f"nothing passes in its first {times[0] / 1000:,.0f} s, since Mahimahi counts from 0; "
            "if that is not meant, subtract the first time from every line"
        )
    return replace(trace, cautions=tuple(cautions))


def _plain_times(text: str) -> list[int]:
    """Quickly, for a file with nothing wrong or unusual in it."""
    if not text.replace("\n", "").isdecimal() or not text.isascii() or text.count("\n") > MAX_ROWS:
        return []
    lines = text.split()
    times = list(map(int, lines)) if max(map(len, lines)) <= 10 else []
    return times if times == sorted(times) else []


def _times(file: InputFile) -> list[int]:
    times = [0]
    for row in read_columns(file, ("ms",), MAX_ROWS):
        try:
            now = row.whole("ms", _MAX_MS)
        except InputError as error:
            raise InputError(f"{error}, for a Mahimahi trace; {_IF_RATES}") from None
        if now < times[-1]:
            raise row.error(
                f"time runs backwards, from {times[-1]} to {now} ms, for a Mahimahi trace; "
                + _IF_RATES
            )
        times.append(now)
    return times[1:]


MAHIMAHI: Format[TraceOptions, Trace] = Format("mahimahi", "a Mahimahi trace", _match, _read)
