"""Positions in degrees, or in a map's own coordinates, as metres east and north."""

from __future__ import annotations

import re

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.tables.cells import is_missing, tidy
from wfcontrol.io.tables.headers import Column
from wfcontrol.io.tables.table import Table

_FARTHEST = 300e3  # m from the middle of the farm, where the projection is still true to 0.05 %
_STRETCH, _TURN, _NOTABLE_TURN = 0.005, 5.0, 0.5  # what a map may do to a farm; UTM does less
DEGREES = ("deg", "degree", "degrees", "°", "dd", "decimal", "decimaldegrees", "dms", "wgs84")
_PART = r"(\d+(?:[.,]\d+)?)"
_MARKS = "['\"\u2019\u201d\u2032 ]"
_SEXAGESIMAL = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:[°d: ]+{_PART}(?:(?:{_MARKS}|:)+{_PART})?)?°?{_MARKS}*([NSEW]?)"
)


def _axis(names: tuple[str, ...], positive: str, negative: str) -> Column:
    units = dict.fromkeys(["", *DEGREES, *names[:2], "degwgs84", "wgs84deg", "epsg4326"], 1.0)
    for side, sign in ((positive, 1.0), (negative, -1.0)):
        units |= {
            f"{mark}{s}": sign for mark in ("", "°", "deg", "degrees") for s in (side, side[0])
        }
    return Column((*names, *(f"wgs84{name}" for name in names[:2])), units, small=True)


COLUMNS = {
    "latitude": _axis(("latitude", "lat", "ylat", "ydeg"), "north", "south"),
    "longitude": _axis(("longitude", "lon", "long", "lng", "xlong", "xdeg"), "east", "west"),
}


def table_positions(table: Table) -> tuple[Array, Array]:
    """From `COLUMNS`, in decimal degrees or like 52°30'15"N."""
    degrees = {"latitude": _degrees(table, "latitude", "NS", 90)}
    degrees["longitude"] = _degrees(table, "longitude", "EW", 360)
    x, y = _projected(degrees["longitude"], degrees["latitude"])
    if (row := _stray(x, y)) is not None:
        table.refuse(row, f"this turbine is over {_FARTHEST / 1e3:g} km from the others")
    return x, y


def map_positions(x: Array, y: Array, crs: str) -> tuple[Array, Array]:
    """A map's coordinates are kept, in metres, unless it distorts the farm."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        if not (system.is_projected or system.is_geographic):
            raise DataError(f"its crs {crs:.80} is neither a map nor longitude and latitude")
        longitude, latitude = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform(
            x, y
        )
    except pyproj.exceptions.ProjError:
        raise DataError(f"its crs {crs:.80} is not one that PROJ knows") from None
    if not (np.isfinite(longitude) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)).all():
        raise DataError(f"its coordinates lie outside their crs, {crs:.80}")
    east, north = _projected(longitude, latitude)
    if (at := _stray(east, north)) is not None:
        raise DataError(f"its position {at + 1} is over {_FARTHEST / 1e3:g} km from the others")
    if system.is_geographic:
        return east, north
    x, y = (system.axis_info[0].unit_conversion_factor * each for each in (x, y))
    mapped, true = (each - each.mean() for each in (x + 1j * y, east + 1j * north))
    if not true.any():
        return x, y
    factor = np.vdot(true, mapped) / np.vdot(true, true)
    turn, misfit = np.angle(factor, deg=True), np.abs(mapped - factor * true).max()
    if max(abs(abs(factor) - 1), misfit / np.abs(true).max()) > _STRETCH or abs(turn) > _TURN:
        warn(f"The crs {crs:.80} distorts the farm, so it was projected about its own middle")
        return east, north
    if abs(turn) > _NOTABLE_TURN:
        warn(f"In the crs, true north is at {-turn:.1f} deg. Directions count from its y axis.")
    return x, y


def _projected(longitude: Array, latitude: Array) -> tuple[Array, Array]:
    """About the farm's middle, so that y is true north there, as wind directions have it."""
    import pyproj

    middle = longitude[0] + np.median((longitude - longitude[0] + 180) % 360 - 180)
    x, y = pyproj.Proj(
        proj="aeqd", ellps="WGS84", lon_0=float(middle), lat_0=float(np.median(latitude))
    )(longitude, latitude)
    return np.array(x, ndmin=1), np.array(y, ndmin=1)


def _stray(x: Array, y: Array) -> int | None:
    distance = np.nan_to_num(np.hypot(x, y), nan=np.inf)
    return int(distance.argmax()) if distance.max() > _FARTHEST else None


def _degrees(table: Table, key: str, sides: str, most: float) -> Array:
    texts, codes = table.texts(key)
    if not any(
        re.search(r"[°:NSW]|\d +\d|E$|^E", tidy(text)) for text in texts if not is_missing(text)
    ):
        values = table.numbers(key)
    else:
        usual = COLUMNS[key].units.get(table.unit(key), 1.0)
        values = np.array([_angle(tidy(text), sides, usual) for text in texts])[codes]
    for row in np.flatnonzero(~(np.abs(values) <= most))[:1]:
        table.refuse(
            int(row),
            f"the {key} {texts[codes[row]][:40]!r} is not one in degrees. For metres, set "
            "headers=x:TITLE,y:TITLE",
        )
    return values


def _angle(text: str, sides: str, usual_sign: float) -> float:
    if not (found := _SEXAGESIMAL.fullmatch(text)):
        return np.nan
    before, *given, after = found.groups()
    parts, side = [float(each.replace(",", ".")) for each in given if each], before + after
    if side not in ("", "+", "-", *sides) or max(parts[1:], default=0) > 60:
        return np.nan
    if any(part % 1 for part in parts[:-1]):
        return np.nan
    sign = {sides[0]: 1.0, sides[1]: -1.0, "-": -usual_sign}.get(side, usual_sign)
    return sign * sum(part / 60**at for at, part in enumerate(parts))
