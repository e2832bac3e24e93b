"""Which row of which sheet is the header."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

from blocks.support.errors import DataError
from wfcontrol.io.tables import cells, dates
from wfcontrol.io.tables.headers import Column, Match, matches, plain
from wfcontrol.io.tables.quantities import FURTHER_NAMES
from wfcontrol.io.tables.sheets import Row, Sheet, could_be_header
from wfcontrol.io.tables.titles import masts, phases
from wfcontrol.io.tables.titles.header import Header, is_value
from wfcontrol.io.tables.titles.rivals import settle

Enough: TypeAlias = Callable[[Collection[str]], bool]
Found: TypeAlias = dict[str, list[Match]]

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


class NoHeaderError(DataError):
    """No row has the titles that are needed, so the file may be of another shape."""

    lacking = 0


def find_header(
    path: Path,
    sheets: Sequence[Sheet],
    wanted: Mapping[str, Column],
    named: Mapping[str, str],
    enough: Enough,
) -> Header:
    """`named` holds the user's own titles. A time without a known title is found by its cells."""
    titled: list[tuple[Header, Sequence[Row]]] = []
    dated: dict[int, tuple[Header, Sequence[Row]]] = {}
    closest: tuple[int, list[str], Collection[str]] = (-1, [], ())
    for sheet in sheets:
        for at, (line, row) in enumerate(rows := sheet.head()):
            if not could_be_header(at, rows):
                continue
            titles = list(map(cells.tidy, row[sheet.delimiter == " " and row[0] == "#" :]))
            if sheet.delimiter == " " and any(map(cells.has_delimiter, titles)):
                continue  # Spaces only part the words of its titles.
            for _, below in rows[at + 1 : at + 2]:
                _unmerge(titles, below, wanted)
            found = _quantities(titles, wanted, named)
            is_timed, times = "time" in found or "date" in found, {}
            if "time" in wanted and "time" not in named and id(sheet) not in dated and not is_timed:
                times = _dated_columns(titles, rows[at + 1 : at + 5])
                if len(typed := list(getattr(sheet, "dated", []))) == 1:
                    times = {"time": [Match(0, typed[0], "")]}
                if enough(found | times):
                    dated[id(sheet)] = Header(sheet, line, titles, found | times), rows
            if enough(found):
                titled.append((Header(sheet, line, titles, found), rows))
                break
            if (score := 100 * len(found | times) + min(sum(map(bool, titles)), 2)) > closest[0]:
                closest = score, titles, found | times
    if not (headers := titled or list(dated.values())):
        raise _absent(path, wanted, named, *closest[1:])
    if len(names := [each.sheet.name for each, _ in headers if each.sheet.name]) > 1:
        raise DataError(f"{path} has this table on the sheets {names}. Set sheet= to one.")
    header, rows = max(headers, key=lambda each: len(each[0].found))
    for key, title in named.items():
        if key in wanted and key not in header.found:
            raise DataError(f"{path} has no column '{title}', as headers= says")
    if "date" in header.found and "date" not in named:
        _take_calendar(header)
    header.read_around(rows, wanted)
    masts.choose(path, header, named)
    settle(path, header, wanted, named)
    return header


def _unmerge(titles: list[str], below: Sequence[str], wanted: Mapping[str, Column]) -> None:
    """A title in a merged cell holds for each of the turbines that are named below it."""
    if not any(column.wide for column in wanted.values()) or any(map(is_value, below)):
        return
    units = {unit for column in wanted.values() for unit in column.units}
    titles += [""] * (len(below) - len(titles))
    for at in range(2, len(below)):
        if not titles[at] and not units & {plain(below[at - 1]), plain(below[at])}:
            titles[at] = titles[at - 1]


def _quantities(titles: list[str], wanted: Mapping[str, Column], named: Mapping[str, str]) -> Found:
    """By the usual titles or, failing those, a vendor's, a mast's, or those of phases."""
    found = {}
    for key, column in wanted.items():
        found[key] = matches(titles, column, named.get(key))
        if key in named:
            # A pattern such as "*" leaves the time alone.
            times = {m.place for k in ("time", "date") if k != key for m in found.get(k, ())}
            found[key] = [m for m in found[key] if not (m.turbine and m.place in times)]
        elif all(re.fullmatch(r"\d+m", match.unit) for match in found[key]):  # none, or heights
            further = replace(column, names=FURTHER_NAMES.get(key, ()))
            found[key] = (
                matches(titles, further, None) * (not found[key])
                or masts.sensors(titles, key, column)
                or [m for each in phases.of(titles, key, column).values() for m in each]
                or found[key]
            )
    return {key: each for key, each in found.items() if each}


def _dated_columns(titles: Sequence[str], below: Sequence[Row]) -> Found:
    """The one column of dates, of clock times, or of each, in the first row of values."""
    rows = [list(map(cells.tidy, row)) for _, row in below]
    first = next((row for row in rows if any(map(is_value, row))), [])
    days, clocks = (
        [at for at, cell in enumerate(first) if is_kind(cell)]
        for is_kind in (dates.is_date, dates.is_clock)
    )
    if days[:1] == [0] and not any(titles[:1]):
        days = [0]  # An index, as pandas writes it.
    others = [at for at, cell in enumerate(first) if cell and at not in days + clocks]
    is_header = all(at < len(titles) and titles[at] for at in others) and len(titles) >= len(first)
    if len(days) > 1 or len(clocks) > 1 or not others or not is_header:
        return {}
    if any(dates.is_date(title) or dates.is_clock(title) for title in titles):
        return {}
    if days and ":" in first[days[0]] and not first[days[0]].endswith("00:00:00"):
        clocks = []  # Beside a whole stamp, that is a duration.
    keys = ("date", "time") if days and clocks else ("time",)
    return {key: [Match(0, at, "")] for key, at in zip(keys, days + clocks, strict=False)}


def _take_calendar(header: Header) -> None:
    """A date in columns of year, month and day, and perhaps of hour, minute and second."""
    names = [plain(title).removesuffix("s") for title in header.titles]
    places = [names.index(name) for name in takewhile(names.__contains__, _CALENDAR)]
    if len(places) < 3 or [m.place for m in header.found["date"]] != [places[2]]:
        return
    if others := [m for m in header.found.pop("time", ()) if m.place not in places]:
        header.found["time"], places = others, places[:3]
    header.calendar = places


def _absent(
    path: Path,
    wanted: Mapping[str, Column],
    named: Mapping[str, str],
    titles: Sequence[str],
    found: Collection[str],
) -> DataError:
    if not titles:
        return DataError(f"{path} is empty")
    absent = [key for key in wanted if key not in found and key != "date"]
    absent = [key for key in absent if key != "time" or "date" not in found]
    lacking = [key for key in absent if wanted[key].required] or absent
    listed = "; ".join(
        f"{key} (headed {named.get(key) or ' or '.join(wanted[key].names[:3])})"
        for key in lacking[:4]
    )
    error = NoHeaderError(
        f"{path} has no column for: {listed}. The setting headers="
        f"{lacking[0]}:TITLE names one. Its header reads: {', '.join(titles)[:100]}"
    )
    error.lacking = len(lacking)
    return error
