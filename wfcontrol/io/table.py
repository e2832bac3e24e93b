"""The one reader of delimited tables."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from typing import NoReturn

import numpy as np

from blocks.core.errors import DataError
from blocks.core.numbers import Array
from wfcontrol.io import cells
from wfcontrol.io.text import read_text

_DELIMITERS = ",;\t| "
_MOST_ROWS_ABOVE_HEADER = 50


@dataclass(frozen=True)
class Column:
    """A quantity to look for. Names and units are in lower case, without punctuation.

    `units` holds the factor to SI for each unit; the one under "" applies where none is given.
    """

    names: Sequence[str]
    units: Mapping[str, float] = field(default_factory=lambda: {"": 1.0})
    required: bool = True
    text: bool = False


class Table:
    """The columns of a file that `wanted` describes. Every error names the file and the line."""

    def __init__(
        self, path: str | PathLike[str], wanted: Mapping[str, Column], decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {decimal!r}")
        self.path, self._wanted = path, wanted
        delimiter, header, found, rows = self._find_header(read_text(path))
        self._units = {key: unit for key, (_, unit) in found.items()}
        if rows and self._is_units_row(rows[0][1], found):
            units = rows.pop(0)[1] + [""] * len(header)
            self._units |= {k: _plain(units[at]) or unit for k, (at, unit) in found.items()}
        if not rows:
            raise DataError(f"{path} has a header but no rows")

        self.lines = [line for line, _ in rows]
        for index, (_, row) in enumerate(rows):
            if any(row[len(header) :]) or (delimiter == " " and len(row) < len(header)):
                self.refuse(index, f"it has {len(row)} cells, but the header has {len(header)}")
        if rows[-1][1][0].lower().rstrip(":") in ("total", "sum", "mean", "average"):
            self.refuse(-1, f"'{rows[-1][1][0]}' looks like a row of totals. Remove it.")
        self.cells = {
            key: [row[at] if at < len(row) else "" for _, row in rows]
            for key, (at, _) in found.items()
        }
        self._decimal = decimal or self._guess_decimal(delimiter)

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise DataError(f"{self.path}, line {self.lines[row]}: {problem}")

    def numbers(self, key: str, *, gaps: bool = False, advice: str = "") -> Array:
        """A column in SI units. With `gaps`, empty cells are NaN."""
        units, unit = self._wanted[key].units, self._units[key]
        if unit not in units:
            problem = f"is in '{unit}', which is not known" if unit else "has no unit"
            known = ", ".join(filter(None, units)) or "none"
            raise DataError(f"{self.path}: the {key} {problem}. Its header may give: {known}.")
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.cells[key]):
            if cells.is_missing(cell) and not gaps:
                self.refuse(row, f"the {key} is missing{advice}")
            try:
                values[row] = cells.parse_number(cell, self._decimal)
            except ValueError:
                self.refuse(row, f"the {key} {cell[:40]!r} is not a number{advice * (not gaps)}")
        return values * units[unit]

    def seconds(self, key: str) -> Array:
        """A column of increasing times, counted from the first."""
        if first := cells.parse_stamp(self.cells[key][0]):
            times = np.empty(len(self.lines))
            for row, cell in enumerate(self.cells[key]):
                stamp = cells.parse_stamp(cell)
                if stamp is None or stamp[1] != first[1]:
                    self.refuse(row, f"the time {cell[:40]!r} is not {first[1]}, as the first is")
                times[row] = stamp[0]
        else:
            times = self.numbers(key, advice="; give seconds, or dates like 2024-10-27 02:30:00")
            if not self._units[key] and 3e4 < times[0] < 7e4 and 0 < np.ptp(times) < len(times) / 2:
                self.refuse(
                    0,
                    "the times look like a spreadsheet's days. Head them 'time (d)' or 'time (s)'.",
                )
        for row in map(int, np.flatnonzero(np.diff(times) <= 0) + 1):
            fault = "is a duplicate of" if times[row] == times[row - 1] else "is earlier than"
            self.refuse(row, f"the time {self.cells[key][row]} {fault} the one before")
        return times - times[0]

    def _find_header(
        self, text: str
    ) -> tuple[str, list[str], dict[str, tuple[int, str]], list[tuple[int, list[str]]]]:
        required = {key for key, column in self._wanted.items() if column.required}
        closest: tuple[int, list[str], set[str]] = (-1, [], required)
        for delimiter in _DELIMITERS:
            rows = self._rows(text, delimiter)
            for _, header in islice(rows, _MOST_ROWS_ABOVE_HEADER):
                found = self._match(header)
                if found and required <= set(found):
                    body = [(line, row) for line, row in rows if not _is_comment(row)]
                    return delimiter, header, found, body
                if (score := 100 * len(found) + (len(header) > 1)) > closest[0]:
                    closest = score, header, required - set(found)
        if not closest[1]:
            raise DataError(f"{self.path} is empty")
        lacking = "; ".join(
            f"{key} (headed {' or '.join(self._wanted[key].names[:3])})"
            for key in self._wanted
            if key in (closest[2] or self._wanted)
        )
        seen = ", ".join(closest[1])[:100]
        raise DataError(f"{self.path} has no column for: {lacking}. Its header reads: {seen}")

    def _rows(self, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        if delimiter == " ":
            text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                if any(tidied := [cells.tidy(cell) for cell in row]):
                    yield reader.line_num, tidied
        except csv.Error as error:
            raise DataError(f"{self.path}, line {reader.line_num}: {error}") from None

    def _match(self, header: Sequence[str]) -> dict[str, tuple[int, str]]:
        """For each quantity in this row: its place, and the unit that follows its name."""
        found: dict[str, tuple[int, str]] = {}
        for key, column in self._wanted.items():
            matches = [
                (column.names.index(name), at, unit)
                for at, title in enumerate(header)
                for name, unit in _readings(title, column)
                if name in column.names
            ]
            places = sorted({at for _, at, _ in matches})
            if len(places) > 1 and not column.text:
                rivals = " and ".join(f"'{header[at]}'" for at in places)
                raise DataError(f"{self.path}: {rivals} could each be the {key}. Rename one.")
            if matches:
                found[key] = min(matches)[1:]
        return found

    def _is_units_row(self, row: Sequence[str], found: Mapping[str, tuple[int, str]]) -> bool:
        texts = [
            row[at] for k, (at, _) in found.items() if at < len(row) and not self._wanted[k].text
        ]
        known = {unit for column in self._wanted.values() for unit in column.units if unit}
        return not re.search(r"\d", "".join(texts)) and any(
            _plain(text) in known or text == "-" for text in texts
        )

    def _guess_decimal(self, delimiter: str) -> str:
        numeric = [
            (row, cell)
            for key, column in self.cells.items()
            for row, cell in enumerate(column)
            if not self._wanted[key].text and not re.search(r"[:/]|[a-df-zA-DF-Z]", cell)
        ]
        marks = cells.decimal_marks(cell for _, cell in numeric)
        if len(marks) == 1:
            return marks.pop()
        for row, cell in numeric:
            if cells.is_ambiguous(cell) and ("," in cell or delimiter == ";"):
                self.refuse(
                    row,
                    f"{cell} could have decimals or thousands. Name the decimal mark with the "
                    "setting decimal=. or decimal=,",
                )
        return "."


def _readings(title: str, column: Column) -> Iterator[tuple[str, str]]:
    """The ways to split a title into a name and a unit: "x (m)", "x_m" or "x"."""
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]", title):
        yield _plain(bracketed[1]), _plain(bracketed[2])
        return
    words = re.findall(r"[a-z0-9%°]+", title.lower())
    for cut in range(1, len(words) + 1):
        if (unit := "".join(words[cut:])) in column.units or not unit:
            yield "".join(words[:cut]), unit


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9%°]", "", text.lower())


def _is_comment(row: Sequence[str]) -> bool:
    """A line that starts with "#", unless that is the start of a name such as "#1" or "#N/A"."""
    return row[0].startswith("#") and (not any(row[1:]) or row[0][1:2] in ("", " "))
