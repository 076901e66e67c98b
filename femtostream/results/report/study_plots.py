"""Figures that lay a study's variants over each other."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

from matplotlib.axes import Axes

from femtostream.results.labels import metric_label, shown_estimate
from femtostream.results.report import population_plots
from femtostream.results.report.series import (
    MAX_LABEL_CHARACTERS,
    MAX_NAMED,
    draw_faintly,
    legend_below,
    named_by_mean,
    named_series,
    shortened,
)
from femtostream.results.report.style import Plot, new_axes, series_style
from femtostream.results.study import Estimate, Study

_Points = Sequence[tuple[Estimate, Estimate]]


def variant_names(study: Study) -> dict[str, str]:
    """Many or long names get a number, by which a figure's series is found in the tables."""
    variants = study.variants
    if len(variants) <= MAX_NAMED and max(map(len, variants)) <= MAX_LABEL_CHARACTERS:
        return {it: it for it in variants}
    return {it: f"#{number} {it}" for number, it in enumerate(variants, 1)}


def distributions(study: Study) -> Iterator[Plot]:
    names = variant_names(study) if len(study.variants) > 1 else {study.variants[0]: ""}
    groups = {name: [run.results for run in study.runs_of(it)] for it, name in names.items()}
    return population_plots.distributions(groups)


def trade_offs(study: Study) -> Iterator[Plot]:
    quality = " or ".join(sorted({run.results.quality_label for run in study.runs}))
    for name, metric, title in (
        ("stalls", "rebuffering_share", "stalls"),
        ("buffering", "buffering_share", "start-up and stalls together"),
    ):
        points = {
            label: (x, y)
            for variant, label in variant_names(study).items()
            if (x := _scaled(study, variant, metric))
            and (y := _scaled(study, variant, "mean_quality"))
        }
        if not points:
            continue
        named = named_series(
            list(points),
            best_quality=max(points, key=lambda it: points[it][1].mean),
            least_waiting=min(points, key=lambda it: (points[it][0].mean, -points[it][1].mean)),
        )
        figure, axes = new_axes(_axis_label(metric), f"mean {quality}")
        note = _draw(axes, {it: [point] for it, point in points.items()}, named, linestyle="")
        most = max(axes.get_xlim()[1], 0.1)
        axes.set_xlim(-0.03 * most, most)
        caption = f"Each point is a variant. Up and to the left is better.{note}"
        yield Plot(f"quality-{name}", f"Quality against {title}", caption, figure)
    yield from trends(study, ("mean_quality", "rebuffering_share", "median_startup_seconds"))


def trends(study: Study, metrics: Sequence[str]) -> Iterator[Plot]:
    """Each metric against the first varied key that takes numbers."""
    values = [it for run in study.runs for it in run.varied.items()]
    wordy = {key for key, it in values if type(it) not in (int, float) or abs(it) > 1e300}
    key = next((key for key, _ in values if key not in wordy), None)
    if key is None:
        return
    variants: dict[str, dict[float, str]] = {}
    for run in (run for run in study.runs if key in run.varied):
        rest = [f"{name}={it}" for name, it in run.varied.items() if name != key]
        variants.setdefault(" ".join([run.policy, *rest]), {})[run.varied[key]] = run.variant
    places = [place for line in variants.values() for place in line]
    for metric in metrics:
        lines = {
            name: [
                (Estimate(x, None, 1), y)
                for x in sorted(line)
                if (y := _scaled(study, line[x], metric))
            ]
            for name, line in variants.items()
        }
        if not (lines := {name: line for name, line in lines.items() if line}):
            continue
        figure, axes = new_axes(shortened(key, 44), _axis_label(metric))
        named = named_by_mean({name: [y.mean for _, y in line] for name, line in lines.items()})
        note = _draw(axes, lines, named, markersize=6 if len(set(places)) <= 20 else 2)
        if min(places) > 0 and max(places) >= 30 * min(places):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
        caption = f"Along a line, only {key} changes.{note}"
        yield Plot(f"trend-{metric}", f"{metric_label(metric)} against {key}", caption, figure)


def _draw(axes: Axes, series: Mapping[str, _Points], named: Mapping[str, str], **style: Any) -> str:
    """Returns what the caption must say of the error bars, if there are any."""
    handles: list[Any] = []
    for index, (name, label) in enumerate(named.items()):
        xs, ys = zip(*series[name], strict=True)
        means, look = ([it.mean for it in xs], [it.mean for it in ys]), series_style(index, **style)
        handles += axes.plot(*means, label=label, **look)
        axes.errorbar(*means, _bars(ys), _bars(xs), fmt="none", ecolor=look["color"], elinewidth=1)
    others = [[(x.mean, y.mean) for x, y in it] for name, it in series.items() if name not in named]
    legend_below(axes, handles + draw_faintly(axes, others, marker="."))
    has_bars = any(x.margin or y.margin for name in named for x, y in series[name])
    return " Bars are 95% confidence intervals." * has_bars


def _bars(estimates: Sequence[Estimate]) -> list[list[float]]:
    """Their lengths below and above the means. A time, a share or a quality is never below 0."""
    above = [it.margin or 0 for it in estimates]
    below = [min(it.margin or 0, it.mean if it.mean >= 0 else inf) for it in estimates]
    return [below, above]


def _scaled(study: Study, variant: str, metric: str) -> Estimate | None:
    """A share is in per cent."""
    estimate = shown_estimate(study, variant, metric)
    if estimate is None or not metric.endswith("_share"):
        return estimate
    return Estimate(100 * estimate.mean, estimate.margin and 100 * estimate.margin, estimate.n)


def _axis_label(metric: str) -> str:
    label = metric_label(metric)
    return label[0].lower() + label[1:] + " (%)" * metric.endswith("_share")
