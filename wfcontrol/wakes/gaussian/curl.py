"""The cross-flow behind a rotor, as in FLORIS's Gauss-curl hybrid (King et al. 2021).

A rotor sheds three streamwise vortices: at its top, at its bottom and, from its rotation, at its
hub. They steer the wakes of the turbines behind it, and mix its own. Lengths are in metres.
"""

from __future__ import annotations

import math
from typing import Any

from blocks.support.compiled import compiled

_CORE = 0.2  # diameters
_CORE_RADII = 4.5  # beyond which the core takes less than 2e-9 of the speed
_OFF_AXIS = 0.001  # m, which keeps a point off a vortex's axis
_KARMAN = 0.41


@compiled
def vortex_strengths(
    p: Any, rotor: Any, induction: float, mean_wind: float
) -> tuple[float, float, float]:
    """Top, bottom and hub (m^2/s), before the factor for yaw."""
    tip = math.pi / 8 * rotor.diameter * mean_wind * rotor.ct
    swirl = math.pi / 2 * rotor.diameter * (induction - induction**2) * rotor.speed
    return tip * rotor.top_shear, -tip * rotor.bottom_shear, swirl / p.tip_speed_ratio


@compiled
def _inside(distance: float, core: float) -> float:
    """A Lamb-Oseen vortex induces (z, -y) (1 - inside(y) inside(z)) / (2 pi (y^2 + z^2))."""
    return math.exp(-((distance / core) ** 2)) if abs(distance) < _CORE_RADII * core else 0.0


@compiled
def own_crossflow(height: float, diameter: float) -> float:
    """The mean lateral speed over a rotor from a unit vortex `height` above its hub."""
    total = 0.0
    for column in range(3):
        for row in range(3):
            y = (column - 1) * diameter / 4 + _OFF_AXIS
            z = (row - 1) * diameter / 4 - height + _OFF_AXIS
            total += z * (1 - _inside(math.hypot(y, z), _CORE * diameter)) / (y * y + z * z)
    return total / (9 * 2 * math.pi)


@compiled
def secondary_steering(p: Any, rotor: Any, strengths: tuple[float, float, float]) -> float:
    """The yaw (rad) that would cause the cross-flow which earlier rotors have left here."""
    top, bottom, hub = strengths
    own = top * rotor.own_crossflow[0] + bottom * rotor.own_crossflow[1]
    if own == 0:
        return 0.0
    sine = 2 * (rotor.v - hub * rotor.own_crossflow[2]) / own
    return p.steering_gain * math.asin(min(max(sine, -1.0), 1.0)) / 2


@compiled
def add_crossflow(wake: Any, rotor: Any, x: float, y: float) -> None:
    """Add the mean `v` and `w` from a wake's vortices and their images in the ground."""
    core, step = _CORE * wake.diameter, rotor.diameter / 4
    heights = wake.height + wake.diameter / 2, wake.height - wake.diameter / 2, wake.height
    strengths = wake.top, wake.bottom, wake.hub
    sides = y - step + _OFF_AXIS, y + _OFF_AXIS, y + step + _OFF_AXIS
    insides = _inside(sides[0], core), _inside(sides[1], core), _inside(sides[2], core)
    near = abs(y) - step < _CORE_RADII * core
    for row in range(3):
        z = rotor.height + (row - 1) * step
        length = _KARMAN * z / (1 + _KARMAN * z / (wake.diameter / 8))
        spread = 4 * length**2 * rotor.shear_rate[row] * x
        fade = core**2 / (core**2 + spread) / (9 * 2 * math.pi)
        right = middle = left = 0.0
        for vortex in range(6):
            mirror = 1 - 2 * (vortex % 2)
            strength, up = mirror * strengths[vortex // 2], z - mirror * heights[vortex // 2]
            if strength != 0:
                up += _OFF_AXIS
                inside = _inside(up, core) if near else 0.0
                a = strength * (1 - inside * insides[0]) / (sides[0] ** 2 + up**2)
                b = strength * (1 - inside * insides[1]) / (sides[1] ** 2 + up**2)
                c = strength * (1 - inside * insides[2]) / (sides[2] ** 2 + up**2)
                rotor.v += fade * up * (a + b + c)
                right, middle, left = right + a, middle + b, left + c
        upward = -sides[0] * right, -sides[1] * middle, -sides[2] * left
        rotor.w += fade * (max(upward[0], 0.0) + max(upward[1], 0.0) + max(upward[2], 0.0))


@compiled
def yaw_added_turbulence(p: Any, rotor: Any) -> float:
    if rotor.speed <= 0:
        return 0.0
    intensity = rotor.intensity[0]
    yaw_mixing = math.sqrt(intensity**2 + (rotor.v**2 + rotor.w**2) / (3 * rotor.speed**2))
    return p.mixing_gain * (yaw_mixing - intensity)
