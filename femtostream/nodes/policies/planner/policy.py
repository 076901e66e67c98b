"""The decisions of one session: when to ask, whom, and with what in mind for the plan."""

from collections.abc import Mapping
from math import ceil, exp, inf, log
from random import Random
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from femtostream.broker.protocol.messages import Video
from femtostream.nodes.policies.base import (
    Choice,
    Neighbour,
    Pending,
    SessionInfo,
    Situation,
    UserPolicy,
)
from femtostream.nodes.policies.planner.association import Association
from femtostream.nodes.policies.planner.forecast import Forecast
from femtostream.nodes.policies.planner.objective import Objective
from femtostream.nodes.policies.planner.plan import Dynamics, Link, Plan, State, plan_of

_WEIGHT_ALONE, _WEIGHT_SHARED = 0.78, 0.3
"""Of a new download in the forecast. A link's changes last; what other users do mostly does not."""
_DRIFT_ALONE, _DRIFT_SHARED = (0.63, 0.2), (0.3, 0.0)
"""The w and p that a plan expects."""
_LEAST_SHARED_SPREAD = 0.075
_THIN_BUFFER_CHUNKS = 1.5
_STANDING_CHUNKS = 50
_FADE = 0.4
_SLOTS_IN_FLIGHT = 4
_LATENCY_STEP_SECONDS = 0.02
"""Links whose latencies round alike share their tables."""


def most_in_flight(video: Video) -> int:
    """One, unless chunks are so short that the slot which each request takes would tell."""
    return ceil(_SLOTS_IN_FLIGHT / video.chunk_slots)


