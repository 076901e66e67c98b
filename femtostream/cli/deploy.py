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
    system: Annotated[System, typer.Argument(metavar="compose|kubernetes", case_sensitive=False)],
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; by default ./SYSTEM.")
    ] = None,
    shards: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="At most N containers of users, and N of helpers."),
    ] = None,
    image: Annotated[
        str, typer.Option(metavar="NAME", help="The image built from deploy/Dockerfile.")
    ] = f"femtostream:{__version__}",
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The deployment's name and run id.")
    ] = "femtostream",
    storage_class: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Kubernetes: a ReadWriteMany class, for the media."),
    ] = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Reach the broker over TLS, with certificates made here.")
    ] = False,
    seed: SeedOption = None,
    policy: PolicyOption = None,
    settings: SetOption = None,
    clock: ClockOption = Clock.LOCKSTEP,
    speed: SpeedOption = None,
    force: ForceOption = False,
) -> None:
    """Write a deployment: a broker with accounts, the emulator, and the nodes.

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
        print("If the one that it replaces is still up, fetch its results and remove it first:\n")
        print("\n".join(f"  {command}" for command in told.removals), end="\n\n")
    print("There, start it, wait for 'the results are in', fetch them, and remove it:\n")
    print("\n".join(f"  {command}" for command in told.commands))
    if told.gateways:
        print("\nOnce it is up, the run begins with the first request to a gateway.")
        print("These commands give the addresses for a player or a browser:\n")
        print("\n".join(f"  {line}" for line in told.gateways))
    for caution in told.cautions:
        complain(f"warning: {caution}")
