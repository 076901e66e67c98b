"""`femtostream render`."""

from pathlib import Path
from typing import Annotated

import typer

from femtostream.cli.terminal import progress_display
from femtostream.errors import InputError


def render(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR [DIR]", help="A run's folder, or up to four to show side by side."
        ),
    ],
    user: Annotated[
        str, typer.Option(metavar="ID", help="The user whose screen to show, such as u07.")
    ],
    session: Annotated[
        int, typer.Option(metavar="N", help="Which of that user's viewing sessions, from 0.")
    ] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="MP4", help="The file to write; by default ID.mp4 in the first DIR."),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            min=0.1,
            max=1e6,
            help="Stop after this many seconds; by default at the end of the session.",
        ),
    ] = None,
    captions: Annotated[
        bool,
        typer.Option(
            help="Whether to caption the picture with the time, quality level, stalls and skips."
        ),
    ] = True,
    package: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The media package that the run used, if it has moved since."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing MP4 file.")] = False,
) -> None:
    """Write an MP4 of what one user saw during a run.

    It shows the wait at the start, quality changes, stalls and skipped chunks. The run's video must
    be a media package, which `femtostream encode --package` writes.

    Example: femtostream render runs/dpp runs/airtime --user u07 --out both.mp4
    """
    from femtostream.media.render.film import write_film
    from femtostream.media.render.shots import Viewing
    from femtostream.results.folder import load_results

    if len(folders) > 4:
        raise InputError(f"at most 4 runs fit side by side, not {len(folders)}")
    viewings = [Viewing(load_results(folder), user, session, package) for folder in folders]
    out = out or folders[0] / f"{user}.mp4"
    if out.exists() and not force:
        raise InputError(f"{out}: already exists; choose another --out or pass --force")
    with progress_display() as show:
        length = write_film(
            viewings, out, seconds, captions, lambda share: show(share, "rendering")
        )
    print(f"Wrote {out}, {length:,.1f} s long.")
