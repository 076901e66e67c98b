"""Play policies on a set of traces, and pick up where an earlier attempt stopped."""

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import fmean, median
from typing import Any, Literal

from femtostream.engines.chunkwise.conventions import conventions_named
from femtostream.engines.chunkwise.setting import Ladder
from femtostream.engines.interruption import interruptible, load_within
from femtostream.engines.watchdog import OVERDUE
from femtostream.errors import InputError, RunError, gather_cautions, name_some
from femtostream.formats.csvfile import as_safe_csv
from femtostream.formats.traces.trace_set import content_of, trace_set
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.plugins import PolicyLike
from femtostream.results.cautions import FAIR_STARTUP_SECONDS
from femtostream.results.evaluation.evaluation import MEANS_FILE, TRACES_FILE, Evaluation
from femtostream.results.evaluation.parts import Part, Parts, claim, note_plan
from femtostream.results.evaluation.tables import TraceRow
from femtostream.results.files import REPORT_FILE
from femtostream.results.folder import write_files
from femtostream.results.reader import ScratchFolder
from femtostream.scenario.loader import Location
from femtostream.studies.batches import Batch, Entrant, digest_of, play_batch
from femtostream.studies.entrants import Field, field_of
from femtostream.studies.pools import choose_pool

DEFAULT_POLICIES = ("bba", "throughput", "bola", "robust-mpc")
_MOST_IN_A_BATCH, _LEAST_BATCHES = 16, 32
_LEAST_TRACE_SHARE = 0.25


