"""Find in a stack the call of a policy or a scheduler, and say whose it is."""

import sysconfig
from collections.abc import Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from femtostream.nodes.catalogue import Supervised
from femtostream.plugins import short_name

_LOADERS = {
    ("femtostream.plugins", "_import_rule"),
    ("femtostream.scenario.rules", "resolve_rule"),
}
"""These run a user's code before any node has it. Each has the arguments `kind` and `name`."""
_DEBUGGERS = ("bdb", "pydevd", "_pydevd", "debugpy")


def stack_of(top: FrameType | None) -> list[FrameType]:
    """Outermost first."""
    stack = []
    while top:
        stack.append(top)
        top = top.f_back
    return stack[::-1]


def is_debugged(stack: Sequence[FrameType]) -> bool:
    return any(module_of(it).startswith(_DEBUGGERS) for it in stack)


def rule_call(stack: Sequence[FrameType]) -> FrameType | None:
    """The frame that lasts just as long as the call."""
    return next((it for it in stack if _is_loader(it) or supervisor_of(it)), None)


def describe_call(frame: FrameType, stack: Sequence[FrameType], cause: str) -> str:
    """Name the node, the slot and the policy, and the line of the user's code that it is at."""
    libraries = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "<frozen")
    inner = stack[stack.index(frame) :]
    foreign = [it for it in inner if not module_of(it).startswith("femtostream.")]
    own = [it for it in foreign if not it.f_code.co_filename.startswith(libraries)]
    last = (own or foreign or inner)[-1]
    file, function = Path(last.f_code.co_filename).name, last.f_code.co_name
    cause += f"; it was at line {last.f_lineno} of {file}"
    cause += ", which was being imported" if function == "<module>" else f", in {function}"
    if supervisor := supervisor_of(frame):
        return str(supervisor.blame(cause))
    names = frame.f_locals
    return f"the {names.get('kind')} {short_name(str(names.get('name')))} {cause}"


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_loader(frame: FrameType) -> bool:
    return (module_of(frame), frame.f_code.co_name) in _LOADERS


def supervisor_of(frame: FrameType) -> Supervised[Any] | None:
    """Inner loops call `choose` directly, and keep its `Supervised` under the name `policy`."""
    if frame.f_code is Supervised.call.__code__:
        return frame.f_locals.get("self")
    caller = frame.f_back
    if (
        caller
        and "choose" in caller.f_code.co_names
        and module_of(caller).startswith("femtostream.")
    ):
        policy = caller.f_locals.get("policy")
        if isinstance(policy, Supervised):
            is_choice = frame.f_code is getattr(policy.instance.choose, "__code__", None)
            return policy if is_choice else None
    return None
