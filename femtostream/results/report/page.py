"""Lay a report out as one HTML file that needs no network and no script."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

from femtostream.results.report.style import Plot

_SHORT_NAME_CHARACTERS = 24
_MAX_CARDS = 12
_NARROW_COLUMNS = 4
_MAX_UNBOXED_ROWS = 25


def page(title: str, body: Iterable[str]) -> str:
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.substitute(title=escape(title), body="\n".join(body))


def notice(text: str) -> str:
    is_named = text.partition(" ")[0].endswith(":")  # by an id or a key, which keeps its case
    return f'<p class="notice">{escape(text if is_named else text[:1].upper() + text[1:])}</p>'


def paragraph(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def figure_section(
    title: str, plots: Iterable[Plot], note: str = "", in_pairs: bool = False
) -> str:
    return f"<h2>{escape(title)}</h2>{note and paragraph(note)}{figure_grid(plots, in_pairs)}"


def figure_grid(plots: Iterable[Plot], in_pairs: bool = False) -> str:
    figures = [
        f'<figure id="{escape(plot.name)}"><h3>{escape(plot.title)}</h3>'
        f"<figcaption>{escape(plot.caption)}</figcaption>"
        f'<img alt="{escape(plot.title)}" '
        f'src="data:image/svg+xml;base64,{b64encode(plot.as_file("svg")).decode()}"></figure>'
        for plot in plots
    ]
    return f'<div class="figures{" pairs" * in_pairs}">{"".join(figures)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], wordy: bool = False) -> str:
    rows = list(rows)
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
    as_cards = not wordy and len(rows) <= _MAX_CARDS and len(header) > _NARROW_COLUMNS
    # On a narrow screen these have no columns, so each cell names its own.
    tags = [f'<td data-heading="{escape(it)}">' if wordy or as_cards else "<td>" for it in header]
    lines += [
        "".join(f"{tag}{escape(cell)}</td>" for tag, cell in zip(tags, row, strict=True))
        for row in rows
    ]
    style = "table wordy" if wordy else "table"
    if not wordy and any(len(row[0]) > _SHORT_NAME_CHARACTERS for row in rows):
        style += " named"
    style += " cards" * as_cards + " long" * (not wordy and len(rows) > _MAX_UNBOXED_ROWS)
    cells = "</tr><tr>".join(lines)
    return f'<div class="{style}" tabindex="0"><table><tr>{cells}</tr></table></div>'
