"""A user's file, read once, in whichever encoding it was saved."""

import codecs
import re
from functools import cached_property
from pathlib import Path
from typing import Any

from femtostream.errors import InputError
from femtostream.formats.jsonfile import parse_json

MAX_MEGABYTES = 100
_TOP_CHARACTERS = 100_000
_PACKED = (
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a spreadsheet or an archive; save it as text (CSV)"),
    ((b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), "compressed; unpack it first"),
)
_DECLARED = re.compile(
    rb"(?:<\?xml[^>]*encoding=[\"']|(?:#.*\n)?#(?:.*-\*-.*| *)coding[:=] *)([\w.-]+)"
)
"""The encoding that an XML file or a Python file names for itself."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class InputFile:
    """A user's file or folder. It is read from disk once, however many readers look at it.

    With its `content` given, the disk is not read, and `path` only names it in messages.
    """

    def __init__(
        self, path: Path, max_megabytes: int = MAX_MEGABYTES, content: bytes | None = None
    ) -> None:
        self.path = path
        self._content = content
        self._max_megabytes = max_megabytes

    @property
    def text(self) -> str:
        """With `\\n` line ends. Raises `InputError` if it cannot be read."""
        return self._decoded[0]

    @property
    def cautions(self) -> tuple[str, ...]:
        """That its encoding is a guess, if it is."""
        return () if self.path.is_dir() else self._decoded[1]

    @cached_property
    def top(self) -> str:
        """The start of the text from its first mark on, which is enough to tell its format."""
        return self.text[:_TOP_CHARACTERS].lstrip()

    @cached_property
    def _decoded(self) -> tuple[str, tuple[str, ...]]:
        if self._content is not None:
            return _decode(self.path, self._content)
        return _decode(self.path, _read_bytes(self.path, self._max_megabytes))

    @cached_property
    def json(self) -> Any:
        return parse_json(self.path, self.text)


def read_text(path: Path, max_megabytes: int) -> str:
    """For a file whose every character counts, so that a guess at its encoding will not do."""
    file = InputFile(path, max_megabytes)
    if file.cautions:
        raise InputError(f"{path}: its text encoding cannot be detected; save it as UTF-8")
    return file.text


def _read_bytes(path: Path, max_megabytes: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        if path.stat().st_size > max_megabytes * 10**6:
            raise InputError(f"{path}: larger than the limit of {max_megabytes} MB")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    for starts, what in _PACKED:
        if data.startswith(starts):
            raise InputError(f"{path}: is {what}")
    return data


def _decode(path: Path, data: bytes) -> tuple[str, tuple[str, ...]]:
    encoding, cautions = _marked_encoding(data), list[str]()
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path}: is marked as {encoding}, but is not: {error}") from None
        text = data.decode("cp1252", errors="replace")
        if odd := re.search(r"[^\x00-\x7f]", text):
            line = len(text[: odd.end()].splitlines())
            before, after = text[max(odd.start() - 15, 0) : odd.end()], text[odd.start() :][:16]
            shown = (re.split(r"[\r\n]", before)[-1] + re.split(r"[\r\n]", after)[0][1:]).strip()
            cautions.append(
                "its text encoding cannot be detected, so it was read as Windows-1252, and line "
                f"{line} has {shown!r}; if that is garbled, save the file as UTF-8"
            )
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    if declared := _DECLARED.match(text[:200].encode(errors="replace")):
        text = text.replace(declared[1].decode(), "utf-8", 1)  # which a copy of the text will be
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), tuple(cautions)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:4:2] == b"\0\0" != data[0:4:2]:
        return "utf-16-le"
    if data[0:4:2] == b"\0\0" != data[1:4:2]:
        return "utf-16-be"
    declared = _DECLARED.match(data[:200])
    # A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    return declared[1].decode() if declared and not re.match(rb"(?i)utf", declared[1]) else None
