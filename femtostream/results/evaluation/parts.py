"""An evaluation's folder. Finished batches stay in it as parts, so that it can be resumed."""

import fcntl
import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from femtostream import __version__
from femtostream.errors import InputError
from femtostream.formats.csvfile import as_csv
from femtostream.results.evaluation.evaluation import CHUNKS_FILE, MEANS_FILE, TRACES_FILE
from femtostream.results.evaluation.tables import DownloadRow, TraceRow
from femtostream.results.files import REPORT_FILE
from femtostream.results.folder import write_files

PLAN_FILE = "evaluation.json"
FORMAT_VERSION = 1
_PARTS = ".parts"


class Part(msgspec.Struct):
    """One policy on a batch of traces."""

    rows: list[TraceRow] = []
    lines: bytes = b""
    """Of `chunks.csv`."""
    unreadable: dict[str, str] = {}
    cautions: dict[str, tuple[str, ...]] = {}
    failures: list[str] = []


class Parts:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> Part | None:
        try:
            return msgspec.msgpack.decode((self.folder / _PARTS / key).read_bytes(), type=Part)
        except (OSError, msgspec.DecodeError):
            return None

    def store(self, key: str, content: bytes) -> None:
        write_files(self.folder, {f"{_PARTS}/{key}": content})

    def keep_only(self, keys: Collection[str]) -> None:
        for file in self.folder.glob(f"{_PARTS}/*"):
            if file.name not in keys:
                file.unlink()

    def join(self, keys: Iterable[str]) -> Part:
        """Write `chunks.csv`, and return all but its lines."""
        whole, draft = Part(), self.folder / f".{CHUNKS_FILE}.draft"
        try:
            with draft.open("wb") as file:
                file.write(as_csv([DownloadRow._fields]))
                for key in keys:
                    if (part := self.load(key)) is None:
                        raise InputError(f"{self.folder}: a part has gone; run the command again")
                    file.write(part.lines)
                    whole.rows += part.rows
                    whole.failures += part.failures
                    whole.unreadable |= part.unreadable
                    whole.cautions |= part.cautions
            draft.replace(self.folder / CHUNKS_FILE)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from None
        finally:
            draft.unlink(missing_ok=True)
        return whole


@contextmanager
def claim(folder: Path, plan: Mapping[str, Any], overwrite: bool) -> Iterator[Parts]:
    """A folder may be empty, or hold this evaluation or fewer of its policies and traces."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: an evaluation is still writing there") from None
        if any(folder.iterdir()):
            _check_earlier(folder, plan, overwrite)
        parts = Parts(folder)
        if overwrite:
            parts.keep_only(())
        for name in (TRACES_FILE, CHUNKS_FILE, MEANS_FILE, REPORT_FILE):
            (folder / name).unlink(missing_ok=True)  # which would pass for the new plan's
        note_plan(folder, {"status": "unfinished", **plan})
        yield parts
    finally:
        os.close(lock)


def note_plan(folder: Path, plan: Mapping[str, Any]) -> None:
    content = {"format_version": FORMAT_VERSION, "femtostream_version": __version__, **plan}
    write_files(folder, {PLAN_FILE: json.dumps(content, indent=2).encode()})


def _check_earlier(folder: Path, plan: Mapping[str, Any], overwrite: bool) -> None:
    try:
        earlier = json.loads((folder / PLAN_FILE).read_bytes())
        played = set(earlier["traces"]) - set(earlier.get("unreadable", ()))
        is_part = played <= set(plan["traces"]) and {
            it["digest"] for it in earlier["policies"].values()
        } <= {it["digest"] for it in plan["policies"].values()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{folder}: is neither empty nor an evaluation; choose another --out"
        ) from None
    if not (overwrite or is_part):
        raise InputError(
            f"{folder}: holds an evaluation of other policies, traces, rules or code; choose "
            "another --out or pass --force"
        )
