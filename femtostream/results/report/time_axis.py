"""A run's time as an axis, in no more points than a figure can show."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

MAX_POINTS = 1500
TIME_LABEL = "time (s)"
_MAX_OUTLINED = 100


def thinned(values: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The places and values of a line. A long one keeps the least and the most of each stretch."""
    line = np.asarray(values, dtype=float)
    if len(line) <= 2 * MAX_POINTS:
        return np.arange(len(line)), line
    width = -(-len(line) // MAX_POINTS)
    stretches = np.pad(line, (0, -len(line) % width), "edge").reshape(-1, width)
    starts = np.arange(0, len(line), width)
    places = np.unique([0, *starts + stretches.argmin(1), *starts + stretches.argmax(1)])
    return places, line[places]


def shade(
    axes: Axes, spans: Sequence[tuple[float, float]], colour: str, alpha: float, label: str
) -> None:
    """Spans of time, each from its start to its end. Those too near to tell apart become one."""
    if not spans:
        return
    least = (spans[-1][1] - spans[0][0]) / MAX_POINTS
    joined = [spans[0]]
    for start, end in spans[1:]:
        if start - joined[-1][1] < least:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    axes.broken_barh(
        [(start, end - start) for start, end in joined],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolor=(colour, alpha),
        edgecolor=(colour, 0.5),
        linewidth=0.5 if len(joined) <= _MAX_OUTLINED else 0,  # so that a brief one shows
        label=label,
    )