class Planner(UserPolicy):
    """Take the level with the best expected future, less the price of the helper's time."""

    objective: Literal["auto", "quality", "qoe"] = "auto"
    """`auto` is the quality where the video has a measured one, and else linear QoE."""
    switch_penalty: Annotated[float, Meta(ge=0, le=1e3)] = 1.0
    """Times the objective's own cost of a change of level."""
    stall_penalty: Annotated[float, Meta(ge=0, le=1e3)] = 1.0
    """Times the objective's own cost of a stall."""
    price: Annotated[float, Meta(ge=0, le=1e3)] = 0.3
    """κ: what a second of airtime costs at a helper where one other user waits."""
    fairness: Annotated[float, Meta(ge=0, le=1e3)] = 14.0
    """φ: the higher it is, the less a user pays whose video has been poor."""

    scheduler: ClassVar[str] = "round-robin"
    playback: ClassVar[Mapping[str, float]] = {
        "xi": 0,
        "rho": inf,
        "start_seconds": 2,
        "max_buffer_seconds": 30,
    }

    def start(self, session: SessionInfo) -> None:
        self._session, random = session, Random(session.seed)
        is_linear = self.objective == "qoe" or (
            self.objective == "auto" and not session.has_measured_quality
        )
        self._objective = Objective(
            session.video, session.chunk_times(), is_linear, self.switch_penalty, self.stall_penalty
        )
        self._association = Association(
            1 if session.is_advisory else session.video.chunk_slots, random
        )
        self._downloads, self._capacities = Forecast(), Forecast()
        self._most_in_flight = most_in_flight(session.video)
        # Users who began together would fill their buffers, and so ask, in the same slots.
        self._shared_cap = session.max_buffer_slots - random.randrange(session.video.chunk_slots)
        self._last_level, self._arrived_slot = 0, -1
        self._standing = 0.0
        """ū: the mean worth of the last chunks."""

    def choose(self, situation: Situation) -> Choice | None:
        self._association.watch(situation)
        if self._session.is_advisory:  # the player may not have taken the last advice
            self._last_level = [self._last_level, *(it.level for it in situation.in_flight)][-1]
        elif len(situation.in_flight) >= self._most_in_flight or self._holds_back(situation):
            return None
        choice = self._choice(situation, situation.chunk)
        self._last_level = choice.level
        return choice

    def delivered(self, chunk: Pending, slot: int) -> None:
        begun_slot = max(chunk.requested_slot + chunk.helper.latency_slots, self._arrived_slot)
        self._arrived_slot = slot
        # On average a chunk needs only half of the slot in which it ends.
        bits_per_slot = chunk.bits / max(slot - begun_slot - 0.5, 0.5)
        is_shared = self._association.is_shared
        self._downloads.add(bits_per_slot, _WEIGHT_SHARED if is_shared else _WEIGHT_ALONE)
        if is_shared and (load := self._association.loads.get(chunk.helper.id)):
            self._capacities.add(load.capacity_bits, _WEIGHT_ALONE)
            objective = self._plan(chunk.helper).objective  # which all sessions share
            worth = objective.worths(self._session.first_chunk + chunk.chunk)[chunk.level]
            counted = min(self._capacities.samples, _STANDING_CHUNKS)
            self._standing += (max(float(worth), 0) - self._standing) / counted

    def reconsider(self, situation: Situation) -> Mapping[int, Choice]:
        """Move a chunk whose link has faded, if another link is much better."""
        self._association.watch(situation)
        capacities = {helper.id: helper.capacity_bits for helper in situation.helpers}
        strongest = max(capacities.values())
        return {
            it.chunk: self.recover(situation, it)
            for it in situation.in_flight
            if capacities.get(it.helper.id, 0) < _FADE * min(strongest, it.helper.capacity_bits)
        }

    def recover(self, situation: Situation, chunk: Pending) -> Choice:
        self._association.leave()
        return self._choice(situation, chunk.chunk)

    @property
    def _bid(self) -> float:
        """κ ū^φ"""
        return float(self.price * self._standing**self.fairness)

    def _holds_back(self, situation: Situation) -> bool:
        length_slots = self._session.video.chunk_slots
        return (
            self._association.is_shared
            and situation.buffer_slots + length_slots > self._shared_cap >= 3 * length_slots
            and situation.playing
        )

    def _choice(self, situation: Situation, chunk: int) -> Choice:
        session, helper = self._session, self._association.pick(situation.helpers, self._bid)
        if not self._downloads.samples:
            return Choice(helper.id, 0)
        log_rate, spread, price = self._downloads.log_rate, self._downloads.spread, 0.0
        if self._association.is_shared:
            log_rate, spread, price = self._among_others(helper, situation.buffer_slots)
        # The chunks that are still on their way will add to the buffer, and are half sent.
        buffer_slots = situation.buffer_slots + sum(
            session.chunk_slots(it.chunk) - it.bits / exp(log_rate) / 2
            for it in situation.in_flight
            if it.chunk < chunk
        )
        plan, state = self._plan(helper), State(max(buffer_slots, 0), self._last_level, log_rate)
        link = Link(spread, plan.anchor(self._downloads), price)
        level = plan.best_level(session.first_chunk + chunk, session.chunks - chunk, state, link)
        return Choice(helper.id, level)

    def _among_others(self, helper: Neighbour, buffer_slots: int) -> tuple[float, float, float]:
        """m, s and λ where helpers are shared."""
        load, own = self._association.loads[helper.id], self._downloads.log_rate
        capacity_bits, others = min(helper.capacity_bits, load.capacity_bits), load.others
        log_rate = (own + log(capacity_bits / (1 + others))) / 2
        if buffer_slots < _THIN_BUFFER_CHUNKS * self._session.video.chunk_slots:
            log_rate = min(own, log_rate, log(capacity_bits / (1 + load.most_others)))
        spread = max(self._capacities.spread, _LEAST_SHARED_SPREAD)
        return log_rate, spread, load.price(self._bid) / (1 + others)

    def _plan(self, helper: Neighbour) -> Plan:
        step_slots = _LATENCY_STEP_SECONDS / self._session.slot_seconds
        latency_slots = round(helper.latency_slots / step_slots) * step_slots
        cap, is_pipelined = self._session.max_buffer_slots, self._most_in_flight > 1
        drift = _DRIFT_SHARED if self._association.is_shared else _DRIFT_ALONE
        return plan_of(self._objective, Dynamics(cap, latency_slots, is_pipelined, *drift))
