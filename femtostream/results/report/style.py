"""How figures look, and how they become files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#555555"

_COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000")

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "femtostream",
    "text.parse_math": False,
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_WIDTH_INCHES = 4.6
"""Narrow enough for its text to be read on a phone."""
_lock = threading.Lock()


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure

    def as_file(self, file_format: str) -> bytes:
        file = BytesIO()
        self.figure.savefig(file, format=file_format, dpi=200, metadata=_UNDATED.get(file_format))
        return file.getvalue()


@contextmanager
def report_style() -> Iterator[None]:
    """Draw and save inside this block. Matplotlib's settings are global, so threads take turns."""
    with _lock, matplotlib.rc_context(_STYLE):
        yield


def new_axes(x_label: str, y_label: str, height_inches: float = 3.1) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH_INCHES, height_inches))
    return figure, figure.add_subplot(xlabel=x_label, ylabel=y_label)


def series_style(index: int, **changes: object) -> dict[str, Any]:
    """Lines differ in dash and marker too, for print."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": ("-", "--", "-.", ":")[index % 4],
        "marker": "os^Dv"[index % 5],
        **changes,
    }


def legend_above(figure: Figure) -> None:
    figure.legend(
        loc="outside upper center", ncols=4, columnspacing=1, handletextpad=0.4, handlelength=1.5
    )
