"""Which helper a session asks, judged by the links' rates and by how many users wait at each."""

from collections.abc import Sequence
from random import Random

from femtostream.nodes.policies.base import Neighbour, Situation

_MEMORY_CHUNKS, _LEAST_MEMORY_SLOTS = 3, 12
_MARGIN = 1.15
"""Another helper must promise this many times the present one's rate."""


class Load:
    """Moving averages for one helper."""

    def __init__(self, helper: Neighbour) -> None:
        self.capacity_bits = float(helper.capacity_bits)
        self.others = float(helper.others)
        """n"""
        self.most_others = self.others
        """The recent peak, which fades slowly."""

    def add(self, helper: Neighbour, weight: float) -> None:
        # Where all that waits fits into the slot, nobody delays anybody.
        others = helper.others if helper.wait_slots > 1 else 0
        self.capacity_bits += weight * (helper.capacity_bits - self.capacity_bits)
        self.others += weight * (others - self.others)
        self.most_others = max(self.most_others * (1 - weight / 4), helper.others)


class Association:
    def __init__(self, chunk_slots: int, random: Random) -> None:
        self.loads: dict[str, Load] = {}
        self.is_shared = False
        """Whether another user has been seen at any helper."""
        self._weight = 1 / max(_MEMORY_CHUNKS * chunk_slots, _LEAST_MEMORY_SLOTS)
        self._random = random
        self._seen_slot = -1
        self._helper: str | None = None

    def watch(self, situation: Situation) -> None:
        if situation.slot == self._seen_slot:
            return
        self._seen_slot = situation.slot
        for helper in situation.helpers:
            if helper.id in self.loads:
                self.loads[helper.id].add(helper, self._weight)
            else:
                self.loads[helper.id] = Load(helper)
            if helper.others:
                self.is_shared = True

    def leave(self) -> None:
        self._helper = None

    def pick(self, helpers: Sequence[Neighbour]) -> Neighbour:
        """The one whose equal share is largest. Chance decides a move, or all would make it."""
        best = max(helpers, key=self._share_bits)
        for present in helpers:
            if present.id == self._helper:
                gain = self._share_bits(best) / self._share_bits(present)
                if gain < _MARGIN or self._random.random() < 0.5 / gain:
                    return present
        self._helper = best.id
        return best

    def _share_bits(self, helper: Neighbour) -> float:
        return helper.capacity_bits / (1 + self.loads[helper.id].others)
