"""`read_scada`. docs/reading.md lists the columns and options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.scada import vanes
from wfcontrol.io.scada.joining import Record, joined
from wfcontrol.io.scada.rows import all_rows
from wfcontrol.io.tables import cells
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.headers import Column, Match
from wfcontrol.io.tables.series import arranged, filled
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.times import row_times
from wfcontrol.io.time_series import as_names, from_zero, over_time, timed_table

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "power": Column(q.POWER_NAMES, q.POWER, False, wide=True),
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED, False, wide=True),
    "wind_direction": Column(q.DIRECTION_NAMES, q.ANGLE, False, wide=True),
    "heading": Column(q.HEADING_NAMES, q.ANGLE, False, wide=True),
    "thrust": Column(q.THRUST_NAMES, q.FORCE, False, wide=True),
    "yaw": Column(q.YAW_NAMES, q.ANGLE, False, wide=True, unless="heading"),
    "vane": Column(q.VANE_NAMES, q.ANGLE, False, wide=True, unless="wind_direction"),
    "toggle": Column(("toggle", "togglestate"), required=False, text=True),
}
_UNITS = {"power": "W", "wind_speed": "m/s", "wind_direction": "deg", "heading": "deg"}
_UNITS |= {"thrust": "N", "toggle": ""}
_COMPASS = dict.fromkeys(["wind_direction", "heading", "yaw", "vane"], True)
_STATES = {
    **dict.fromkeys(["1", "1.0", "on", "true", "yes", "controlled", "steering"], 1.0),
    **dict.fromkeys(["0", "0.0", "off", "false", "no", "baseline", "greedy"], 0.0),
}


def read_scada(
    paths: str | PathLike[str] | Sequence[str | PathLike[str]], **options: Any
) -> xr.Dataset:
    """Measurements over (time, turbine), under the names and in the units of a plant's ports.

    It finds `power`, `wind_speed`, `wind_direction`, `heading`, `thrust` and a test's `toggle`, in
    a long table with a column of turbine names, or in a wide one with titles like "T01 power
    (kW)". Several files are joined, be they periods, quantities or one for each turbine. A vane
    that counts from the nacelle is made a compass direction. Missing values stay NaN unless `gaps`
    names a rule. `time` is in seconds from the first sample, and `date` gives its dates, in UTC
    where the zone is known.

    Parameters
    ----------
    paths
        One file, or several.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    - The titles of Vestas, Siemens, Enercon, Greenbyte and IEC 61400-25 are known. A line `#
      Turbine:` or `# Time zone:` above the header gives that name or zone.
    - In a wide table the turbine's name has a digit, stands in brackets (`power[A] (W)`), or has a
      row of its own. A column without one holds for all turbines, but such a power is the farm's
      total and is left out.
    - Of phases, the total is read, or else their sum. Of two sensors, the first is read.
    - Files that name no turbine take their names from what differs in their paths, without dates.
      They count as one turbine's unless those names look like turbines' or the files overlap with
      other values.
    - A vane is known by its title, or by staying near zero while the nacelle turns. A `yaw angle`
      is taken for the heading unless it stays near zero.
    - `toggle` holds 1 and 0, on and off, or true and false.
    - SOWFA's logs are taken as they are. Some versions write power times the air's density.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "time,T1 power,T2 power\\n0,1250,800\\n600,1300,"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     data = read_scada(path, units="power:kW")
    >>> data["power"].values / 1e6
    array([[1.25, 0.8 ],
           [1.3 ,  nan]])
    """
    listed = list(map(Path, [paths] if isinstance(paths, str | PathLike) else paths))
    if not listed:
        raise DataError("Name one file or more")
    record = joined(listed, (_record(path, options) for path in listed))
    _to_compass(record.values, listed[0])
    about = {key: {"units": _UNITS[key], "compass": int(key in _COMPASS)} for key in record.values}
    data = {key: (("time", "turbine"), each, about[key]) for key, each in record.values.items()}
    whole = over_time(data, record.times, record.dated)
    return from_zero(whole.assign_coords(turbine=as_names(record.names)))


def _record(path: Path, options: Mapping[str, Any]) -> Record:
    wanted = {**_COLUMNS, "turbine": Column(q.TURBINE_NAMES, required=False, text=True)}
    table = timed_table(path, wanted, _COLUMNS.keys() - {"toggle"}, options, piecewise=True)
    found = {key: each for key, each in table.found.items() if key in _COLUMNS}
    sure = [each for key, each in found.items() if key not in ("yaw", "vane", "toggle")]
    names = list(dict.fromkeys(m.turbine for each in sure or found.values() for m in each))
    # "Vane 1" and "Vane 2" are not turbines.
    found = {k: [m for m in each if m.turbine in ("", *names)] for k, each in found.items()}
    is_long = "turbine" in table and names == [""]
    names = [name for name in names if name] or [_stated_name(table)]
    values = all_rows(table, lambda: {k: _piece(table, k, e, names) for k, e in found.items() if e})
    turbines = None
    if is_long:
        names, turbines = table.texts("turbine")
        turbines = turbines.astype(np.min_scalar_type(len(names)))
        if len({name.lower() for name in names}) < len(names):
            warn(f"{path}: some turbines' names differ only in case, and are taken as different")
        if "" in names:
            table.refuse(int(np.argmax(turbines == names.index(""))), "the turbine has no name")
    if "turbine" in table:
        del table.columns[table.found["turbine"][0].place]
    *seconds, dated = row_times(table, turbines, relative=False)
    table.columns.clear()
    series = arranged(table, np.asarray(seconds.pop()), values, turbines)
    toggle = series.values.pop("toggle", None)  # No rule may fill in half a state.
    values = filled(table, series, _COMPASS, table.options.gaps).values
    values |= {} if toggle is None else {"toggle": toggle}
    return Record(series.times, bool(dated), names, values)


def _stated_name(table: Table) -> str:
    """From a line above the header like Greenbyte's "# Turbine: Moor 1"."""
    keys = ("turbine", "turbinename", "windturbine", "wtg")
    return next((table.notes[key] for key in keys if key in table.notes), "")


