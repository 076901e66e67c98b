"""A policy that chooses only levels: femtostream run ... --policy my_client.py:Buffered"""

from femtostream import Client, Situation


class Buffered(Client):
    """Climb one level for every few seconds of video in the buffer."""

    step_seconds: float = 4.0  # set with --set policy.step_seconds=3

    def choose_level(self, situation: Situation) -> int:
        buffer_seconds = situation.buffer_slots * self.session.slot_seconds
        return min(int(buffer_seconds / self.step_seconds), len(situation.levels) - 1)
