"""The best plan with the whole trace known."""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from femtostream.nodes.policies.base import SessionInfo, Situation
from femtostream.nodes.policies.client import Client


class Hindsight(Client):
    """Play the levels that `evaluate` has found for this trace."""

    beam: Annotated[int, Meta(ge=1, le=10_000)] = 300
    """The plans that the search keeps for each level."""

    def start(self, session: SessionInfo) -> None:
        super().start(session)
        self.plan: Sequence[int] = ()

    def choose_level(self, situation: Situation) -> int:
        if not self.plan:
            raise ValueError(
                "it needs to know the whole trace in advance, so only `femtostream evaluate` can "
                "play it, and only with one request at a time and no skipping"
            )
        return self.plan[situation.chunk]
