"""Find a policy or a scheduler by name: built in, an entry point, or a class in a file.

A class or an instance is given a name of the last kind, by writing such a file for it.
"""

import hashlib
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from functools import cache, partial
from operator import call
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple

from femtostream.errors import InputError, suggestion
from femtostream.nodes.catalogue import Catalogue
from femtostream.nodes.policies.base import UserPolicy
from femtostream.nodes.policies.client import Client
from femtostream.nodes.rule_class import INIT_ADVICE
from femtostream.nodes.schedulers.base import Scheduler

PolicyLike = str | type[UserPolicy] | UserPolicy
"""A policy's name with any settings, such as `dpp,v=30`, its class, or an instance."""


class _Kind(NamedTuple):
    base: type
    required_method: str
    group: str
    built_in: tuple[str, ...]


_KINDS = {
    "policy": _Kind(
        UserPolicy,
        "choose",
        "policies",
        (
            "dpp",
            "max-sinr",
            "airtime",
            "planner",
            "fixed",
            "throughput",
            "bba",
            "bola",
            "bola-e",
            "dynamic",
            "robust-mpc",
            "hindsight",
        ),
    ),
    "scheduler": _Kind(
        Scheduler,
        "allocate",
        "schedulers",
        ("max-weight", "fifo", "round-robin", "proportional-fair"),
    ),
}


_LIVE: dict[str, type] = {}
"""The classes that this process was given as objects, by the names that stand for them."""

import_guard = ContextVar[Callable[[Callable[[], Any]], Any]]("import_guard", default=call)
"""Makes each call that may import a user's code, so that a command can limit its time."""


def is_rule_object(value: object) -> bool:
    return isinstance(value, type | UserPolicy | Scheduler)


def name_of(rule: Any) -> str:
    """A name of the form `FILE:Class` for a class or an instance, good until this process ends."""
    from femtostream.pickling import class_file, class_of_instance  # nodes need no cloudpickle

    is_class = isinstance(rule, type)
    found = rule if is_class else class_of_instance(rule)
    class_name = re.sub(r"\W|^(?=\d)", "_", found.__name__)
    source = class_file(found, class_name)
    # Two classes may pickle alike, and yet append to different lists of their caller's.
    owner = id(rule if is_class else type(rule))
    folder = Path(_scratch().name, f"{hashlib.sha256(source).hexdigest()[:16]}-{owner:x}")
    path = folder / f"{class_name}.py"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source)
    _LIVE.setdefault(name := f"{path}:{class_name}", found)
    return name


def current_name(name: str) -> str:
    """`name`, unless it stands for a class whose code or data have changed since."""
    if name not in _LIVE:
        return name
    now = name_of(_LIVE[name])
    old, new = (Path(it.rpartition(":")[0]).read_bytes() for it in (name, now))
    return name if old == new else now


@cache
def _scratch() -> "TemporaryDirectory[str]":
    return TemporaryDirectory(prefix="femtostream-classes-")


def given_parameters(found: type) -> dict[str, Any] | None:
    """Where the class stands for an instance, its plain values that are not the defaults."""
    return getattr(found, "_given_parameters", None)


def carried_parameters(found: type) -> tuple[str, ...]:
    """The parameters whose values no scenario can state, so that the class itself brings them."""
    return getattr(found, "_carried_parameters", ())


def is_built_in(kind: str, name: str) -> bool:
    return name in _KINDS[kind].built_in


def split_file_name(name: str) -> tuple[str, str] | None:
    """The file and the class of a name such as `my_policy.py:MyPolicy`."""
    file, _, class_name = name.rpartition(":")
    return (file, class_name) if file.lower().endswith(".py") else None


def short_name(name: str) -> str:
    """The name to show: a class without its file."""
    return parts[1] if (parts := split_file_name(name)) else name


