"""Find keys and values so deep or so long that they would exhaust the stack or the memory."""

import re
from collections.abc import Mapping

MAX_DEPTH = 32
TOO_DEEP = f"nested too deeply, past the limit of {MAX_DEPTH} levels"

_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r"""|"(?:\\[^\n]|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_MAX_DIGITS = 1000
_EXCESSES = (
    (re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}"), f"a key is {TOO_DEEP}"),
    (re.compile(rf"\b\d\w{{{_MAX_DIGITS}}}"), f"a number has over {_MAX_DIGITS:,} digits"),
)


def excess_in_toml(toml: str) -> tuple[int, str] | None:
    """The line and the cause. To be asked before `tomllib`, whose time and memory grow with the
    square of a key's parts, and which makes numbers that Python refuses to print.
    """
    if all(it.count(".") < MAX_DEPTH and len(it) < _MAX_DIGITS for it in toml.split("\n")):
        return None
    bare = _TEXT_OR_COMMENT.sub(lambda it: "_" * (it[0][0] != "#") + "\n" * it[0].count("\n"), toml)
    for pattern, cause in _EXCESSES:
        if found := pattern.search(bare):
            return bare.count("\n", 0, found.start()) + 1, cause
    return None


def is_too_deep(value: object) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        inner = {
            id(item): item
            for it in level
            if isinstance(it, list | tuple | Mapping)
            for item in (it.values() if isinstance(it, Mapping) else it)
        }
        if not (level := list(inner.values())):
            return False
    return True
