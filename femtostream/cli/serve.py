"""`femtostream serve`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from femtostream.cli.options import ForceOption, OutOption, SetOption, Token
from femtostream.cli.run import launch
from femtostream.cli.terminal import complain, printable
from femtostream.errors import InputError


def serve(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]",
            help="A folder of DASH or HLS video to serve; by default a generated test video.",
        ),
    ] = None,
    mbps: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            min=0.001,
            max=1e6,
            help="The link's constant rate in Mb/s. Give this or --trace.",
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A throughput trace for the link's rate to follow, instead of --mbps.",
        ),
    ] = None,
    latency_ms: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            min=0,
            max=60_000,
            help="The round-trip delay added to each request, in ms; by default the trace's, if "
            "it has one.",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Act as a proxy for this HTTP server, instead of serving DIR."
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="P", min=0, max=65535, help="The port to listen on; 0 picks a free one."
        ),
    ] = 0,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    token: Token = None,
    players: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A node_modules folder with dash.js, hls.js or Shaka Player. Each of them gets a "
            "web page that plays the video.",
        ),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Have this policy, such as bola, cap the quality level that the player may pick. "
            "By default the player decides alone.",
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0.1,
            max=100_000,
            help="End the run this many seconds after the first request; by default at Ctrl-C.",
        ),
    ] = None,
    settings: SetOption = None,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Watch the link and the player in a browser.")
    ] = False,
    out: OutOption = None,
    force: ForceOption = False,
) -> None:
    """Serve DASH or HLS video to your own player through an emulated link.

    Open one of the printed URLs in the player. The link's clock starts with the first request.
    Ctrl-C ends the run and writes its results and report.

    Example: femtostream serve my-dash-folder --mbps 3 --latency-ms 40 --port 8000
    """
    from femtostream.engines.gateways import gateway_sites
    from femtostream.gateway.pages import find_manifests, page_urls
    from femtostream.scenario.inputs import read_inputs
    from femtostream.scenario.loader import with_local_values
    from femtostream.scenario.one_link import PLAYER, one_link
    from femtostream.scenario.overrides import parse_overrides

    try:
        scenario = one_link(
            folder,
            origin=origin,
            mbps=mbps,
            trace=trace,
            latency_ms=latency_ms,
            policy=policy,
            host=host,
            port=port,
            players=players,
        )
        scenario = with_local_values(scenario, parse_overrides(settings or []))
        if seconds:
            scenario = scenario.with_values(
                {"slots": max(round(seconds / scenario.slot_seconds), 1)}
            )
        site = gateway_sites(read_inputs(scenario), token)[PLAYER]
    except InputError as error:
        raise InputError(_in_flags(str(error))) from None

    def announce(name: str, url: str) -> None:
        manifests = find_manifests(Path(site.folder)) if site.folder else []
        print(f"Serving {printable(origin or str(folder or 'a test video'))} at {url}")
        for path in manifests:
            print(f"  {url}{path}")
        for title, page in page_urls(site, url).items():
            print(f"  {page}  ({title})")
        if site.folder and not manifests:
            complain(
                "warning: the folder holds no .mpd or .m3u8 file, so only transfers are recorded"
            )
        end = f"after {seconds:g} s, or at Ctrl-C" if seconds else "at Ctrl-C"
        print(f"The link starts with the first request. The run ends {end}.", flush=True)

    board = None
    if dashboard:
        from femtostream.dashboard.server import Dashboard

        board = Dashboard(token=token)
    launch(scenario, out, board, on_url=announce, token=token, overwrite=force)


def _in_flags(message: str) -> str:
    """An error of the scenario behind the command, without the keys that the user never saw."""
    message = re.sub(r"^scenario(, as overridden)?: ", "", message)
    for key, flag in (
        ("users.0.gateway.origin", "--origin: "),
        ("users.0.gateway", ""),
        ("links.0.trace", "--trace: "),
        ("links.0.mbps", "--mbps: "),
        ("policy.name", "--policy: "),
    ):
        message = re.sub(rf"^{re.escape(key)}: ", flag, message)
    return message
