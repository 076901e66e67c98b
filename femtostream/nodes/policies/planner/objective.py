"""What a plan earns and pays, all in one unit: a second of the best video."""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from femtostream.broker.protocol.messages import Video
from femtostream.broker.protocol.timeline import Timeline

Floats = NDArray[np.floating]

_SWITCH_SECONDS, _STALL_SECONDS = 0.15, 2.0
"""Where quality is the aim: what a change of level costs, and a second of stall."""
_MOST_SAMPLED_CHUNKS = 500


@dataclass(frozen=True)
class Objective:
    """`place` is a chunk's number in the video. The penalties multiply the usual costs."""

    video: Video
    timeline: Timeline
    is_linear: bool
    """Whether the aim is linear QoE, and not the measured quality."""
    switch_penalty: float
    stall_penalty: float

    @property
    def sampled_places(self) -> range:
        """They stand for the whole video, however long it is."""
        count = len(self.video.chunks)
        return range(0, count, -(-count // _MOST_SAMPLED_CHUNKS))

    @property
    def stall_cost(self) -> float:
        """μ, for each second of stall. In linear QoE that takes away one chunk at the top rate."""
        return self.stall_penalty * (self._chunk_seconds if self.is_linear else _STALL_SECONDS)

    def worths(self, place: int) -> Floats:
        """u for each level: 1 at the chunk's best, and 0 a whole span below that."""
        scores = self._scores(place)
        return np.asarray(1 - (scores.max() - scores) / self._span)

    def gains(self, place: int) -> Floats:
        """What each level (a row) earns after each level of the chunk before (a column)."""
        scores, before = self._scores(place), self._scores(place - 1)
        if self.is_linear:
            switches = self._chunk_seconds * abs(scores[:, None] - before) / self._span
        else:
            switches = _SWITCH_SECONDS * (1 - np.eye(len(scores), len(before)))
        earnings = self.timeline.seconds(place) * self.worths(place)
        return np.asarray(earnings[:, None] - self.switch_penalty * switches, np.float32)

    def _scores(self, place: int) -> Floats:
        if self.is_linear:
            return np.array(self.timeline.nominal_mbps(place))
        return np.array([it.quality for it in self.video.chunks[place % len(self.video.chunks)]])

    @cached_property
    def _span(self) -> float:
        """From a rate of 0, or from the lowest level's quality, to the best level's."""
        scores = map(self._scores, self.sampled_places)
        return fmean(it.max() - (0 if self.is_linear else it.min()) for it in scores) or 1

    @cached_property
    def _chunk_seconds(self) -> float:
        return fmean(map(self.timeline.seconds, self.sampled_places))
