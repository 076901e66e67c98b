"""Several named series in one figure, which stays readable however many there are."""

from collections.abc import Mapping, Sequence
from math import isclose
from statistics import fmean
from textwrap import fill

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from femtostream.results.report.style import series_style

MAX_NAMED = 8
"""With more series than this, only a few get a colour and a name."""
MAX_LABEL_CHARACTERS = 120
FAINT = "#b4bbc2"
_LINE_CHARACTERS = 44
_MAX_STEPS, _MAX_FAINT_STEPS = 400, 40


def shortened(name: str, characters: int = MAX_LABEL_CHARACTERS) -> str:
    """Cut in the middle, since names that are alike often differ at their end."""
    half = (characters - 1) // 2
    return name if len(name) <= characters else f"{name[:half]}…{name[-half:]}"


def named_series(names: Sequence[str], **extremes: str) -> dict[str, str]:
    """The series to name, each with its label: all of a few, or the first and the `extremes`."""
    if len(names) <= MAX_NAMED:
        return {name: name for name in names}
    roles: dict[str, list[str]] = {}
    for role, name in {"first": names[0], **extremes}.items():
        roles.setdefault(name, []).append(role.replace("_", " "))
    return {name: f"{name} ({', '.join(its)})" for name, its in roles.items()}


def named_by_mean(values: Mapping[str, Sequence[float]]) -> dict[str, str]:
    means = {name: fmean(its) for name, its in values.items() if its}
    ranked = sorted(means, key=means.__getitem__)
    if not ranked or means[ranked[0]] == means[ranked[-1]]:
        return named_series(list(values))
    return named_series(list(values), highest=ranked[-1], lowest=ranked[0])


def draw_faintly(axes: Axes, lines: Sequence[ArrayLike], marker: str = "") -> list[Artist]:
    """The series without a name, each given as rows of x and y. Returns their legend entry."""
    if not lines:
        return []
    points = np.vstack([part for line in lines for part in (line, [np.nan, np.nan])])
    label = f"the other {len(lines):,}"
    return [*axes.plot(*points.T, marker=marker, color=FAINT, lw=0.7, zorder=1.5, label=label)]


def has_spread(values: Mapping[str, Sequence[float]]) -> bool:
    """Whether the distribution of any series is more than a vertical line."""
    return any(its and not isclose(min(its), max(its), abs_tol=1e-9) for its in values.values())


def draw_cdfs(axes: Axes, values: Mapping[str, Sequence[float]]) -> None:
    """A cumulative distribution for each name. A lone series without a name gets no legend."""
    named, handles = named_by_mean(values), list[Artist]()
    for index, (name, label) in enumerate(named.items()):
        if values[name]:
            style = series_style(index, marker="", linewidth=1.8, label=label)
            handles += axes.plot(*np.transpose(_cdf(values[name], _MAX_STEPS)), **style)
    others = [_cdf(it, _MAX_FAINT_STEPS) for name, it in values.items() if it and name not in named]
    handles += draw_faintly(axes, others)
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params("x", nbins=5)
    if list(values) != [""]:
        legend_below(axes, handles)


def legend_below(axes: Axes, handles: Sequence[Artist]) -> None:
    """The figure grows, so that the axes keep their height."""
    figure = axes.get_figure()
    if not handles or not isinstance(figure, Figure):
        return
    labels = [fill(shortened(str(it.get_label())), _LINE_CHARACTERS) for it in handles]
    columns = 1 if max(map(len, labels)) > _LINE_CHARACTERS // 2 - 4 else 2
    rows = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.2 * rows)
    # Matplotlib leaves out a label that starts with `_`, so the texts are set afterwards.
    legend = figure.legend(
        handles, [" "] * len(labels), loc="outside lower center", ncols=columns, fontsize=9
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _cdf(values: Sequence[float], max_steps: int) -> ArrayLike:
    """The corners of its steps."""
    places = np.unique(np.linspace(0, len(values) - 1, max_steps).round().astype(int))
    shares = np.append(0, (places + 1) / len(values))
    return np.column_stack([np.repeat(np.sort(values)[places], 2), np.repeat(shares, 2)[1:-1]])
