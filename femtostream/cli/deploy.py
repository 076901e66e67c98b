"""`femtostream deploy`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from femtostream import __version__
from femtostream.cli.options import (
    Clock,
    ClockOption,
    ForceOption,
    PolicyOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    SpeedOption,
    load,
)
from femtostream.cli.terminal import complain


class System(StrEnum):
    COMPOSE = "compose"
    KUBERNETES = "kubernetes"


def deploy(
    system: Annotated[
        System,
        typer.Argument(
            metavar="compose|kubernetes",
            case_sensitive=False,
            help="The system to write files for.",
        ),
    ],
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder to write; by default ./compose or ./kubernetes."
        ),
    ] = None,
    shards: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Pack the users into at most N containers, and the helpers into at most N more. "
            "By default each node has its own container.",
        ),
    ] = None,
    image: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The container image, which you build from deploy/Dockerfile."
        ),
    ] = f"femtostream:{__version__}",
    name: Annotated[
        str,
        typer.Option(
            "--name",
            metavar="NAME",
            help="The name of the Compose project or the prefix of the Kubernetes objects. It is "
            "also the run id.",
        ),
    ] = "femtostream",
    storage_class: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Kubernetes only: a ReadWriteMany StorageClass for the video files, so that pods "
            "on several machines can share them. By default the cluster's default class.",
        ),
    ] = None,
    tls: Annotated[
        bool,
        typer.Option(
            "--tls", help="Connect to the broker over TLS. This command makes the certificates."
        ),
    ] = False,
    seed: SeedOption = None,
    policy: PolicyOption = None,
    settings: SetOption = None,
    clock: ClockOption = Clock.LOCKSTEP,
    speed: SpeedOption = None,
    force: ForceOption = False,
) -> None:
    """Write Docker Compose or Kubernetes files that run a scenario.

    They describe an MQTT broker with accounts, the emulator, and the nodes (users and helpers).
    Nothing is started: the command prints how to do that.

    Example: femtostream deploy kubernetes experiment-1 --shards 4 --clock realtime
    """
    from femtostream.deploy.deployment import write_deployment
    from femtostream.engines.lifecycle import Run

    run = Run(load(scenario, settings, seed, policy), "mqtt", clock.value, speed, 60)
    folder = out or Path(system.value)
    told = write_deployment(
        system.value, run, folder, name, image, shards, storage_class, force, tls
    )
    secrets = "passwords and certificates" if tls else "passwords"
    print(f"Wrote {folder}; its {secrets} are in {folder / 'secrets'}.")
    if told.removals:
        print(
            "If the deployment that it replaces is still up, fetch its results and remove it "
            "first:\n"
        )
        print("\n".join(f"  {command}" for command in told.removals), end="\n\n")
    print(
        "In that folder, these commands start the run, follow its log (wait for 'the results are "
        "in'),\nfetch the results and remove the deployment:\n"
    )
    print("\n".join(f"  {command}" for command in told.commands))
    if told.gateways:
        print("\nOnce it is up, the run begins with the first request to a gateway.")
        print("These commands give the addresses for a player or a browser:\n")
        print("\n".join(f"  {line}" for line in told.gateways))
    for caution in told.cautions:
        complain(f"warning: {caution}")
