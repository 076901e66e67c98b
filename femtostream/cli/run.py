"""`femtostream run`."""

import sys
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from femtostream.cli.dashboard import serve_until_stopped
from femtostream.cli.options import (
    AllowHosts,
    Clock,
    ClockOption,
    ForceOption,
    MqttClient,
    OutOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    SpeedOption,
    Token,
    load,
)
from femtostream.cli.terminal import complain, printable, progress_display
from femtostream.errors import InputError

if TYPE_CHECKING:
    from femtostream.dashboard.server import Dashboard
    from femtostream.results.reader import Results
    from femtostream.scenario.schema import Scenario


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    seed: SeedOption = None,
    policy: PolicyOption = None,
    settings: SetOption = None,
    engine: Annotated[
        str,
        typer.Option(
            metavar="mqtt|memory",
            help="mqtt runs the nodes (users and helpers) as processes that talk through an MQTT "
            "broker. memory runs everything in one process, which is faster.",
        ),
    ] = "mqtt",
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Run the nodes in N worker processes; by default each node has its own process.",
        ),
    ] = None,
    broker: Annotated[
        str,
        typer.Option(
            metavar="auto|embedded|mosquitto|URL",
            help="The MQTT broker. mosquitto and embedded (written in Python) start one for this "
            "run, and auto prefers Mosquitto if it is installed. A URL, mqtt[s]://HOST:PORT "
            "or ws[s]://HOST:PORT/PATH, uses an existing one.",
        ),
    ] = "auto",
    mqtt_client: MqttClient = None,
    clock: ClockOption = Clock.LOCKSTEP,
    speed: SpeedOption = None,
    timeout: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="Fail the run when a node stays silent for this many seconds, or one call to a "
            "policy takes that long.",
        ),
    ] = 60,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Watch and control the run in a browser.")
    ] = False,
    paused: Annotated[
        bool,
        typer.Option(
            "--paused", help="As --dashboard, but start paused until you resume the run there."
        ),
    ] = False,
    dashboard_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address that the dashboard listens on.")
    ] = "127.0.0.1",
    dashboard_port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, help="The dashboard's port; 0 picks a free one."
        ),
    ] = 0,
    token: Token = None,
    allow_hosts: AllowHosts = None,
    force: ForceOption = False,
    scheduler: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Emulate a scenario's network, print a summary and write a report.

    Example: femtostream run experiment-2 --policy max-sinr --set policy.v=30 --out runs/baseline
    """
    if scheduler is not None:
        raise InputError(
            "run has no --scheduler; for the helpers' scheduler, write "
            f"--set scheduler.name={'NAME' if '://' in scheduler else scheduler}"
        )
    loaded = load(scenario, settings, seed, policy)

    def announce(name: str, url: str) -> None:
        if name.startswith("gateway "):
            complain(f"Point a player at {name}: {url}")
        elif clock is Clock.REALTIME or speed:
            complain(f"Watch {name} at {url}")

    board = None
    if dashboard or paused:
        from femtostream.dashboard.server import Dashboard

        board = Dashboard(dashboard_host, dashboard_port, token, allow_hosts or ())
    launch(
        loaded,
        out,
        board,
        engine=engine.lower(),
        broker=broker,
        mqtt_client=mqtt_client,
        workers=workers,
        clock=clock.value,
        speed=speed,
        timeout_seconds=timeout,
        paused=paused,
        token=token,
        overwrite=force,
        on_url=announce,
    )


def launch(
    scenario: "Scenario", out: Path | None, board: "Dashboard | None", **options: Any
) -> None:
    """Run it with its progress shown, and print its summary."""
    from femtostream.engines import launcher

    is_open_ended = scenario.slots is None and any(it.gateway for _, it in scenario.user_entries())
    with ExitStack() as stack:
        if board:
            complain(f"Dashboard: {stack.enter_context(board).url}")
        try:
            with progress_display(has_end=not is_open_ended) as show:
                results = launcher.run(
                    scenario,
                    out,
                    dashboard=board,
                    on_progress=lambda it: show(
                        it.share, f"{it.slots * scenario.slot_seconds:,.1f} s emulated"
                    ),
                    **options,
                )
        except launcher.RunInterrupted as interruption:
            _print_summary(interruption.results)
            raise typer.Exit(128 + interruption.signal_number) from None
        _print_summary(results)
        if board and sys.stdin.isatty() and sys.stdout.isatty():
            board.replay(results)
            serve_until_stopped(f"The dashboard now replays it: {board.url}", Future())


def _print_summary(results: "Results") -> None:
    from femtostream.results.files import REPORT_FILE
    from femtostream.results.labels import metric_lines, setup_line, timing_line

    for caution in results.summary["cautions"]:
        complain(f"warning: {caution}")
    print(f"{printable(results.scenario.name)}: {results.status}")
    print(f"{setup_line(results)}\n{timing_line(results)}\n")
    lines = metric_lines(results)
    for label, value in lines:
        print(f"  {label:<{max(len(it) for it, _ in lines)}}  {value}")
    print(f"\nReport: {results.folder / REPORT_FILE}")
