"""The columns of a file, found by their titles. Every error names the file and the line."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import cells, dates
from wfcontrol.io.tables.formats import check_size, sheets_of
from wfcontrol.io.tables.headers import Column, Match, plain
from wfcontrol.io.tables.quantities import KINDS_OF_STAMP
from wfcontrol.io.tables.sheets import Sheet, in_pieces
from wfcontrol.io.tables.titles.search import Enough, find_header

_TOTALS = ("total", "totals", "sum", "mean", "average")
_FOOTNOTE = re.compile(r"^\s*\*|^\s*[^\W\d]{4,}:|[^\W\d]{3,} [^\W\d]{2,} \w")
_SENTINELS = [-999, -9999, -99999, -999.9, -999.99, -999.25, -7999, -6999]
_NO_WIND = [999, 999.9, 6999, 7999, 9998, 9999, 99999]  # These may well be powers.


class Table:
    """`enough` says whether a row with these quantities is the header; by default, the required.

    With `others`, every further column is kept too, under its place. With `piecewise`, a large
    file's table holds only its first rows, until `advance` moves on. `sheets` stand in for the
    file's own.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        wanted: Mapping[str, Column],
        options: ReadingSettings,
        enough: Enough | None = None,
        others: bool = False,
        piecewise: bool = False,
        sheets: Sequence[Sheet] = (),
    ) -> None:
        self.path, self.options, self._wanted = Path(path), options, wanted
        required = {key for key, column in wanted.items() if column.required}
        self._header = header = find_header(
            self.path,
            sheets or sheets_of(self.path, options),
            wanted,
            options.headers or {},
            enough or (lambda keys: bool(keys) and required <= set(keys)),
        )
        sheet, line, self.titles, self.found = (
            header.sheet,
            header.line,
            header.titles,
            header.found,
        )
        self.units_row, self.notes = header.units, header.notes
        self._word = "line" if sheet.delimiter else "row"
        places = list(range(len(self.titles))) if others else header.places
        self._places, self._cells, part = places, 0, (line, len(self.titles), [0, *places])
        self._pieces = in_pieces(sheet, *part) if piecewise else iter([sheet.body(*part)])
        if not self.advance():
            raise DataError(f"{path} has a header but no rows")
        self._decimal = options.decimal or self._guess_decimal(sheet.delimiter)

    def advance(self) -> bool:
        """Put the next rows in the place of these, if there are any."""
        return any(self._take(*piece) for piece in self._pieces)

    def _take(self, lines: Array, columns: Sequence[pa.ChunkedArray]) -> bool:
        places = self._places
        self._cells += len(lines) * len(places)
        check_size(self.path, self._cells)
        filled = np.zeros(len(lines), dtype=bool)
        for column in columns[1:]:
            if not filled.all():
                filled |= _filled(column)
        if not filled.any():
            return False
        if not filled.all():
            lines, columns = lines[filled], [column.filter(filled) for column in columns]
        self.lines, self.columns = lines, dict(zip(places, columns[1:], strict=True))
        if (last := cells.tidy(str(columns[0][-1]))).lower().rstrip(":") in _TOTALS:
            self.refuse(-1, f"'{last}' looks like a row of totals. Remove it.")
        self._drop_footnotes(columns[0], [each for at, each in self.columns.items() if at])
        for pair in self._header.twins:
            first, second = (pc.fill_null(self.columns[at].cast(pa.string()), "") for at in pair)
            if (row := pc.index(pc.not_equal(first, second), True).as_py()) >= 0:
                title = self.titles[pair[0]]
                self.refuse(row, f"the two columns headed '{title}' differ. Rename one of them.")
        if parts := self._header.calendar:
            stamps = dates.from_parts([self.columns.pop(at) for at in parts])
            self.columns[self.found["date"][0].place] = stamps
        return True

    def __contains__(self, key: str) -> bool:
        return key in self.found

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self._word} {self.lines[row]}"

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise DataError(f"{self.path}, {self.where(row)}: {problem}")

    def column(self, key: str) -> pa.ChunkedArray:
        return self.columns[self.found[key][0].place]

    def texts(self, key: str) -> tuple[list[str], Array]:
        """The different texts of a column, and for each row which one it has."""
        texts, codes = cells.distinct(self.column(key))
        # Exports put an apostrophe before what a spreadsheet would take for a formula.
        texts = [re.sub(r"^'(?=[-+=@])", "", each) for each in texts]
        places = {text: at for at, text in enumerate(dict.fromkeys(texts))}
        return list(places), np.array([places[each] for each in texts], dtype=np.int32)[codes]

    def unit(self, key: str, match: Match | None = None) -> str:
        match = match or self.found[key][0]
        written = plain(self.units_row[match.place]) or match.unit
        written = "" if written in KINDS_OF_STAMP else written
        given = plain((self.options.units or {}).get(key, ""))
        units = self._wanted[key].units
        if given and written in units and written and units[written] != units.get(given):
            raise DataError(f"{self.path} gives its {key} in {written}, but units= says {given}")
        return given or written

    def numbers(
        self, key: str, match: Match | None = None, *, gaps: bool = False, advice: str = ""
    ) -> Array:
        """A column in SI units. With `gaps`, empty cells are NaN."""
        match, units = match or self.found[key][0], self._wanted[key].units
        if "%" in units and str(self.columns[match.place][0]).endswith("%"):
            self.columns[match.place] = pc.utf8_rtrim(self.columns[match.place], "% \xa0")
            self.units_row[match.place] = "%"
        if (unit := self.unit(key, match)) not in units:
            problem = f"is in '{unit}', which is not known" if unit else "has no unit"
            raise DataError(
                f"{self.path}: the {key} {problem}. Put one in its header, or give the setting "
                f"units={key}:UNIT, of: {', '.join(filter(None, units)) or 'none'}."
            )
        values = self.plain_numbers(match.place, key, "" if gaps else advice)
        for row in () if gaps else np.flatnonzero(np.isnan(values))[:1]:
            self.refuse(int(row), f"the {key} is missing{advice}")
        values *= units[unit]
        for phase in self._header.addends.get(match.place, ()):
            values += self.numbers(key, phase, gaps=gaps, advice=advice)
        return values

    def plain_numbers(self, place: int, what: str, advice: str = "") -> Array:
        try:
            values = cells.numbers(self.columns[place], self._decimal)
        except cells.BadCellError as bad:
            cell = str(self.columns[place][bad.row])[:40]
            self.refuse(bad.row, f"the {what} {cell!r} is not a number{advice}")
        except pa.ArrowException:
            raise DataError(f"{self.path}: the {what} does not hold numbers") from None
        if self.options.missing is not None:
            values[values == self.options.missing] = np.nan
        elif what in self._wanted and self._wanted[what].wide:
            codes = _SENTINELS + _NO_WIND * what.startswith("wind")
            for row in np.flatnonzero(np.isin(values, codes))[:1]:
                code = f"{values[row]:g}"
                self.refuse(int(row), f"{code} looks like a code for no value. Set missing={code}")
        return values

    def _drop_footnotes(self, first: pa.ChunkedArray, rest: Sequence[pa.ChunkedArray]) -> None:
        """Last rows with a phrase in their first cell, and nothing in the others."""
        end = len(self)
        while end > 1 and rest and _FOOTNOTE.search(str(first[end - 1])):
            if any(_filled(column[end - 1 : end])[0] for column in rest):
                break
            end -= 1
        if end < len(self):
            warn(f"{self.path}, {self.where(end)}: '{str(first[end])[:40]}' is left out as a note")
            self.lines = self.lines[:end]
            self.columns = {place: column[:end] for place, column in self.columns.items()}

    def _guess_decimal(self, delimiter: str) -> str:
        names = {each[0].place for key, each in self.found.items() if self._wanted[key].text}
        names |= {*self._header.calendar}
        columns = [c for at, c in self.columns.items() if at not in names and c.type == pa.string()]
        if delimiter != ";" and not any(
            pc.any(pc.match_substring(c, ",")).as_py() for c in columns
        ):
            return "."
        for chunks in zip(*(column.chunks for column in columns), strict=False):
            marks: set[str] = set()
            for chunk in chunks:
                open_ones = pc.match_substring_regex(chunk, cells.COULD_BE_THOUSANDS)
                no_number = pc.match_substring_regex(chunk, r"[:/a-df-zA-DF-Z]|^\d\d?\.\d\d?\.\d")
                proofs = chunk.filter(pc.invert(pc.or_(open_ones, no_number)))
                marks |= cells.decimal_marks(pc.unique(proofs).to_pylist()[:2000])
            if len(marks) == 1:
                return marks.pop()
        small = [m for key, each in self.found.items() if self._wanted[key].small for m in each]
        for column in columns:
            doubtful = pc.index(pc.match_substring_regex(column, cells.COULD_BE_THOUSANDS), True)
            if (row := doubtful.as_py()) >= 0:
                if any(column is self.columns[match.place] for match in small):
                    return "," if "," in str(column[row]) else "."
                advice = "Name the decimal mark with the setting decimal=. or decimal=,"
                self.refuse(row, f"{column[row]} could have decimals or thousands. {advice}")
        return "."


def _filled(column: pa.ChunkedArray) -> Array:
    if column.type != pa.string():
        return np.ones(len(column), dtype=bool)
    return pc.fill_null(pc.match_substring_regex(column, r"[^\s\x1a]"), False).to_numpy()
