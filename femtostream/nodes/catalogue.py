"""The policies and schedulers that a node may run, and errors that name the one at fault."""

from collections.abc import Callable
from operator import index
from typing import Any, Generic, ParamSpec, TypeVar

import msgspec

from femtostream.broker.bus import ParticipantError
from femtostream.broker.protocol.messages import Rule
from femtostream.nodes.policies.base import UserPolicy
from femtostream.nodes.schedulers.base import Scheduler

Catalogue = Callable[[str], type[Any] | None]
"""Finds a class that a node may run, by name. A setup message can only pick among them."""

Kind = TypeVar("Kind", UserPolicy, Scheduler)
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Supervised(Generic[Kind]):
    """Errors name the node, the rule, and `slot`, which the node keeps up to date."""

    def __init__(self, node: str, kind: str, rule: Rule, catalogue: Catalogue, slot: int) -> None:
        self.slot = slot
        self._node = node
        self._title = f"the {kind} {rule.name}"
        if (found := catalogue(rule.name)) is None:
            raise self.blame(
                "is not loaded in this node; name it with --policy or --scheduler when you start "
                "the node"
            )
        self.instance: Kind = self.call(msgspec.convert, rule.parameters, found)

    def call(
        self,
        method: Callable[Arguments, Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Answer:
        try:
            return method(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise self.raised(error) from error

    def raised(self, error: BaseException) -> ParticipantError:
        return self.blame(f"raised {type(error).__name__}: {error}")

    def whole(self, value: Any, what: str) -> int:
        """An answer as a plain integer; NumPy's will do."""
        try:
            return index(value)
        except TypeError:
            raise self.blame(f"gave {what} as {value!r}, not as a whole number") from None

    def blame(self, cause: str) -> ParticipantError:
        return ParticipantError(f"{self._node} failed in slot {self.slot}: {self._title} {cause}")
