"""Wind, grid signals and step tests. docs/reading.md lists the columns and options."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.support.errors import DataError, naming, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites import windio_resource
from wfcontrol.io.sites.documents import is_yaml, read_document, understood
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.days import day_sheets
from wfcontrol.io.tables.headers import Column, plain, split_unit
from wfcontrol.io.tables.series import Series, arranged, filled
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.times import row_times
from wfcontrol.io.tables.titles.search import NoHeaderError
from wfcontrol.site.wind import Wind

if TYPE_CHECKING:
    import xarray as xr

_FILL_ADVICE = "; the setting gaps=interpolate or gaps=hold fills gaps"
_WIND = {
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED, required=False),
    "wind_direction": Column(q.DIRECTION_NAMES, q.ANGLE, required=False),
    "turbulence": Column(q.TURBULENCE_NAMES, q.FRACTION, required=False),
}
_COMPASS = {"wind_direction": True, "heading": True}


def read_wind(path: str | PathLike[str], default: Wind | None = None, **options: Any) -> Wind:
    """Wind from a table of time and any of speed, direction and turbulence, or from windIO.

    Time counts from the first row. What the table lacks comes from `default`. `options` say how
    to read the file, as for every reader.

    Parameters
    ----------
    path
        The file.
    default
        The wind that supplies what the file lacks.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    Of a mast's or a lidar's heights, the highest anemometer and the vane nearest to it are taken to
    be at the hub. Rows are sorted by time. Where nearly all steps are equal, a longer one is a gap,
    which a straight line bridges unless `gaps` is "hold". Directions interpolate across north.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "time (min),speed,direction\\n0,8,350\\n10,10,10"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     wind = read_wind(path)
    >>> wind.at(300)
    Conditions(speed=9.0, direction=0.0, turbulence=0.06)
    """
    file, usual = Path(path), default or Wind()
    if is_yaml(file):
        settings = ReadingSettings.checked(options)
        document = read_document(file, settings)
        with understood(file, "a windIO time series"):
            times, series = windio_resource.series(document, file, settings)
    else:
        times, series = _wind_table(path, options)
    parts = zip(_WIND, (usual.speed, usual.direction, usual.turbulence), strict=True)
    with naming(path):
        return Wind(*((times, series[k].ravel()) if k in series else value for k, value in parts))


def _wind_table(path: str | PathLike[str], options: Mapping[str, Any]) -> Series:
    table = timed_table(path, _WIND, ["wind_speed", "wind_direction"], options)
    for key in [key for key in _WIND if key in table]:
        values, highest = table.numbers(key, gaps=True), 720 if key in _COMPASS else np.inf
        for row in np.flatnonzero((values < -360) | (values > highest))[:1]:
            table.refuse(row, f"the {key} is {values[row]:g}. If that means no value, set missing=")
    unused = [title for at, title in enumerate(table.titles) if title and at not in table.columns]
    for key in [key for key in ("wind_speed", "wind_direction") if unused and key not in table]:
        warn(f"{path} gives no {key}. If it is among {unused[:5]}, set headers={key}:TITLE")
    return _whole(table, _WIND)


def read_signal(path: str | PathLike[str], **options: Any) -> tuple[Array, Array]:
    """Times (s, from the first row) and values of a regulation signal between -1 and 1.

    The table has columns of time and signal or, as PJM's have, a column for each day.

    Parameters
    ----------
    path
        The file.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "time,signal (%)\\n0,0\\n2,50\\n4,-25"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     times, values = read_signal(path)
    >>> times, values
    (array([0., 2., 4.]), array([ 0.  ,  0.5 , -0.25]))
    """
    column = {"signal": Column(("signal", "regd", "rega", "reference", "value"), q.FRACTION)}
    try:
        table = timed_table(path, column, column, options)
    except NoHeaderError:
        settings = ReadingSettings.checked(options)
        is_named = "signal" in (settings.headers or {})
        settings = settings.model_copy(update={"headers": None})
        if is_named or not (days := day_sheets(Path(path), settings)):
            raise
        table = Table(path, {**q.TIME, **column}, settings, sheets=days)
    values = table.numbers("signal", gaps=True)
    for row in np.flatnonzero(np.abs(values) > 1.001)[:1]:
        table.refuse(row, f"the signal is {values[row]:g}, but must be normalised to -1 ... 1")
    times, series = _whole(table, column)
    return times, series["signal"][:, 0]


def read_series(path: str | PathLike[str], **options: Any) -> xr.Dataset:
    """Every column of numbers as it stands, over `time` (s): for step tests and simulators' logs.

    A unit in a title or below it becomes the attribute `units`, and is not converted.

    Parameters
    ----------
    path
        The file.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "time,yaw (deg),wake (m)\\n0,0,0\\n10,20,0\\n20,20,-31"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     series = read_series(path)
    >>> series["wake"].values, series["wake"].attrs["units"]
    (array([  0.,   0., -31.]), 'm')
    """
    table = timed_table(path, {}, [], options, others=True)
    times, values, units = row_times(table, None, relative=True), dict[str, Array](), {}
    uses = Counter(split_unit(title)[0] for title in set(table.titles))
    timed = {table.titles[each[0].place] for each in table.found.values()} - {""}
    for place in sorted(table.columns.keys() - {each[0].place for each in table.found.values()}):
        if table.titles[place] in timed:
            continue
        name, unit = split_unit(table.titles[place])
        if uses[name] > 1 or (table.titles[place].endswith("]") and unit.isdecimal()):
            name = table.titles[place]
        if name and re.search(r"^\W*\d|^(|nan|None)$", str(table.columns[place][0]), re.IGNORECASE):
            try:
                numbers = table.plain_numbers(place, name)[:, None]
            except DataError as error:
                warn(f"{error}, so that column is left out")
                continue
            if not np.array_equal(values.setdefault(name, numbers), numbers, equal_nan=True):
                raise DataError(f"{path} has two columns headed '{name}', which differ")
            units[name] = table.units_row[place].strip("()[]") or unit * (
                name != table.titles[place]
            )
    if not values:
        raise DataError(f"{path} has no column of numbers beside its time")
    compass = {name: _is_direction(name) for name in values}
    series = filled(table, arranged(table, times.seconds, values), compass, table.options.gaps)
    about = {n: {"units": units[n], "compass": int(compass[n])} for n in series.values}
    data = {name: ("time", each[:, 0], about[name]) for name, each in series.values.items()}
    return from_zero(over_time(data, series.times, times.dated))


def as_names(texts: list[str]) -> list[str] | list[int]:
    """Plain whole numbers become numbers."""
    plain_numbers = all(each.isdecimal() and each == str(int(each)) for each in texts)
    return [int(each) for each in texts] if plain_numbers else texts


def timed_table(
    path: str | PathLike[str],
    wanted: Mapping[str, Column],
    one_of: Collection[str],
    options: Mapping[str, Any],
    others: bool = False,
    piecewise: bool = False,
) -> Table:
    def enough(keys: Collection[str]) -> bool:
        return bool({*q.TIME} & {*keys}) and (not one_of or bool({*one_of} & {*keys}))

    settings = ReadingSettings.checked(options)
    return Table(path, {**q.TIME, **wanted}, settings, enough, others, piecewise)


def _whole(table: Table, keys: Collection[str]) -> Series:
    """Without NaN, and from time zero. Between its rows, a series is a straight line anyway."""
    gaps, rule = table.options.gaps != "refuse", table.options.gaps.replace("refuse", "interpolate")
    values = {
        k: table.numbers(k, gaps=gaps, advice=_FILL_ADVICE)[:, None] for k in keys if k in table
    }
    series = arranged(table, row_times(table, None, relative=True).seconds, values)
    for key in [key for key, each in series.values.items() if np.isnan(each).all()]:
        raise DataError(f"{table.path} has no value at all for the {key}")
    return Series(series.times - series.times[0], filled(table, series, _COMPASS, rule).values)


def over_time(data: Mapping[str, Any], times: Array, dated: bool) -> xr.Dataset:
    import xarray as xr

    dataset = xr.Dataset(data, {"time": times})
    stamps = np.round(times * 1e3).astype("datetime64[ms]")
    return dataset.assign_coords(date=("time", stamps)) if dated else dataset


def from_zero(dataset: xr.Dataset) -> xr.Dataset:
    times = dataset["time"].values
    return dataset.assign_coords(time=("time", np.round(times - times[0], 6), {"units": "s"}))


def _is_direction(title: str) -> bool:
    name = plain(title)
    return name in q.DIRECTION_NAMES or any(w in name for w in ("direction", "heading", "nacelle"))
