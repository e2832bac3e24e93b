"""From rows, long or wide and in any order, to arrays over (time, turbine)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from blocks.library.series import Profile
from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.tables.formats import check_size
from wfcontrol.io.tables.table import Table

_AT_ONCE = 2**20
_SPARSEST = 20  # Beyond this many steps for each row, a series does not count as regular.


class Series(NamedTuple):
    """`times` increase. Each array is (time, turbine or column), with NaN for no value."""

    times: Array
    values: dict[str, Array]


def arranged(
    table: Table, seconds: Array, values: dict[str, Array], turbines: Array | None = None
) -> Series:
    """`values` are (row, column), and `turbines` numbers each row's in a long table.

    Disorder, duplicates and missing steps are each reported. `values` is used up.
    """
    times, codes = ranked(seconds)
    del seconds  # With years of data, each array over the rows counts.
    count = 1 if turbines is None else int(turbines.max()) + 1
    if late := _out_of_order(codes, turbines):
        warn(f"{table.path}: the rows were sorted by time; {table.where(late)} is out of order")
    times, steps = _on_even_steps(table, times)
    check_size(table.path, len(times) * count * sum(each.shape[1] for each in values.values()))
    cells = codes
    for part in slices(len(cells)):
        cells[part] = steps[codes[part]] * count + (0 if turbines is None else turbines[part])
    kept = _without_duplicates(table, cells, values)
    result = {}
    for key in list(values):
        rows = values.pop(key)
        spread = np.full((len(times) * count, rows.shape[1]), np.nan)
        for part in slices(len(cells)):
            spread[cells[part][kept[part]]] = rows[part][kept[part]]
        result[key] = spread.reshape(len(times), -1)
    return Series(times, result)


def slices(rows: int) -> list[slice]:
    """Parts that are small enough for their temporary arrays not to matter."""
    return [slice(start, start + _AT_ONCE) for start in range(0, rows, _AT_ONCE)]


def ranked(seconds: Array) -> tuple[Array, Array]:
    """The different times in order, and for each row which one it has."""
    times, codes = np.zeros(0), np.empty(len(seconds), np.int32)
    for part in slices(len(seconds)):
        times = np.union1d(times, pd.unique(seconds[part]))
    for part in slices(len(seconds)):
        codes[part] = np.searchsorted(times, seconds[part])
    return times, codes


def filled(table: Table, series: Series, compass: Mapping[str, bool], rule: str) -> Series:
    """With NaN replaced by the `rule`, "interpolate" or "hold". Any other rule leaves it."""
    done = {"interpolate": "interpolated", "hold": "filled with the value before"}.get(rule)
    counts = []
    for key, values in series.values.items():
        if not (empty := np.isnan(values)).any():
            continue
        counts.append(f"{empty.sum():,} of {empty.size:,} in {key}")
        for column in np.flatnonzero(empty.any(axis=0) & ~empty.all(axis=0)) if done else ():
            profile = Profile((series.times, values[:, column]), key, gaps=rule)  # type: ignore[arg-type]
            values[:, column] = profile.without_gaps(compass.get(key, False))[:, 0]
    if counts:
        listed = "; ".join(counts[:5]) + f"; and in {len(counts) - 5} more columns" * (
            len(counts) > 5
        )
        warn(f"{table.path}: missing values {f'were {done}' if done else 'stay NaN'}: {listed}")
    return series


def _out_of_order(codes: Array, turbines: Array | None) -> int:
    """The first such row, or 0."""
    if turbines is None:
        return int(np.argmax(np.diff(codes, prepend=0) < 0))
    latest = np.full(int(turbines.max()) + 1, -1)
    for part in slices(len(codes)):
        before = pd.Series(codes[part]).groupby(turbines[part]).shift().to_numpy()
        before = np.where(np.isnan(before), latest[turbines[part]], before)
        for row in np.flatnonzero(codes[part] < before)[:1]:
            return part.start + int(row)
        np.maximum.at(latest, turbines[part], codes[part].astype(int))
    return 0


def _on_even_steps(table: Table, times: Array) -> tuple[Array, Array]:
    """Where nearly all steps are equal, the few that are longer are gaps, and are put in."""
    steps, places = np.diff(times), np.arange(len(times))
    if len(steps) < 8:
        return times, places
    usual = np.median(steps)
    counts = np.round(steps / usual)
    is_even = (np.abs(steps / usual - counts) < 0.01).all() and counts.min() == 1
    if not is_even or not 0.8 < (counts == 1).mean() < 1 or counts.mean() > _SPARSEST:
        return times, places
    places = np.concatenate([[0], np.cumsum(counts)]).astype(int)
    warn(
        f"{table.path} lacks {places[-1] + 1 - len(times):,} of its steps of {usual:g} s, first "
        f"after {times[np.argmax(counts > 1)] - times[0]:g} s"
    )
    return np.interp(np.arange(places[-1] + 1), places, times), places


def _without_duplicates(table: Table, cells: Array, values: Mapping[str, Array]) -> Array:
    kept, last = np.ones(len(cells), dtype=bool), np.empty(int(cells.max()) + 1, np.int32)
    numbers, shared = range(len(cells)), np.zeros(len(last), dtype=bool)
    for part in slices(len(cells)):
        last[cells[part]] = np.arange(numbers[part].start, numbers[part].stop)
    for part in slices(len(cells)):
        own = np.arange(numbers[part].start, numbers[part].stop)
        shared[cells[part][last[cells[part]] != own]] = True
    if not shared.any():
        return kept
    rows = np.flatnonzero(shared[cells])
    rows = rows[np.argsort(cells[rows], kind="stable")]
    again = np.flatnonzero(np.diff(cells[rows]) == 0)
    earlier, later, rule = rows[again], rows[again + 1], table.options.duplicates
    for each in values.values() if rule == "refuse" else ():
        same = np.isclose(each[earlier], each[later], rtol=0, atol=0, equal_nan=True).all(axis=1)
        for at in np.flatnonzero(~same)[:1]:
            raise DataError(
                f"{table.path}, {table.where(later[at])}: the time is a duplicate of that in "
                f"{table.where(earlier[at])}, with other values. Set duplicates=first or "
                "duplicates=last; or timezone=, if the clocks went back."
            )
    dropped = earlier if rule == "last" else later
    warn(f"{table.path}: {len(dropped):,} duplicates left out, like {table.where(dropped.min())}")
    kept[dropped] = False
    return kept
