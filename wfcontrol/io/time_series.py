"""Wind, grid signals, step tests and SCADA. docs/reading.md lists the columns and options."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.support.errors import DataError, naming, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.headers import Column, plain, split_unit
from wfcontrol.io.tables.series import Series, arranged, filled
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.times import row_times
from wfcontrol.site.wind import Wind

if TYPE_CHECKING:
    import xarray as xr

_FILL_ADVICE = "; the setting gaps=interpolate or gaps=hold fills gaps"
_WIND = {
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED, required=False),
    "wind_direction": Column(q.DIRECTION_NAMES, q.ANGLE, required=False),
    "turbulence": Column(q.TURBULENCE_NAMES, q.FRACTION, required=False),
}
_SCADA = {
    "power": (Column(q.POWER_NAMES, q.POWER), "W"),
    "wind_speed": (_WIND["wind_speed"], "m/s"),
    "wind_direction": (_WIND["wind_direction"], "deg"),
    "heading": (Column(q.HEADING_NAMES, q.ANGLE), "deg"),
    "thrust": (Column(q.THRUST_NAMES, q.FORCE), "N"),
}
_COMPASS = {"wind_direction": True, "heading": True}


def read_wind(path: str | PathLike[str], default: Wind | None = None, **options: Any) -> Wind:
    """Wind from a table of time and any of speed, direction and turbulence.

    Time counts from the first row. What the table lacks comes from `default`. `options` say how
    to read the file, as for every reader.
    """
    table = _timed(path, _WIND, ["wind_speed", "wind_direction"], options)
    for key in [key for key in _WIND if key in table]:
        values, highest = table.numbers(key, gaps=True), 720 if key in _COMPASS else np.inf
        for row in np.flatnonzero((values < -360) | (values > highest))[:1]:
            table.refuse(row, f"the {key} is {values[row]:g}. If that means no value, set missing=")
    unused = [title for at, title in enumerate(table.titles) if title and at not in table.columns]
    for key in [key for key in ("wind_speed", "wind_direction") if unused and key not in table]:
        warn(f"{path} gives no {key}. If it is among {unused[:5]}, set headers={key}:TITLE")
    (times, series), usual = _whole(table, _WIND), default or Wind()
    parts = zip(_WIND, (usual.speed, usual.direction, usual.turbulence), strict=True)
    with naming(path):
        return Wind(*((times, series[k][:, 0]) if k in series else value for k, value in parts))


def read_signal(path: str | PathLike[str], **options: Any) -> tuple[Array, Array]:
    """Times (s, from the first row) and values of a regulation signal between -1 and 1."""
    column = {"signal": Column(("signal", "regd", "rega", "reference", "value"), q.FRACTION)}
    table = _timed(path, column, column, options)
    values = table.numbers("signal", gaps=True)
    for row in np.flatnonzero(np.abs(values) > 1.001)[:1]:
        table.refuse(row, f"the signal is {values[row]:g}, but must be normalised to -1 ... 1")
    times, series = _whole(table, column)
    return times, series["signal"][:, 0]


def read_series(path: str | PathLike[str], **options: Any) -> xr.Dataset:
    """Every column of numbers as it stands, over `time` (s): for step tests and simulators' logs.

    A unit in a title or below it becomes the attribute `units`, and is not converted.
    """
    table = _timed(path, {}, [], options, others=True)
    times, values, units = row_times(table, None, relative=True), {}, {}
    for place in table.columns.keys() - {each[0].place for each in table.found.values()}:
        name, unit = split_unit(table.titles[place])
        name = (
            table.titles[place] if table.titles[place].endswith("]") and unit.isdecimal() else name
        )
        if name and re.search(r"^\W*\d|^(|nan|None)$", str(table.columns[place][0]), re.IGNORECASE):
            if name in values:
                raise DataError(f"{path} has two columns headed '{name}'")
            try:
                values[name] = table.plain_numbers(place, name)[:, None]
            except DataError as error:
                warn(f"{error}, so that column is left out")
            units[name] = table.units_row[place].strip("()[]") or unit * (
                name != table.titles[place]
            )
    if not values:
        raise DataError(f"{path} has no column of numbers beside its time")
    compass = {name: _is_direction(name) for name in values}
    series = filled(table, arranged(table, times.seconds, values), compass, table.options.gaps)
    about = {n: {"units": units[n], "compass": int(compass[n])} for n in series.values}
    data = {name: ("time", each[:, 0], about[name]) for name, each in series.values.items()}
    return _from_zero(_dataset(data, series.times, times.dated))


def read_scada(
    paths: str | PathLike[str] | Sequence[str | PathLike[str]], **options: Any
) -> xr.Dataset:
    """Measurements over (time, turbine), under the names and in the units of a plant's ports.

    It finds `power`, `wind_speed`, `wind_direction`, `heading` and `thrust`, in a long table with
    a column of turbine names, or in a wide one with titles like "T01 power (kW)". Several files,
    such as SOWFA's logs, are joined. Missing values stay NaN unless `gaps` names a rule. `time`
    is in seconds from the first sample, and `date` gives its dates, in UTC where the zone is known.
    """
    import xarray as xr

    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not (parts := [_scada(Path(path), options) for path in listed]):
        raise DataError("Name one file or more")
    if len({"date" in part.coords for part in parts}) > 1:
        raise DataError("Files with dates cannot be joined with files that count seconds")
    try:
        whole = xr.merge(parts, join="outer", compat="no_conflicts") if parts[1:] else parts[0]
    except xr.MergeError:
        raise DataError(f"{', '.join(map(str, listed))} differ for one time and turbine") from None
    names = whole["turbine"].values.tolist()
    order = sorted(range(len(names)), key=lambda at: _natural(names[at]))
    whole = whole if order == sorted(order) else whole.isel(turbine=order)
    return _from_zero(whole.assign_coords(turbine=as_names([names[at] for at in order])))


def as_names(texts: list[str]) -> list[str] | list[int]:
    """Plain whole numbers become numbers."""
    plain_numbers = all(each.isdecimal() and each == str(int(each)) for each in texts)
    return [int(each) for each in texts] if plain_numbers else texts


def _scada(path: Path, options: Mapping[str, Any]) -> xr.Dataset:
    wanted = {key: replace(each, required=False, wide=True) for key, (each, _) in _SCADA.items()}
    wanted["turbine"] = Column(q.TURBINE_NAMES, required=False, text=True)
    table = _timed(path, wanted, _SCADA, options)
    found = {key: each for key, each in table.found.items() if key in _SCADA}
    names, turbines = list(dict.fromkeys(m.turbine for each in found.values() for m in each)), None
    if "turbine" in table and names == [""]:
        names, turbines = table.texts("turbine")
        if len({name.lower() for name in names}) < len(names):
            warn(f"{path}: some turbines' names differ only in case, and are taken as different")
        if "" in names:
            table.refuse(int(np.argmax(turbines == names.index(""))), "the turbine has no name")
    names = [name for name in names if name] or ["0"]
    times, values = row_times(table, turbines, relative=False), {}
    for key, each in found.items():
        # In a wide table, a column without a turbine's name holds for all, as a mast's does.
        values[key] = np.full((len(table), len(names) if turbines is None else 1), np.nan)
        for match in each:
            column = [names.index(match.turbine)] if match.turbine else slice(None)
            values[key][:, column] = table.numbers(key, match, gaps=True)[:, None]
            del table.columns[match.place]
    series = filled(
        table, arranged(table, times.seconds, values, turbines), _COMPASS, table.options.gaps
    )
    data = {
        key: (("time", "turbine"), each, {"units": _SCADA[key][1], "compass": int(key in _COMPASS)})
        for key, each in series.values.items()
    }
    return _dataset(data, series.times, times.dated).assign_coords(turbine=names)


def _timed(
    path: str | PathLike[str],
    wanted: Mapping[str, Column],
    one_of: Collection[str],
    options: Mapping[str, Any],
    others: bool = False,
) -> Table:
    def enough(keys: Collection[str]) -> bool:
        return bool({*q.TIME} & {*keys}) and (not one_of or bool({*one_of} & {*keys}))

    return Table(path, {**q.TIME, **wanted}, ReadingSettings.checked(options), enough, others)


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


def _dataset(data: Mapping[str, Any], times: Array, dated: bool) -> xr.Dataset:
    import xarray as xr

    dataset = xr.Dataset(data, {"time": times})
    stamps = np.round(times * 1e3).astype("datetime64[ms]")
    return dataset.assign_coords(date=("time", stamps)) if dated else dataset


def _from_zero(dataset: xr.Dataset) -> xr.Dataset:
    times = dataset["time"].values
    return dataset.assign_coords(time=("time", np.round(times - times[0], 6), {"units": "s"}))


def _is_direction(title: str) -> bool:
    name = plain(title)
    return name in q.DIRECTION_NAMES or any(w in name for w in ("direction", "heading", "nacelle"))


def _natural(name: str) -> list[Any]:
    """T2 comes before T10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]
