"""Read the cells of a row, whichever way the file writes its numbers."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from femtostream.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)(e[+-]?\d++)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009\u2019\u2212", "   '-", "\u200b\ufeff")


class Mark(NamedTuple):
    decimal: str
    sure: bool


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a table, whose cells are read by column name."""

    path: Path
    line: int
    cells: dict[str, str]
    mark: Mark
    others: Sequence[str] = ()
    """The names of the columns that were not asked for."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def text(self, column: str) -> str:
        if not self.cells[column]:
            raise self.error(f"{column} is empty")
        return self.cells[column]

    def number(self, column: str, most: float, least: float = 0, large: bool = False) -> float:
        """Read a number from `least` to `most`, with a decimal point or a decimal comma.

        Where numbers may well be `large`, 1.234 is refused unless the file shows what it means.
        """
        text = self.cells[column]
        if large and not self.mark.sure and _PLAIN.fullmatch(text) and _GROUPED.fullmatch(text):
            raise self.error(
                f"{column} is {text!r}, where the mark could separate thousands or decimals; "
                f"write {re.sub('[.,]', '', text)} or {text}0"
            )
        return self._checked(column, self._parse(column, whole=False), most, least)

    def whole(self, column: str, most: int) -> int:
        """Read a whole number from 0 to `most`. Marks between thousands are allowed."""
        text = self.cells[column]
        if len(text) < 16 and text.isascii() and text.isdecimal() and int(text) <= most:
            return int(text)  # the usual case, which a trace has millions of
        value = self._checked(column, self._parse(column, whole=True), most)
        if not value.is_integer():
            raise self.error(f"{column} is {self.cells[column]!r}, which is not a whole number")
        return int(value)

    def _parse(self, column: str, whole: bool) -> float:
        text = self.text(column)
        plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
        if plain and grouped and grouped[1] != self.mark.decimal:
            # Such as 1,234 where the file's other numbers have a decimal point.
            if not whole:
                raise self.error(
                    f"{column} is {text!r}, but the file's decimal mark is {self.mark.decimal!r}; "
                    "write the number with that mark and none between thousands"
                )
            plain = None
        if plain:
            return float(text.replace(",", "."))
        if grouped:
            return float(text.replace(grouped[1], "").replace(",", "."))
        return math.nan

    def _checked(self, column: str, value: float, most: float, least: float = 0) -> float:
        if least <= value <= most:
            return value
        shown = f"{column} is {self.cells[column][:40]!r}"
        if math.isnan(value):
            raise self.error(f"{shown}, which is not a number")
        if value < 0 == least:
            raise self.error(f"{shown}, but cannot be negative")
        raise self.error(f"{shown}, past the limit of {most:,.0f}")


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> Mark:
    """Tell it from the first number that can be read in one way only, or else guess."""
    comma = False
    for text in cells:
        plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
        if plain and not grouped and (marks := set(text) & set(".,")):
            return Mark(marks.pop(), sure=True)
        if grouped and not plain and grouped[1] in ".,":
            return Mark("," if grouped[1] == "." else ".", sure=True)
        comma |= bool(plain and "," in text)
    return Mark("," if comma and delimiter != "," else ".", sure=delimiter == ",")


def is_comment(cell: str) -> bool:
    """A spreadsheet's `#DIV/0!` or `#N/A` is a bad value, not a comment. A code fence is one."""
    if cell.startswith("```"):
        return True
    return cell.startswith("#") and not re.fullmatch(r"#([A-Z/0]+[!?]|N/A|NV)", cell)


def tidy_lines(text: str) -> list[str]:
    return text.translate(_LOOKALIKES).split("\n")
