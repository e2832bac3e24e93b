"""The columns of a file, found by their titles. Every error names the file and the line."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import cells
from wfcontrol.io.tables.formats import check_size, sheets_of
from wfcontrol.io.tables.headers import Column, Match, matches, plain, split_unit
from wfcontrol.io.tables.sheets import Sheet, in_pieces

_TOTALS = ("total", "totals", "sum", "mean", "average")
_FOOTNOTE = re.compile(r"^\s*\*|^\s*[^\W\d]{4,}:|[^\W\d]{3,} [^\W\d]{2,} \w")
_SENTINELS = [-999, -9999, -99999, -999.9, -999.99, -999.25]


class _Header(NamedTuple):
    sheet: Sheet
    line: int
    titles: list[str]
    found: dict[str, list[Match]]


class Table:
    """`enough` says whether a row with these quantities is the header; by default, the required.

    With `others`, every further column is kept too, under its place. With `piecewise`, a large
    file's table holds only its first rows, until `advance` moves on.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        wanted: Mapping[str, Column],
        options: ReadingSettings,
        enough: Callable[[Collection[str]], bool] | None = None,
        others: bool = False,
        piecewise: bool = False,
    ) -> None:
        self.path, self.options, self._wanted = Path(path), options, wanted
        required = {key for key, column in wanted.items() if column.required}
        sheet, line, self.titles, self.found = self._find_header(
            enough or (lambda keys: bool(keys) and required <= set(keys))
        )
        self._word = "line" if sheet.delimiter else "row"
        self._check_rivals()
        self.units_row = [""] * len(self.titles)
        for number, row in [each for each in sheet.head() if each[0] > line][:1]:
            if self._is_units_row(row := list(map(cells.tidy, row))):
                line, self.units_row = number, row + self.units_row

        used = sorted({match.place for each in self.found.values() for match in each})
        places = list(range(len(self.titles))) if others else used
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
            for row in np.flatnonzero(np.isin(values, _SENTINELS))[:1]:
                code = f"{values[row]:g}"
                self.refuse(int(row), f"{code} looks like a code for no value. Set missing={code}")
        return values

    def _find_header(self, enough: Callable[[Collection[str]], bool]) -> _Header:
        named, headers = self.options.headers or {}, []
        closest: tuple[int, list[str], Collection[str]] = (-1, [], ())
        for sheet in sheets_of(self.path, self.options):
            for line, row in sheet.head():
                titles = list(map(cells.tidy, row[sheet.delimiter == " " and row[0] == "#" :]))
                if sheet.delimiter == " " and any(re.search(r"[,;|]\S", t) for t in titles):
                    continue  # Spaces only part the words of its titles.
                found = {k: matches(titles, c, named.get(k)) for k, c in self._wanted.items()}
                if enough(found := {key: each for key, each in found.items() if each}):
                    headers.append(_Header(sheet, line, titles, found))
                    break
                if (score := 100 * len(found) + min(sum(map(bool, titles)), 2)) > closest[0]:
                    closest = score, titles, found
        if len(names := [each.sheet.name for each in headers if each.sheet.name]) > 1:
            raise DataError(f"{self.path} has this table on the sheets {names}. Set sheet= to one.")
        if headers:
            return max(headers, key=lambda header: len(header.found))
        if not closest[1]:
            raise DataError(f"{self.path} is empty")
        absent = [key for key in self._wanted if key not in closest[2] and key != "date"]
        absent = [key for key in absent if key != "time" or "date" not in closest[2]]
        lacking = [key for key in absent if self._wanted[key].required] or absent
        listed = "; ".join(
            f"{key} (headed {named.get(key) or ' or '.join(self._wanted[key].names[:3])})"
            for key in lacking[:4]
        )
        raise DataError(
            f"{self.path} has no column for: {listed}. The setting headers="
            f"{lacking[0]}:TITLE names one. Its header reads: {', '.join(closest[1])[:100]}"
        )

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

    def _check_rivals(self) -> None:
        for key, title in (self.options.headers or {}).items():
            if key in self._wanted and key not in self.found:
                raise DataError(f"{self.path} has no column '{title}', as headers= says")
        for key in [key for key in self.found if self._wanted[key].unless in self.found]:
            del self.found[key]
        for key, found in self.found.items():
            if self._wanted[key].unless:
                best = {each.turbine: each for each in sorted(found, reverse=True)}
                self.found[key] = found = sorted(best.values())
            if self._wanted[key].text:
                self.found[key] = found = [min(found)]
            elif any(each.turbine for each in found) and self._wanted[key].wide:
                plain_ones = [each for each in found if not each.turbine]
                is_long = plain_ones and "turbine" in self.found
                self.found[key] = found = plain_ones if is_long else [m for m in found if m.turbine]
            seen: dict[str, int] = {}
            for match in found:
                if (other := seen.setdefault(match.turbine, match.place)) != match.place:
                    first, second = self.titles[other], self.titles[match.place]
                    raise DataError(
                        f"{self.path}: '{first}' and '{second}' could each be the {key}. Choose "
                        f"with the setting headers={key}:{first}"
                    )

    def _is_units_row(self, row: Sequence[str]) -> bool:
        numeric = [
            m for key, each in self.found.items() if not self._wanted[key].text for m in each
        ]
        texts = [row[match.place] for match in numeric if match.place < len(row)]
        known = {unit for column in self._wanted.values() for unit in column.units if unit}
        units = [plain(text) in known or split_unit(text)[0] in ("", "-") for text in texts if text]
        return any(units) and not any(re.match(r"[-+.,]?\d", text) for text in texts)

    def _guess_decimal(self, delimiter: str) -> str:
        names = {each[0].place for key, each in self.found.items() if self._wanted[key].text}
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
        for column in columns:
            doubtful = pc.index(pc.match_substring_regex(column, cells.COULD_BE_THOUSANDS), True)
            if (row := doubtful.as_py()) >= 0:
                advice = "Name the decimal mark with the setting decimal=. or decimal=,"
                self.refuse(row, f"{column[row]} could have decimals or thousands. {advice}")
        return "."


def _filled(column: pa.ChunkedArray) -> Array:
    if column.type != pa.string():
        return np.ones(len(column), dtype=bool)
    return pc.fill_null(pc.match_substring_regex(column, r"[^\s\x1a]"), False).to_numpy()
