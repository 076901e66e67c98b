"""The files of a set of traces, each under a name of its own."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from glob import glob
from pathlib import Path

from femtostream.errors import InputError
from femtostream.formats.traces.periods import MAX_TRACE_MEGABYTES, is_aside

MAX_TRACES = 100_000

Location = str | os.PathLike[str]


def trace_set(given: Location | Iterable[Location]) -> dict[str, Path]:
    """Files, patterns, and folders with all that is below them.

    A trace goes by its file's name. Where names repeat, as much of the path is added as differs.
    """
    files: dict[Path, Path] = {}
    for entry in [given] if isinstance(given, str | os.PathLike) else given:
        count = 0
        for count, file in enumerate(_files(Path(entry).expanduser()), 1):
            files.setdefault(file.absolute(), file)
            if max(count, len(files)) > MAX_TRACES:
                raise InputError(
                    f"{entry}: brings the total to more than the limit of {MAX_TRACES:,} traces"
                )
        if not count:
            cause = "holds no traces" if Path(entry).is_dir() else "no such file or folder"
            raise InputError(f"{entry}: {cause}")
    if not files:
        raise InputError("traces: name at least one file, or a folder of them")
    counts = Counter(it.name for it in files)
    root = os.path.commonpath([it.parent for it in files])
    return {
        _printable(it.name if counts[it.name] == 1 else whole.relative_to(root).as_posix()): it
        for whole, it in files.items()
    }


def content_of(path: Path) -> bytes | str:
    """Its bytes, or why it cannot be read."""
    try:
        if not path.is_file():
            return f"{_printable(str(path))}: is not a plain file"
        if path.stat().st_size > MAX_TRACE_MEGABYTES * 1_000_000:
            return f"{_printable(str(path))}: is over the limit of {MAX_TRACE_MEGABYTES} MB"
        return path.read_bytes()
    except OSError as error:
        return f"{_printable(str(path))}: {str(error.strerror).lower()}"


def _files(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if not os.path.lexists(path):
        for match in sorted(glob(str(path))):
            yield from _files(Path(match))
    elif not path.is_dir():
        yield path
    elif (real := path.resolve()) not in above and not (above and _is_output(path)):
        try:
            entries = sorted(path.iterdir())
        except OSError as error:
            raise InputError(f"{path}: {str(error.strerror).lower()}") from None
        for it in entries:
            if not is_aside(it.name):
                yield from _files(it, above | {real})


def _is_output(folder: Path) -> bool:
    return folder.name == "__MACOSX" or (folder / "evaluation.json").exists()


def _printable(name: str) -> str:
    return "".join(it if it.isprintable() else ascii(it)[1:-1] for it in name)