def _piece(table: Table, key: str, found: Sequence[Match], names: list[str]) -> Array:
    # In a wide table, a column without a turbine's name holds for all, as a mast's does.
    values = np.full((len(table), len(names)), np.nan)
    for match in found:
        column = [names.index(match.turbine)] if match.turbine else slice(None)
        numbers = _toggle(table) if key == "toggle" else table.numbers(key, match, gaps=True)
        values[:, column] = numbers[:, None]
    return values


def _toggle(table: Table) -> Array:
    texts, codes = table.texts("toggle")
    for at, text in enumerate(texts):
        if text.lower() not in _STATES and not cells.is_missing(text):
            table.refuse(int(np.argmax(codes == at)), f"the toggle {text[:40]!r} is not on or off")
    return np.array([_STATES.get(text.lower(), np.nan) for text in texts])[codes]


def _to_compass(values: dict[str, Array], path: Path) -> None:
    if (yaw := values.pop("yaw", None)) is not None:
        if vanes.stays_near_zero(yaw):
            warn(
                f"{path}: the yaw angle stays near zero like a misalignment, so it is not used. "
                "If it is the nacelle's heading, set headers=heading:TITLE"
            )
        else:
            _fill(values, "heading", yaw)
    vane, heading = values.pop("vane", None), values.get("heading")
    if "wind_direction" in values and heading is not None:
        pairs = zip(values["wind_direction"].T[..., None], heading.T[..., None], strict=True)
        if relative := [pair for pair in pairs if vanes.is_relative(*pair)]:
            warn(f"{path}: the wind direction is a relative vane, so the heading was added to it")
        for pair in relative:
            vanes.make_compass(*pair)
    if vane is not None and not np.isnan(vane).all():
        if not vanes.stays_near_zero(vane):
            warn(f"{path}: the vane is not used. For a compass, set headers=wind_direction:TITLE")
        elif heading is None:
            warn(f"{path}: the vane is relative to the nacelle, whose heading is not given")
        else:
            vanes.make_compass(vane, heading)
            _fill(values, "wind_direction", vane)
    if not values.keys() - {"toggle"}:
        raise DataError(f"{path} has no column for: power, wind_speed, wind_direction or heading")


def _fill(values: dict[str, Array], key: str, others: Array) -> None:
    """Joined files may title one signal differently."""
    known = values.setdefault(key, others)
    np.copyto(known, others, where=np.isnan(known))
