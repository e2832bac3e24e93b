"""A row for each time of day and a column for each day, as PJM publishes its signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import cells, dates
from wfcontrol.io.tables.formats import sheets_of
from wfcontrol.io.tables.sheets import Body, Row, Sheet

_DAY = 86400.0
# A workbook's clock is a date on the day before its calendar begins, and 24:00 is on the first.
_WORKBOOK_CLOCKS = {"1899-12-30T": 0.0, "1899-12-31T": 0.0, "1900-01-01T": _DAY}


def day_sheets(path: Path, options: ReadingSettings) -> list[Sheet]:
    """The file's sheets of that shape, each as one of `time` and `value`."""
    found: list[Sheet] = []
    for sheet in sheets_of(path, options):
        rows = [(line, list(map(cells.tidy, row))) for line, row in sheet.head()]
        for at, (line, titles) in enumerate(rows):
            if shape := _shape(titles, rows[at + 1 : at + 3], sheet.delimiter):
                found.append(_Days(sheet, path, options, line, *shape, sheet.name, sheet.delimiter))
                break
    return found


def _shape(
    titles: list[str], below: Sequence[Row], delimiter: str
) -> tuple[int, int, int, dict[int, str]] | None:
    """Where the values begin, how many columns there are, the clock's, and the others' titles."""
    if any(map(dates.is_clock, titles)):
        return None
    for line, row in below:
        for clock in [at for at, cell in enumerate(row) if dates.is_clock(_without_day(cell)[0])]:
            titles = [""] * (len(row) - len(titles)) * (delimiter == " ") + titles
            days = {at: title for at, title in enumerate(titles) if title and at != clock}
            is_daily = sum(map(dates.is_date, days.values())) > len(days) / 2
            return (line, len(titles), clock, days) if is_daily else None
        if any(map(dates.is_date, row)) or any(cell[-1:].isdecimal() for cell in row):
            break  # Only a row of units may stand between.
    return None


@dataclass
class _Days:
    sheet: Sheet
    path: Path
    options: ReadingSettings
    line: int
    first: int
    width: int
    clock: int
    days: dict[int, str]
    name: str
    delimiter: str

    def head(self) -> Sequence[Row]:
        return [(self.line, ["time (s)", "value"])]

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        if others := [title for title in self.days.values() if not dates.is_date(title)]:
            warn(f"{self.path}: columns that are no days are left out: {others[:5]}")
        days = {at: title for at, title in self.days.items() if dates.is_date(title)}
        starts = self._starts(list(days.values()))
        lines, (clocks, *columns) = self.sheet.body(self.first - 1, self.width, [self.clock, *days])
        blank = np.array([_is_blank(column) for column in columns]).reshape(len(days), -1)
        is_timed = pc.match_substring_regex(clocks, r"\d:\d\d").to_numpy()
        rows = np.flatnonzero(is_timed | ~blank.all(axis=0))
        seconds = self._seconds(clocks.take(rows), lines[rows])
        used = np.flatnonzero(~blank.all(axis=1))
        used = used[np.argsort(starts[used], kind="stable")]
        if (np.diff(starts[used]) > _DAY).any():
            warn(f"{self.path} lacks days between its first and its last")
        # The row of 24:00 repeats the next day's first.
        kept = (seconds < _DAY) | ~np.isin(starts[used] + _DAY, starts[used])[:, None]
        kept &= (seconds < _DAY) | ~blank[used][:, rows]
        filled = ~blank[used][:, rows].ravel()
        within = np.maximum.accumulate(filled[::-1])[::-1]
        if (kept.ravel() & ~within).any():
            warn(f"{self.path}: its last day ends early")
        kept = kept.ravel() & within
        times = (starts[used, None] - starts.min() + seconds).ravel()[kept]
        chunks = [chunk for day in used for chunk in columns[day].take(rows).chunks]
        both = pa.chunked_array([times]), pa.chunked_array(chunks, pa.string()).filter(kept)
        return Body(np.tile(lines[rows], len(used))[kept], [both[at] for at in places])

    def _starts(self, titles: list[str]) -> Array:
        """3/4/2022 beside 3/5/2022 is read in the way that makes them follow one another."""
        try:
            return dates.parse_dates(titles, self.options.dates, relative=True).seconds
        except cells.BadCellError as bad:
            if "month first" in str(bad):
                for order in ("month-first", "day-first"):
                    starts = dates.parse_dates(titles, order, relative=True).seconds
                    if np.median(np.diff(np.sort(starts))) == _DAY:
                        return starts
            raise DataError(f"{self.path}, line {self.line}: {titles[bad.row]!r} {bad}") from None

    def _seconds(self, clocks: pa.ChunkedArray, lines: Array) -> Array:
        parts = [_without_day(cells.tidy(cell)) for cell in clocks.to_pylist()]
        try:
            seconds = dates.clock_seconds([clock for clock, _ in parts]) + [s for _, s in parts]
        except cells.BadCellError as bad:
            problem = f"the time {parts[bad.row][0][:40]!r} {bad}"
            raise DataError(f"{self.path}, line {lines[bad.row]}: {problem}") from None
        if len(seconds) > 2 and seconds[-1] == seconds[0] == 0 and seconds[-2] > _DAY / 2:
            seconds[-1] = _DAY
        return seconds


def _without_day(cell: str) -> tuple[str, float]:
    start = cell[:11].replace(" ", "T")
    return (cell[11:], _WORKBOOK_CLOCKS[start]) if start in _WORKBOOK_CLOCKS else (cell, 0.0)


def _is_blank(column: pa.ChunkedArray) -> Array:
    return pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