def evaluate(
    traces: Location | Iterable[Location],
    video: Location | None = None,
    policies: PolicyLike | Sequence[PolicyLike] = DEFAULT_POLICIES,
    *,
    rules: str | None = None,
    ladder: Ladder | None = None,
    chunks: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: Location | Literal[False] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_seconds: float = 60,
    overwrite: bool = False,
    report: bool = True,
    show: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Evaluation:
    """Play each policy on each trace. Sessions that `out` already holds are not played again.

    Args:
        traces: Files, patterns and folders.
        policies: Names with any settings, such as `bola,gamma_p=2`, or classes or instances.
        rules: `pensieve` or `sabre`, for that simulator's conventions.
        ladder: Each level's nominal kb/s.
        chunks: A session's length; by default the video's, or the rules'.
        settings: Values for dotted keys of `policy`, `playback`, `video` and `channel`.
        out: By default a folder under `runs/`. False leaves none.
        jobs: Processes at a time; by default one for each core. With 1, it starts no others.
        scheduler: The address of a Dask scheduler to play on instead.
        timeout_seconds: How long a policy may take over its import or one call. Once it has
            taken longer, its remaining sessions are not tried.
        overwrite: Replace whatever evaluation `out` holds, and play everything again.
        show: The trace whose session the report draws over time; by default the worst.

    Raises:
        InputError: Nothing was played, or no trace could be read.
        RunError: A policy failed on some traces. The tables cover the other sessions.
    """
    workers = choose_pool(jobs, scheduler)
    files = trace_set(traces)
    if show is not None and show not in files:
        raise InputError(f"--show: no trace is named {show!r}; there are {name_some([*files])}")
    entries = (video, policies, conventions_named(rules), ladder, chunks, settings or {})
    field = load_within(timeout_seconds, lambda: field_of(*entries))
    plan = field.plan() | {"traces": list(files)}
    scratch, out = ScratchFolder.unless_named(out)
    with ExitStack() as stack:
        play: Callable[[Iterable[Batch]], Iterable[tuple[Batch, dict[str, bytes] | str]]] = _here
        if scheduler or (jobs != 1 and (jobs is not None or len(files) > 1)):
            play = partial(stack.enter_context(workers).map, play_batch)
        folder = Path("runs", f"evaluation-{digest_of(repr(plan).encode())[:8]}")
        folder = folder if out is None else Path(out)
        parts = stack.enter_context(claim(folder, plan, overwrite))
        work = _Work(field, files, parts, timeout_seconds, on_progress)
        for batch, outcome in play(work.missing()):
            work.take(batch, outcome)
        evaluation = _conclude(field, parts.join(work.keys()), folder, work.reused)
        if chunks is None and rules is None:
            evaluation.cautions += _unreached(field, evaluation)
        parts.keep_only(set(work.keys()))
        left_out = {"unreadable": evaluation.unreadable, "failures": evaluation.failures}
        note_plan(folder, {"status": "complete", "cautions": evaluation.cautions} | left_out | plan)
        if not (evaluation.traces or evaluation.failures):
            raise InputError(next(iter(evaluation.unreadable.values())))
        if report and evaluation.traces and not scratch:
            _write_report(evaluation, field, files, show)
        if failures := evaluation.failures:
            sessions = len(failures) + len(evaluation.traces)
            message = f"{len(failures):,} of {sessions:,} sessions failed; first {failures[0]}"
            raise RunError(message, None if scratch else folder)
    weakref.finalize(evaluation, id, scratch)  # which keeps the folder as long as the evaluation
    return evaluation


def _here(batches: Iterable[Batch]) -> Iterator[tuple[Batch, dict[str, bytes] | str]]:
    return ((it, play_batch(it, interruptible)) for it in batches)


class _Work:
    """The traces in batches, which are read from disk only as their turn comes."""

    def __init__(
        self,
        field: Field,
        files: Mapping[str, Path],
        parts: Parts,
        timeout_seconds: float,
        on_progress: Callable[[int, int], None],
    ) -> None:
        self.reused = self._done = 0
        self._field, self._files, self._parts = field, files, parts
        self._on_progress = on_progress
        self._digests: list[str] = []
        self._timeout_seconds = timeout_seconds
        self._stuck = frozenset[str]()

    def keys(self) -> Iterator[str]:
        return (_key(it, digest) for it in self._field.entrants for digest in self._digests)

    def missing(self) -> Iterator[Batch]:
        size = min(-(-len(self._files) // _LEAST_BATCHES), _MOST_IN_A_BATCH)
        waiting, reading = iter(self._files.items()), self._field.reading
        while files := [(name, path, content_of(path)) for name, path in islice(waiting, size)]:
            texts = (it for name, _, content in files for it in (name, content))
            contents = (it.encode() if isinstance(it, str) else it for it in texts)
            self._digests.append(digest := digest_of(repr(reading).encode(), *contents))
            entrants = {}
            for it in self._field.entrants:
                if (part := self._parts.load(_key(it, digest))) is None or part.failures:
                    entrants[_key(it, digest)] = it
                else:
                    self.reused += len(part.rows)
            self._advance(len(files) * (len(self._field.entrants) - len(entrants)))
            if entrants:
                yield Batch(entrants, files, reading, self._timeout_seconds, self._stuck)

    def take(self, batch: Batch, outcome: dict[str, bytes] | str) -> None:
        if isinstance(outcome, str):
            raise RunError(f"{name_some([it[0] for it in batch.files])}: {outcome}")
        for key, content in outcome.items():
            self._parts.store(key, content)
            if OVERDUE.encode() in content:
                self._stuck |= {batch.entrants[key].label}
        self._advance(len(batch.files) * len(outcome))

    def _advance(self, sessions: int) -> None:
        self._done += sessions
        self._on_progress(self._done, len(self._files) * len(self._field.entrants))


def _key(entrant: Entrant, batch_digest: str) -> str:
    return f"{entrant.digest}-{batch_digest}"


def _conclude(field: Field, whole: Part, folder: Path, reused: int) -> Evaluation:
    notes = {f"the trace {name}": it for name, it in whole.cautions.items()}
    evaluation = Evaluation(
        folder,
        field.conventions.name,
        QUALITY_LABELS[field.quality],
        [it.label for it in field.entrants],
        whole.rows,
        whole.unreadable,
        whole.failures,
        [*field.cautions, *gather_cautions(notes)],
        reused,
    )
    evaluation.cautions += _bought_qoe(evaluation)
    tables: dict[str, Iterable[Sequence[object]]] = {
        TRACES_FILE: [TraceRow._fields, *whole.rows],
        MEANS_FILE: evaluation.means_table(),
    }
    write_files(folder, {name: as_safe_csv(rows) for name, rows in tables.items()})
    return evaluation


def _bought_qoe(evaluation: Evaluation) -> Iterator[str]:
    for policy in evaluation.policies:
        waited = fmean(evaluation.values(policy, "startup_seconds").values() or [0])
        if waited > FAIR_STARTUP_SECONDS:
            yield f"{policy} waits {waited:,.0f} s on average to start, which QoE does not count"
        if skipped := sum(evaluation.values(policy, "skipped").values()):
            yield f"{policy} skipped {skipped:,} chunks, which its means leave out"


def _unreached(field: Field, evaluation: Evaluation) -> Iterator[str]:
    setting = field.settings[0]
    seconds = setting.timeline.slots(0, setting.chunks) * setting.setup.slot_seconds
    usual = median([it.trace_seconds for it in evaluation.traces] or [0])
    if seconds < _LEAST_TRACE_SHARE * usual:
        yield (
            f"most of each trace is never reached: the video lasts {seconds:,.0f} s, and the "
            f"median trace {usual:,.0f} s; --chunks repeats the video to make sessions longer"
        )


def _write_report(
    evaluation: Evaluation, field: Field, files: Mapping[str, Path], show: str | None
) -> None:
    from femtostream.results.report import evaluation_page as pages  # Matplotlib is slow to import

    played = pages.worst_traces(evaluation)
    name = show if show in played else played[0]
    lead = f"{len(played):,} trace{'s' * (len(played) != 1)}; {field.description}."
    html = pages.evaluation_page(evaluation, lead, name, field.reading.trace(files[name], None))
    write_files(evaluation.folder, {REPORT_FILE: html.encode(errors="backslashreplace")})
