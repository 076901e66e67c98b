"""A scheduler of your own: --set scheduler.name=my_scheduler.py:ShortestFirst"""

from collections.abc import Mapping, Sequence

from femtostream import Queue, Scheduler, fill_slot


class ShortestFirst(Scheduler):
    """Serve first the user whose queue can be emptied soonest."""

    aging: float = 0.1  # set with --set scheduler.aging=0.5

    def allocate(self, slot: int, queues: Sequence[Queue]) -> Mapping[str, int]:
        def rank(queue: Queue) -> float:
            airtime_slots = queue.backlog_bits / queue.capacity_bits
            waited_slots = slot - queue.chunks[0].requested_slot
            return airtime_slots - self.aging * waited_slots  # so that nobody waits for ever

        return fill_slot((it, it.backlog_bits) for it in sorted(queues, key=rank))
