"""A dataset of measurements, brought into line with a farm."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from blocks.support.angles import wrap_compass
from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.scada.statistics import share

if TYPE_CHECKING:
    import xarray as xr

PERIOD = 600.0  # s
COMPASSES = ("wind_direction", "heading")
_SPELLINGS: tuple[Callable[[str], object], ...] = (
    str,
    lambda name: re.sub(
        r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]", "", normalize("NFKC", name).lower())
    ),
    lambda name: tuple(map(int, re.findall(r"[0-9]+", name))) or name,
)


def signal(data: xr.Dataset, name: str) -> Array | None:
    """(time, turbine), if the data have it."""
    if name not in data:
        return None
    return data[name].broadcast_like(data["power"]).transpose("time", "turbine").values


def in_order(data: xr.Dataset, names: Sequence[object], *, absent: bool = False) -> xr.Dataset:
    """The farm's turbines, under its names. With `absent`, the data may lack up to half of them.

    "WTG_01" is taken for "wtg1", and failing that for "T1", as long as no two are confused.
    """
    if "turbine" not in data.dims:
        return data
    have, wanted = list(map(str, data["turbine"].values)), list(map(str, names))
    if list(names) == list(range(len(names))) and not set(wanted) <= set(have):
        if len(names) == len(have):
            warn(f"The farm's turbines have no names, so they are taken to be {have[:5]}, in order")
            return data
        spellings = _SPELLINGS[:1]
    else:
        spellings = _SPELLINGS
    places = max((_places(have, wanted, each) for each in spellings), key=lambda p: (p >= 0).sum())
    if (places < 0).sum() > absent * len(wanted) / 2:
        lacking = [name for name, at in zip(wanted, places, strict=True) if at < 0]
        raise DataError(f"The farm's turbines {lacking[:5]} are not among the data's {have[:5]}")
    for name, at in [(n, at) for n, at in zip(wanted, places, strict=True) if at >= 0]:
        if name != have[at]:
            warn(
                f"Turbines are matched by their numbers: the data's {have[at]} is the farm's {name}"
            )
            break
    if not np.array_equal(places, np.arange(len(have))):
        data = data.assign_coords(turbine=np.arange(len(have))).reindex(
            turbine=np.where(places < 0, -1 - np.arange(len(places)), places)
        )
    return data.assign_coords(turbine=list(names))


def _places(have: list[str], wanted: list[str], spelt: Callable[[str], object]) -> Array:
    places, keys = {spelt(name): at for at, name in enumerate(have)}, list(map(spelt, wanted))
    is_clear = len(places) == len(have) and len(set(keys)) == len(keys)
    return np.array([places.get(key, -1) if is_clear else -1 for key in keys])


def ten_minute_means(data: xr.Dataset) -> xr.Dataset:
    """Faster samples are averaged, since a wake takes minutes to cross a farm."""
    import xarray as xr

    if "time" not in data.coords or "turbine" not in data.dims:
        raise DataError("The data must be over time and turbine, as read_scada gives them")
    times = data["time"].values
    if times.dtype.kind == "M":
        times = (times - times[0]) / np.timedelta64(1, "s")
        data = data.assign_coords(date=("time", data["time"].values), time=times)
    if not (np.diff(times) > 0).all():
        raise DataError("The data's times must increase")
    if len(times) < 2 or np.median(np.diff(times)) >= PERIOD / 2:
        return data
    starts = np.flatnonzero(np.diff(times // PERIOD, prepend=-np.inf))
    means = {}
    for name in [name for name in ("power", "wind_speed", "toggle", *COMPASSES) if name in data]:
        values = np.asarray(signal(data, name))
        known = np.add.reduceat(~np.isnan(values), starts, dtype=int)
        parts = np.exp(1j * np.radians(values)) if name in COMPASSES else values
        total = np.add.reduceat(np.nan_to_num(parts), starts)
        if name in COMPASSES:
            total = known * wrap_compass(np.degrees(np.angle(total)))
        means[name] = ("time", "turbine"), share(total, known), data[name].attrs
    return xr.Dataset(means, data.isel(time=starts).coords)


def moment(data: xr.Dataset, row: int) -> str:
    """A row's date, or else its time."""
    if "date" in data.coords:
        return str(np.datetime_as_string(data["date"].values[row], "m")).replace("T", " ")
    return f"{data['time'].values[row]:.0f} s"
