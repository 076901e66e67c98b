"""Figures of all users together: the paper's CDFs, and the network's backlog."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.results.labels import has_numeric_users, playback_source
from femtostream.results.metrics import per_user
from femtostream.results.reader import Results, read_rows
from femtostream.results.report.series import draw_cdfs, has_spread
from femtostream.results.report.style import BLUE, Plot, new_axes
from femtostream.results.report.time_axis import TIME_LABEL, thinned
from femtostream.results.tables import SlotRow


class _Measure(NamedTuple):
    name: str
    title: str
    caption: str
    label: str
    table: str
    column: str


_QUALITY = _Measure(
    "quality",
    "Quality",
    "Each user's mean quality over the chunks it played.",
    "",
    "users",
    "mean_quality",
)
_MEASURES = (
    _Measure(
        "startup",
        "Start-up",
        "How long each session waited before it began to play.",
        "start-up (s)",
        "sessions",
        "startup_slots",
    ),
    _Measure(
        "rebuffering",
        "Stalls",
        "Each user's time in stalls, out of its time since playback began.",
        "time stalled (%)",
        "users",
        "rebuffering_share",
    ),
    _Measure(
        "skipped",
        "Skipped chunks",
        "Each user's skipped chunks, out of those played or skipped.",
        "chunks skipped (%)",
        "users",
        "skipped_share",
    ),
    _Measure(
        "buffering",
        "Start-up and stalls together",
        "Each user's time waiting for video, out of its time in sessions.",
        "time in start-up or stalls (%)",
        "users",
        "buffering_share",
    ),
)


def distributions(groups: Mapping[str, Sequence[Results]]) -> Iterator[Plot]:
    """Each group's runs are pooled into one line. A figure of vertical lines is left out."""
    yield from _qualities(groups)
    firsts = [runs[0] for runs in groups.values()]
    source = playback_source([row for it in firsts for row in it.sessions if row.measure])
    for measure in _MEASURES:
        if measure.name == "skipped" and not any(has_numeric_users(it.scenario) for it in firsts):
            continue
        lines = {
            name: [value for run in runs for value in _values(run, measure)]
            for name, runs in groups.items()
        }
        note = (
            f" For outside players it is {source}." if source and measure.name != "skipped" else ""
        )
        yield from _cdf(measure._replace(caption=measure.caption + note), lines)


def backlog(results: Results) -> Iterator[Plot]:
    rows = read_rows(results.folder, SlotRow)
    slots, mbit = thinned(np.fromiter((row.backlog_bits / 1e6 for row in rows), float))
    if len(slots):
        figure, axes = new_axes(TIME_LABEL, "backlog (Mbit)")
        axes.plot(slots * results.scenario.slot_seconds, mbit, color=BLUE, linewidth=1)
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        caption = "The video that users have requested and the helpers have not sent yet."
        yield Plot("backlog", "Backlog", caption, figure)


def _qualities(groups: Mapping[str, Sequence[Results]]) -> Iterator[Plot]:
    """A figure for each measure of quality, since they share no scale."""
    own = next(iter(groups.values()))[0].summary["quality"]
    kinds: dict[str, dict[str, list[float]]] = {own: {name: [] for name in groups}}
    for name, run in ((name, run) for name, runs in groups.items() for run in runs):
        usual = run.summary["quality"]
        for kind in dict.fromkeys(row.measure or usual for row in run.sessions):
            users = per_user(row for row in run.sessions if (row.measure or usual) == kind)
            lines = kinds.setdefault(kind, {name: [] for name in groups})
            lines[name] += [it.mean_quality for it in users if it.mean_quality is not None]
    for kind, lines in kinds.items():
        words = QUALITY_LABELS.get(kind, kind)
        measure = _QUALITY._replace(label=f"mean quality ({words})")
        if len(kinds) > 1:
            measure = measure._replace(
                name="quality" if kind == own else f"quality-{list(kinds).index(kind) + 1}",
                title=f"Quality in {words}",
                caption=f"{measure.caption} Only videos with this measure count.",
            )
        yield from _cdf(measure, lines)


def _cdf(measure: _Measure, lines: Mapping[str, list[float]]) -> Iterator[Plot]:
    if not has_spread(lines):
        return
    figure, axes = new_axes(measure.label, f"share of {measure.table} at or below")
    draw_cdfs(axes, lines)
    if measure.column != "mean_quality":
        most = max(value for values in lines.values() for value in values)
        axes.set_xlim(-0.02 * most, 1.04 * most)
    yield Plot(f"cdf-{measure.name}", measure.title, measure.caption, figure)


def _values(run: Results, measure: _Measure) -> list[float]:
    scale: float = 100  # a share, in per cent
    if measure.column.endswith("_slots"):
        scale = run.scenario.slot_seconds
    cells = [getattr(row, measure.column) for row in getattr(run, measure.table)]
    return [scale * cell for cell in cells if cell is not None]
