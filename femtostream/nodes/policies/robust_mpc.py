"""RobustMPC of Yin, Jindal, Sekar and Sinopoli (SIGCOMM 2015)."""

from collections import deque
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from femtostream.nodes.policies.base import Pending, SessionInfo, Situation
from femtostream.nodes.policies.client import Client, RateEstimate

_MAX_PLANS = 1_000_000


class RobustMpc(Client):
    """Try every plan for the next chunks at a cautious rate, and take the best one's first step.

    It predicts throughput as the harmonic mean of the last `samples` downloads. To be cautious, it
    divides that by 1 + e, where e is the largest relative error of its recent predictions.
    """

    horizon: Annotated[int, Meta(ge=1, le=20)] = 5
    samples: Annotated[int, Meta(ge=1, le=1000)] = 5
    reward: Literal["mbps", "log-mbps"] = "mbps"
    """What a chunk is worth: its nominal rate, or the logarithm of that."""
    switch_penalty: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    """For each unit by which the reward changes between chunks."""
    stall_penalty: Annotated[float, Meta(ge=0, le=1e6)] = 4.3
    """For each second of stall."""
    ties: Literal["first", "highest"] = "first"
    """Of plans that score alike: the first found, or as in Pensieve the one that starts highest."""

    def start(self, session: SessionInfo) -> None:
        super().start(session)
        self._rate = RateEstimate(self.samples)
        self._errors = deque([0.0], maxlen=self.samples)
        self._last_mbps = 0.0

    def delivered(self, chunk: Pending, slot: int) -> None:
        predicted = self._rate.bits_per_slot
        actual = self._rate.add(chunk, slot)
        self._errors.append(abs(predicted - actual) / actual if predicted else 0.0)
        self._last_mbps = self.session.nominal_mbps(chunk.chunk)[chunk.level]

    def choose_level(self, situation: Situation) -> int:
        if not self._last_mbps:
            return 0
        session = self.session
        bits_per_slot = self._rate.bits_per_slot / (1 + max(self._errors))
        # A row for each last step and a column for each way there; the first step varies fastest.
        scores, buffers = np.zeros((1, 1)), np.full((1, 1), float(situation.buffer_slots))
        last_rewards = self._rewards([self._last_mbps])
        for chunk in range(situation.chunk, min(situation.chunk + self.horizon, session.chunks)):
            sizes = [level.bits for level in session.levels(chunk)]
            if scores.size * len(sizes) > _MAX_PLANS:
                break
            rewards, chunk_slots = (
                self._rewards(session.nominal_mbps(chunk)),
                session.chunk_slots(chunk),
            )
            gains = rewards[:, None] - self.switch_penalty * abs(rewards[:, None] - last_rewards)
            buffers = np.minimum(buffers, session.max_buffer_slots - chunk_slots)
            slack = buffers - np.divide(sizes, bits_per_slot)[:, None, None]
            stall_costs = np.minimum(slack, 0) * (self.stall_penalty * session.slot_seconds)
            scores = (scores + gains[:, :, None] + stall_costs).reshape(len(sizes), -1)
            buffers = (np.maximum(slack, 0) + chunk_slots).reshape(len(sizes), -1)
            last_rewards = rewards
        if self.ties == "highest":
            best = scores.reshape(-1, len(situation.levels)).max(axis=0)
            return int(np.flatnonzero(best >= best.max() - 1e-9)[-1])
        return int(scores.argmax()) % len(situation.levels)

    def _rewards(self, mbps: Sequence[float]) -> NDArray[np.float64]:
        return np.log(mbps) if self.reward == "log-mbps" else np.array(mbps)
