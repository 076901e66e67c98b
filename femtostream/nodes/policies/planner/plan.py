"""Backward induction: the value of each buffer, rate and last level, for each chunk to come.

The tables depend on no session's history, so all sessions of a process share them.
"""

from functools import lru_cache
from math import ceil, log, log2
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from femtostream.nodes.policies.planner.forecast import CHANCES, ERRORS
from femtostream.nodes.policies.planner.objective import Floats, Objective

CACHE_BYTES = 48_000_000
SPREADS = (0.04, 0.08, 0.16, 0.32)
"""Tables are solved for these, and for prices that are powers of 2."""
_LEAST_PRICE = 2**-5
_POINTS = 17
"""Of the grid of buffers, and of that of rates."""
_LEAST_HORIZON, _MOST_HORIZON = 16, 64
_MOST_BUFFER_SECONDS, _MOST_BUFFER_CHUNKS = 64, 8
"""A buffer that holds more than both of these is planned for as if it did not."""


class Dynamics(NamedTuple):
    """How the buffer and the forecast move."""

    max_buffer_slots: float
    latency_slots: float
    is_pipelined: bool
    """Whether requests overlap, so that none waits for the one before."""
    weight: float
    """w: the share of the forecast that a download's rate replaces."""
    pull: float
    """How far the log rate goes towards the middle of the ladder with each chunk."""


class State(NamedTuple):
    """What a session knows when it asks for a chunk."""

    buffer_slots: float
    last_level: int
    log_rate: float
    spread: float
    price: float
    """λ, for each second that the download takes."""