def load_catalogues(names: Iterable[tuple[str, str]]) -> dict[str, Catalogue]:
    """Load pairs of kind and name. Each kind's catalogue has those, and the built-in classes."""
    loaded = {(kind, short_name(name)): load_class(kind, name) for kind, name in names}

    def find(kind: str, name: str) -> type[Any] | None:
        if (kind, name) not in loaded and name in _KINDS[kind].built_in:
            loaded[kind, name] = load_class(kind, name)
        return loaded.get((kind, name))

    return {kind: partial(find, kind) for kind in _KINDS}


def load_class(kind: str, name: str) -> type[Any]:
    """`kind` is `policy` or `scheduler`. This runs the code that `name` points to."""
    base, method, group, built_in = _KINDS[kind]
    if name in built_in:
        module, class_name = name.replace("-", "_"), name.title().replace("-", "")
        found = resolve_name(f"femtostream.nodes.{group}.{module}:{class_name}")
    elif name in _LIVE:
        found = _LIVE[name]
    else:
        found = import_guard.get()(partial(_import_rule, kind, name))
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{short_name(name)} is not a subclass of femtostream.{base.__name__}")
    if getattr(found, "choose", None) is Client.choose:
        base, method = Client, "choose_level"
    if getattr(found, method) is getattr(base, method):
        advice = "; for `choose_level`, derive it from femtostream.Client"
        mixed_up = method == "choose" and hasattr(found, "choose_level")
        raise InputError(f"{short_name(name)} has no method `{method}`{advice * mixed_up}")
    if kind == "policy":
        for key, wanted in (("scheduler", str), ("playback", Mapping)):
            if not isinstance(getattr(found, key), wanted):
                advice = f"must be a {wanted.__name__}, and if annotated a ClassVar"
                raise InputError(f"{short_name(name)}.{key} {advice}")
    return found


def _import_rule(kind: str, name: str) -> Any:
    base, _, group, built_in = _KINDS[kind]
    if parts := split_file_name(name):
        return _from_file(Path(parts[0]), parts[1], base)
    return _from_entry_point(f"femtostream.{group}", name, built_in)


def _from_entry_point(group: str, name: str, built_in: tuple[str, ...]) -> Any:
    from importlib.metadata import entry_points  # slow to import

    points = {point.name.lower(): point for point in entry_points(group=group)}
    if name.lower().endswith(".py"):
        raise InputError(f"name the class too, as in {Path(name).name}:MyClass")
    if name not in points:
        raise InputError(f"unknown value {name!r}; {suggestion(name, [*built_in, *points])}")
    try:
        return points[name].load()
    except Exception as error:
        if _is_about_init(error):
            raise InputError(f"{points[name].value}: {INIT_ADVICE}") from error
        raise InputError(f"the entry point {points[name].value} raised {error!r}") from error


def _is_about_init(error: BaseException) -> bool:
    return isinstance(error, TypeError) and "cannot define __init__" in str(error)


def _from_file(path: Path, class_name: str, base: type) -> Any:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
    # Named by its content, so that an edit between two runs in one notebook takes effect.
    module_name = f"_femtostream_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
    module = sys.modules.get(module_name) or _execute(path, source, module_name)
    if not hasattr(module, class_name):
        classes = [
            name
            for name, it in vars(module).items()
            if base in getattr(it, "__mro__", ())[1:] and it is not Client
        ]
        raise InputError(f"{path} has no class {class_name!r}; {suggestion(class_name, classes)}")
    return getattr(module, class_name)


def _execute(path: Path, source: bytes, module_name: str) -> ModuleType:
    module = sys.modules[module_name] = ModuleType(module_name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours shadow nothing
    try:
        exec(compile(source, path, "exec"), vars(module))
    except BaseException as error:
        del sys.modules[module_name]
        if not isinstance(error, Exception | SystemExit):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        if _is_about_init(error):
            raise InputError(f"{path}, line {line}: {INIT_ADVICE}") from error
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {cause}") from error
    return module
