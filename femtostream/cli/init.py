"""`femtostream init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from femtostream.errors import InputError

_SCENARIO = Path("scenario.toml")


def init(
    file: Annotated[
        Path, typer.Argument(help="The file to write. An example has its own default name.")
    ] = _SCENARIO,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Write this instead. The paper's scenarios: experiment-1, experiment-2. "
            "A folder of made-up link traces: traces. Examples in Python: client (a policy that "
            "picks levels), policy (one that picks helpers too), scheduler, train, node, "
            "node-test, player-test.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Write a file to start from: a commented scenario, an example, or some traces.

    Example: femtostream init office.toml
    """
    from femtostream.cli.starters import starter_named

    starter = starter_named(like)
    path = Path(starter.name) if file == _SCENARIO else file
    if path.is_dir() and not starter.is_folder:
        path /= starter.name
    files = starter.files(path)
    if not force and (taken := [it for it in files if it.exists()]):
        raise InputError(f"{taken[0]}: already exists; choose another name or pass --force")
    for it, content in files.items():
        try:
            it.parent.mkdir(parents=True, exist_ok=True)
            it.write_bytes(content)
        except OSError as error:
            raise InputError(f"{it}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. {starter.advice.format(shlex.quote(str(path)))}")
