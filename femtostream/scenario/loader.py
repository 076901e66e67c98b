"""Load a scenario from a file or by a built-in name, and find the files that it names."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from femtostream.errors import InputError, suggestion
from femtostream.formats.detection import identify
from femtostream.formats.textfile import InputFile
from femtostream.plugins import current_name, split_file_name
from femtostream.scenario.errors import Key, Origin, ScenarioError, dotted
from femtostream.scenario.limits import TOO_DEEP, excess_in_toml
from femtostream.scenario.overrides import parse_overrides, parse_policies, with_names
from femtostream.scenario.schema import Scenario
from femtostream.scenario.sections import BUILT_IN_PROFILE, BUILT_IN_PROFILES, plain_key

DATA = Path(__file__).parent.parent / "data"
BUILT_IN = ("experiment-1", "experiment-2")
MAX_MEGABYTES = 20
SCENARIO_FILE = "scenario.toml"

Location = str | PathLike[str]

_FILE_KEYS = (
    "profile",
    "package",
    "rates",
    "traces",
    "trace",
    "path_file",
    "folder",
    "players",
    "replay",
)
_CODE_KEYS = ("policy.name", "scheduler.name")


def load_scenario(source: Location, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a TOML file, a run's folder, `experiment-1` or `experiment-2`, with dotted keys changed.

    A path in the file is relative to the file. One among the `overrides` is looked for in the
    working folder first.
    """
    path = scenario_path(source)
    file = InputFile(path, MAX_MEGABYTES)
    text = file.text
    label = path.stem if path.parent == DATA else str(path)
    stored = Scenario.from_origin(
        Origin(label, text, cautions=file.cautions), _parse(path, text), {}
    )
    found = {key: _anchored(it, [path.parent]) for key, it in named_files(stored).items()}
    if "name" not in stored.model_fields_set:
        found["name"] = path.stem[:200]
    scenario = restated(stored, found)

    folders = [Path()] if path.parent == DATA else [Path(), path.parent]
    return with_local_values(scenario, overrides or {}, folders)


def as_scenario(source: Scenario | Location) -> Scenario:
    """A class that was given as an object is taken as it is now, with the globals that it reads."""
    if not isinstance(source, Scenario):
        return load_scenario(source)
    names = zip(_CODE_KEYS, (source.policy.name, source.scheduler.name), strict=True)
    changed = {key: now for key, it in names if it and (now := current_name(it)) != it}
    return restated(source, changed) if changed else source


def with_local_values(
    scenario: Scenario, overrides: Mapping[str, Any], folders: Sequence[Path] = (Path(),)
) -> Scenario:
    """As `with_values`, and each file named is then known by its whole path.

    A policy's name may bring settings, as in `dpp,v=30`. They come after the other overrides.
    """
    changes = with_names(overrides)
    if isinstance(text := changes.get("policy.name"), str):
        changes |= _policy_overrides(text, folders)
    for key, value in changes.items():
        if plain_key(key) in _CODE_KEYS and split_file_name(str(value)):
            changes[key] = _anchored(value, folders)  # now, since replacing a policy loads it
    scenario = scenario.with_values(changes)
    found = {key: _anchored(it, folders) for key, it in named_files(scenario).items()}
    return restated(scenario, found)


def full_key(key: str) -> str:
    """A key on its own that the scenario does not have is a parameter of the policy."""
    key = plain_key(key)
    return key if "." in key or key in Scenario.model_fields else f"policy.{key}"


def _policy_overrides(text: str, folders: Sequence[Path]) -> dict[str, Any]:
    if not re.search("[,=]", text):
        return {}
    # A file's own name may have a comma or an equals sign.
    code = re.fullmatch(r"(?is)(.*?\.py:\w+)(,.*)?", text)
    file = code[1] if code and os.path.exists(_split(_anchored(code[1], folders))[0]) else ""
    (name, settings), *others = parse_policies(f"file{text[len(file) :]}" if file else text)
    if others:
        raise InputError(
            f"--policy {text}: a run has one policy, as in dpp,v=30; "
            "femtostream compare takes several"
        )
    values = {full_key(key): it for key, it in parse_overrides(settings).items()}
    values.pop("policy.label", None)  # it names a policy in a study's tables
    return {"policy.name": file or name} | values


