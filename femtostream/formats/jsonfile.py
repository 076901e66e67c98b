"""Read JSON whose keys may be in any letter case, and whose numbers may be in quotes."""

import json
import math
import reprlib
from pathlib import Path
from typing import Any

from femtostream.errors import InputError, suggestion


def parse_json(path: Path, text: str) -> Any:
    def tidy(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = {key.strip().lower(): value for key, value in pairs}
        if len(entries) < len(pairs):
            raise InputError(f"{path}: a key appears twice among {', '.join(entries)[:80]}")
        return entries

    try:
        return json.loads(text, object_pairs_hook=tidy)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: nested too deeply, or a huge number") from None


def member(place: str, entry: Any, key: str) -> Any:
    if not isinstance(entry, dict):
        raise InputError(f"{place}: expected an object with {key}, not {_shown(entry)}")
    if key not in entry:
        raise InputError(f"{place}: no key {key!r}; of its keys, {suggestion(key, entry)}")
    return entry[key]


def as_number(place: str, value: Any, least: float, most: float) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not least <= number <= most:
        raise InputError(f"{place} is {_shown(value)}, not a number from {least:g} to {most:g}")
    return number


def _shown(value: Any) -> str:
    """`repr` could run out of stack on what the parser only just managed."""
    return (reprlib.repr if isinstance(value, list | dict) else repr)(value)[:40]
