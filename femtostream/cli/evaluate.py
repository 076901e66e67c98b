"""`femtostream evaluate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from femtostream.cli.options import SetOption
from femtostream.cli.study import Jobs, Policies, Scheduler, Timeout, resumable
from femtostream.cli.terminal import complain, print_table, printable

_UNREADABLE_SHOWN = 20


def evaluate(
    traces: Annotated[
        list[Path], typer.Argument(metavar="TRACES...", help="Files, or folders of them.")
    ],
    video: Annotated[
        str | None,
        typer.Option(
            metavar="V",
            help="A video in any format, or the built-in wide-ladder. By default four-clips.",
        ),
    ] = None,
    policies: Policies = None,
    rules: Annotated[
        str | None,
        typer.Option(metavar="pensieve|sabre", help="Play by that simulator's conventions."),
    ] = None,
    ladder: Annotated[
        str | None, typer.Option(metavar="KBPS,...", help="Each level's nominal rate.")
    ] = None,
    chunks: Annotated[
        int | None, typer.Option(metavar="N", help="A session's length; by default the video's.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Its folder. What that holds is not played again."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 60,
    show: Annotated[
        str | None,
        typer.Option(metavar="TRACE", help="The report's time line; by default the worst."),
    ] = None,
    report: Annotated[bool, typer.Option(help="Draw report.html.")] = True,
    force: Annotated[
        bool, typer.Option("--force", help="Replace what DIR holds, and play everything again.")
    ] = False,
) -> None:
    """Play each policy on each trace, alone on its link.

    Example: femtostream evaluate traces/ --video movie.json --policy bola,robust-mpc --out result
    """
    from femtostream.results.evaluation.evaluation import TRACES_FILE
    from femtostream.results.files import REPORT_FILE
    from femtostream.scenario.overrides import parse_overrides
    from femtostream.studies import evaluation as evaluations

    with resumable("sessions") as on_progress:
        result = evaluations.evaluate(
            traces,
            video,
            policies or evaluations.DEFAULT_POLICIES,
            rules=rules,
            ladder=ladder,
            chunks=chunks,
            settings=parse_overrides(settings or []),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            timeout_seconds=timeout,
            overwrite=force,
            report=report,
            show=show,
            on_progress=on_progress,
        )
    print_table(result.shown_means())
    if len(result.policies) > 1:
        print()
        print_table(result.shown_means(paired=True))
    print("\nMeans over traces with 95% intervals. Differences are paired by trace.")
    if result.reused:
        print(f"{result.reused:,} sessions were in the folder already; --force plays them again.")
    sys.stdout.flush()
    for caution in result.cautions:
        complain(f"warning: {caution}")
    for cause in list(result.unreadable.values())[:_UNREADABLE_SHOWN]:
        complain(f"warning: left out {cause}")
    if len(result.unreadable) > _UNREADABLE_SHOWN:
        complain(f"warning: {len(result.unreadable):,} were left out; evaluation.json lists them")
    made = result.folder / (REPORT_FILE if report else TRACES_FILE)
    print(f"{'Tables and report' if report else 'Tables'}: {printable(str(made))}")
