"""Layouts, turbines, wind and grid signals from tables. docs/files.md lists the columns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from blocks.core.errors import DataError
from blocks.core.numbers import Array
from blocks.core.series import Gaps, Profile
from wfcontrol.io.table import Column, Table
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind

_LENGTH = {"": 1.0, "m": 1.0, "km": 1e3, "ft": 0.3048}
_SPEED = {"": 1.0, "ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kn": 1852 / 3600, "knots": 1852 / 3600}
_FRACTION = {"": 1.0, "pu": 1.0, "%": 0.01, "pct": 0.01}
_TIME = Column(
    ("time", "t", "timestamp", "datetime", "date", "seconds"),
    {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0},
)
_SPEED_NAMES = ("windspeed", "speed", "ws", "windspeeds")
_FILL_ADVICE = "; the setting gaps=interpolate or gaps=hold fills gaps"


def read_farm(
    path: str | PathLike[str], turbine: Turbine | str = "nrel_5mw", *, decimal: str | None = None
) -> Farm:
    """A farm from a table with the columns x and y, and optionally turbine names.

    `decimal` names the decimal mark, "." or ",", of a file that leaves it open.
    """
    columns = {
        "x": Column(("x", "easting", "east", "utmx", "layoutx"), _LENGTH),
        "y": Column(("y", "northing", "north", "utmy", "layouty"), _LENGTH),
        "name": Column(("name", "turbine", "id", "turbineid", "wtg"), required=False, text=True),
    }
    try:
        table = Table(path, columns, decimal)
    except DataError as error:
        if "no column" in str(error) and "lat" in str(error).rpartition("reads:")[2].lower():
            raise DataError(
                f"{path} gives longitude and latitude. Give x and y in metres, such as UTM."
            ) from None
        raise
    x, y = table.numbers("x"), table.numbers("y")
    names: list[str] | list[int] | None = table.cells.get("name")
    if "name" in table and all(n.isdecimal() and n == str(int(n)) for n in table.cells["name"]):
        names = [int(name) for name in table.cells["name"]]
    turbine = Turbine.built_in(turbine) if isinstance(turbine, str) else turbine
    with _naming(path):
        return Farm(x, y, turbine, names=names)


def read_turbine(
    path: str | PathLike[str], diameter: float, hub_height: float, *, decimal: str | None = None
) -> Turbine:
    """A turbine of the given size (m) from a table of wind speed, power (with its unit) and cT."""
    columns = {
        "speed": Column(_SPEED_NAMES, _SPEED),
        "power": Column(("power", "p"), {"w": 1.0, "kw": 1e3, "mw": 1e6}),
        "thrust coefficient": Column(("ct", "thrustcoefficient")),
    }
    table = Table(path, columns, decimal)
    speeds, powers, thrusts = (table.numbers(key) for key in columns)
    order = np.argsort(speeds)
    with _naming(path):
        curves = speeds[order], powers[order], thrusts[order]
        return Turbine(Path(path).stem, diameter, hub_height, *curves)


def read_wind(
    path: str | PathLike[str],
    default: Wind | None = None,
    *,
    gaps: Gaps = "refuse",
    decimal: str | None = None,
) -> Wind:
    """Wind from a table of time and any of speed, direction and turbulence.

    Time counts from the first row. What the table lacks comes from `default`.
    """
    degrees = {"": 1.0, "deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": 180 / math.pi}
    columns = {
        "speed": Column(_SPEED_NAMES, _SPEED, required=False),
        "direction": Column(("winddirection", "direction", "wd", "dir"), degrees, required=False),
        "turbulence": Column(
            ("turbulence", "ti", "turbulenceintensity"), _FRACTION, required=False
        ),
    }
    table = Table(path, {"time": _TIME, **columns}, decimal)
    if "speed" not in table and "direction" not in table:
        raise DataError(f"{path} has no column headed wind_speed or wind_direction")
    times, default = table.seconds("time"), default or Wind()
    series = [
        (times, table.numbers(key, gaps=gaps != "refuse", advice=_FILL_ADVICE))
        if key in table
        else getattr(default, key)
        for key in columns
    ]
    with _naming(path):
        return Wind(*series, gaps=gaps)


def read_signal(
    path: str | PathLike[str], *, gaps: Gaps = "refuse", decimal: str | None = None
) -> tuple[Array, Array]:
    """Times (s, from the first row) and values of a regulation signal between -1 and 1."""
    signal = Column(("signal", "regd", "rega", "reference", "value"), _FRACTION)
    table = Table(path, {"time": _TIME, "signal": signal}, decimal)
    times = table.seconds("time")
    values = table.numbers("signal", gaps=gaps != "refuse", advice=_FILL_ADVICE)
    for row in map(int, np.flatnonzero(np.abs(values) > 1.001)):
        table.refuse(row, f"the signal is {values[row]:g}, but must be normalised to -1 ... 1")
    return times, Profile((times, values), str(path), gaps=gaps).over(times)[:, 0]


@contextmanager
def _naming(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
