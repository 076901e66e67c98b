"""Policies on some traces, as bytes in and bytes out, so that a worker needs no shared disk."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msgspec

from femtostream import __version__
from femtostream.broker.bus import ParticipantError
from femtostream.broker.protocol.topics import CONTROLLER, EMULATOR
from femtostream.emulator.world import MAX_SLOTS, Trace
from femtostream.engines.chunkwise.driver import Driver
from femtostream.engines.chunkwise.links import TooSlowError
from femtostream.engines.chunkwise.setting import HELPER, USER, Setting
from femtostream.engines.watchdog import OverdueError, watched
from femtostream.errors import InputError
from femtostream.formats.detection import read_trace
from femtostream.formats.textfile import InputFile
from femtostream.formats.traces.periods import MAX_TRACE_MEGABYTES, TraceOptions, as_settings
from femtostream.plugins import split_file_name
from femtostream.results.evaluation.parts import Part
from femtostream.results.evaluation.scores import chunk_lines, trace_row
from femtostream.results.folder import plain_name
from femtostream.studies.pools import NOT_TRIED


class Entrant(NamedTuple):
    """A policy with its setting."""

    label: str
    digest: str
    """It changes with anything that could change a result, apart from the trace."""
    setting: bytes
    code: tuple[tuple[str, bytes], ...]
    """The files of its classes, for a worker that lacks them."""

    @classmethod
    def of(cls, label: str, setting: Setting) -> "Entrant":
        files = [it[0] for _, name in setting.world.code if (it := split_file_name(name))]
        code = tuple((it, Path(it).read_bytes()) for it in files)
        facts = (__version__, label, setting.conventions, setting.latency_seconds, setting.chunks)
        rules = (setting.setup, setting.world.helpers[0].setup, [it for _, it in code])
        return cls(label, digest_of(repr((facts, rules)).encode()), pickle.dumps(setting), code)


class Reading(NamedTuple):
    """How the traces are to be read."""

    options: TraceOptions
    format: str
    scale: float

    def trace(self, path: Path, content: bytes | None) -> Trace:
        file = InputFile(path, MAX_TRACE_MEGABYTES, content)
        try:
            trace = read_trace(file, self.options, self.format)
        except InputError as error:
            raise InputError(as_settings(str(error))) from None
        if self.scale == 1:
            return trace
        return replace(trace, bits=tuple(it * self.scale for it in trace.bits))


@dataclass(frozen=True)
class Batch:
    entrants: dict[str, Entrant]
    """By the key of the part that each makes."""
    files: Sequence[tuple[str, Path, bytes | str]]
    """Each trace's name and path, with its content or why that cannot be had."""
    reading: Reading
    timeout_seconds: float
    stuck: frozenset[str]
    """The labels of the entrants that have run out of time, and so are not played."""
    version: str = __version__


def digest_of(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(it).digest() for it in contents)).hexdigest()[:16]


def play_batch(
    batch: Batch, watch: Callable[[Callable[[], None], float], None] = watched
) -> dict[str, bytes] | str:
    """The encoded parts by their keys, or why there are none."""
    if batch.version != __version__:
        return (
            f"the worker has femtostream {__version__}, not {batch.version}; install the same "
            "version on every worker"
        )
    parts = {key: Part() for key in batch.entrants}
    lines: dict[str, list[str]] = {key: [] for key in parts}
    sessions = ((name, trace, key) for name, trace in _traces(batch) for key in parts)
    stuck, latest = set(batch.stuck), ("", "")

    def play_the_rest() -> None:  # under one watchdog, whose start takes as long as a session
        nonlocal latest
        for name, trace, key in sessions:
            entrant, latest = batch.entrants[key], (name, key)
            if isinstance(trace, str):
                parts[key].unreadable[name] = trace
            elif entrant.label in stuck:
                parts[key].failures.append(f"{entrant.label} on {name}: {NOT_TRIED}")
            else:
                lines[key].append(_play(entrant, name, trace, parts[key]))

    while True:
        try:
            watch(play_the_rest, batch.timeout_seconds)
            break
        except OverdueError as error:
            name, key = latest
            stuck.add(label := batch.entrants[key].label)
            parts[key].failures.append(f"{label} on {name}: {_cause(error, name)}")
    for key, part in parts.items():
        part.lines = "".join(lines[key]).encode()
    return {key: msgspec.msgpack.encode(it) for key, it in parts.items()}


def _traces(batch: Batch) -> Iterator[tuple[str, Trace | str]]:
    for name, path, content in batch.files:
        try:
            yield name, content if isinstance(content, str) else batch.reading.trace(path, content)
        except InputError as error:
            yield name, str(error).encode(errors="backslashreplace").decode()


def _play(entrant: Entrant, name: str, trace: Trace, part: Part) -> str:
    """Adds to the part, and returns the lines of the chunks."""
    driver, weights, first, _ = _driver(entrant)
    part.cautions |= {name: tuple(map(as_settings, trace.cautions))} if trace.cautions else {}
    try:
        played = driver.play(trace, _user(name))
    except ParticipantError as error:
        cause = _cause(error, name)
    except TooSlowError:
        cause = (
            "the trace is so slow that the session would last longer than the limit of "
            f"{MAX_SLOTS:,} slots"
        )
    else:
        if played.downloads:
            part.rows.append(trace_row(entrant.label, name, trace, played, weights, first))
            return chunk_lines(entrant.label, name, played)
        cause = "every chunk was skipped"
    part.failures.append(f"{entrant.label} on {name}: {cause}")
    return ""


def _user(trace_name: str) -> str:
    user = plain_name(trace_name).lstrip("_")
    return USER if user.lower() in ("", HELPER, EMULATOR, CONTROLLER) else user


def _cause(error: ParticipantError, trace_name: str) -> str:
    return str(error).removeprefix(f"user {_user(trace_name)} ")


@lru_cache(maxsize=64)
def _driver(entrant: Entrant) -> tuple[Driver, list[float], int, object]:
    """With each chunk's weight, the first that is scored, and what keeps copied code on disk."""
    setting: Setting = pickle.loads(entrant.setting)
    scratch, code = None, setting.world.code
    for file, content in entrant.code:
        with suppress(OSError):
            if Path(file).read_bytes() == content:
                continue
        scratch = scratch or TemporaryDirectory(prefix="femtostream-")
        (copy := Path(scratch.name, f"{digest_of(content)}.py")).write_bytes(content)
        code = tuple((kind, name.replace(f"{file}:", f"{copy}:")) for kind, name in code)
    setting = replace(setting, world=replace(setting.world, code=code))
    weights = [it[-1] for it in setting.course]
    return Driver(setting), weights, int(not setting.conventions.scores_first_chunk), scratch
