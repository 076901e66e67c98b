"""Read Sabre's networks: a JSON list of periods, each with its length, rate and latency."""

import re
from operator import mul
from typing import Annotated, Any

import msgspec

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.format import Format, Match
from femtostream.formats.jsonfile import as_number, member
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.periods import MAX_LATENCY_SECONDS, TraceOptions, make_trace
from femtostream.formats.traces.plausibility import checked

_MAX_MS, _MAX_KBPS, _MAX_LATENCY_MS = 1e10, 1e9, 1000 * MAX_LATENCY_SECONDS


class _Period(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    duration_ms: Annotated[float, msgspec.Meta(ge=0, le=_MAX_MS)]
    bandwidth_kbps: Annotated[float, msgspec.Meta(ge=0, le=_MAX_KBPS)]
    latency_ms: Annotated[float, msgspec.Meta(ge=0, le=_MAX_LATENCY_MS)]


def _match(file: InputFile) -> Match:
    if re.search(r'(?i)"\s*bandwidth_kbps\s*"\s*:', file.top[:5000]):
        return Match.SURE
    is_list = re.match(r'(?is)\[\s*\]|\[\s*\{.{0,1000}"(duration|bandwidth|latency)', file.top)
    return Match.POSSIBLE if is_list else Match.NO


def _read(file: InputFile, options: TraceOptions) -> Trace:
    options.allow(file.path, SABRE.title)
    ms, kbps, latencies_ms = _plain_columns(file.text) or _columns(file)
    trace = make_trace(
        file.path,
        "Sabre network (ms and kb/s)",
        [it / 1000 for it in ms],
        list(map(mul, ms, kbps)),
        latency_seconds=sum(map(mul, latencies_ms, ms)) / (sum(ms) or 1) / 1000,
    )
    return checked(trace, remedy="Sabre's files must be in ms and kb/s")


def _plain_columns(text: str) -> tuple[list[float], list[float], list[float]] | None:
    """The quick way, for a file just as Sabre has them."""
    try:
        periods = msgspec.json.decode(text, type=list[_Period])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    if not periods or text.count(":") != 3 * len(periods):  # a key stands twice
        return None
    return (
        [it.duration_ms for it in periods],
        [it.bandwidth_kbps for it in periods],
        [it.latency_ms for it in periods],
    )


def _columns(file: InputFile) -> tuple[list[float], list[float], list[float]]:
    if not isinstance(file.json, list):
        raise InputError(f"{file.path}: is not a JSON list of periods, as a Sabre network is")
    return (
        _numbers(file, "duration_ms", _MAX_MS),
        _numbers(file, "bandwidth_kbps", _MAX_KBPS),
        _numbers(file, "latency_ms", _MAX_LATENCY_MS, default=0),
    )


def _numbers(file: InputFile, key: str, most: float, default: float | None = None) -> list[float]:
    values: list[Any] = [it.get(key, default) if isinstance(it, dict) else None for it in file.json]
    for period, value in enumerate(values):
        if type(value) not in (int, float) or not 0 <= value <= most:
            place = f"{file.path}, period {period}"
            entry = member(place, file.json[period], key)
            values[period] = as_number(f"{place}: {key}", entry, 0, most)
    return values


SABRE: Format[TraceOptions, Trace] = Format("sabre", "a Sabre network", _match, _read)
