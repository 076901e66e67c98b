"""YAML that means the same to every parser."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

HEADER = "# Written by `femtostream deploy`.\n"

# PyYAML quotes only what it would itself misread. Other parsers take `n` for false (YAML 1.1),
# and `1e3` or `0o7` for a number (1.2). No number or date begins with a letter or a slash.
_PLAIN = re.compile(r"(?!(y|n|yes|no|on|off|true|false|null)$)(\.?/|-*)[a-z]\S*", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "|" if "\n" in data else None if _PLAIN.fullmatch(data) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_str)


def as_yaml(documents: Iterable[Any]) -> str:
    return HEADER + yaml.dump_all(
        documents, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100
    )


def literal(value: Any) -> Any:
    """Compose and Kubernetes both take `$` for a variable's start, and `$$` for a dollar sign."""
    if isinstance(value, dict):
        return {key: literal(it) for key, it in value.items()}
    if isinstance(value, list):
        return [literal(it) for it in value]
    return value.replace("$", "$$") if isinstance(value, str) else value
