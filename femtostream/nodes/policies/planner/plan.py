"""Backward induction: the value of each buffer, rate and last level, for each chunk to come.

The tables depend on no session's history, so all sessions of a process share them.
"""

from functools import lru_cache
from math import ceil, log, log2
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from femtostream.nodes.policies.planner.forecast import CHANCES, ERRORS, Forecast
from femtostream.nodes.policies.planner.objective import Floats, Objective

CACHE_BYTES = 48_000_000
SPREADS = (0.0375, 0.075, 0.15, 0.3)
_PRICE_STEP, _LEAST_PRICE = 3.0, 0.02
_ANCHOR_STEP = 0.5
"""Tables are solved for those spreads, the powers of that price, and anchors this far apart."""
_USUAL_SHARE = 0.8
"""Of the anchor. The rest is the middle of the ladder."""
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
    """p: how far the log rate goes towards the anchor with each chunk."""


class Link(NamedTuple):
    """What a plan takes to last."""

    spread: float
    anchor: float
    """a: the log rate that the link tends to."""
    price: float
    """λ, for each second that a download takes."""


class State(NamedTuple):
    """What changes with each chunk."""

    buffer_slots: float
    last_level: int
    log_rate: float


class Plan:
    """A table holds V for one chunk, by last level, buffer and log rate in bits a slot."""

    def __init__(self, objective: Objective, dynamics: Dynamics) -> None:
        self.objective, self._dynamics = objective, dynamics
        video, timeline = objective.video, objective.timeline
        self._chunks, self._timeline = video.chunks, timeline
        self._stall_cost, self._gains = objective.stall_cost, lru_cache(1024)(objective.gains)
        enough_slots = max(
            _MOST_BUFFER_SECONDS / timeline.slot_seconds,
            _MOST_BUFFER_CHUNKS * timeline.longest_slots,
        )
        if video.chunk_slots == 1:  # then the buffer cannot grow while it plays
            enough_slots = _MOST_BUFFER_CHUNKS * timeline.longest_slots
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
        self._rate_range = lowest - log(3), highest + log(3)
        self._rates = np.linspace(*self._rate_range, _POINTS, dtype=np.float32)

    def anchor(self, forecast: Forecast) -> float:
        """The session's usual rate, trusted more with each download."""
        trust = _USUAL_SHARE * forecast.samples / (forecast.samples + 1)
        anchor = np.clip(self._middle + trust * (forecast.usual - self._middle), *self._rate_range)
        steps = round((float(anchor) - self._middle) / _ANCHOR_STEP) if self._dynamics.pull else 0
        return float(self._middle) + steps * _ANCHOR_STEP

    def best_level(self, place: int, remaining: int, state: State, link: Link) -> int:
        """For the chunk at `place` in the video. `remaining` counts it and the session's rest."""
        place %= len(self._chunks)
        gains = self._gains(place)
        values = gains[:, min(state.last_level, gains.shape[1] - 1)]
        buffer = np.array([[state.buffer_slots]], np.float32)
        rate = np.array([state.log_rate], np.float32)
        price = (
            _PRICE_STEP ** round(log(link.price, _PRICE_STEP)) if link.price > _LEAST_PRICE else 0
        )
        for spread, share in _nearest_spreads(link.spread):
            after = self._table_after(place, remaining, Link(spread, link.anchor, price))
            outlook = self._outlook(place, buffer, rate, link._replace(spread=spread), after)
            values = values + share * outlook.ravel()
        return int(values.argmax())

    def solve(self, first: int, count: int, link: Link) -> Floats:
        """The tables that follow the chunks from `first` on, if the session ends after `count`."""
        places = [(first + it) % len(self._chunks) for it in range(count)]
        levels = max(len(self._chunks[it]) for it in places)
        tables = np.zeros((count, levels, _POINTS, _POINTS), np.float32)
        for step in reversed(range(1, count)):
            outlook = self._outlook(places[step], self._buffers, self._rates, link, tables[step])
            best = (self._gains(places[step])[:, :, None, None] + outlook[:, None]).max(axis=0)
            tables[step - 1, : len(best)] = best
        return tables[: self._horizon].copy()

    def _table_after(self, place: int, remaining: int, link: Link) -> Floats:
        """Far from its end, a session looks one to two horizons ahead."""
        horizon = self._horizon
        if remaining <= horizon:
            step, count = horizon - remaining, horizon
        else:
            step, count = place % horizon, 2 * horizon
        table: Floats = _solved(self, (place - step) % len(self._chunks), count, link)[step]
        return table

    def _outlook(
        self, place: int, buffer: Floats, rate: Floats, link: Link, after: Floats
    ) -> Floats:
        """The expected `V(after) - μ stall - λ t`, by level, buffer and log rate."""
        dynamics, length = self._dynamics, self._timeline.length_slots(place)
        bits = np.array([it.bits for it in self._chunks[place]], np.float32)
        # The axes are level, outcome, buffer and rate.
        actual = rate + dynamics.pull * (link.anchor - rate) + link.spread * ERRORS[:, None, None]
        sending = bits[:, None, None, None] * np.exp(-actual)
        # At most one request goes out in a slot. Without overlap, half of the last slot is lost.
        slots = (
            np.maximum(sending, 1)
            if dynamics.is_pipelined
            else sending + (dynamics.latency_slots + 0.5)
        )
        left = np.minimum(buffer, self._cap - length) - slots
        costs = link.price * sending - self._stall_cost * np.minimum(left, 0)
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
