"""The interface of a helper's scheduler: what it is shown, and what it answers."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct

from femtostream.nodes.rule_class import RuleClass


class HelperInfo(Struct, frozen=True):
    """What a scheduler knows when the run begins."""

    helper: str
    slot_seconds: float
    seed: int
    """For a scheduler that draws random numbers: its own, and the same in a replay."""


class QueuedChunk(Struct, frozen=True, gc=False):
    session: int
    chunk: int
    requested_slot: int
    unsent_bits: int
    level: int = 0


class Queue(Struct, frozen=True, gc=False):
    """The chunks that one linked user is waiting for at the start of a slot, in sending order."""

    user: str
    capacity_bits: int
    """What the whole slot would carry to this user."""
    backlog_bits: int
    chunks: Sequence[QueuedChunk]


class Scheduler(Struct, metaclass=RuleClass, dict=True, eq=False):
    """Divides one helper's slots among its users. Each helper has an instance of its own.

    Annotated class attributes are its parameters: a scenario sets them under `[scheduler]`, and
    their types and limits are checked before the run. State belongs in `start`.
    """

    def start(self, helper: HelperInfo) -> None:
        """Called once, before anything else."""

    def allocate(self, slot: int, queues: Sequence[Queue]) -> Mapping[str, int]:
        """Return the bits to send to each user in this slot, by user id.

        Sending `bits` to a user takes `bits / capacity_bits` of the slot. These shares must not
        add up to more than 1. `queues` is in the scenario's order of users. It is never empty,
        because this method is not called when there is nothing to send.
        """
        raise NotImplementedError


def fill_slot(wants: Iterable[tuple[Queue, int]]) -> dict[str, int]:
    """Serve `(queue, wanted_bits)` pairs in order until the slot is used up.

    Returns the bits granted to each user, which `Scheduler.allocate` can return as they are.
    """
    granted: dict[str, int] = {}
    slot_left = 1.0
    for queue, wanted_bits in wants:
        bits = min(wanted_bits, int(slot_left * queue.capacity_bits))
        granted[queue.user] = granted.get(queue.user, 0) + bits
        if bits < wanted_bits:
            break
        slot_left -= bits / queue.capacity_bits
    return granted
