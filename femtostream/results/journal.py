"""Each slot's record, kept on disk until the tables are whole.

If the run is killed or the disk fills up, the tables can be written again from it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec.structs import replace

from femtostream.broker.protocol.timeline import Timeline
from femtostream.emulator.clock.open_slots import SlotRecord
from femtostream.errors import InputError
from femtostream.results.files import JOURNAL_FILE, SPOOL_FILES, replace_file
from femtostream.results.recorder import Recorder, Recording

_CHECKPOINT_BYTES = 32_000_000


class Journal:
    """MessagePack entries, each after its length in four bytes: a checkpoint, and later slots.

    Once it has grown, it starts again from a new checkpoint, so its size follows the network's
    and not the run's length.
    """

    def __init__(self, folder: Path, recorder: Recorder) -> None:
        self._folder = folder
        self._recorder = recorder
        self._start()

    def append(self, record: SlotRecord) -> None:
        """Before the recorder takes that slot."""
        if self._room_bytes < 0:
            self._file.close()
            self._start()
        if any(it.url for it in record.beacons.values()):  # which may hold a helper's key
            beacons = {helper: replace(it, url="") for helper, it in record.beacons.items()}
            record = replace(record, beacons=beacons)
        self._room_bytes -= self._file.write(_entry(record))
        self._file.flush()

    def close(self) -> None:
        with suppress(OSError):  # which `append` has raised already
            self._file.close()

    def _start(self) -> None:
        checkpoint = _entry(self._recorder.checkpoint())
        replace_file(self._folder / JOURNAL_FILE, checkpoint)
        self._file = (self._folder / JOURNAL_FILE).open("ab")
        self._room_bytes = max(_CHECKPOINT_BYTES, 4 * len(checkpoint))


def discard_journal(folder: Path) -> None:
    """Once the tables are whole."""
    for name in (JOURNAL_FILE, *SPOOL_FILES.values()):
        (folder / name).unlink(missing_ok=True)


def rebuild_tables(folder: Path, timelines: Callable[[], Mapping[str, Timeline]]) -> None:
    """Finish the tables from the journal, if there is one. If that fails, it can be tried again."""
    if (folder / JOURNAL_FILE).exists():
        with (folder / JOURNAL_FILE).open("rb") as file:
            entries, decoder = _entries(file), msgspec.msgpack.Decoder(SlotRecord)
            try:
                state = msgspec.msgpack.decode(next(entries, b""), type=Recording)
                with closing(Recorder(state, folder, timelines())) as recorder:
                    for entry in entries:
                        recorder.record(decoder.decode(entry))
                    recorder.finish()
            except (msgspec.DecodeError, LookupError) as error:
                raise InputError(f"{file.name}: not as the run wrote it: {error}") from None
    discard_journal(folder)


def _entry(content: Recording | SlotRecord) -> bytes:
    payload = msgspec.msgpack.encode(content)
    return len(payload).to_bytes(4) + payload


def _entries(file: BinaryIO) -> Iterator[bytes]:
    """The last may have been cut off."""
    while (length := int.from_bytes(file.read(4))) and len(entry := file.read(length)) == length:
        yield entry
