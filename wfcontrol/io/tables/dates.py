"""Dates and clock times, however they are spelt."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.io.tables.cells import BadCellError

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?"
_ZONE = r"(z|utc|gmt|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?)"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. ,]+)(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    rf"[-/. ,]+(\d{{1,4}})(?:(?:t|,? +|_){_CLOCK} ?{_ZONE}?)?"
)
_EPOCH = datetime(1970, 1, 1)


class Stamps(NamedTuple):
    """Seconds since 1970 as the clocks showed them, or in UTC where they name their zone."""

    seconds: Array
    zoned: bool


def is_clock(cell: str) -> bool:
    return bool(re.fullmatch(_CLOCK, cell.lower()))


def is_date(cell: str) -> bool:
    if not (parts := _STAMP.fullmatch(cell.lower())):
        return bool(re.match(r"\d{8}T\d{4}", cell))
    return all(f" {word}" in f" {_MONTHS}" for word in parts.group(1, 3) if word.isalpha())


def clock_seconds(cells: Sequence[str]) -> Array:
    parts = [re.fullmatch(_CLOCK, cell.lower()) for cell in cells]
    if None in parts:
        raise BadCellError(parts.index(None), "is not a clock time, as the first is")
    return np.array([_clock(*each.groups()) for each in parts if each])


def parse_dates(cells: Sequence[str], order: str | None, *, relative: bool) -> Stamps:
    """01/02/2024 is read in the one way that all cells allow. With dots, the day is first.

    With `relative`, both ways will do as long as they give the same intervals.
    """
    readings, faults = [], []
    doubtful = re.match(r"\d\d?[-/ ]\d\d?[-/ ]", cells[0])
    for day_first in [order != "month-first"] if order or not doubtful else [True, False]:
        try:
            readings.append(_parsed(cells, day_first))
        except BadCellError as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: fault.row)
    shift = readings[0].seconds - readings[-1].seconds
    if (shift - shift[0] * relative).any():
        advice = "Say which with the setting dates=day-first or dates=month-first"
        raise BadCellError(
            int(np.argmax(shift != 0)), f"could have the day or the month first. {advice}"
        )
    return readings[0]


def from_parts(parts: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Stamps from columns of year, month and day, and perhaps of hour, minute and second."""
    texts = (pc.utf8_trim_whitespace(pc.fill_null(part.cast(pa.string()), "")) for part in parts)
    whole = [pc.replace_substring_regex(text, r"[.,]0*$", "") for text in texts]
    whole = [pc.replace_substring_regex(text, r"^(\d)([.,]|$)", r"0\1\2") for text in whole]
    day = pc.binary_join_element_wise(*whole[:3], "-")
    if not whole[3:]:
        return day
    clock = pc.binary_join_element_wise(*whole[3:], *["00"] * (len(whole) == 4), ":")
    return pc.binary_join_element_wise(day, clock, " ")


def zone_named(name: str) -> tzinfo | None:
    """One like Europe/Paris or UTC+01:00, if it is known."""
    shift = re.fullmatch(r"(?:utc|gmt) ?(?:([+-]) ?([01]?\d)(?::?([0-5]\d))?)?", name.lower())
    if shift:
        sign, hours, minutes = (int(f"{shift[1] or ''}1"), int(shift[2] or 0), int(shift[3] or 0))
        return timezone(sign * timedelta(hours=hours, minutes=minutes))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def in_utc(seconds: Array, zone: str) -> tuple[Array, Array]:
    """Of local times, on the first and on the second pass. Those differ when clocks go back."""
    if (place := zone_named(zone)) is None:
        raise DataError(f"There is no time zone '{zone}'. Give one like Europe/Paris.")
    local = [_EPOCH + timedelta(seconds=each) for each in seconds.tolist()]
    first, second = (
        np.array([each.replace(tzinfo=place, fold=fold).timestamp() for each in local])
        for fold in (0, 1)
    )
    for row in np.flatnonzero(second < first)[:1]:
        raise BadCellError(int(row), f"does not exist in {zone}, where the clocks went forward")
    return first, second


def _parsed(cells: Sequence[str], day_first: bool) -> Stamps:
    seconds, zoned = np.empty(len(cells)), None
    for row, cell in enumerate(cells):
        try:
            seconds[row], has_zone = _stamp(cell, day_first)
        except (ValueError, OverflowError):
            raise BadCellError(row, "is not a date like 2024-10-27 02:30:00+01:00") from None
        if zoned not in (None, has_zone):
            raise BadCellError(row, f"has {'a' if has_zone else 'no'} time zone, unlike the first")
        zoned = has_zone
    return Stamps(seconds, bool(zoned))


def _stamp(cell: str, day_first: bool) -> tuple[float, bool]:
    with suppress(ValueError):
        stamp = datetime.fromisoformat(cell)
        return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp(), stamp.tzinfo is not None
    if not (parts := _STAMP.fullmatch(cell.lower())):
        raise ValueError(cell)
    a, _, b, c, *clock, zone = parts.groups()
    if len(a) == 4 and a.isdecimal():
        year, month, day = a, b, c
    else:
        year, (month, day) = c, (b, a) if b.isalpha() or (day_first and a.isdecimal()) else (a, b)
    if len(year) not in (2, 4):
        raise ValueError(cell)
    if month.isalpha():
        month = 1 + [name.startswith(month) for name in _MONTHS.split()].index(True)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    seconds = (datetime(century + int(year), int(month), int(day)) - _EPOCH).total_seconds()
    if clock[0] and (time := _clock(*clock)) > 86400:
        raise ValueError(cell)
    seconds += time if clock[0] else 0
    if shift := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone or ""):
        seconds -= int(f"{shift[1]}1") * (3600 * int(shift[2]) + 60 * int(shift[3] or 0))
    return seconds, zone is not None


def _clock(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
