"""Which helper a session asks, judged by the links' rates and by how many users wait at each."""

from collections.abc import Sequence
from random import Random

from femtostream.nodes.policies.base import Neighbour, Situation

_MEMORY_CHUNKS, _LEAST_MEMORY_LOOKS = 3, 12
_MARGIN = 1.15
"""A session moves only if its helper costs this many times as much as another."""
_OWN_TIME_COST = 0.25
"""Of each second that its own download takes, when it compares helpers."""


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

    def price(self, bid: float) -> float:
        """Of a second of airtime, for a session that would pay `bid` beside one other user."""
        return bid * self.others * max(self.others, 1)


class Association:
    def __init__(self, looks_per_chunk: int, random: Random) -> None:
        self.loads: dict[str, Load] = {}
        self.is_shared = False
        """Whether another user has been seen at any helper."""
        self._weight = 1 / max(_MEMORY_CHUNKS * looks_per_chunk, _LEAST_MEMORY_LOOKS)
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

    def pick(self, helpers: Sequence[Neighbour], bid: float) -> Neighbour:
        """The one where a bit costs least. Chance decides a move, or all would make it at once."""

        def cost_of_bit(helper: Neighbour) -> float:
            load = self.loads[helper.id]
            return (_OWN_TIME_COST * (1 + load.others) + load.price(bid)) / helper.capacity_bits

        if len(helpers) == 1:
            self._helper = helpers[0].id
            return helpers[0]
        best = min(helpers, key=cost_of_bit)
        for present in helpers:
            if present.id == self._helper:
                gain = cost_of_bit(present) / cost_of_bit(best)
                if gain < _MARGIN or self._random.random() < 0.5 / gain:
                    return present
        self._helper = best.id
        return best
