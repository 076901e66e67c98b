"""One run of a study as bytes in and bytes out, so that its worker needs no shared disk."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from femtostream import __version__
from femtostream.engines.launcher import run
from femtostream.errors import InputError, RunError
from femtostream.plugins import split_file_name
from femtostream.results.files import FILES
from femtostream.results.folder import plain_name, write_files
from femtostream.results.tables import ChunkRow, PositionRow, SlotRow
from femtostream.scenario.bundle import bundle
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.loader import SCENARIO_FILE, load_scenario, named_files

_BULKY = [FILES[it] for it in (ChunkRow, SlotRow, PositionRow)]


@dataclass(frozen=True)
class Task:
    name: str
    """The run's folder. It changes with anything that could change the result."""
    label: str
    seed: int
    files: dict[str, bytes]
    code_folders: tuple[str, ...]
    """Where a policy's file came from, in case it imports its neighbours."""
    whole: bool
    timeout_seconds: float
    version: str = __version__


def tasks_of(
    label: str, inputs: Inputs, seeds: list[int], whole: bool, timeout_seconds: float
) -> list[Task]:
    files = bundle(inputs.with_seed(0))
    digest = hashlib.sha256(repr((__version__, whole, sorted(files.items()))).encode())
    stem = plain_name(label)
    code = filter(None, map(split_file_name, named_files(inputs.scenario).values()))
    folders = tuple(str(Path(file).absolute().parent) for file, _ in code)
    suffix = digest.hexdigest()[:10]
    return [
        Task(f"{stem}-{suffix}-{it}", label, it, files, folders, whole, timeout_seconds)
        for it in seeds
    ]


def perform(task: Task) -> dict[str, bytes] | str:
    """The files of the run's folder, or why it failed."""
    if task.version != __version__:
        return (
            f"the worker has femtostream {__version__}, not {task.version}; install the same "
            "version on every worker"
        )
    sys.path += [folder for folder in task.code_folders if folder not in sys.path]
    with TemporaryDirectory(prefix="femtostream-") as scratch:
        given, out = Path(scratch, "given"), Path(scratch, "out")
        try:
            write_files(given, task.files)
            scenario = load_scenario(given / SCENARIO_FILE, {"seed": task.seed})
            run(scenario, out, engine="memory", report=False, timeout_seconds=task.timeout_seconds)
        except (InputError, RunError) as error:
            return str(error).replace(f"{given}/", "")
        return {
            path.relative_to(out).as_posix(): path.read_bytes()
            for path in out.rglob("*")
            if path.is_file() and (task.whole or path.name not in _BULKY)
        }
