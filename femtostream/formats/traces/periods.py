"""What all trace formats share: a user's options, and a trace made of periods at a steady rate."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import accumulate
from pathlib import Path
from typing import Literal

from femtostream.emulator.world import Trace
from femtostream.errors import InputError
from femtostream.formats.format import Facts

MAX_TRACE_MEGABYTES = 50
MAX_ROWS = 5_000_000
MAX_FILES = 10_000
MAX_SECONDS = 1e7
MAX_LATENCY_SECONDS = 60

Marks = Literal["start", "end", "duration"]


@dataclass(frozen=True)
class TraceOptions:
    """What a user has stated about a trace. None is for the reader to find out."""

    time_column: str | None = None
    """A name in the header, or a number from 1."""
    rate_column: str | None = None
    time_unit: str | None = None
    rate_unit: str | None = None
    time_marks: Marks | None = None
    """Whether a row's rate holds from its time on, until its time, or for that long."""

    def allow(self, path: Path, title: str, *usable: str) -> None:
        """Refuse what is stated and not `usable`, so that nothing is ignored."""
        for key, value in vars(self).items():
            if value is not None and key not in usable:
                raise InputError(
                    f"{path}: is read as {title}, which has no use for {option(key)}; leave that "
                    f"out, or state {option('format')} as csv if the file is a table"
                )


def option(key: str) -> str:
    """A scenario's key with its flag, for a message that both a run and `inspect` may show."""
    return f"{key} (--{key.replace('_', '-')})"


def as_settings(message: str) -> str:
    """With each `option` as `evaluate` takes it, which has no flag for them."""
    for key in (*(it.name for it in fields(TraceOptions)), "format"):
        message = message.replace(option(key), f"{key} (--set channel.{key}=...)")
    return message


def is_aside(name: str) -> bool:
    """Whether a file in a folder of traces is hidden, or a note."""
    return bool(re.fullmatch(r"[.~].*|readme.*|licen[cs]e.*|thumbs\.db|desktop\.ini", name.lower()))


def trace_files(path: Path) -> list[Path]:
    """A file, or the files in a folder by name, without hidden ones and notes."""
    if not path.is_dir():
        return [path]
    files = [it for it in path.iterdir() if it.is_file() and not is_aside(it.name)]
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(
            f"{path}: holds {len(files):,} traces, but a folder must hold 1 to {MAX_FILES:,}"
        )
    return sorted(files)


def make_trace(
    path: Path,
    reading: str,
    seconds: Sequence[float],
    bits: Sequence[float],
    cautions: Iterable[str] = (),
    latency_seconds: float = 0,
) -> Trace:
    """From each period's length and bits. `reading` names the format and its units."""
    times, totals = [0.0, *accumulate(seconds)], [0.0, *accumulate(bits)]
    if not 0.001 <= times[-1] <= MAX_SECONDS:
        raise InputError(
            f"{path}: read as {reading}, it lasts {times[-1]:g} s, but a trace must last 0.001 to "
            f"{MAX_SECONDS:g} s"
        )
    if totals[-1] < 1:
        raise InputError(f"{path}: the trace carries nothing: all its rates are 0")
    if len(set(times)) < len(times):  # a period of no length gives its bits to a neighbour
        by_time = dict(zip(times, totals, strict=True)) | {0.0: 0.0}
        times, totals = list(by_time), list(by_time.values())
    return Trace(reading, tuple(times), tuple(totals), latency_seconds, tuple(cautions))


def describe_trace(trace: Trace) -> Facts:
    whole = [
        trace.bits_by(it + 1) - trace.bits_by(it)
        for it in range(min(int(trace.seconds[-1]), 100_000))
    ]
    yield "format", f"link trace: {trace.format}"
    yield "duration", f"{trace.seconds[-1]:,.3f} s, then it repeats"
    yield "mean rate", f"{trace.mean_mbps:,.3f} Mb/s"
    if trace.latency_seconds:
        yield "mean latency", f"{1000 * trace.latency_seconds:,.0f} ms"
    if whole:
        yield "in one second", f"{min(whole) / 1e6:,.3f} to {max(whole) / 1e6:,.3f} Mb/s"
