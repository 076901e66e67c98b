"""The files of a video that has several."""

from contextlib import suppress
from os.path import normpath
from pathlib import Path
from urllib.parse import unquote, urlsplit

from femtostream.errors import InputError, name_some
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.qualities import Measure, read_quality_table
from femtostream.formats.videos.segments import Segment

_MAX_MEGABYTES = 20


class Folder:
    """The folder that a user named, or the one around the named file. It reads each file once."""

    def __init__(self, named: InputFile) -> None:
        self.path = named.path if named.path.is_dir() else named.path.parent
        self._named = named
        self._files = {named.path.resolve(): named}
        self._media: dict[tuple[Path, str], tuple[str, int]] = {}
        self._tables: set[str] = set()
        self._qualities: dict[str, float] = {}
        self._cautions: list[str] = []
        self.measure: Measure | None = None

    def file(self, path: Path) -> InputFile:
        return self._files.setdefault(path.resolve(), InputFile(path, _MAX_MEGABYTES))

    @property
    def cautions(self) -> tuple[str, ...]:
        """About the files other than the named one."""
        others = (it for it in self._files.values() if it is not self._named)
        return *next((it.cautions for it in others if it.cautions), ()), *self._cautions

    def only(self, paths: list[Path], what: str) -> InputFile:
        """The file among `paths`, of which there must be one."""
        if not paths:
            raise InputError(f"{self.path}: holds no {what}")
        if len(paths) > 1:
            names = name_some([it.name for it in paths])
            raise InputError(f"{self.path}: holds more than one {what}; name one of {names}")
        return self.file(paths[0])

    def add_qualities(self, manifest: Path, reference: str) -> None:
        """Read the table of measured qualities that a manifest names, if it names one."""
        if not reference or reference in self._tables:
            return
        self._tables.add(reference)
        try:
            path = local_file(manifest, reference)
        except InputError:
            self._cautions.append(
                f"its table of qualities, {reference[:100]!r}, is not on disk, so quality is "
                "computed from the bitrate (the log-bitrate utility); copy that table too"
            )
            return
        measure, listed = read_quality_table(self.file(path))
        if self.measure not in (None, measure):
            raise InputError(f"{path}: has {measure} quality, but another table has {self.measure}")
        self.measure = measure
        for segment, quality in listed.items():
            with suppress(InputError):  # it may list segments that were not copied
                self._qualities[normpath(local_file(path, segment))] = quality

    def segment(
        self, manifest: Path, reference: str, seconds: float, start: int, size: int | None
    ) -> Segment:
        """`size` bytes of a file, or else all from `start` on. A quality is of a whole file."""
        if (manifest, reference) not in self._media:
            file = local_file(manifest, reference)
            self._media[manifest, reference] = normpath(file), file.stat().st_size
        name, whole = self._media[manifest, reference]
        if size is not None and size < 1:
            raise InputError(f"{manifest}: a range of {reference[:100]!r} holds no bytes")
        if start + (size or 1) > whole:
            raise InputError(
                f"{manifest}: {reference[:100]!r} is cut short: it has only {whole:,} bytes"
            )
        size = size or whole - start
        return Segment(seconds, size, self._qualities.get(name) if size == whole else None)


def entries(folder: Path, suffix: str = "") -> list[Path]:
    """What a folder holds, without what file managers and editors leave there."""
    try:
        names = {it: it.name.lower() for it in folder.iterdir()}
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return sorted(
        path
        for path, name in names.items()
        if name.endswith(suffix)
        and not (name.startswith(".") or name.endswith("~") or name in ("thumbs.db", "desktop.ini"))
    )


def is_remote(reference: str) -> bool:
    return ":" in reference.split("/")[0].split("?")[0] or reference.startswith(("//", "\\\\"))


def local_file(manifest: Path, reference: str) -> Path:
    """The file that a manifest points to. Nothing is ever fetched."""
    if is_remote(reference):
        raise InputError(
            f"{manifest}: points to the remote address {reference[:100]!r}; "
            "download the package, and name its files by relative paths"
        )
    try:
        name = unquote(urlsplit(reference).path)
        for spelling in (name, name.replace("\\", "/")):
            if (file := manifest.parent / spelling).is_file():
                return file
    except (OSError, ValueError):
        pass
    raise InputError(f"{manifest}: {reference[:100]!r} is missing")
