"""The `femtostream` command: its subcommands, and its exit statuses."""

import os
import sys
from collections.abc import Callable
from contextvars import copy_context
from functools import partial, wraps
from io import TextIOWrapper
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from femtostream import __version__
from femtostream.cli.bound import bound
from femtostream.cli.dashboard import dashboard
from femtostream.cli.deploy import deploy
from femtostream.cli.encode import encode
from femtostream.cli.evaluate import evaluate
from femtostream.cli.init import init
from femtostream.cli.inspect import inspect
from femtostream.cli.render import render
from femtostream.cli.report import report
from femtostream.cli.run import run
from femtostream.cli.serve import serve
from femtostream.cli.standalone import emulator, node
from femtostream.cli.study import compare, reproduce, sweep
from femtostream.cli.terminal import complain
from femtostream.errors import InputError, RunError, SaveError


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """Apply --timeout and signals from the start: reading a scenario may import a policy."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        from femtostream.engines.interruption import Interrupted, load_within
        from femtostream.plugins import import_guard

        context = copy_context()
        context.run(import_guard.set, partial(load_within, options["timeout"]))
        try:
            context.run(command, **options)
        except Interrupted as interruption:
            complain(f"Interrupted: {str(interruption) or 'nothing was written'}")
            sys.stdout.flush()
            os._exit(128 + interruption.signal_number)  # freeing a large run would take seconds

    return guarded


_COMMANDS_BY_JOB: dict[str, tuple[Callable[..., None], ...]] = {
    "Emulate a network": (init, _interruptible(run), dashboard, report, render),
    "Test a real player": (serve,),
    "Evaluate policies": (evaluate, compare, sweep, bound, reproduce),
    "Prepare videos and traces": (inspect, encode),
    "Run on several machines": (deploy, emulator, node),
}


class _GroupedCommands(TyperGroup):
    """Typer groups commands only in its Rich help, which is slower to load and draws boxes."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in _COMMANDS_BY_JOB.items():
            names = [it.__name__ for it in commands]
            with formatter.section(job):
                formatter.write_dl(
                    [(it.ljust(width), self.commands[it].get_short_help_str(100)) for it in names]
                )


app = typer.Typer(
    cls=_GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


for command in chain.from_iterable(_COMMANDS_BY_JOB.values()):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"femtostream {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A testbed for adaptive video streaming. Emulate a wireless network with many viewers, test a
    real player on an emulated link, or evaluate bitrate policies on throughput traces.

    \b
    Start with one of these, and see `femtostream COMMAND --help` for more:
      femtostream run experiment-2   emulate 4 small cells and 20 viewers
      femtostream serve --mbps 3     serve a test video over a 3 Mb/s link
      femtostream evaluate TRACES    score four policies on your trace files

    \b
    Terms:
      scenario  a TOML file that describes a network, its video and its viewers
      node      a user (a viewer) or a helper (a small cell that sends video)
      policy    the algorithm that picks each chunk's quality level and helper
      slot      one time step of the emulation, 0.5 s by default
    """


def _shortened(message: str) -> str:
    """A message may quote a name or a value of any length."""
    return message if len(message) <= 2000 else f"{message[:1000]} ... {message[-1000:]}"


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that has only ASCII
    try:
        app(prog_name="femtostream")
    except InputError as error:
        complain(f"error: {_shortened(str(error))}")
        sys.exit(2)
    except RunError as error:
        complain(f"error: {error}")
        if error.folder and not isinstance(error, SaveError):
            complain(f"The results so far and the log are in {error.folder}")
        sys.exit(1)
