"""Check the ids and the files that a scenario names."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from femtostream.errors import suggestion
from femtostream.scenario.loading import file_path
from femtostream.scenario.problems import Key, ScenarioError, dotted


def existing_file(name: str, key: Key) -> Path:
    path = file_path(name)
    try:
        path.stat()
    except OSError as error:
        raise ScenarioError(key, f"{path}: {str(error.strerror).lower()}") from None
    return path


def check_unique(ids: Iterable[tuple[str, Key]]) -> None:
    """Refuse an id that stands twice, in any letter case."""
    seen: dict[str, Key] = {}
    for name, key in ids:
        if (first := seen.setdefault(name.lower(), key)) != key:
            raise ScenarioError(key, f"duplicate id {name!r}: {dotted(first)} has it too")


def known_id(role: str, name: str, ids: Mapping[str, str], key: Key) -> str:
    """`name` as the scenario spells it. `ids` has that for each id in small letters."""
    if name.lower() not in ids:
        raise ScenarioError(
            (*key, role), f"unknown {role} {name!r}; {suggestion(name, ids.values())}"
        )
    return ids[name.lower()]
