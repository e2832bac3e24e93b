"""A header, with what the lines above and below it add."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from wfcontrol.io.tables import cells, dates
from wfcontrol.io.tables.headers import Column, Match, plain, split_unit
from wfcontrol.io.tables.sheets import Row, Sheet

# How a Campbell logger made each value, in the last line of its header.
_PROCESSING = {"", "avg", "smp", "std", "min", "max", "tot", "wvc", "med", "tmx", "tmn", "smm"}
_NOTE = re.compile(r"[#\s]*([^:=]{1,40})[:=][\s,;|]*(.*\S)")


@dataclass
class Header:
    """The body begins below `line`.

    Attributes
    ----------
    notes
        From lines above it like "Time zone: UTC", by their plain key.
    addends
        The further phases of the column at a place.
    twins
        Pairs of places under one title, which must hold the same.
    calendar
        The places of the year, month, day, hour, minute and second, where those make the date.
    """

    sheet: Sheet
    line: int
    titles: list[str]
    found: dict[str, list[Match]]
    units: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    addends: dict[int, list[Match]] = field(default_factory=dict)
    twins: list[tuple[int, int]] = field(default_factory=list)
    calendar: list[int] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        """Of the columns that are needed."""
        used = {m.place for each in (*self.found.values(), *self.addends.values()) for m in each}
        return sorted(used | {at for pair in self.twins for at in pair} | {*self.calendar})

    def read_around(self, rows: Sequence[Row], wanted: Mapping[str, Column]) -> None:
        """Take in the notes, a row of turbines' names, a row of units, and a logger's last row."""
        above = [row for line, row in rows if line < self.line]
        texts = (cells.tidy(self.sheet.delimiter.join(filter(None, row))) for row in above)
        self.notes = {plain(n[1]): n[2] for text in texts if (n := _NOTE.fullmatch(text))}
        self.units = [""] * len(self.titles)
        if above:
            self._take_turbines(above[-1], wanted)
        for line, row in [each for each in rows if each[0] > self.line][:3]:
            row = [*map(cells.tidy, row), *[""] * len(self.titles)]
            if not any(self.units) and self._is_units_row(row, wanted):
                self.units = row
            elif not (
                self._is_filler(row)
                or (self._is_timeless(row) and self._take_turbines(row, wanted))
            ):
                break
            self.line = line

    def _take_turbines(self, row: Sequence[str], wanted: Mapping[str, Column]) -> bool:
        """Where titles repeat and this row tells them apart. An empty cell is a merged one."""
        names = [""]
        for cell in [*row, *[""] * len(self.titles)]:
            names.append(cells.tidy(cell) or names[-1])
        wide = {key: each for key, each in self.found.items() if wanted[key].wide}
        named = {
            key: [m._replace(turbine=m.turbine or names[m.place + 1]) for m in each]
            for key, each in wide.items()
        }
        repeats = any(len({m.turbine for m in each}) < len(each) for each in wide.values())
        apart = all(len({m.turbine for m in each} - {""}) == len(each) for each in named.values())
        # Statistics under one title are no turbines.
        said = {plain(m.turbine) for each in named.values() for m in each}
        if is_taken := repeats and apart and not said & {*_PROCESSING, "mean", "average", "sd"}:
            self.found |= named
        return is_taken

    def _is_timeless(self, row: Sequence[str]) -> bool:
        times = [row[self.found[key][0].place] for key in ("time", "date") if key in self.found]
        return bool(times) and not any(map(is_value, times))

    def _is_filler(self, row: Sequence[str]) -> bool:
        """A logger's "Avg" and "Smp", or the line on which pandas names its index."""
        time = {m.place for m in self.found.get("time", ())}
        rest = {cell.lower() for at, cell in enumerate(row) if at not in time}
        return self._is_timeless(row) and rest <= _PROCESSING

    def _is_units_row(self, row: Sequence[str], wanted: Mapping[str, Column]) -> bool:
        numeric = [m for key, each in self.found.items() if not wanted[key].text for m in each]
        texts = [row[match.place] for match in numeric]
        if wanted.keys() <= {"time", "date"} and not any(texts):
            return not any(map(is_value, row))  # Any channel may stand here, in any unit.
        known = {unit for column in wanted.values() for unit in column.units if unit}
        units = [plain(text) in known or split_unit(text)[0] in ("", "-") for text in texts if text]
        return any(units) and not any(map(is_value, texts))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, and so no title."""
    return bool(re.match(r"[-+.,]?\d", cell)) or dates.is_date(cell)
