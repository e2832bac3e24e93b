"""Power and thrust curves as files give them, brought onto one list of speeds."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.site.turbine import Turbine

Curve: TypeAlias = tuple[Array, Array]
"""Wind speeds (m/s) and values."""

_EDGE = 1e-6  # m/s, within which a curve falls to zero beyond its end


def merged(
    power: Curve, thrust: Curve, cut_in: float = 0.0, cut_out: float = np.inf
) -> tuple[Array, Array, Array]:
    """Speeds, powers and cT, as far as the power curve goes and the turbine runs."""
    low, high = max(cut_in, power[0][0]), min(cut_out, power[0][-1])
    if not low < high:
        raise DataError("its curves hold no speeds between cut-in and cut-out")
    speeds = np.unique(np.concatenate([power[0], thrust[0]]).clip(low, high))
    return speeds, np.interp(speeds, *power), np.interp(speeds, *thrust)


def cubic_curve(cut_in: float, rated: float, cut_out: float, power: float) -> Curve:
    if not 0 <= cut_in < rated < cut_out:
        raise DataError("the cut-in, rated and cut-out speeds must increase")
    shares = np.linspace(0, 1, 101)
    return np.append(cut_in + shares * (rated - cut_in), cut_out), power * np.append(shares**3, 1)


def in_other_air(turbine: Turbine, density_ratio: float) -> Turbine:
    """As in FLORIS: the power is that of the speed times the ratio's cube root, and cT stays."""
    if density_ratio == 1:
        return turbine
    axes = turbine.speeds / np.cbrt(density_ratio), turbine.speeds
    edges = [[max(axis[0] - _EDGE, 0), axis[-1] + _EDGE] for axis in axes]
    speeds = np.unique(np.concatenate([*axes, *edges]))
    curves = np.interp(speeds, axes[0], turbine.powers, 0, 0), turbine.thrust_coefficient(speeds)
    return Turbine(turbine.name, turbine.diameter, turbine.hub_height, speeds, *curves)
