"""A policy of your own: femtostream run experiment-2 --policy my_policy.py:Deadline"""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from femtostream import Choice, Limits, Neighbour, Situation, UserPolicy


class Deadline(UserPolicy):
    """Ask for the best level that some helper can deliver in time."""

    deadline_slots: Annotated[float, Limits(gt=0)] = 2.0  # set with --set policy.deadline_slots=3

    scheduler: ClassVar[str] = "fifo"  # a helper's wait_slots is then what a new request faces
    playback: ClassVar[Mapping[str, float]] = {"xi": 0, "start_seconds": 4}

    def choose(self, situation: Situation) -> Choice:
        def delay_slots(helper: Neighbour, level: int) -> float:
            # Count the chunk's own airtime several times over: others are asking in this slot too.
            return helper.wait_slots + 4 * situation.levels[level].bits / helper.capacity_bits

        for level in reversed(range(len(situation.levels))):
            helper = min(situation.helpers, key=lambda it: delay_slots(it, level))
            if delay_slots(helper, level) <= self.deadline_slots:
                break
        return Choice(helper.id, level)
