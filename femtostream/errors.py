"""The two ways in which femtostream refuses or fails, and the wording that messages share."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the file, place and cause."""


class RunError(RuntimeError):
    """A run failed after it had started. `folder` holds what was recorded until then."""

    def __init__(self, message: str, folder: Path | None = None) -> None:
        super().__init__(message)
        self.folder = folder


class SaveError(RunError):
    """A run's results could not all be written. The message says what `folder` holds."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """End a message about an unknown `word` with the nearest known one, or else a few of them."""
    choices = list(known)
    spellings = {_plain(choice): choice for choice in choices}
    if nearest := get_close_matches(_plain(word), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]!r}?"
    if not choices:
        return "there are none to choose from"
    return "choose from " + ", ".join(choices[:16]) + (", ..." if len(choices) > 16 else "")


def _plain(name: str) -> str:
    """Without letter case and leading zeros, so that U1 is nearer to u01 than to u19."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.lower())


def name_some(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(names[:5]) + more


def gather_cautions(by_name: Mapping[str, Iterable[str]]) -> list[str]:
    """One line for cautions that differ only in their numbers: who has it, and the first's text."""
    groups: dict[str, tuple[str, dict[str, None]]] = {}
    for name, cautions in by_name.items():
        for text in cautions:
            groups.setdefault(caution_kind(text), (text, {}))[1][name] = None
    lines = []
    for text, (first, *others) in groups.values():
        lines.append(f"{first}{f' and {len(others):,} more' if others else ''}: {text}")
    return lines


def caution_kind(text: str) -> str:
    return re.sub(r"\d[\d,.]*", "0", text)