class Plan:
    """A table holds V for one chunk, by last level, buffer and log rate in bits a slot."""

    def __init__(self, objective: Objective, dynamics: Dynamics) -> None:
        self.objective, self._dynamics = objective, dynamics
        video, timeline = objective.video, objective.timeline
        self._chunks, self._timeline = video.chunks, timeline
        self._stall_cost = objective.stall_cost
        enough_slots = max(
            _MOST_BUFFER_SECONDS / timeline.slot_seconds,
            _MOST_BUFFER_CHUNKS * timeline.longest_slots,
        )
        self._cap = min(dynamics.max_buffer_slots, enough_slots)
        two_buffers = ceil(2 * self._cap / video.chunk_slots)
        self._horizon = min(max(two_buffers, _LEAST_HORIZON), _MOST_HORIZON)
        ladders = [
            np.log([level.bits / timeline.length_slots(place) for level in video.chunks[place]])
            for place in objective.sampled_places
        ]
        lowest, self._middle, highest = np.mean(
            [(it.min(), it.mean(), it.max()) for it in ladders], axis=0
        ).tolist()
        # The buffers lie closer together near 0, where V bends most.
        self._buffers = self._cap * np.linspace(0, 1, _POINTS, dtype=np.float32)[:, None] ** 2
        self._rates = np.linspace(lowest - log(3), highest + log(4), _POINTS, dtype=np.float32)

    def best_level(self, place: int, remaining: int, state: State) -> int:
        """For the chunk at `place` in the video. `remaining` counts it and the session's rest."""
        place %= len(self._chunks)
        gains = self.objective.gains(place)
        values = gains[:, min(state.last_level, gains.shape[1] - 1)]
        buffer, rate = np.float32([[state.buffer_slots]]), np.float32([state.log_rate])
        price = 2.0 ** round(log2(state.price)) if state.price > _LEAST_PRICE else 0.0
        for spread, share in _nearest_spreads(state.spread):
            after = self._table_after(place, remaining, spread, price)
            values += share * self._outlook(place, buffer, rate, spread, state.price, after).ravel()
        return int(values.argmax())

    def solve(self, first: int, count: int, spread: float, price: float) -> Floats:
        """The tables that follow the chunks from `first` on, if the session ends after `count`."""
        chunks, horizon = self._chunks, self._horizon
        places = [(first + it) % len(chunks) for it in range(count)]
        levels = max(len(chunks[it]) for it in places)
        tables = np.zeros((count, levels, _POINTS, _POINTS), np.float32)
        for step in reversed(range(1, count)):
            place, gains = places[step], self.objective.gains(places[step])
            outlook = self._outlook(place, self._buffers, self._rates, spread, price, tables[step])
            best = (gains[:, :, None, None] + outlook[:, None]).max(axis=0)
            tables[step - 1, : len(best)] = best
        return tables[:horizon].copy()

    def _table_after(self, place: int, remaining: int, spread: float, price: float) -> Floats:
        """Far from its end, a session looks one to two horizons ahead."""
        horizon = self._horizon
        step, count = (
            (horizon - remaining, horizon)
            if remaining <= horizon
            else (place % horizon, 2 * horizon)
        )
        table: Floats = _solved(self, (place - step) % len(self._chunks), count, spread, price)[
            step
        ]
        return table

    def _outlook(
        self, place: int, buffer: Floats, rate: Floats, spread: float, price: float, after: Floats
    ) -> Floats:
        """The expected `V(after) - μ stall - λ t`, by level, buffer and log rate."""
        dynamics, length = self._dynamics, self._timeline.length_slots(place)
        bits = np.array([it.bits for it in self._chunks[place]], np.float32)
        # The axes are level, outcome, buffer and rate.
        actual = rate + dynamics.pull * (self._middle - rate) + spread * ERRORS[:, None, None]
        sending = bits[:, None, None, None] * np.exp(-actual)
        # At most one request goes out in a slot. Without overlap, half of the last slot is lost.
        slots = (
            np.maximum(sending, 1)
            if dynamics.is_pipelined
            else sending + (dynamics.latency_slots + 0.5)
        )
        left = np.minimum(buffer, self._cap - length) - slots
        costs = price * sending - self._stall_cost * np.minimum(left, 0)
        next_buffer = np.maximum(left, 0) + length
        next_rate = rate + dynamics.weight * (actual - rate)
        values = self._read(after, next_buffer, next_rate) - self._timeline.slot_seconds * costs
        return np.asarray(np.einsum("o,lobr->lbr", CHANCES, values))

    def _read(self, table: Floats, buffer: Floats, rate: Floats) -> Floats:
        """Interpolate between the grid's points. The first axis of `buffer` is the level."""
        squares = buffer * ((_POINTS - 1) ** 2 / self._cap)
        row = np.minimum(np.floor(np.sqrt(squares)), _POINTS - 2)
        up = (squares - row * row) / (2 * row + 1)
        steps = np.interp(rate, self._rates, _STEPS).astype(np.float32)
        column = np.minimum(np.floor(steps), _POINTS - 2)
        right = steps - column
        level = np.arange(len(buffer), dtype=np.float32)[:, None, None, None]
        corner = (row * _POINTS + (column + level * _POINTS**2)).astype(np.intp)
        a, b, c, d = (table.ravel()[it:].take(corner) for it in (0, 1, _POINTS, _POINTS + 1))
        below, above = a + right * (b - a), c + right * (d - c)
        return np.asarray(below + up * (above - below))


_STEPS = np.arange(float(_POINTS))
plan_of = lru_cache(maxsize=256)(Plan)
tables_kept = LRUCache[object, Floats](CACHE_BYTES, getsizeof=lambda it: it.nbytes)
_solved = cached(tables_kept, lock=Lock())(Plan.solve)


def _nearest_spreads(spread: float) -> list[tuple[float, float]]:
    """The one or two of `SPREADS` around it, each with its share."""
    position = min(max(log2(spread / SPREADS[0]), 0), len(SPREADS) - 1)
    shares = ((it, 1 - abs(position - index)) for index, it in enumerate(SPREADS))
    return [(it, share) for it, share in shares if share > 0]
