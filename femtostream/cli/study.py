"""`femtostream compare`, `sweep` and `reproduce`."""

import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femtostream.cli.options import ForceOption, ScenarioArgument, SetOption, load
from femtostream.cli.terminal import complain, print_table, progress_display

if TYPE_CHECKING:
    from femtostream.results.study import Study

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        "--policies",
        metavar="NAME[,KEY=VALUE]...",
        help="A policy to compare: a built-in name or file.py:Class, with any settings, as in "
        "dpp,v=30. Repeat the option or list names, as in dpp,bola. The others are compared "
        "with the first.",
    ),
]
Seeds = Annotated[
    str,
    typer.Option(
        metavar="N|LIST",
        help="The random seeds, one run for each: a count N for seeds 1 to N, or a list such as "
        "101-105,9.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder for the results; by default one under runs/. Runs that it already holds "
        "are not run again.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="How many processes work in parallel; by default one for each core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster whose scheduler has this address; by default on this "
        "machine.",
    ),
]
Timeout = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        help="Fail a policy that takes this many seconds to import, or to answer one call.",
    ),
]
KeepChunks = Annotated[
    bool,
    typer.Option(
        "--keep-chunks",
        help="Also keep each run's large tables: chunks.csv, slots.csv and positions.csv.",
    ),
]


def compare(
    scenario: ScenarioArgument,
    policies: Policies = None,
    seeds: Seeds = "5",
    settings: SetOption = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 60,
    keep_chunks: KeepChunks = False,
    force: ForceOption = False,
) -> None:
    """Compare policies on one scenario, over several random seeds.

    With a given seed, every policy meets the same link rates and viewing sessions. The default
    policies are dpp, max-sinr and airtime.

    Example: femtostream compare experiment-2 --policy dpp --policy airtime,v=30 --seeds 10
    """
    policies = policies or ["dpp", "max-sinr", "airtime"]
    sweep(
        scenario, [], policies, seeds, settings, out, jobs, scheduler, timeout, keep_chunks, force
    )


def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A scenario key and the values to try, as in policy.v=1,10,100. Repeat the "
            "option to try every combination.",
        ),
    ] = None,
    policies: Policies = None,
    seeds: Seeds = "5",
    settings: SetOption = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 60,
    keep_chunks: KeepChunks = False,
    force: ForceOption = False,
) -> None:
    """Run every combination of policies, parameter values and seeds.

    Without --policy, it uses the scenario's policy.

    Example: femtostream sweep experiment-2 --policy dpp,airtime --vary policy.v=1,10,100
    """
    from femtostream.engines.interruption import load_within
    from femtostream.scenario.overrides import parse_overrides
    from femtostream.studies import sweep as sweeps
    from femtostream.studies.variants import parse_seeds, parse_varied

    # What a policy would replace with its own defaults is set for each variant instead.
    ruled = [
        it
        for it in settings or []
        if re.match(r"(?i)\s*(seed|policy(?!\.name)|playback|scheduler)\b", it)
    ]
    others = [it for it in settings or [] if it not in ruled]
    with resumable() as on_progress:
        study = sweeps.sweep(
            load_within(timeout, partial(load, scenario, others)),
            policies or [],
            vary=parse_varied(vary or []),
            settings=parse_overrides(ruled),
            seeds=parse_seeds(seeds),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            timeout_seconds=timeout,
            keep_chunks=keep_chunks,
            overwrite=force,
            on_progress=on_progress,
        )
    _print_study(study)


def reproduce(
    seeds: Seeds = "5",
    out: Out = None,
    slots: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="End every run after N slots (time steps of 0.5 s), for a quick trial.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: ForceOption = False,
) -> None:
    """Rerun the experiments of the original paper, and check its claims.

    The paper is Bethanabhotla, Caire and Neely, "Adaptive Video Streaming for Wireless Networks
    with Multiple Users and Helpers". Its Experiment 1 has 64 helpers and 320 users, one of whom
    moves. In Experiment 2, 20 users crowd around one of 4 helpers. This takes a few minutes.

    Example: femtostream reproduce --seeds 10
    """
    from femtostream.results.files import REPORT_FILE
    from femtostream.studies import reproduction
    from femtostream.studies.variants import parse_seeds

    folder = out or reproduction.DEFAULT_FOLDER
    with resumable() as on_progress:
        claims = reproduction.reproduce(
            folder,
            seeds=parse_seeds(seeds),
            slots=slots,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=force,
            on_progress=on_progress,
        )
    for claim in claims:
        print(f"{claim.claim}: {claim.verdict}\n  paper: {claim.paper}\n  here:  {claim.here}")
    print(f"\nReport: {folder / REPORT_FILE}")


@contextmanager
def resumable(things: str = "runs") -> Iterator[Callable[[int, int], None]]:
    """Show progress, and take SIGTERM as Ctrl-C is taken."""
    from femtostream.engines.interruption import Interrupted

    def interrupt(number: int, _: object) -> None:
        raise Interrupted("", number)

    for number in (signal.SIGINT, signal.SIGTERM):  # a background job starts out ignoring SIGINT
        signal.signal(number, interrupt)
    try:
        with progress_display() as show:
            yield lambda done, total: show(done / total, f"{done:,} of {total:,} {things}")
    except Interrupted as interruption:
        if str(interruption):
            complain(f"warning: {interruption}")
        complain(
            f"Interrupted. Finished {things} are saved: run the same command again to continue."
        )
        raise typer.Exit(128 + interruption.signal_number) from None


def _print_study(study: "Study") -> None:
    from femtostream.results.files import REPORT_FILE
    from femtostream.results.labels import caution_notes, measures_line, seeds_line, study_cell

    columns = {
        "mean_quality": "quality",
        "worst_user_quality": "worst user",
        "median_startup_seconds": "start-up (s)",
        "rebuffering_share": "stalled",
        "skipped_share": "skipped",
    }
    marks, notes = caution_notes(study)
    rows = [
        [variant, *(study_cell(study, variant, it) for it in columns), marks[variant]]
        for variant in study.variants
    ]
    header = ["", *columns.values(), "cautions"]
    print_table([row if notes else row[:-1] for row in (header, *rows)])
    sys.stdout.flush()
    for note in notes:
        complain(f"warning: {note}")
    print(f"\n{seeds_line(study)}\n{measures_line(study)} Start-up is the median over sessions.")
    print(f"Tables and report: {study.folder / REPORT_FILE}")
