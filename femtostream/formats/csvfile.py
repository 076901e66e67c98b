"""Read a CSV table as people and spreadsheets save it, and write a plain one."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from femtostream.errors import InputError
from femtostream.formats.cells import Row, decimal_mark, is_comment, tidy_lines
from femtostream.formats.textfile import InputFile

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 50


class Layout(NamedTuple):
    start: int
    """The first line under the header, counted from 0."""
    delimiter: str
    """A space stands for any white space."""
    names: list[str]


def read_table(
    file: InputFile, required: Sequence[str], optional: Sequence[str] = (), *, max_rows: int
) -> Iterator[Row]:
    """Yield the rows under the header. Titles above it, blank rows and `#` lines are passed over.

    An optional column that the file lacks is absent from each row's cells.
    """
    path, lines = file.path, tidy_lines(file.text)
    start, delimiter, header = _find_header(path, lines, required)
    columns = _columns(f"{path}, line {start + 1}", header, required, optional)
    yield from read_rows(path, lines, Layout(start + 1, delimiter, header), columns, max_rows)


def read_rows(
    path: Path, lines: list[str], layout: Layout, columns: dict[str, int], max_rows: int
) -> Iterator[Row]:
    """`columns` gives a name to each wanted column, counted from 0."""
    start, delimiter, header = layout.start, layout.delimiter, _names(layout.names)
    body = lines[start:]
    if delimiter == " ":
        body = [line.replace("\t", " ") for line in body]
    if len(body) > max_rows and sum(1 for line in body if line.strip(" ,;\t|")) > max_rows:
        raise InputError(f"{path}: more than the limit of {max_rows:,} rows")
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    empty, others = True, [name for name in header if name not in columns]
    try:
        mark = decimal_mark(_sample(body, delimiter, columns), delimiter)
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if not any(cells) or is_comment(cells[0]) or _names(cells) == header:
                continue
            cells += [""] * (len(header) - len(cells))
            named = {name: cells[index] for name, index in columns.items()}
            row = Row(path, start + reader.line_num, named, mark, others)
            if any(cells[len(header) :]) or (not header[-1] and cells[len(header) - 1]):
                raise row.error(
                    "more cells than the header has; a decimal comma needs quotes or semicolons"
                )
            empty = False
            yield row
    except csv.Error as error:
        raise InputError(f"{path}, line {start + reader.line_num}: {error}") from None
    if empty:
        raise InputError(f"{path}: has a header but no rows")


def header_candidates(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line near the top, with its cells under each delimiter that it has."""
    return ((number, list(names)) for number, names in _header_candidates(text[:100_000]))


@lru_cache(maxsize=2)  # several formats ask about the same file in turn
def _header_candidates(top: str) -> list[tuple[int, list[str]]]:
    return [
        (number, [name for name in _names(line[:10_000].split(delimiter)) if name])
        for number, line in enumerate(tidy_lines(top)[:_HEADER_SEARCH_LINES], 1)
        for delimiter in _DELIMITERS
        if delimiter in line
    ]


def _find_header(
    path: Path, lines: list[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """Take the first line that, under some delimiter, has the most required names."""
    candidates = [
        (index, delimiter, _names(line[:10_000].split(delimiter)))
        for index, line in enumerate(lines[:_HEADER_SEARCH_LINES])
        for delimiter in _DELIMITERS
    ]
    best = max(candidates, key=lambda candidate: len(set(required) & set(candidate[2])))
    if not set(required) & set(best[2]):
        raise InputError(f"{path}: found no header with the columns {','.join(required)}")
    return best


def _columns(
    place: str, header: list[str], required: Sequence[str], optional: Sequence[str]
) -> dict[str, int]:
    strangers = [name for name in header if name not in (*required, *optional)]
    for name in (*required, *optional):
        if header.count(name) > 1:
            raise InputError(f"{place}: the column {name!r} appears twice")
        if name not in header:
            # A misspelt optional column must not pass as somebody's own extra one.
            if misspelt := get_close_matches(name, strangers, n=1, cutoff=0.7):
                raise InputError(f"{place}: unknown column {misspelt[0]!r}; did you mean {name!r}?")
            if name in required:
                raise InputError(f"{place}: no column {name!r}; needed: {','.join(required)}")
    return {name: header.index(name) for name in (*required, *optional) if name in header}


def _names(cells: list[str]) -> list[str]:
    return [cell.strip(" \t\"'#").lower() for cell in cells]


def _sample(body: list[str], delimiter: str, columns: dict[str, int]) -> Iterator[str]:
    lines = (line[:10_000] for line in body[:1000])
    for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter == " "):
        yield from (cells[index].strip(' "') for index in columns.values() if index < len(cells))


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def as_safe_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """An apostrophe keeps anybody's text from being read as a formula."""
    return as_csv(
        [
            f"'{it}" if isinstance(it, str) and it.lstrip().startswith(tuple("=+-@")) else it
            for it in row
        ]
        for row in rows
    )
