"""A scenario together with copies of what it reads, so that it runs anywhere."""

import re
from typing import Any

from femtostream.formats.videos.profile import profile_text
from femtostream.plugins import split_file_name
from femtostream.scenario.inputs import Inputs, original_name
from femtostream.scenario.loader import SCENARIO_FILE, is_built_in, named_files
from femtostream.scenario.overrides import apply_overrides
from femtostream.scenario.schema import as_toml

COPIES = (
    "inputs/video.profile.csv",
    "inputs/videos.*.profile.csv",
    "inputs/channel.rates.csv",
    "inputs/user*.*.path_file.csv",
    "inputs/links.*.trace.txt",
    f"inputs/traces/{'[0-9]' * 5}.txt",
    f"inputs/traces/{'[0-9]' * 5}-*.txt",
    "inputs/user*.*.gateway.replay.jsonl",
    "inputs/policy.py",
    "inputs/scheduler.py",
)
"""Patterns for all that `bundle` may name."""


def bundle(inputs: Inputs, copy_built_in: bool = True) -> dict[str, bytes]:
    """The files by relative path, all in UTF-8, and the scenario with its defaults filled in.

    A video of any format becomes a profile. Folders of media are too large to copy, and stay named.
    """
    scenario = inputs.scenario.filled()
    files: dict[str, bytes] = {}
    copies: dict[object, str] = {}
    renamed: dict[str, Any] = {}
    for key, name in named_files(scenario).items():
        if not (
            key.endswith((".package", ".folder", ".players"))
            or (is_built_in(name) and not copy_built_in)
        ):
            table, _, last = key.rpartition(".")
            # Two entries may take different ladders from one manifest.
            content = id(inputs.library.sources[table]) if last == "profile" else name
            renamed[key] = copies[content] = copies.get(content) or _copy(inputs, key, name, files)
            if last == "profile":
                renamed |= {f"{table}.format": None, f"{table}.ladder": None}
    keys, _ = apply_overrides(scenario.model_dump(exclude_none=True), renamed)
    return files | {SCENARIO_FILE: as_toml(keys).encode()}


def _copy(inputs: Inputs, key: str, name: str, files: dict[str, bytes]) -> str:
    """Add it to `files`, and return what the scenario is to call it."""
    suffix = {"trace": "txt", "replay": "jsonl"}.get(key.rpartition(".")[2], "csv")
    copy = f"inputs/{key}.{suffix}"
    if key == "channel.traces":
        for number, file in enumerate(inputs.files[name]):
            plain = re.sub(r"[^A-Za-z0-9._-]+", "-", original_name(file.path))[:80]
            files[f"inputs/traces/{number:05}-{plain}.txt"] = file.text.encode()
        return "inputs/traces"
    if key.endswith(".profile"):
        files[copy] = profile_text(inputs.library.sources[key.removesuffix(".profile")])
        return copy
    code = split_file_name(name)
    copy = f"inputs/{key.removesuffix('.name')}.py" if code else copy
    files[copy] = inputs.files[name][0].text.encode()
    return f"{copy}:{code[1]}" if code else copy
