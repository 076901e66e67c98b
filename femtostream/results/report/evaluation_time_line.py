"""One trace of an evaluation: for each policy, a figure of its rates and one of its buffer."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from femtostream.emulator.world import Trace
from femtostream.results.evaluation.evaluation import Evaluation
from femtostream.results.evaluation.tables import DownloadRow
from femtostream.results.report.link_rates import LinkRates, trace_rates
from femtostream.results.report.series import shortened
from femtostream.results.report.style import BLUE, RED, Plot, legend_above, new_axes
from femtostream.results.report.time_axis import TIME_LABEL, shade

_MAX_POLICIES = 8


def time_line(evaluation: Evaluation, name: str, trace: Trace) -> tuple[list[Plot], str]:
    """The figures, two for each policy and on the same scales, and the note above them."""
    policies = evaluation.policies
    sessions = {
        it: rows for it in policies[:_MAX_POLICIES] if (rows := evaluation.chunks_of(it, name))
    }
    note = f"These are the first {_MAX_POLICIES} of {len(policies):,} policies."
    note *= len(policies) > _MAX_POLICIES
    if not (every := [row for rows in sessions.values() for row in rows]):
        return [], note
    end = max(it.arrived_seconds for it in every) or 1
    link, top_mbps = trace_rates(trace, end), max(it.mbps for it in every)
    top_seconds = max(it.buffer_seconds for it in every) or 1
    plots = []
    for number, (policy, rows) in enumerate(sessions.items(), 1):
        rates = _rates(rows, link, top_mbps)
        buffer = _buffer(rows, evaluation.values(policy, "startup_seconds")[name], end, top_seconds)
        plots += [
            Plot(f"rates-{number}", f"{shortened(policy)}: link and chosen bitrate", "", rates),
            Plot(f"buffer-{number}", f"{shortened(policy)}: buffer", "", buffer),
        ]
    return plots, (
        "Each policy is drawn until its last chunk arrived, and a trace repeats at its end. The "
        f"buffer is the video that is left to play; at 0, playback stalls.{link.note} {note}"
    ).strip()


def _rates(rows: Sequence[DownloadRow], link: LinkRates, top_mbps: float) -> Figure:
    figure, axes = _low_axes("rate (Mb/s)")
    times = [*(it.requested_seconds for it in rows), rows[-1].arrived_seconds]
    link.draw(axes, times, np.array([it.mbps for it in rows]), top_mbps)
    legend_above(figure)
    return figure


def _buffer(rows: Sequence[DownloadRow], startup: float, end: float, top_seconds: float) -> Figure:
    figure, axes = _low_axes("buffer (s)")
    points, time, buffer = [(0.0, 0.0)], 0.0, 0.0
    stalls = []
    for it in rows:
        played = it.arrived_seconds - time - it.stall_seconds if time >= startup - 1e-3 else 0
        if played and it.stall_seconds:
            stalls.append((time + played, it.arrived_seconds))
        left = max(buffer - played, 0)
        points += [(time + played, left), (it.arrived_seconds, left)]
        points.append((time := it.arrived_seconds, buffer := it.buffer_seconds))
    axes.plot(*zip(*points, strict=True), color=BLUE, linewidth=1, label="buffer")
    shade(axes, stalls, RED, 0.2, "stall")
    axes.set(xlim=(0, end), ylim=(0, 1.05 * top_seconds))
    legend_above(figure)
    return figure


def _low_axes(y_label: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes(TIME_LABEL, y_label, height_inches=2)
    figure.set_figwidth(5.4)
    return figure, axes
