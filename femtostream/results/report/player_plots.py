"""Figures of an outside player over the whole run: its rates, its buffer and its quality."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.gateway_log import SAMPLE_SECONDS
from femtostream.results.labels import playback_source
from femtostream.results.reader import Results, read_rows
from femtostream.results.report.style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Plot,
    legend_above,
    new_axes,
)
from femtostream.results.report.time_axis import TIME_LABEL, shade
from femtostream.results.stalls import Stalls
from femtostream.results.tables import PlaybackRow, SessionRow

MAX_PLAYERS_DRAWN = 8
_MAX_STEPS = 600
_COLUMNS = ("link_mbps", "sent_mbps", "chosen_mbps", "buffer_seconds", "quality")


class Course:
    """One gateway's rows of `playback.csv`, as means over at most `_MAX_STEPS` steps of time."""

    def __init__(self, results: Results, user: str) -> None:
        self.user, self.slot_seconds = user, results.scenario.slot_seconds
        self.sessions = [row for row in results.sessions if row.user == user]
        self.measure = self.sessions[0].measure if self.sessions else None
        self.stalls = Stalls(self.slot_seconds)
        self._unrated = {row.session for row in self.sessions if row.measure != self.measure}
        slots = max(results.summary["slots"], 1)
        row_slots = int(np.ceil(SAMPLE_SECONDS / self.slot_seconds - 1e-6))
        self._step_slots = row_slots * -(-slots // (row_slots * _MAX_STEPS))
        self.step_seconds = self._step_slots * self.slot_seconds
        edges = np.append(np.arange(0, slots, self._step_slots), slots)
        self.edges = edges * self.slot_seconds
        self._sums = {name: [0.0] * (len(edges) - 1) for name in _COLUMNS}
        self._counts = {name: [0] * (len(edges) - 1) for name in _COLUMNS}

    def add(self, row: PlaybackRow) -> None:
        self.stalls.add(row)
        if row.session in self._unrated:
            row = row._replace(quality=None)
        step = min(max(row.slot, 0) // self._step_slots, len(self.edges) - 2)
        for name in _COLUMNS:
            if (value := getattr(row, name)) is not None:
                self._sums[name][step] += value
                self._counts[name][step] += 1

    def means(self, column: str) -> NDArray[np.float64]:
        """NaN where the gateway was off, or had no session."""
        counts = np.array(self._counts[column], dtype=float)
        return np.array(self._sums[column] / np.where(counts > 0, counts, np.nan), dtype=float)


def read_courses(results: Results, users: Sequence[str]) -> list[Course]:
    courses = {user: Course(results, user) for user in users}
    for row in read_rows(results.folder, PlaybackRow):
        if course := courses.get(row.user):
            course.add(row)
    return list(courses.values())


def player_figures(course: Course) -> Iterator[Plot]:
    if np.isfinite(course.means("link_mbps")).any():
        yield _rates(course)
    if np.isfinite(course.means("buffer_seconds")).any():
        yield _buffer(course)
    if np.isfinite(course.means("quality")).any():
        yield _quality(course)


def _rates(course: Course) -> Plot:
    figure, axes = new_axes(TIME_LABEL, "rate (Mb/s)")
    link, sent, chosen = map(course.means, _COLUMNS[:3])
    axes.stairs(sent, course.edges, fill=True, color=BLUE, alpha=0.18, lw=0, label="sent")
    axes.stairs(link, course.edges, baseline=None, color=GREY, lw=1.1, label="link", zorder=2)
    caption = "The rate that its link could carry, and the rate that was sent"
    if np.isfinite(chosen).any():
        axes.stairs(chosen, course.edges, baseline=None, color=BLUE, lw=2, label="chosen", zorder=3)
        caption = "The rate that its link could carry, the rate sent, and the bitrate it chose"
        if np.nanmax(link) > 20 * np.nanmax(chosen):
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.nanmax(chosen) or 1)))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.set_ylim(bottom=0)
    _finish(figure, axes, course)
    caption += f", as means over {course.step_seconds:,.3g} s."
    return Plot(f"user-rates-{course.user}", f"Rates of {course.user}", caption, figure)


def _buffer(course: Course) -> Plot:
    figure, axes = new_axes(TIME_LABEL, "buffer (s)")
    axes.plot(course.edges[1:], course.means("buffer_seconds"), color=BLUE, lw=1.2, label="buffer")
    waits = [_startup(row, course.slot_seconds) for row in course.sessions]
    shade(axes, waits, GREY, 0.2, "start-up")
    axes.set_ylim(bottom=0)
    _finish(figure, axes, course)
    stalls = sum(row.stalls for row in course.sessions)
    seconds = sum(row.stall_slots for row in course.sessions) * course.slot_seconds
    source = playback_source(course.sessions)
    caption = f"Buffer and stalls are {source}. Stalls: {stalls:,}, lasting {seconds:,.1f} s."
    return Plot(f"user-buffer-{course.user}", f"Playback buffer of {course.user}", caption, figure)


def _quality(course: Course) -> Plot:
    figure, axes = new_axes(TIME_LABEL, f"quality ({QUALITY_LABELS[course.measure or 'other']})")
    quality = course.means("quality")
    axes.stairs(quality, course.edges, baseline=None, color=GREEN, lw=1.6, label="quality")
    _finish(figure, axes, course)
    caption = "The quality of the chunk that is playing."
    if any(row.measure != course.measure for row in course.sessions):
        caption += " Sessions with another measure of quality are left out."
    return Plot(f"user-quality-{course.user}", f"Quality of {course.user}", caption, figure)


def _startup(row: SessionRow, slot_seconds: float) -> tuple[float, float]:
    end_slot = row.start_slot + (row.startup_slots or row.slots)
    return row.start_slot * slot_seconds, end_slot * slot_seconds


def _finish(figure: Figure, axes: Axes, course: Course) -> None:
    shade(axes, course.stalls.spans, RED, 0.2, "stall")
    axes.set_xlim(0, course.edges[-1])
    legend_above(figure)
