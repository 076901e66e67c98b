"""The report of an evaluation."""

from collections.abc import Iterator
from html import escape
from statistics import fmean
from textwrap import fill

import numpy as np

from femtostream import __version__
from femtostream.emulator.world import Trace
from femtostream.results.evaluation.evaluation import Evaluation
from femtostream.results.report.evaluation_time_line import time_line
from femtostream.results.report.glossary import cdf_note, evaluation_terms
from femtostream.results.report.page import figure_section, notice, page, paragraph, table
from femtostream.results.report.series import draw_cdfs, has_spread, shortened
from femtostream.results.report.style import (
    BLUE,
    ORANGE,
    RED,
    Plot,
    legend_above,
    new_axes,
    report_style,
)

_WORST_TRACES = 10
_MAX_NOTICES = 10
_LINE_CHARACTERS = 20


def worst_traces(evaluation: Evaluation) -> list[str]:
    """By their mean QoE over the policies, from the lowest up."""
    scores: dict[str, list[float]] = {}
    for row in evaluation.traces:
        scores.setdefault(row.trace, []).append(row.qoe)
    return sorted(scores, key=lambda it: fmean(scores[it]))


def evaluation_page(evaluation: Evaluation, lead: str, name: str, trace: Trace) -> str:
    """`name` and `trace` are those of the time line."""
    problems = [*evaluation.unreadable.values(), *evaluation.failures]
    body = [f'<p class="lead">{escape(lead)}</p>', *map(notice, evaluation.cautions)]
    body += [notice(f"left out: {it}") for it in problems[:_MAX_NOTICES]]
    if len(problems) > _MAX_NOTICES:
        body.append(notice(f"{len(problems):,} were left out in all; evaluation.json lists them"))
    header, *rows = evaluation.shown_means()
    body += ["<h2>Results</h2>", paragraph(evaluation.means_line()), table(header, rows)]
    body.append(evaluation_terms(evaluation))
    if len(evaluation.policies) > 1:
        header, *rows = evaluation.shown_means(paired=True)
        note = paragraph(f"Each policy minus {evaluation.policies[0]}, on the same traces.")
        body += ["<h2>Differences</h2>", note, table(["", *header[1:]], rows)]
    with report_style():
        cdfs = list(_cdfs(evaluation))
        several = len({it.trace for it in evaluation.traces}) > 1
        title, note = "All traces" if several else "QoE", cdf_note("traces") if cdfs else ""
        body.append(figure_section(title, [*cdfs, _parts(evaluation)], note))
        body += [f"<h2>The {'worst traces' if several else 'trace'}</h2>", _worst_table(evaluation)]
        plots, note = time_line(evaluation, name, trace)
        body.append(figure_section(f"Time line of {name}", plots, note, in_pairs=True))
    body.append(f"<footer>Made by femtostream {escape(__version__)}.</footer>")
    return page("Evaluation", body)


def _cdfs(evaluation: Evaluation) -> Iterator[Plot]:
    for metric, title, unit, caption in (
        ("qoe", "QoE", "QoE", "The score of the session on each trace."),
        ("bitrate_mbps", "Bitrate", "bitrate (Mb/s)", "The mean bitrate of the chosen levels."),
        ("quality", "Quality", evaluation.quality_label, "The mean quality of the chunks."),
        ("stall_seconds", "Stalls", "time stalled (s)", "How long playback stood still in all."),
        ("startup_seconds", "Start-up", "start-up (s)", "The wait before playback began."),
    ):
        lines = {it: list(evaluation.values(it, metric).values()) for it in evaluation.policies}
        if not has_spread(lines):
            continue
        figure, axes = new_axes(unit, "share of traces at or below")
        draw_cdfs(axes, lines)
        every = [getattr(it, metric) for it in evaluation.traces]
        low, high = np.percentile(every, [10, 90])
        if max(every) - min(every) > 8 * (high - low) and max(map(abs, every)) > 20:
            axes.set_xscale("symlog", linthresh=max(1, 10 ** int(np.log10(max(high, 1)))))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set_xlim(left=min(every) * 1.2 if min(every) < 0 else -0.05)
            caption += " Far from 0 the scale is logarithmic."
        yield Plot(f"cdf-{metric}", title, caption, figure)


def _parts(evaluation: Evaluation) -> Plot:
    policies = evaluation.policies
    labels = [fill(shortened(it, 3 * _LINE_CHARACTERS), _LINE_CHARACTERS) for it in policies]
    bar_inches = max(0.35, *(0.18 * len(it.splitlines()) for it in labels))
    height_inches = max(3.1 if len(policies) > 2 else 2, 1.2 + bar_inches * len(policies))
    figure, axes = new_axes("QoE points for each chunk", "", height_inches)

    def means(metric: str) -> list[float]:
        return [fmean(evaluation.values(it, metric).values() or [0]) for it in policies]

    places, switching = range(len(policies)), np.negative(means("switch_penalty"))
    axes.barh(places, means("bitrate_mbps"), 0.6, color=BLUE, label="bitrate")
    axes.barh(places, switching, 0.6, color=ORANGE, label="switches")
    stalling = np.negative(means("stall_penalty"))
    axes.barh(places, stalling, 0.6, switching, color=RED, label="stalls")
    axes.plot(means("qoe"), places, "D", color="white", markeredgecolor="black", label="QoE")
    axes.set_yticks(places, labels)
    axes.invert_yaxis()
    axes.locator_params("x", nbins=5)
    axes.use_sticky_edges = False
    legend_above(figure)
    caption = "QoE is the bitrate minus a penalty for switches of level and one for stalls."
    return Plot("parts", "The parts of the QoE", caption, figure)


def _worst_table(evaluation: Evaluation) -> str:
    by_session = {(it.policy, it.trace): it for it in evaluation.traces}
    rates = {it.trace: it.link_mbps for it in evaluation.traces}
    rows = [
        [
            name,
            f"{rates[name]:.2f}",
            *(
                f"{it.qoe:.2f} ({it.stall_seconds:.1f} s)" if it else ""
                for it in (by_session.get((policy, name)) for policy in evaluation.policies)
            ),
        ]
        for name in worst_traces(evaluation)[:_WORST_TRACES]
    ]
    note = paragraph("Each policy's QoE on the trace, and in brackets how long it stalled.")
    return note + table(["Trace", "Link (Mb/s)", *evaluation.policies], rows)
