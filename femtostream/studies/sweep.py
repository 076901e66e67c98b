"""Run policies by parameters by seeds, and pick up where an earlier attempt stopped."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from femtostream import __version__
from femtostream.engines.interruption import load_within
from femtostream.engines.watchdog import OVERDUE
from femtostream.errors import InputError, RunError
from femtostream.plugins import PolicyLike
from femtostream.results.files import LOG_FILE, REPORT_FILE, STUDY_FILE
from femtostream.results.folder import load_results, plain_name, write_files
from femtostream.results.reader import ScratchFolder
from femtostream.results.study import Study, StudyRun
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import Location, as_scenario
from femtostream.scenario.schema import Scenario
from femtostream.studies.pools import NOT_TRIED, choose_pool
from femtostream.studies.tasks import Task, perform, tasks_of
from femtostream.studies.variants import Variant, expand, seed_list

FORMAT_VERSION = 1


def sweep(
    scenario: Scenario | Location,
    policies: PolicyLike | Iterable[PolicyLike] = (),
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
    seeds: int | str | Iterable[int] = range(1, 6),
    out: Location | Literal[False] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_seconds: float = 60,
    keep_chunks: bool = False,
    overwrite: bool = False,
    report: bool = True,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Study:
    """Run each policy with each combination of the varied keys on each seed, in memory.

    Runs that `out` already holds are not run again.

    Args:
        policies: Each a name with any settings, such as `dpp,v=30`, a class or an instance.
            By default the scenario's.
        vary: Values for dotted keys. A policy is not varied in a parameter that it lacks.
        settings: Fixed values for dotted keys. They override each policy's own defaults.
        seeds: A count from 1, a text such as `101-105,9`, or the seeds themselves.
        out: By default a folder under `runs/` whose name follows from the study. With `False`,
            a temporary one, which lasts as long as the study or any of its results.
        jobs: Processes at a time; by default one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        timeout_seconds: How long a policy may take over its import or one call. Once it has
            taken longer, its remaining runs are not tried.
        keep_chunks: Keep each run's large tables too.
        overwrite: Replace the tables of another study in `out`. Its runs stay.

    Raises:
        InputError: Nothing was run.
        RunError: Some runs failed. The tables cover the others.
    """
    base, numbers = as_scenario(scenario), seed_list(seeds)
    if not numbers:
        raise InputError("--seeds: a study needs at least one")
    workers = choose_pool(jobs, scheduler)

    def planned() -> Iterator[tuple[Variant, Task]]:
        for variant in expand(base, policies, vary or {}, len(numbers), settings):
            inputs = read_inputs(variant.scenario)
            build_world(inputs.with_seed(numbers[0]))  # so that a mistake shows before any run
            for task in tasks_of(variant.label, inputs, numbers, keep_chunks, timeout_seconds):
                yield variant, task

    plan = load_within(timeout_seconds, lambda: list(planned()))
    tasks = [task for _, task in plan]

    failures, stuck = dict[str, str](), set[str]()
    scratch, out = ScratchFolder.unless_named(out)
    with workers as pool:
        folder = _claim(out, base.name, [task.name for task in tasks], overwrite)
        # Variants with the same inputs, and labels that differ only in marks, share their runs.
        untried = {task.name: task for task in tasks if not _place(folder, task).exists()}
        missing = list(untried.values())
        on_progress(done := len(tasks) - len(missing), len(tasks))
        for task, outcome in pool.map(perform, (it for it in missing if it.label not in stuck)):
            del untried[task.name]
            if isinstance(outcome, str):
                failures[task.name] = f"{task.label}, seed {task.seed}: {outcome}"
                stuck |= {task.label} if OVERDUE in outcome else set()
            else:
                _store(_place(folder, task), outcome)
            on_progress(done := done + 1, len(tasks))
    failures |= {name: f"{it.label}, seed {it.seed}: {NOT_TRIED}" for name, it in untried.items()}

    runs = [
        StudyRun(it.label, it.policy, it.varied, task.seed, load_results(_place(folder, task)))
        for it, task in plan
        if task.name not in failures
    ]
    for run in runs:
        run.results.scratch = scratch
    study = Study(base.name, folder, runs)
    errors = [failures[task.name] for task in tasks if task.name in failures]
    write_files(folder, {LOG_FILE: "".join(f"{error}\n" for error in errors).encode()})
    if runs:
        write_files(folder, study.tables())
    if runs and report and not scratch:
        from femtostream.results.report.study_page import study_page  # Matplotlib is slow to import

        write_files(folder, {REPORT_FILE: study_page(study, errors).encode()})
    if errors:
        message = f"{len(errors)} of {len(tasks)} runs failed; first {errors[0]}"
        raise RunError(message, None if scratch else folder)
    return study


def is_vacant(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _place(folder: Path, task: Task) -> Path:
    return folder / "runs" / task.name


def _store(place: Path, files: Mapping[str, bytes]) -> None:
    """A run's folder is there whole or not at all."""
    draft = place.with_name(f".{place.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    write_files(draft, files)
    draft.rename(place)


def _claim(out: Location | None, name: str, runs: list[str], overwrite: bool) -> Path:
    """A folder may be empty, or hold this study or a part of it."""
    digest = hashlib.sha256(" ".join(runs).encode()).hexdigest()[:8]
    folder = Path("runs", f"{plain_name(name)}-study-{digest}") if out is None else Path(out)
    if not is_vacant(folder):
        try:
            stored = json.loads((folder / STUDY_FILE).read_bytes())
            earlier, version = set(stored["runs"]), stored.get("femtostream_version", "0.1.0")
            # Another version's runs have other digests, and are run again beside the old ones.
            known = str if version == __version__ else _without_digest
            is_part = set(map(known, earlier)) <= set(map(known, runs))
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{folder}: is neither empty nor a study; choose another --out"
            ) from None
        if not (overwrite or is_part):
            raise InputError(f"{folder}: holds another study; choose another --out or pass --force")
        if version != __version__:
            tables = [folder / it for it in (STUDY_FILE, REPORT_FILE, "runs.csv", "summary.csv")]
            suffix = plain_name(str(version))
            kept = {
                it.with_stem(f"{it.stem}-{suffix}").name: it.read_bytes()
                for it in tables
                if it.is_file()
            }
            write_files(folder, kept)
    content = {"format_version": FORMAT_VERSION, "femtostream_version": __version__, "runs": runs}
    write_files(folder, {STUDY_FILE: json.dumps(content, indent=2).encode()})
    return folder


def _without_digest(run: str) -> str:
    return re.sub(r"-[0-9a-f]{10}(-\d+)$", r"\1", run)
