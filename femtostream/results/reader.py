"""Open a run folder."""

import csv
import json
import shutil
import weakref
from collections.abc import Collection, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import msgspec

from femtostream.errors import InputError, suggestion
from femtostream.formats.textfile import read_text
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.dataframes import to_dataframe
from femtostream.results.files import FILES, GATEWAY_TABLES, STUDY_FILE, SUMMARY_FILE
from femtostream.results.metrics import UserRow, in_one_measure, in_seconds, per_user
from femtostream.results.tables import (
    ChunkRow,
    EventRow,
    HelperRow,
    PlaybackRow,
    PositionRow,
    SessionRow,
    SlotRow,
    TransferRow,
)
from femtostream.scenario.library import Library, read_library
from femtostream.scenario.loader import SCENARIO_FILE, Location, load_scenario
from femtostream.scenario.schema import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
TABLES: dict[str, type[NamedTuple]] = {
    "chunks": ChunkRow,
    "sessions": SessionRow,
    "users": UserRow,
    "helpers": HelperRow,
    "slots": SlotRow,
    "events": EventRow,
    "positions": PositionRow,
    "transfers": TransferRow,
    "playback": PlaybackRow,
}

Row = TypeVar("Row", bound=NamedTuple)


class _SummaryCore(msgspec.Struct):
    """What any reader may rely on in a summary."""

    status: str
    slots: int
    wall_seconds: float
    femtostream_version: str
    quality: Literal["ssim", "vmaf", "db", "log-bitrate", "other"]
    clock: str
    node_processes: int
    cautions: list[str]
    timing: dict[str, int]
    metrics: dict[str, float | None]
    emulated_seconds: float = 0


