"""windIO's wind resource: a table of probabilities, Weibull sectors or a time series."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.documents import beyond, name_unused, number, numbers
from wfcontrol.io.sites.roses import USUAL_TURBULENCE, counted
from wfcontrol.io.sites.windio import lowest_hub
from wfcontrol.io.tables.cells import BadCellError
from wfcontrol.io.tables.dates import is_date, parse_dates
from wfcontrol.io.tables.formats import check_size, open_netcdf
from wfcontrol.io.yaml_file import NotRead
from wfcontrol.site.turbine import AIR_DENSITY
from wfcontrol.site.wind_rose import WindRose

_CELLS = ("wind_direction", "wind_speed")


def rose(document: Any, path: Path, options: ReadingSettings) -> WindRose:
    resource = _Resource(document, path, options)
    if "weibull_a" in resource:
        found = _weibull(resource)
    elif "time" in resource and "probability" not in resource:
        wind = _samples(resource)[1]
        found = counted(wind["wind_direction"], wind["wind_speed"], wind.get("turbulence"))
    else:
        found = _probabilities(resource)
    resource.name_the_rest()
    return found


def series(document: Any, path: Path, options: ReadingSettings) -> tuple[Array, dict[str, Array]]:
    """Seconds from the first time, and the `wind_speed`, `wind_direction` and any `turbulence`."""
    resource = _Resource(document, path, options)
    if "time" not in resource:
        raise DataError("its wind_resource has no time. read_wind_rose reads one of probabilities.")
    times, wind = _samples(resource)
    resource.name_the_rest()
    order = np.argsort(times, kind="stable")
    if not np.diff(times[order]).all():
        raise DataError("its wind_resource gives one time twice")
    return times[order] - times.min(), {key: each[order] for key, each in wind.items()}


class _Resource:
    """Keeps track of what has been read, so that the rest can be named."""

    def __init__(self, document: Any, path: Path, options: ReadingSettings) -> None:
        self.path, self._left, self._used = path, list[str](), {"shear", "reference_height"}
        self._hub = options.hub_height or ("wind_farm" in document and lowest_hub(document)) or None
        for level, others in (
            ("site", {"wind_farm", "attributes"}),
            ("energy_resource", {"boundaries", "exclusions"}),
        ):
            if level in document:
                self._left += beyond(document, {"name", "description", level, *others})
                document = document[level]
        self._left += beyond(document, {"name", "description", "wind_resource"})
        self._keys = document["wind_resource"]
        if isinstance(self._keys, NotRead) and self._keys.path.suffix.lower() == ".nc":
            self._keys = _netcdf(self._keys.path)
        self._level, height = self._nearest_level()
        self.to_hub = self._shear_factor(height)

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def data(self, name: str) -> Any:
        self._used.add(name)
        entry = self._keys[name]
        return entry["data"] if isinstance(entry, dict | NotRead) else entry

    def field(self, name: str, axes: tuple[str, ...], default: float | None = None) -> Array:
        """Over `axes`, with length 1 along those that it does not depend on."""
        if name not in self and default is not None:
            return np.full((1,) * len(axes), default)
        values, entry = numbers(self.data(name)), self._keys[name]
        dims = list(entry.get("dims") or []) if isinstance(entry, dict) else []
        if values.size > 1 and not any(isinstance(dim, str) for dim in dims):
            dims = [*axes, "height"][: values.ndim]
        values = values.reshape(values.shape if dims else ())
        for dim in [dim for dim in dims if dim not in axes]:
            at = dims.index(dim)
            if values.shape[at] > 1 and (dim != "height" or self._level is None):
                raise DataError(
                    f"its {name} varies with {dim}, but the wind here is one for the farm"
                )
            values = values.take((self._level or 0) if values.shape[at] > 1 else 0, axis=at)
            del dims[at]
        order = [*dims, *(axis for axis in axes if axis not in dims)]
        values = values.reshape(values.shape + (1,) * (len(axes) - len(dims)))
        return values.transpose([order.index(axis) for axis in axes])

    def name_the_rest(self) -> None:
        if "density" in self and not np.allclose(
            density := numbers(self.data("density")), AIR_DENSITY
        ):
            self._left.append(f"density={density.mean():.4g} (the curves hold for {AIR_DENSITY})")
        name_unused(self.path, [*self._left, *beyond(self._keys, self._used)])

    def _nearest_level(self) -> tuple[int | None, float | None]:
        """Which of its heights is read, and how high that is."""
        if "height" not in self:
            return None, None
        heights = numbers(self.data("height")).ravel()
        if not np.ptp(heights):
            return None, float(heights[0])
        if self._hub is None:
            raise DataError(
                f"it has heights of {heights.min():g} to {heights.max():g} m. Set hub_height=."
            )
        level = int(np.abs(heights - self._hub).argmin())
        self._left.append(f"the heights other than {heights[level]:g} m")
        return level, float(heights[level])

    def _shear_factor(self, level: float | None) -> float:
        """From the height of its speeds to the hub, by its power law."""
        shear, reference = self._keys.get("shear"), self._keys.get("reference_height")
        stated = [each for each in (level, shear and shear["h_ref"], reference) if each is not None]
        heights = [number(each["data"] if isinstance(each, dict) else each) for each in stated]
        if not heights:
            return 1.0
        if min(heights) <= 0:
            raise DataError("its heights must be above the ground")
        if reference is not None and heights[-1] != heights[0]:
            self._left.append(
                f"reference_height={heights[-1]:g} (its speeds are at {heights[0]:g} m)"
            )
        if shear and self._hub:
            alpha = number(shear["alpha"])
            self._left.append(
                f"shear above and below {self._hub:g} m (give the wake shear={alpha:g})"
            )
            return float((self._hub / heights[0]) ** alpha)
        if heights[0] != self._hub:
            advice = ". To apply its shear, set hub_height=METRES" * bool(shear)
            warn(
                f"{self.path}: its speeds, at a height of {heights[0]:g} m, are taken to be the "
                f"hub's{advice}"
            )
        return 1.0


def _probabilities(resource: _Resource) -> WindRose:
    directions, speeds = (numbers(resource.data(name)) for name in _CELLS)
    shares = resource.field("probability", _CELLS)
    if "sector_probability" in resource:
        sums = shares.sum(axis=1, keepdims=True)
        if len(sums) > 1 and abs(sums.sum() - 1) < 0.02:  # The sectors' shares are in it already.
            shares = shares / np.where(sums > 0, sums, 1)
        shares = shares * resource.field("sector_probability", _CELLS)
    _mind_the_sum(resource, shares)
    turbulence = resource.field("turbulence_intensity", _CELLS, USUAL_TURBULENCE)
    return WindRose(directions, speeds * resource.to_hub, shares, turbulence)


def _weibull(resource: _Resource) -> WindRose:
    directions, axes = numbers(resource.data("wind_direction")), _CELLS[:1]
    scale, shape = (resource.field(f"weibull_{name}", axes) for name in "ak")
    shares = resource.field("sector_probability", axes, 1 / len(directions))
    _mind_the_sum(resource, shares + np.zeros(len(directions)))
    scale, shape, shares = np.broadcast_arrays(scale, shape, shares, directions)[:3]
    binned = WindRose.weibull(directions, scale * resource.to_hub, shape, shares)
    turbulence = resource.field("turbulence_intensity", _CELLS, USUAL_TURBULENCE)
    if "wind_speed" in resource:
        speeds = numbers(resource.data("wind_speed")) * resource.to_hub
        if turbulence.shape[1] > 1:
            order = np.argsort(speeds)
            turbulence = np.array(
                [np.interp(binned.speeds, speeds[order], r[order]) for r in turbulence]
            )
    return WindRose(directions, binned.speeds, binned.frequency, turbulence)


def _samples(resource: _Resource) -> tuple[Array, dict[str, Array]]:
    stamps = [str(each) for each in np.ravel(resource.data("time"))]
    try:
        dated = is_date(stamps[0])
        times = parse_dates(stamps, None, relative=True).seconds if dated else numbers(stamps)
    except BadCellError as bad:
        raise DataError(f"its time {stamps[bad.row][:40]!r} {bad}") from None
    names = {name: name for name in _CELLS}
    names |= {"turbulence": "turbulence_intensity"} if "turbulence_intensity" in resource else {}
    wind = {
        key: resource.field(name, ("time",)) + np.zeros(len(times)) for key, name in names.items()
    }
    wind["wind_speed"] *= resource.to_hub
    return times, wind


def _mind_the_sum(resource: _Resource, shares: Array) -> None:
    if abs(shares.sum() - 1) > 0.02:
        warn(
            f"{resource.path}: its probabilities add up to {shares.sum():.3g}, and were scaled to 1"
        )


def _netcdf(path: Path) -> dict[str, Any]:
    """As windIO includes one: coordinates as lists, and variables with their dimensions."""
    try:
        with open_netcdf(path) as file:
            check_size(path, sum(each.size for each in file.variables.values()))
            return {str(k): {"data": v.values, "dims": v.dims} for k, v in file.variables.items()}
    except DataError:
        raise
    except Exception as error:  # Each engine has errors of its own for a damaged file.
        raise DataError(f"{path} is damaged, or is not NetCDF: {error}") from None
