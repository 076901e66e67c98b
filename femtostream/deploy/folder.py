"""A folder that `deploy` may have written before, and in which the user may keep files too."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from femtostream.errors import InputError
from femtostream.results.folder import write_files

RECORD_FILE = ".written"
"""The SHA-256 and the path of each file that `deploy` wrote there."""


class Folder:
    """Files are named by their paths below `root`."""

    def __init__(self, root: Path, unrecorded: Iterable[str] = ()) -> None:
        """Without a record, the files that match the patterns `unrecorded` count as written."""
        self.root = root
        if (record := self.read(RECORD_FILE)) is not None:
            lines = re.findall(r"^([0-9a-f]{64})  ([\w./-]+)$", record, re.MULTILINE)
            self._digests = {path: digest for digest, path in lines if self._is_inside(path)}
        else:
            found = (it.relative_to(root).as_posix() for p in unrecorded for it in root.glob(p))
            self._digests = {path: _digest(self.read(path) or "") for path in found}

    def read(self, path: str) -> str | None:
        """With the line ends that git may have changed put back. None if there is no such file."""
        with self._explained("read"):
            if not (self.root / path).is_file():
                return None
            return (self.root / path).read_text("utf-8", "replace")

    def is_own(self, path: str) -> bool:
        """Whether it is as `deploy` wrote it."""
        text = self.read(path) if path in self._digests else None
        return text is not None and _digest(text) == self._digests[path]

    def differing(self, files: Mapping[str, str]) -> list[str]:
        return [path for path, text in files.items() if self.read(path) not in (None, text)]

    def stale(self, files: Mapping[str, str]) -> list[str]:
        """What was written before and is not among `files`, whether or not it has been edited."""
        return [it for it in self._digests if it not in files and (self.root / it).is_file()]

    def write(self, files: Mapping[str, str], adopt: bool) -> None:
        """Also remove the stale files that have not been edited.

        With `adopt`, a file that the user made counts as written if it has the right text already.
        """
        changed = {path: text for path, text in files.items() if self.read(path) != text}
        own = [path for path in files if adopt or path in changed or self.is_own(path)]
        with self._explained("removed"):
            for path in filter(self.is_own, self.stale(files)):
                (self.root / path).unlink()
                with suppress(OSError):  # unless they hold other files
                    for parent in Path(path).parents[:-1]:
                        (self.root / parent).rmdir()
        self._digests = {path: _digest(files[path]) for path in sorted(own)}
        record = "".join(f"{digest}  {path}\n" for path, digest in self._digests.items())
        changed |= {RECORD_FILE: record}
        write_files(self.root, {path: text.encode() for path, text in changed.items()})

    def make_private(self) -> None:
        """It then keeps other users out, whatever the modes of its files."""
        with self._explained("written"):
            self.root.mkdir(0o700, parents=True, exist_ok=True)
            self.root.chmod(0o700)

    def make_readable(self, paths: Iterable[str]) -> None:
        """With the folders between them and the root, for a container's user, under any umask."""
        modes = dict.fromkeys(map(Path, paths), 0o644)
        modes |= {parent: 0o755 for it in modes for parent in it.parents[:-1]}
        with self._explained("written"):
            for path, mode in modes.items():
                if not (self.root / path).is_symlink():  # to a key that is private elsewhere
                    (self.root / path).chmod(mode)

    def _is_inside(self, path: str) -> bool:
        return (self.root / path).resolve().is_relative_to(self.root.resolve())

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = error.filename or self.root
            raise InputError(f"{place}: cannot be {verb}: {error.strerror}") from None


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