class ScratchFolder:
    """The temporary folder of `out=False`. It is removed when nothing refers to this any more."""

    def __init__(self) -> None:
        self.path = Path(mkdtemp(prefix="femtostream-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    @classmethod
    def unless_named(
        cls, out: Location | bool | None
    ) -> tuple["ScratchFolder | None", Location | None]:
        """One of these if `out` is False, and the folder to write to."""
        if not isinstance(out, bool):
            return None, out
        if out:
            raise InputError("out: give a folder, None for a new one, or False to leave none")
        return (scratch := cls()), scratch.path


class Results:
    """A run's results. Each table is a list of named tuples, read when it is first used."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        self.folder = folder
        self.summary = summary
        self.scratch: ScratchFolder | None = None

    def __repr__(self) -> str:
        return f"<Results of {self.summary['slots']} slots, {self.status}, in {self.folder}>"

    @property
    def status(self) -> str:
        """`complete`, `interrupted` or `failed`."""
        return str(self.summary["status"])

    @property
    def finished(self) -> bool:
        """False while the run is going. Its `status` is then `failed`, and it has no metrics."""
        # Version 0.1.0 had no such key, and said it in the error.
        return bool(
            self.summary.get("finished", "still going" not in str(self.summary.get("error")))
        )

    @property
    def metrics(self) -> dict[str, float | None]:
        return dict(self.summary["metrics"])

    @property
    def quality_label(self) -> str:
        return f"quality ({QUALITY_LABELS[self.summary['quality']]})"

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.folder / SCENARIO_FILE)

    @cached_property
    def library(self) -> Library:
        """The videos that were played, from the folder's copies."""
        return read_library(self.scenario)

    @cached_property
    def chunks(self) -> list[ChunkRow]:
        return list(read_rows(self.folder, ChunkRow))

    def chunks_of(self, user: str) -> list[ChunkRow]:
        """One user's chunks, without holding everyone's in memory."""
        return list(read_rows(self.folder, ChunkRow, user))

    @cached_property
    def sessions(self) -> list[SessionRow]:
        return list(read_rows(self.folder, SessionRow))

    @cached_property
    def users(self) -> list[UserRow]:
        """The users who started a session."""
        return per_user(in_one_measure(self.sessions, self.summary["quality"]))

    @cached_property
    def helpers(self) -> list[HelperRow]:
        return list(read_rows(self.folder, HelperRow))

    @cached_property
    def slots(self) -> list[SlotRow]:
        return list(read_rows(self.folder, SlotRow))

    @cached_property
    def events(self) -> list[EventRow]:
        return list(read_rows(self.folder, EventRow))

    @cached_property
    def positions(self) -> list[PositionRow]:
        return list(read_rows(self.folder, PositionRow))

    @cached_property
    def transfers(self) -> list[TransferRow]:
        """The HTTP requests to the run's gateways, in the order in which they ended."""
        return list(read_rows(self.folder, TransferRow))

    @cached_property
    def playback(self) -> list[PlaybackRow]:
        """Each gateway's player, five times a second."""
        return list(read_rows(self.folder, PlaybackRow))

    def to_pandas(self, table: str) -> "DataFrame":
        """One of the tables above, by its name. This needs the extra `pandas`."""
        name = table_named(table, TABLES)
        rows = self.users if name == "users" else read_rows(self.folder, TABLES[name])
        return to_dataframe(rows, TABLES[name])


def table_named(table: str, names: Collection[str]) -> str:
    name = str(table).strip().lower().removesuffix(".csv")
    if name not in names:
        raise InputError(f"unknown table {table!r}; {suggestion(name, names)}")
    return name


def user_named(results: Results, name: str) -> str:
    """The id of a user who started a session, from `name` in any letter case."""
    ids = {row.user.lower(): row.user for row in results.users}
    if name.lower() not in ids:
        advice = suggestion(name, ids.values())
        raise InputError(f"--user: {name!r} had no session in {results.folder}; {advice}")
    return ids[name.lower()]


def open_folder(folder: str | PathLike[str]) -> Results:
    path = Path(folder, SUMMARY_FILE)
    if not path.parent.is_dir():
        raise InputError(f"{folder}: no such folder")
    if not path.exists() and Path(folder, STUDY_FILE).exists():
        raise InputError(f"{folder}: is a study; name one of the runs in {Path(folder, 'runs')}")
    if not path.exists():
        raise InputError(f"{folder}: not a run folder, since it has no {SUMMARY_FILE}")
    try:
        summary = json.loads(read_text(path, max_megabytes=1))
        version = summary.get("format_version") if isinstance(summary, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{path}: format version {version} needs a newer femtostream")
        core = msgspec.convert(summary, _SummaryCore)
    except (json.JSONDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path}: not the summary of a run: {error}") from None
    if "finished" not in summary and summary["metrics"].get("linear_qoe") is not None:
        summary["cautions"].append(
            "femtostream 0.1.0 made this run, and its linear_qoe charges for changes in chunk "
            "size; run the folder again for the right value"
        )
    summary["metrics"].setdefault(  # older runs stored it only in slots
        "median_startup_seconds",
        in_seconds(
            core.metrics.get("median_startup_slots"), core.emulated_seconds / (core.slots or 1)
        ),
    )
    return Results(Path(folder), summary)


def read_rows(folder: Path, table: type[Row], first_cell: str | None = None) -> Iterator[Row]:
    """Read one of the run's own tables, or only its rows that start with `first_cell`."""
    path, line = folder / FILES[table], 1
    if table in GATEWAY_TABLES and not path.exists():
        return
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.reader(file)
            header = next(reader, [])
            names = list(table._fields)
            while names[-1] in table._field_defaults and names[-1] not in header:
                names.pop()  # a column that is added comes last, and has a default
            if missing := [name for name in names if name not in header]:
                raise csv.Error(f"no column {missing[0]!r}")
            columns = [header.index(name) for name in names]
            for cells in reader:
                line = reader.line_num
                if cells and first_cell in (None, cells[0]):
                    values = [cells[column] or None for column in columns]
                    yield msgspec.convert(values, table, strict=False)
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
    except (csv.Error, IndexError, UnicodeDecodeError, msgspec.ValidationError) as error:
        raise InputError(f"{path}, line {line}: not as the run wrote it: {error}") from None
