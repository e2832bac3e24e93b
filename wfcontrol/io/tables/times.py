"""The time of each row."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.errors import warn
from blocks.support.numbers import Array
from wfcontrol.io.tables import dates
from wfcontrol.io.tables.cells import BadCellError, tidy
from wfcontrol.io.tables.series import ranked, slices
from wfcontrol.io.tables.table import Table

_DAY = 86400.0
TIME_ADVICE = "; give seconds, or dates like 2024-10-27 02:30:00"


class Times(NamedTuple):
    """With `dated`, the seconds count from 1970."""

    seconds: Array
    dated: bool


def row_times(table: Table, turbines: Array | None, *, relative: bool) -> Times:
    """From seconds, clock times, dates, or a column of days beside one of clock times."""
    key = "time" if "time" in table else "date"
    column = table.column(key)
    first = tidy(str(column[0]))
    if pa.types.is_temporal(column.type) and not dates.is_clock(first):
        if column.null_count:
            table.refuse(pc.index(column.is_null(), True).as_py(), "the time is missing")
        if pa.types.is_duration(column.type):
            return Times(column.to_numpy() / np.timedelta64(1, "s"), False)
        seconds = (column.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        zoned = bool(getattr(column.type, "tz", None))
    elif dates.is_date(first):
        seconds, zoned = _parsed(table, key, relative)
    elif not dates.is_clock(first):
        return Times(_numbers(table, key), False)
    elif key == "time" and "date" in table:
        days, zoned = _parsed(table, "date", relative)
        seconds = np.add(days, _parsed(table, key, relative).seconds, out=days)
    else:
        seconds = _parsed(table, key, relative).seconds
        if turbines is None:
            seconds += _DAY * np.cumsum(np.diff(seconds, prepend=0) < -_DAY / 2)
        return Times(seconds, False)
    if not zoned and (zone := _zone(table)) and zone.upper() != "UTC":
        seconds = _from_local(table, seconds, turbines, zone)
    return Times(seconds, True)


def _zone(table: Table) -> str | None:
    """The one that the file states above its header, or else the user's."""
    stated, given = table.notes.get("timezone"), table.options.timezone
    if stated and dates.zone_named(stated):
        if given and given != stated:
            warn(f"{table.path} states the time zone {stated}, so timezone={given} is not used")
        return stated
    if stated and not given:
        warn(f"{table.path}: times stay local, as '{stated[:40]}' is no known zone. See timezone=.")
    return given


def _parsed(table: Table, key: str, relative: bool) -> dates.Stamps:
    with suppress(pa.ArrowException):
        return dates.Stamps(_iso_seconds(table.column(key)), False)
    texts, codes = table.texts(key)
    texts = list(map(tidy, texts))
    try:
        if dates.is_clock(texts[0]):
            return dates.Stamps(dates.clock_seconds(texts)[codes], False)
        seconds, zoned = dates.parse_dates(texts, table.options.dates, relative=relative)
    except BadCellError as bad:
        table.refuse(int(np.argmax(codes == bad.row)), f"the time {texts[bad.row][:40]!r} {bad}")
    return dates.Stamps(seconds[codes], zoned)


def _iso_seconds(column: pa.ChunkedArray) -> Array:
    """The commonest spelling, without a zone, in bulk. Any other raises Arrow's error."""
    coded = pa.types.is_dictionary(column.type) and column.num_chunks == 1
    texts = column.chunk(0).dictionary if coded else column
    if texts.type != pa.string() or column.null_count:
        raise pa.ArrowInvalid
    seconds = texts.cast(pa.timestamp("s")).cast(pa.int64()).to_numpy().astype(float)
    return seconds[column.chunk(0).indices.to_numpy()] if coded else seconds


def _numbers(table: Table, key: str) -> Array:
    times = table.numbers(key, advice=TIME_ADVICE)
    days = 3e4 < times[0] < 7e4 and (key == "date" or 0 < np.ptp(times) < len(times) / 2)
    compact = key == "date" or any(19.7 < times[0] / 10**n < 21 for n in (6, 8, 10, 12))
    if not table.unit(key) and (days or compact):
        kind = "a spreadsheet's days" if days else "dates without punctuation"
        table.refuse(0, f"the times look like {kind}. If they count, set units={key}:d or {key}:s")
    return times


def _from_local(table: Table, seconds: Array, turbines: Array | None, zone: str) -> Array:
    """In the hour that comes twice, a turbine's second pass begins where its rows go back."""
    different, codes = ranked(seconds)
    try:
        first, second = dates.in_utc(different, zone)
    except BadCellError as bad:
        table.refuse(int(np.argmax(codes == bad.row)), f"the time {bad}")
    result, passed = seconds, set()
    twice = np.flatnonzero((first != second)[codes])
    for part in slices(len(codes)):
        result[part] = first[codes[part]]
    latest: dict[object, float] = {}
    for row, local in zip(twice, different[codes[twice]], strict=True):
        night = None if turbines is None else turbines[row], local // _DAY
        if night in passed or local <= latest.get(night, -np.inf):
            passed.add(night)
            result[row] = second[codes[row]]
        latest[night] = local
    if len(passed) < len(latest):
        warn(f"{table.path} has only once the hour that came twice. It is taken as the first.")
    return result
