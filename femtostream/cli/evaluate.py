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
        list[Path],
        typer.Argument(
            metavar="TRACES...",
            help="Throughput traces (a link's rate over time): files, or folders of them.",
        ),
    ],
    video: Annotated[
        str | None,
        typer.Option(
            metavar="V",
            help="The video: a profile from `femtostream encode`, a DASH or HLS manifest, a "
            "Sabre, Pensieve or Comyco video, or the built-in wide-ladder or four-clips (the "
            "default).",
        ),
    ] = None,
    policies: Policies = None,
    rules: Annotated[
        str | None,
        typer.Option(
            metavar="pensieve|sabre",
            help="Follow that simulator's conventions for downloads, buffering and scoring, so "
            "that results compare with its own. By default femtostream's model is used.",
        ),
    ] = None,
    ladder: Annotated[
        str | None,
        typer.Option(
            metavar="KBPS,...",
            help="Each quality level's nominal bitrate in kb/s, lowest first, which the QoE "
            "(quality of experience) score counts. By default the video's own.",
        ),
    ] = None,
    chunks: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many chunks to play on each trace; by default the whole video, or as many "
            "as --rules plays.",
        ),
    ] = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the results; by default one under runs/. Sessions that it "
            "already holds are not played again.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = 60,
    show: Annotated[
        str | None,
        typer.Option(
            metavar="TRACE",
            help="The trace whose session the report draws over time; by default the worst.",
        ),
    ] = None,
    report: Annotated[bool, typer.Option(help="Whether to write report.html.")] = True,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Overwrite the --out folder's results, and play everything again."
        ),
    ] = False,
) -> None:
    """Score bitrate policies on a set of throughput traces.

    Each policy plays the video once on each trace, as the only user of the link. The default
    policies are bba, throughput, bola and robust-mpc.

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
    print(f"\n{result.means_line()}")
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
