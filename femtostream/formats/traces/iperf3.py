"""Read what iperf3 reports: with `--json`, with `--json-stream`, or as plain text."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.format import Format, Match
from femtostream.formats.jsonfile import as_number, member
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.periods import MAX_SECONDS, TraceOptions, make_trace, option

UNIT = r"[KMGT]?(?:bits|Bytes)/sec"
_NUMBER = r"\d{1,15}(?:\.\d+)?"
_STREAM = r"\[ *(?P<stream>\d+|SUM)\](?:\[(?P<role>[TR]X-[CS])\])? +(?=[\d.]+ *-)"
_LINE = re.compile(
    rf"{_STREAM}(?P<start>{_NUMBER}) *- *(?P<end>{_NUMBER}) +sec +{_NUMBER} +\w?Bytes +"
    rf"(?P<rate>{_NUMBER}) +(?P<unit>{UNIT})",
    re.ASCII,
)
_DIRECTIONS = {"sum": "forward", "sum_bidir_reverse": "reverse"}


@dataclass
class _Report:
    periods: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """The seconds and bits of each interval, by direction."""
    udp_senders: set[str] = field(default_factory=set)
    """The directions in which UDP was measured where it was sent."""
    tests: int = 0
    error: str = ""


def unit_bits(unit: str) -> float:
    """iperf counts bits in thousands, and bytes in 1,024s."""
    power = "BKMGT".index(unit[0].upper())
    return 8 * 1024.0**power if "bytes" in unit.lower() else 1000.0**power


def _is_json(file: InputFile) -> bool:
    marks = r'"(test_start|bits_per_second|intervals)"\s*:|"event"\s*:\s*"(start|error)"'
    return "{" in file.top[:1000] and bool(re.search(marks, file.top, re.IGNORECASE))


def _match(file: InputFile) -> Match:
    is_text = "/sec" in file.top and _LINE.search(file.top)
    return Match.SURE if is_text or _is_json(file) or file.top.startswith("iperf3: ") else Match.NO


def _read(file: InputFile, options: TraceOptions) -> Trace:
    path = file.path
    options.allow(path, IPERF3.title, "rate_column")
    report = _json_report(file) if _is_json(file) else _text_report(file)
    if not report.periods:
        cause = f"the test failed: {report.error}" if report.error else "it has no intervals"
        raise InputError(f"{path}: is an iperf3 report, but {cause}")
    stated = (options.rate_column or "").lower()
    direction = _DIRECTIONS.get(stated, stated) or next(iter(report.periods))
    if len(report.periods) == 1:
        options.allow(path, "an iperf3 test in one direction")
    elif not stated or direction not in report.periods:
        raise InputError(
            f"{path}: is an iperf3 test in both directions; state {option('rate_column')} as "
            "forward (from the client) or reverse (to the client)"
        )
    cautions = []
    if report.error:
        cautions.append(f"the test ended early ({report.error}), so only its start is played")
    if report.tests > 1:
        cautions.append(
            f"it holds {report.tests} tests, which are played in turn; split the file if they are "
            "separate traces"
        )
    if direction in report.udp_senders:
        cautions.append(
            "it shows the rate at which UDP was sent and not what arrived; "
            "use the receiver's report"
        )
    seconds, bits = zip(*report.periods[direction], strict=True)
    which = f"the {direction} " if stated else "its "
    return make_trace(path, f"iperf3 ({which}intervals)", seconds, bits, cautions)


def _json_report(file: InputFile) -> _Report:
    report, count = _Report(), 0
    for test in _tests(file):
        report.error = str(test.get("error") or report.error)[:200]
        intervals = test.get("intervals", [])
        if not isinstance(intervals, list):
            raise InputError(f"{file.path}: intervals is not a list")
        report.tests += bool(intervals)
        after_omitted = set[str]()
        for interval in intervals:
            place, count = f"{file.path}, interval {count}", count + 1
            member(place, interval, "sum")
            for key in (it for it in _DIRECTIONS if it in interval):
                total, direction = interval[key], _DIRECTIONS[key]
                size = as_number(f"{place}: bytes", member(place, total, "bytes"), 0, 1e15)
                if str(total.get("omitted")).lower() == "true":
                    after_omitted.add(key)
                    continue
                # After omitted intervals the clock restarts, and `seconds` may count from before.
                length = "end" if key in after_omitted and _restarts(total) else "seconds"
                after_omitted.discard(key)
                seconds = as_number(
                    f"{place}: {length}", member(place, total, length), 0, MAX_SECONDS
                )
                report.periods.setdefault(direction, []).append((seconds, 8 * size))
                if "packets" in total and "jitter_ms" not in total:
                    report.udp_senders.add(direction)
    return report


def _restarts(total: dict[str, Any]) -> bool:
    end, seconds = total.get("end"), total.get("seconds")
    return isinstance(end, int | float) and isinstance(seconds, int | float) and end < seconds


def _tests(file: InputFile) -> list[dict[str, Any]]:
    """`--json-stream` writes a test as events, which are put together here."""
    tests: list[dict[str, Any]] = []
    streamed: dict[str, Any] = {"intervals": []}
    for it in _objects(file):
        if it.get("event") == "start":
            tests.append(streamed)
            streamed = {"intervals": []}
        elif it.get("event") == "interval":
            streamed["intervals"].append(it.get("data"))
        elif it.get("event") == "error":
            streamed["error"] = it.get("data")
        elif "event" not in it:
            tests.append(it)
    return [*tests, streamed]


def _objects(file: InputFile) -> Iterator[dict[str, Any]]:
    """Not `file.json`: iperf3 repeats keys, prints warnings, and appends to its log file."""
    decoder = json.JSONDecoder(object_pairs_hook=_members)
    end = 0
    while (start := file.text.find("{", end)) >= 0:
        try:
            found, end = decoder.raw_decode(file.text, start)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{file.path}, line {error.lineno}: not valid JSON: {error.msg}"
            ) from None
        except (RecursionError, ValueError):
            raise InputError(f"{file.path}: not valid JSON: too deep, or a huge number") from None
        yield found


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A second `sum` is the other direction of `--bidir`, and must not replace the first."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        members["sum_bidir_reverse" if key == "sum" and key in members else key.lower()] = value
    return members


def _text_report(file: InputFile) -> _Report:
    report, ends = _Report(), dict[str, float]()
    text = file.text.partition("\nServer output:")[0]
    summed = "[SUM]" in text
    for number, line in enumerate(text.split("\n"), 1):
        if failure := re.search(r"iperf3: (?:error|interrupt) - (.{1,200})", line):
            report.error = failure[1]
        if not re.search(_STREAM, line) or re.search("sender|receiver|omitted|out-of-order", line):
            continue
        if not (found := _LINE.search(line)) or float(found["end"]) < float(found["start"]):
            raise InputError(
                f"{file.path}, line {number}: {line[:60]!r} cannot be read as an iperf3 interval"
            )
        if summed and found["stream"] != "SUM":
            continue
        direction = "reverse" if found["role"] in ("RX-C", "TX-S") else "forward"
        start, end, before = float(found["start"]), float(found["end"]), ends.get(direction)
        if before is not None and start == 0 and end >= before > 0:
            continue  # a summary, which iperf 2 does not mark
        if before is not None and start > before + 0.1:
            raise InputError(
                f"{file.path}, line {number}: nothing covers {before:g} to {start:g} s"
            )
        report.tests += direction == "forward" and (before is None or start < before - 0.1)
        ends[direction] = end
        bits = (end - start) * float(found["rate"]) * unit_bits(found["unit"])
        report.periods.setdefault(direction, []).append((end - start, bits))
        if "Datagrams" in text[:5000] and " ms " not in line:
            report.udp_senders.add(direction)
    return report


IPERF3: Format[TraceOptions, Trace] = Format("iperf3", "an iperf3 report", _match, _read)
