"""A farm as the records that the kernels work on."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.derating import derated_thrust_coefficient
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.wakes.gaussian.curl import own_crossflow
from wfcontrol.wakes.gaussian.shape import cosine
from wfcontrol.wakes.model import DISC_Z

_FIXED = ("east", "north", "diameter", "height", "free", "mean_free", "top_shear", "bottom_shear")
_CORNER = ("rated_speed", "rated_slope")
_OPERATING = ("x", "y", "yaw", "limit", "v", "w", "speed", "power", "available", "ct", "yaw_mixing")
ROTOR = np.dtype(
    [(name, np.int64) for name in ("index", "first_row", "last_row", "waked")]
    + [(name, np.float64) for name in (*_FIXED, *_CORNER, *_OPERATING)]
    + [(name, np.float64, 3) for name in ("shear", "shear_rate", "own_crossflow", "intensity")]
    + [("loss", np.float64, (3, 3))],
    align=True,
)
"""`free` and `shear` are undisturbed speeds over the wind's: the rotor's own, and its three rows'.
`intensity` is by column, and `loss` by column and row. `limit` is the power set-point. The
power curve meets its plateau at `rated_speed`, with `rated_slope` (W per m/s)."""


class Site(NamedTuple):
    rotors: Array
    curves: Array
    """Speed, power and cT in rows, for one turbine type after another."""


def reference_height(farm: Farm, given: float | None) -> float:
    return given or float(farm.hub_height.min())


@lru_cache(maxsize=256)
def site_of(farm: Farm, shear: float, height: float | None, on_grid: bool) -> Site:
    if not isinstance(farm, Farm):
        raise DesignError(f"Expected a Farm, not {type(farm).__name__}")
    size, hub, reference = farm.diameter, farm.hub_height, reference_height(farm, height)
    for index in np.flatnonzero(hub < size / 2):
        raise DesignError(f"The rotor of turbine {farm.names[index]} reaches into the ground")
    rotors = np.zeros(len(farm), ROTOR)
    rotors["index"], rotors["diameter"], rotors["height"] = np.arange(len(farm)), size, hub
    rotors["east"], rotors["north"] = farm.positions.T
    heights = hub[:, None] + np.outer(size, [-0.25, 0, 0.25])
    rows = rotors["shear"] = (heights / reference) ** shear
    disc = ((hub[:, None] + np.outer(size / 2, DISC_Z)) / reference) ** shear
    rotors["free"] = np.cbrt((rows**3).mean(axis=1)) if on_grid else disc.mean(axis=1)
    rotors["mean_free"] = rows.mean()
    rotors["shear_rate"] = abs(shear) * rows / heights / rows.mean()
    rotors["top_shear"] = (1 + size / 2 / hub) ** shear
    rotors["bottom_shear"] = np.maximum(1 - size / 2 / hub, 1e-3) ** shear

    tables, start = [], 0
    for turbine in dict.fromkeys(farm.turbines):
        members, d = [each is turbine for each in farm.turbines], float(turbine.diameter)
        tables.append(
            np.column_stack([turbine.speeds, turbine.powers, turbine.thrust_coefficients])
        )
        rotors["first_row"][members], start = start, start + len(turbine.speeds)
        rotors["rated_speed"][members], rotors["rated_slope"][members] = _corner(turbine)
        rotors["last_row"][members] = start - 1
        rotors["own_crossflow"][members] = [own_crossflow(z, d) for z in (d / 2, -d / 2, 0.0)]
    return Site(rotors, np.vstack(tables))


def _corner(turbine: Turbine) -> tuple[float, float]:
    """The speed at which the power levels off, and its slope over the last tenth of that speed."""
    speed = float(turbine.speeds[np.argmax(turbine.powers >= 0.999 * turbine.powers.max())])
    below, top = np.interp([0.9 * speed, speed], turbine.speeds, turbine.powers)
    return speed, (top - below) / max(0.1 * speed, 1e-9)


@compiled
def _lost_to_gusts(rotor: Any, speed: float, spread: float) -> float:
    """Lulls cost power near rated, and gusts cannot make up for it: the mean loss (W)."""
    apart = abs(speed - rotor.rated_speed)
    if apart >= 6 * spread:
        return 0.0
    z = apart / spread
    beyond = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2
    return rotor.rated_slope * spread * beyond


@compiled
def _look_up(curves: Array, rotor: Any, column: int, speed: float) -> float:
    low, high = rotor.first_row, rotor.last_row
    if not curves[low, 0] <= speed <= curves[high, 0]:
        return 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curves[middle, 0] <= speed else (low, middle)
    share = (speed - curves[low, 0]) / (curves[high, 0] - curves[low, 0])
    return curves[low, column] + share * (curves[high, column] - curves[low, column])


@compiled
def operate(
    p: Any, curves: Array, rotor: Any, speed: float, yaw: float, limit: float
) -> tuple[float, float, float]:
    """Available power (W), power (W) and the cT before its factor for yaw (rad)."""
    facing = speed * cosine(yaw) ** (p.power_exponent / 3) if yaw else speed
    available = _look_up(curves, rotor, 1, facing) if abs(yaw) < math.pi / 2 else 0.0
    if p.gust_spread:
        spread = p.gust_spread * rotor.intensity[1] * facing
        available = max(available - _lost_to_gusts(rotor, facing, spread), 0.0)
    ct = _look_up(curves, rotor, 2, speed)
    if p.pitch_exponent and yaw and ct > 0 and available > 0:
        ct = _look_up(curves, rotor, 2, speed * cosine(yaw) ** (p.pitch_exponent / 3))
    if limit <= 0:
        return available, 0.0, 0.0
    if limit < available:
        return available, limit, derated_thrust_coefficient(ct, limit / available)
    return available, available, ct
