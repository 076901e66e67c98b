"""Figures of what a run was given: its topology and its videos."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from femtostream.formats.videos.ladder import Chunks
from femtostream.results.reader import Results
from femtostream.results.report.series import shortened
from femtostream.results.report.style import BLUE, GREEN, RED, Plot, legend_above, new_axes
from femtostream.results.tables import PositionRow

MAX_VIDEOS_DRAWN = 4
MAX_PROFILE_STEPS = 800
_MAX_LEVELS_DRAWN = 16
_MAX_HELPERS_NAMED = 64
_MAX_PATH_POINTS = 20_000
"""Of all paths together."""


def topology(results: Results, focus: str | None) -> Iterator[Plot]:
    if not results.positions:
        return
    helpers = [row for row in results.positions if row.role == "helper"]
    ways: dict[str, list[PositionRow]] = defaultdict(list)
    for row in results.positions:
        if row.role == "user":
            ways[row.node].append(row)

    figure, axes = new_axes("x (m)", "y (m)", height_inches=4.4)
    paths = [way for way in ways.values() if len(way) > 1]
    stride = sum(map(len, paths)) // _MAX_PATH_POINTS + 1
    points: list[tuple[float, float]] = []
    for way in paths:  # one line, which a NaN breaks
        points += [*((row.x, row.y) for row in (*way[:-1:stride], way[-1])), (np.nan, np.nan)]
    if points:
        axes.plot(*zip(*points, strict=True), color=GREEN, label="path")

    def mark(rows: list[PositionRow], **style: Any) -> None:
        if rows:
            axes.scatter([row.x for row in rows], [row.y for row in rows], zorder=3, **style)

    mark([way[0] for way in ways.values()], s=14, color=BLUE, alpha=0.7, label="user")
    mark(helpers, s=46, color=RED, marker="^", label="helper")
    ring = {"s": 110, "facecolor": "none", "edgecolor": "black"}
    mark(ways.get(focus or "", [])[:1], label=f" {shortened(focus or '', 12)}", **ring)
    for row in helpers if len(helpers) <= _MAX_HELPERS_NAMED else ():
        name = axes.annotate(row.node, (row.x, row.y), (4, 4), textcoords="offset points", size=8)
        name.set_bbox({"facecolor": "white", "alpha": 0.75, "pad": 0.5, "linewidth": 0})
    if area := results.scenario.area:
        axes.update_datalim([(0, 0), (area.width_m, area.height_m)])
    axes.set_aspect("equal", adjustable="datalim")
    legend_above(figure)
    yield Plot("topology", "Map", "Where the helpers stand, and where each user starts.", figure)


def video_profiles(results: Results) -> Iterator[Plot]:
    library = results.library.videos
    for name, video in list(library.items())[:MAX_VIDEOS_DRAWN]:
        edges, table = _profile_steps(video.chunks)
        most_levels = table.shape[1]
        suffix, of_video = (f"-{name}", f" of {name}") if len(library) > 1 else ("", "")
        caption = "Each line is one level of the video, from lowest (dark) to highest (light)."
        if edges[1] > 1:
            caption += f" Each step is the mean of {edges[1]:,} chunks."
        levels = np.unique(np.linspace(0, most_levels - 1, _MAX_LEVELS_DRAWN).round().astype(int))
        if len(levels) < most_levels:
            caption += f" {len(levels)} of its {most_levels:,} levels are drawn."
        if len(library) > MAX_VIDEOS_DRAWN:
            caption += f" The first {MAX_VIDEOS_DRAWN} of {len(library)} videos are drawn."
        colours = colormaps["viridis"](np.linspace(0, 0.85, most_levels))
        for column, (kind, title, label) in enumerate(
            (
                ("rate", "Chunk sizes", "chunk size (kbit)"),
                ("quality", "Chunk qualities", results.quality_label),
            )
        ):
            figure, axes = new_axes("chunk", label)
            for level in levels:
                # `stairs` would take a hundred times as long.
                values = np.repeat(table[:, level, column], 2)
                axes.plot(np.repeat(edges, 2)[1:-1], values, color=colours[level], linewidth=0.9)
            if kind == "rate":
                axes.set_yscale("log")
                if np.nanmax(table[..., 0]) < 1000 * np.nanmin(table[..., 0]):
                    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
                axes.yaxis.set_minor_formatter(NullFormatter())
            yield Plot(f"{kind}-profile{suffix}", f"{title}{of_video}", caption, figure)


def _profile_steps(chunks: Chunks) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The steps' edges; and by step and level, the mean size in kbit and the mean quality."""
    width = -(-len(chunks) // MAX_PROFILE_STEPS)
    edges = np.append(np.arange(0, len(chunks), width), len(chunks))
    sums = np.zeros((len(edges) - 1, max(map(len, chunks)), 3))
    for chunk, levels in enumerate(chunks):
        sums[chunk // width, : len(levels)] += [(it.bits / 1e3, it.quality, 1) for it in levels]
    counts = sums[..., 2:]
    return edges, sums[..., :2] / np.where(counts > 0, counts, np.nan)
