"""The interface of a user policy: what it is shown, and what it answers."""

from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from msgspec import Struct

from femtostream.broker.protocol.messages import Level, Video
from femtostream.broker.protocol.timeline import Timeline, timeline_of
from femtostream.nodes.rule_class import RuleClass


class SessionInfo(Struct, frozen=True):
    """What a policy knows when its session begins."""

    user: str
    video: Video
    first_chunk: int
    chunks: int
    slot_seconds: float
    max_buffer_slots: float
    """The player's cap, which may be infinite."""
    alpha: float
    """The fairness of this user's utility."""
    seed: int
    """For a policy that draws random numbers: its own in each session, and the same in a replay."""
    timeline: Timeline | None = None
    """Without one, every chunk lasts `video.chunk_slots`, and nominal rates are mean rates."""
    has_measured_quality: bool = True
    """False for a video without one, whose qualities are only a function of its rates."""
    is_advisory: bool = False
    """True at a gateway. There a choice is advice to a real player, and is wanted a chunk ahead."""

    def levels(self, chunk: int) -> Sequence[Level]:
        """The size and quality at each level of one of the session's chunks."""
        return self.video.chunks[(self.first_chunk + chunk) % len(self.video.chunks)]

    def chunk_slots(self, chunk: int) -> float:
        """How many slots one of the session's chunks plays for. It need not be a whole number."""
        return self.chunk_times().length_slots(self.first_chunk + chunk)

    def nominal_mbps(self, chunk: int) -> Sequence[float]:
        """Each level's bitrate at that chunk as a manifest states it, or else the level's mean."""
        return self.chunk_times().nominal_mbps(self.first_chunk + chunk)

    def chunk_times(self) -> Timeline:
        """The chunks' lengths and nominal rates: `timeline`, or else one derived from `video`."""
        return self.timeline or timeline_of(self.video, None, self.slot_seconds)


class Neighbour(Struct, frozen=True, gc=False):
    """A linked helper that holds the video, at the start of the slot."""

    id: str
    capacity_bits: int
    """What a whole slot carries on this link."""
    backlog_bits: int
    """This user's queue at the helper: the paper's Q."""
    wait_slots: float
    """The airtime that all of the helper's queues need."""
    latency_slots: float = 0
    """How long a request to it takes before the response can begin."""
    others: int = 0
    """How many other users have bits waiting there."""


class Pending(Struct, frozen=True, gc=False):
    """A chunk that was asked for. `helper` is the helper's state at the time of the request."""

    chunk: int
    helper: Neighbour
    level: int
    bits: int
    quality: float
    requested_slot: int


class Situation(Struct, frozen=True, gc=False):
    """What a session knows at the end of a slot, after that slot's arrivals and playback."""

    slot: int
    chunk: int
    """The first chunk not yet asked for."""
    levels: Sequence[Level]
    """That chunk's size and quality at each level."""
    helpers: Sequence[Neighbour]
    """Never empty, and in the scenario's order."""
    buffer_slots: int
    playing: bool
    in_flight: Collection[Pending]
    """A live view, oldest chunk first."""

    @property
    def strongest(self) -> Neighbour:
        """The helper with the highest rate; in a tie, the first."""
        helpers = self.helpers
        return helpers[0] if len(helpers) == 1 else max(helpers, key=lambda it: it.capacity_bits)


class Choice(Struct, frozen=True, gc=False):
    """Ask `helper` for a chunk at `level`."""

    helper: str
    level: int


class UserPolicy(Struct, metaclass=RuleClass, dict=True, eq=False):
    """Decides what one session asks for. Each session has an instance of its own.

    Annotated class attributes are its parameters: a scenario sets them under `[policy]`, and their
    types and limits are checked before the run. State belongs in `start`.
    """

    scheduler: ClassVar[str] = "max-weight"
    """The helpers' scheduler, unless the scenario names one."""
    playback: ClassVar[Mapping[str, float]] = {}
    """This policy's defaults for the keys of `[playback]`."""

    def start(self, session: SessionInfo) -> None:
        """Called once, before anything else."""

    def choose(self, situation: Situation) -> Choice | None:
        """Return a `Choice` for the next chunk, or None to wait.

        Called in each slot in which the player has room for another request.
        """
        raise NotImplementedError

    def delivered(self, chunk: Pending, slot: int) -> None:
        """Called for each chunk that arrives."""

    def reconsider(self, situation: Situation) -> Mapping[int, Choice]:
        """Return a new `Choice`, by chunk number, for each download to cancel and start again.

        Called before `choose` in each slot with a chunk in flight. Bits already sent are lost.
        """
        return {}

    def recover(self, situation: Situation, chunk: Pending) -> Choice:
        """Ask again for a chunk that was lost: its helper fell silent, or never got the request."""
        still_there = any(helper.id == chunk.helper.id for helper in situation.helpers)
        return Choice((chunk.helper if still_there else situation.strongest).id, chunk.level)


def full_quality(measure: str, best: float) -> float:
    """What policies and utilities count as a quality of 1. `best` is the highest that there is."""
    return {"ssim": 1, "vmaf": 100}.get(measure, best or 1)
