"""Say what is wrong with a scenario, and where."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from femtostream.errors import InputError, suggestion

Key = tuple[str | int, ...]
"""The way to a value, such as `("users", 2, "chunks")`."""

_CAUSES = {
    "missing": "this key is required",
    "finite_number": "must be a finite number, not {input}",
    "greater_than": "must be above {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than_equal": "must be at most {le:,.0f}, not {input}",
    "float_parsing": "must be a number, not {input}",
    "float_type": "must be a number, not {input}",
    "int_parsing": "must be a whole number, not {input}",
    "int_type": "must be a whole number, not {input}",
    "int_from_float": "must be a whole number, not {input}",
    "string_type": "must be text, not {input}",
    "model_type": "must be a table of keys, not {input}",
    "tuple_type": "must be a list (in TOML, [...] or [[double brackets]]), not {input}",
    "value_error": "{error}",
}


class ScenarioError(InputError):
    """A mistake at one key of a scenario."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.cause}" if self.key else self.cause


@dataclass(frozen=True)
class Origin:
    """Where a scenario's values came from. It takes no part in comparing scenarios."""

    file: str = field(default="scenario", compare=False)
    text: str = field(default="", compare=False, repr=False)
    overridden: tuple[Key, ...] = field(default=(), compare=False)
    cautions: tuple[str, ...] = field(default=(), compare=False)

    def locate(self, error: ScenarioError) -> InputError:
        if error.key and any(_overlap(key, error.key) for key in self.overridden):
            return InputError(f"{self.file}, as overridden: {error}")
        lines = dict(_key_lines(self.text))
        for length in range(len(error.key), 0, -1):
            if line := lines.get(error.key[:length]):
                return InputError(f"{self.file}, line {line}: {error}")
        return InputError(f"{self.file}: {error}")


def dotted(key: Key) -> str:
    return ".".join(str(part) if str(part).isprintable() else repr(part) for part in key)


def explain(error: ValidationError, model: type[BaseModel]) -> ScenarioError:
    """Pick one mistake: a misspelt key first, since it also makes the right one go missing."""
    first = min(error.errors(), key=lambda it: it["type"] != "extra_forbidden")
    key, kind, context = first["loc"], first["type"], first.get("ctx", {})
    shown = repr(first["input"])[:80]
    if kind == "extra_forbidden":
        return ScenarioError(key, f"unknown key; {_nearest_key(key, model)}")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return ScenarioError(key, f"unknown value {shown}; {suggestion(shown[1:-1], choices)}")
    if kind == "missing" and isinstance(key[-1], int):
        return ScenarioError(key[:-1], f"must be a point [x, y], not {shown}")
    if kind in _CAUSES:
        return ScenarioError(key, _CAUSES[kind].format(input=shown, **context))
    return ScenarioError(key, first["msg"][0].lower() + first["msg"][1:])


def _nearest_key(key: Key, model: type[BaseModel]) -> str:
    """Look in the key's own table, and then for the same key in another."""
    tables = dict(_tables(model, ()))
    word, own = str(key[-1]), tables[tuple(it for it in key[:-1] if isinstance(it, str))]
    homes = [table for table, names in tables.items() if word in names]
    if homes and not get_close_matches(word, own, cutoff=0.8):
        named = " or ".join(f"[{dotted(it)}]" for it in homes[:3])
        return f"it belongs in {named}" if homes[0] else "it belongs above all tables"
    # A unit left off, as in `speed`, is too big a change for the usual measure.
    longer = [name for name in own if name.startswith(f"{word}_")]
    if longer and not get_close_matches(word, own, cutoff=0.8):
        return f"did you mean {longer[0]!r}?"
    return suggestion(word, own)


def _tables(annotation: Any, key: Key) -> Iterator[tuple[Key, list[str]]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield key, list(annotation.model_fields)
        for name, info in annotation.model_fields.items():
            yield from _tables(info.annotation, (*key, name))
    for argument in get_args(annotation):
        yield from _tables(argument, key)


def _overlap(one: Key, other: Key) -> bool:
    return all(a == b for a, b in zip(one, other, strict=False))


def _key_lines(text: str) -> Iterator[tuple[Key, int]]:
    """The line of each table and plainly written key, which `tomllib` does not report."""
    table: Key = ()
    counts: dict[str, int] = {}
    for number, line in enumerate(text.lower().split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)\s*([a-z][\w-]*)\s*\]", line):
            name = header[2]
            counts[name] = counts.get(name, -1) + 1
            table = (name, counts[name]) if header[1] == "[[" else (name,)
            if counts[name] == 0:
                yield (name,), number
            yield table, number
        elif pair := re.match(r"\s*([\w.-]+)\s*=", line):
            yield (*table, *pair[1].split(".")), number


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
