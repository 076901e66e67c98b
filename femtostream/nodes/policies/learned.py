"""Base classes that make a policy of a trained function."""

from typing import Annotated, SupportsIndex

from msgspec import Meta

from femtostream.nodes.policies.base import Choice, Pending, SessionInfo, Situation
from femtostream.nodes.policies.client import Client
from femtostream.nodes.policies.observation import Mask, Observation, Observer

HELPER_PLACES = 4
MAX_PLACES = 1000


class _Observing(Client):
    levels: Annotated[int, Meta(ge=0, le=MAX_PLACES)] = 0
    """How many the function was trained with; 0 is as many as the video has."""

    def start(self, session: SessionInfo) -> None:
        super().start(session)
        self.observer = Observer(session, self.levels, self._places())

    def delivered(self, chunk: Pending, slot: int) -> None:
        self.observer.delivered(chunk, slot)

    def _places(self) -> int:
        return 0


class LearnedClient(_Observing):
    """Runs a model trained in the Gymnasium environment as a policy.

    Subclass it and write `act`, which gets the same observations as in training.
    """

    def act(self, observation: Observation) -> SupportsIndex:
        """The level of the next chunk."""
        raise NotImplementedError("write the method `act(self, observation)`")

    def choose_level(self, situation: Situation) -> int:
        return self.observer.level(self.act(self.observer.observe(situation)), situation)


class LearnedUser(_Observing):
    """Runs a model trained in `NetworkEnv` as a policy, which picks both helper and level.

    Subclass it and write `act`, which gets the same observations and masks as in training.
    """

    helpers: Annotated[int, Meta(ge=1, le=MAX_PLACES)] = HELPER_PLACES
    """How many helpers an observation had room for in training."""

    def act(self, observation: Observation, mask: Mask) -> SupportsIndex:
        """Return `place * levels + level`; `place` is the helper's index in the observation."""
        raise NotImplementedError("write the method `act(self, observation, mask)`")

    def choose(self, situation: Situation) -> Choice | None:
        observer = self.observer
        action = self.act(observer.observe(situation), observer.mask(situation))
        return observer.choice(action, situation)

    def _places(self) -> int:
        return self.helpers
