"""A large payload travels in parts, since brokers limit packets: EMQX to 1 MB by default.

A program that does not say that it joins parts gets each payload whole.
"""

from dataclasses import dataclass, field
from hashlib import blake2b

from msgspec.structs import replace

from femtostream.broker.protocol import codec, topics
from femtostream.broker.protocol.messages import Command, Hello, Message, Part, RollCall

PART_BYTES = 250_000

Negotiation = Hello | RollCall | Command
"""The messages that have the field `joins_parts`."""

_MAX_WHOLE_ONLY = 1 << 18
_MAX_UNFINISHED = 1024
_MAX_HELD_BYTES = 2 * codec.MAX_SETUP_BYTES
_PART_OVERHEAD_BYTES = 100


class Splitter:
    """Knows on which topics every listener joins parts."""

    def __init__(self, run_id: str) -> None:
        self._run_id = run_id
        self._whole_only: set[str] = set()
        """The inboxes of the nodes that do not."""
        self._run_joins = self._dashboard_joins = True

    def hear(self, message: Negotiation) -> None:
        if isinstance(message, RollCall):
            self._run_joins = message.joins_parts
        elif isinstance(message, Command):
            if message.action == "watch":
                self._dashboard_joins = message.joins_parts
        elif message.joins_parts:
            self._whole_only.discard(topics.inbox(message.node))
        elif len(self._whole_only) < _MAX_WHOLE_ONLY:
            self._whole_only.add(topics.inbox(message.node))

    def stamp(self, message: Negotiation) -> Message:
        """A roll call speaks for the emulator and for every node that has said hello."""
        return replace(message, joins_parts=not (type(message) is RollCall and self._whole_only))

    def split(self, topic: str, payload: bytes) -> list[bytes]:
        if len(payload) <= PART_BYTES or not self._may_split(topic):
            return [payload]
        name, starts = (
            blake2b(payload, digest_size=8).hexdigest(),
            range(0, len(payload), PART_BYTES),
        )
        return [
            codec.encode(
                self._run_id, Part(name, index, len(starts), payload[it : it + PART_BYTES])
            )
            for index, it in enumerate(starts)
        ]

    def _may_split(self, topic: str) -> bool:
        if topic == topics.VIEW:
            return self._dashboard_joins
        if topic.startswith(topics.inbox("")):
            return topic not in self._whole_only
        return self._run_joins and not self._whole_only


@dataclass(slots=True)
class _Unfinished:
    pieces: dict[int, bytes] = field(default_factory=dict)
    size_bytes: int = 0

    @property
    def held_bytes(self) -> int:
        return self.size_bytes + _PART_OVERHEAD_BYTES * len(self.pieces)


class Joiner:
    """Parts may come in any order or twice, and those of a repeated payload fill the gaps."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[str, str, int], _Unfinished] = {}
        """The one that has waited longest for its next part comes first."""
        self._held_bytes = 0

    def add(self, topic: str, part: Part, max_bytes: int) -> bytes | None:
        """Return the payload once it is whole."""
        if part.index >= part.count:
            raise codec.WireError("malformed", f"it is part {part.index} of only {part.count}")
        key = topic, part.id, part.count
        whole = self._take(key)
        if part.index not in whole.pieces:
            whole.pieces[part.index] = part.data
            whole.size_bytes += len(part.data)
        if whole.size_bytes > max_bytes:
            raise codec.WireError(
                "oversized", f"its parts are over the limit of {max_bytes:,} bytes"
            )
        if len(whole.pieces) == part.count:
            return b"".join(whole.pieces[index] for index in range(part.count))
        self._unfinished[key] = whole
        self._held_bytes += whole.held_bytes
        while len(self._unfinished) > _MAX_UNFINISHED or self._held_bytes > _MAX_HELD_BYTES:
            self._take(next(iter(self._unfinished)))
        return None

    def _take(self, key: tuple[str, str, int]) -> _Unfinished:
        whole = self._unfinished.pop(key, None) or _Unfinished()
        self._held_bytes -= whole.held_bytes
        return whole
