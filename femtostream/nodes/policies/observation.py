"""What a trained function sees of a session: one vector, in seconds, Mb and Mb/s.

The environments and the learned policies both make it here. docs/learning.md has its layout.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from femtostream.broker.protocol.messages import Video
from femtostream.nodes.policies.base import Choice, Neighbour, Pending, SessionInfo, Situation

Observation = NDArray[np.float32]
Mask = NDArray[np.int8]

HISTORY = 8
"""How many downloads are remembered."""
_SCALARS = (
    "buffer_seconds",
    "playing",
    "last_mbps",
    "chunk_seconds",
    "left_seconds",
    "in_flight_seconds",
)


def observation_layout(levels: int, helpers: int = 0) -> dict[str, slice]:
    """Where each named part lies in an observation with room for that many levels and helpers."""
    widths = dict.fromkeys(_SCALARS, 1)
    widths |= dict.fromkeys(("download_mbps", "download_seconds"), HISTORY)
    widths |= dict.fromkeys(("size_mb", "nominal_mbps", "quality"), levels)
    widths |= dict.fromkeys(("link_mbps", "backlog_mb", "wait_seconds"), helpers)
    ends = accumulate(widths.values())
    return {name: slice(end - widths[name], end) for name, end in zip(widths, ends, strict=True)}


def observation_size(levels: int, helpers: int = 0) -> int:
    return sum(it.stop - it.start for it in observation_layout(levels, helpers).values())


def most_levels(video: Video) -> int:
    return max(map(len, video.chunks))


class Observer:
    """Follows one session. With 0 `helpers` it shows no link, as an HTTP client knows of none."""

    def __init__(self, session: SessionInfo, levels: int = 0, helpers: int = 0) -> None:
        needed = most_levels(session.video)
        if 0 < levels < needed:
            raise ValueError(f"the video has {needed} levels, but `levels` is {levels}")
        self.levels, self.helpers = levels or needed, helpers
        self._session = session
        self._mbps, self._seconds = [0.0] * HISTORY, [0.0] * HISTORY
        self._last_chunk, self._last_level = -1, 0

    def delivered(self, chunk: Pending, slot: int) -> None:
        seconds = max(slot - chunk.requested_slot, 1) * self._session.slot_seconds
        self._mbps = [chunk.bits / seconds / 1e6, *self._mbps[:-1]]
        self._seconds = [seconds, *self._seconds[:-1]]
        self._last_chunk, self._last_level = chunk.chunk, chunk.level

    def observe(self, situation: Situation) -> Observation:
        session, chunk, levels = self._session, situation.chunk, situation.levels
        slot_seconds, nominal = session.slot_seconds, session.nominal_mbps(chunk)
        last_chunk, last_level, coming_slots = self._last_chunk, self._last_level, 0.0
        for it in situation.in_flight:
            last_chunk, last_level = it.chunk, it.level
            coming_slots += session.chunk_slots(it.chunk)
        if missing := self.levels - len(levels):
            levels = [*levels, *[levels[-1]] * missing]
            nominal = [*nominal, *[nominal[-1]] * missing]
        chunk_seconds = session.chunk_slots(chunk) * slot_seconds
        values = [
            situation.buffer_slots * slot_seconds,
            situation.playing,
            session.nominal_mbps(last_chunk)[last_level] if last_chunk >= 0 else 0,
            chunk_seconds,
            (session.chunks - chunk) * chunk_seconds,
            coming_slots * slot_seconds,
            *self._mbps,
            *self._seconds,
            *[it.bits / 1e6 for it in levels],
            *nominal,
            *[it.quality for it in levels],
        ]
        if self.helpers:
            places = self.places(situation)
            empty = [0.0] * (self.helpers - len(places))
            values += [it.capacity_bits / slot_seconds / 1e6 for it in places] + empty
            values += [it.backlog_bits / 1e6 for it in places] + empty
            values += [it.wait_slots * slot_seconds for it in places] + empty
        return np.array(values, np.float32)

    def places(self, situation: Situation) -> Sequence[Neighbour]:
        """The linked helpers from the strongest down, as many as there are places."""
        return sorted(situation.helpers, key=lambda it: -it.capacity_bits)[: self.helpers]

    def mask(self, situation: Situation) -> Mask:
        mask = np.zeros((self.helpers, self.levels), np.int8)
        mask[: len(situation.helpers), : len(situation.levels)] = 1
        return mask.ravel()

    def checked(self, action: object) -> int:
        """NumPy's integers will do, and an array that holds one."""
        if isinstance(action, np.ndarray) and action.size == 1:
            action = action.item()
        count = self.levels * (self.helpers or 1)
        if not (isinstance(action, int | np.integer) and 0 <= action < count):
            raise ValueError(f"an action is a whole number from 0 to {count - 1}, not {action!r}")
        return int(action)

    def level(self, action: object, situation: Situation) -> int:
        """A level that the chunk lacks stands for its highest."""
        return min(self.checked(action) % self.levels, len(situation.levels) - 1)

    def choice(self, action: object, situation: Situation) -> Choice:
        """An empty place stands for the strongest helper."""
        place, places = self.checked(action) // self.levels, self.places(situation)
        return Choice(places[place if place < len(places) else 0].id, self.level(action, situation))