def restated(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The same scenario in other words: no policy counts as replaced, so no code is loaded."""
    keys = scenario.model_dump(exclude_unset=True)
    return Scenario.from_origin(scenario.origin, keys, values).with_origin(scenario.origin)


def _anchored(name: str, folders: Sequence[Path]) -> str:
    """`name` with its file's whole path: in the first of `folders` that has it, or the last."""
    if is_built_in(name, folders):
        # The bare name would later be taken for a file that the working folder has.
        return name if is_built_in(name) else str(DATA / f"{name}.csv")
    file, suffix = _split(name)
    paths = [
        os.path.join(it.absolute(), os.path.expanduser(file.replace("\\", "/"))) for it in folders
    ]
    return next(filter(os.path.exists, paths), paths[-1]) + suffix


def _split(name: str) -> tuple[str, str]:
    """A file's name, and the `:Class` after it if there is one."""
    file = parts[0] if (parts := split_file_name(name)) else name
    return file, name[len(file) :]


def scenario_path(source: Location) -> Path:
    if source in BUILT_IN:
        return DATA / f"{source}.toml"
    path = Path(source)
    if (path / SCENARIO_FILE).is_file():  # a run's folder stands for its scenario
        return path / SCENARIO_FILE
    if path.name == str(source) and not path.suffix and not path.exists():
        advice = suggestion(path.name, [*BUILT_IN, *sorted(map(str, Path().glob("*.toml")))])
        raise InputError(f"{path}: neither a file nor a built-in scenario; {advice}")
    return path


def named_files(scenario: Scenario) -> dict[str, str]:
    """Each file that the scenario reads, by the dotted key that names it."""
    sections: dict[str, object] = {"channel": scenario.channel}
    if not scenario.videos:
        sections["video"] = scenario.library()["video"]
    for table in ("videos", "links", "users", "user_groups"):
        sections |= {f"{table}.{index}": it for index, it in enumerate(getattr(scenario, table))}
    sections |= {
        f"{dotted(key)}.gateway": it.gateway for key, it in scenario.user_entries() if it.gateway
    }
    files = {
        f"{table}.{key}": name
        for table, section in sections.items()
        for key in _FILE_KEYS
        if (name := vars(section).get(key))
    }
    for key, name in zip(_CODE_KEYS, (scenario.policy.name, scenario.scheduler.name), strict=True):
        if name and split_file_name(name):
            files[key] = name
    return files


def is_built_in(name: str, folders: Sequence[Path] = (Path(),)) -> bool:
    """Whether it names a built-in video. The user's own goes before any but the default one."""
    return name == BUILT_IN_PROFILE or (
        name in BUILT_IN_PROFILES and not any(_is_own(it / name) for it in folders)
    )


def _is_own(path: Path) -> bool:
    """A folder counts only if it holds a video, since results are often named after theirs."""
    if not os.path.isdir(path):
        return os.path.lexists(path)
    try:
        return "video" in identify(InputFile(path))
    except InputError:
        return False


def file_path(name: str) -> Path:
    return DATA / f"{name}.csv" if is_built_in(name) else Path(_split(name)[0])


def _parse(path: Path, text: str) -> dict[str, Any]:
    if excess := excess_in_toml(text):
        raise InputError(f"{path}, line {excess[0]}: {excess[1]}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: {TOO_DEEP}") from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise InputError(f"{path}: not valid TOML: {error}{_toml_advice(line)}") from None


def _toml_advice(line: str) -> str:
    if re.search(r"=\s*\d+,\d", line):
        return "; write numbers with a decimal point and no comma"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "; use straight quotes"
    if "\u00a0" in line:
        return "; the line has a no-break space"
    if "\\" in line:
        return "; write paths with forward slashes"
    if re.search(r"=\s*[A-Za-z]", line):
        return "; text needs quotes"
    return ""


def existing_file(name: str, key: Key) -> Path:
    path = file_path(name)
    try:
        path.stat()
    except OSError as error:
        cause = str(error.strerror).lower()
        if key[-1] == "profile" and not path.suffix:
            cause += f"; the built-in videos are {' and '.join(BUILT_IN_PROFILES)}"
        raise ScenarioError(key, f"{path}: {cause}") from None
    return path
