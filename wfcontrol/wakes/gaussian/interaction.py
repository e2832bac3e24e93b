"""The two steps that every solver is made of: a rotor sheds a wake, and a wake meets a rotor.

Rotors are `ROTOR` records and wakes `WAKE` records. Lengths are in metres.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.gaussian import curl
from wfcontrol.wakes.gaussian.parameters import BECKER, FLORIS, GRID
from wfcontrol.wakes.gaussian.rotor import (
    NOTICEABLE,
    TURBULENCE_LENGTH,
    added_at_one_diameter,
    induction_of,
    mean_shape,
    remaining,
    turbulence_overlap,
    with_added,
    with_wake,
)
from wfcontrol.wakes.gaussian.shape import (
    Origin,
    Path,
    Section,
    cosine,
    decay_at,
    farthest_aside,
    origin_of,
    path_of,
    section_at,
    yawed_thrust,
)
from wfcontrol.wakes.gaussian.site import operate

ABREAST = 0.1  # m; rotors no farther apart along the wind leave each other alone
_NEGLIGIBLE = 6.0  # sigmas, beyond which a deficit is below 2e-8

WAKE = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("diameter", "height", "ct", "yaw", "effective_yaw", "intensity", "yaw_mixing"),
            *("inflow", "added", "top", "bottom", "hub"),
            *("cos", "near_length", "growth"),
            *("slope", "bend", "gain", "path_growth", "width_y", "width_z", "root_ct"),
        )
    ]
)
"""A stopped rotor's has no `ct`. `effective_yaw` includes secondary steering, `yaw_mixing` is the
turbulence that yaw adds, and `inflow` the rotor's speed over its free one. `added` is the added
turbulence at one diameter, the next three are vortices, and the rest is the `Origin`."""


@compiled
def clear(rotor: Any, ambient: float) -> None:
    """Put a rotor in undisturbed wind."""
    rotor.v = rotor.w = rotor.yaw_mixing = rotor.ct = 0.0
    rotor.waked = 0
    for column in range(3):
        rotor.intensity[column] = ambient
        for row in range(3):
            rotor.loss[column, row] = 0.0


@compiled
def rotor_speed(p: Any, rotor: Any) -> float:
    """Over the wind's at the reference height."""
    if p.rotor != GRID or not rotor.waked:
        return rotor.free * max(remaining(p, rotor.loss[0, 0]), 0.0)
    cubes = 0.0
    for column in range(3):
        for row in range(3):
            cubes += (rotor.shear[row] * remaining(p, rotor.loss[column, row])) ** 3
    return max(cubes / 9, 0.0) ** (1 / 3)


@compiled
def shed_wake(p: Any, curves: Array, rotor: Any, speed: float, ambient: float, wake: Any) -> None:
    """Once a rotor has met all its wakes: set its speed and power, and fill `wake`."""
    share = rotor_speed(p, rotor)
    rotor.speed = speed * share
    rotor.available, rotor.power, unyawed = operate(
        p, curves, rotor, rotor.speed, rotor.yaw, rotor.limit
    )
    rotor.ct = wake.ct = yawed_thrust(p, unyawed, rotor.yaw) if rotor.limit > 0 else 0.0
    wake.diameter, wake.height, wake.inflow = rotor.diameter, rotor.height, share / rotor.free
    wake.yaw = wake.effective_yaw = rotor.yaw
    wake.intensity = rotor.intensity[1]
    wake.yaw_mixing = wake.added = wake.top = wake.bottom = wake.hub = 0.0
    if wake.ct > 0:
        induction = induction_of(p, rotor.ct, cosine(rotor.yaw))
        wake.added = added_at_one_diameter(p, induction, ambient, wake.intensity)
        if p.curl:
            top, bottom, hub = curl.vortex_strengths(p, rotor, induction, speed * rotor.mean_free)
            wake.effective_yaw += curl.secondary_steering(p, rotor, (top, bottom, hub))
            turned = math.sin(2 * rotor.yaw) / 2
            wake.top, wake.bottom, wake.hub = top * turned, bottom * turned, hub
            curl.add_crossflow(wake, rotor, 0.0, 0.0)
            rotor.yaw_mixing = wake.yaw_mixing = curl.yaw_added_turbulence(p, rotor)
    fill_origin(p, wake)


@compiled
def fill_origin(p: Any, wake: Any) -> None:
    """Fill in the origin. Yaw-added mixing speeds up the recovery, but leaves the deflection."""
    path = path_of(p, wake.ct, wake.effective_yaw if wake.ct > 0 else 0.0, wake.intensity)
    origin = origin_of(p, wake.ct, wake.yaw, wake.intensity + wake.yaw_mixing, path)
    _, wake.cos, wake.near_length, wake.growth, _ = origin
    wake.slope, wake.bend, wake.gain, wake.path_growth = path[:4]
    wake.width_y, wake.width_z, wake.root_ct = path[4:]


@compiled
def blend(p: Any, a: Any, b: Any, share: float, wake: Any) -> None:
    """Fill `wake` with the wake that is `share` of the way from `a` to `b`."""
    wake.diameter, wake.height = a.diameter, a.height
    wake.ct, wake.yaw = a.ct + share * (b.ct - a.ct), a.yaw + share * (b.yaw - a.yaw)
    wake.effective_yaw = a.effective_yaw + share * (b.effective_yaw - a.effective_yaw)
    wake.intensity = a.intensity + share * (b.intensity - a.intensity)
    wake.yaw_mixing = a.yaw_mixing + share * (b.yaw_mixing - a.yaw_mixing)
    wake.inflow = a.inflow + share * (b.inflow - a.inflow)
    wake.added, wake.top = a.added + share * (b.added - a.added), a.top + share * (b.top - a.top)
    wake.bottom = a.bottom + share * (b.bottom - a.bottom)
    wake.hub = a.hub + share * (b.hub - a.hub)
    fill_origin(p, wake)


@compiled
def origin(wake: Any) -> Origin:
    widths = wake.width_y, wake.width_z
    path = Path(wake.slope, wake.bend, wake.gain, wake.path_growth, *widths, wake.root_ct)
    return Origin(wake.ct, wake.cos, wake.near_length, wake.growth, path)


@compiled
def meet(p: Any, wake: Any, rotor: Any, x: float, y: float, speed: float, ambient: float) -> None:
    """Add a wake at a rotor that is `x` downwind of its source and `y` to the left."""
    meet_by_column(p, wake, wake, wake, True, rotor, x, y, speed, ambient)


@compiled
def meet_by_column(
    p: Any,
    right: Any,
    wake: Any,
    left: Any,
    uniform: bool,
    rotor: Any,
    x: float,
    y: float,
    speed: float,
    ambient: float,
) -> None:
    """In FLORIS each column of a rotor's points has the turbulence of the source's same column."""
    if x <= ABREAST or wake.ct <= 0:
        return
    if p.curl:
        curl.add_crossflow(wake, rotor, x, y)
    scale, middle = 1 / wake.diameter, origin(wake)
    x, y, z = x * scale, y * scale, (rotor.height - wake.height) * scale
    radius = rotor.diameter / 2 * scale
    sigmas = max(_NEGLIGIBLE, 3 * p.added_spread if p.added_turbulence == BECKER else 0.0)
    if uniform and abs(y) - radius > farthest_aside(p, middle, x, sigmas):
        return
    section, overlap = section_at(p, middle, x), 0.0
    if p.rotor == GRID:
        sections = (section, section, section)
        if not uniform:
            sections = (section_at(p, origin(right), x), section, section_at(p, origin(left), x))
        overlap = _wake_on_grid(p, sections, rotor, y, z, radius, wake.inflow, speed)
    else:
        deficit = section.depth * mean_shape(p, section, y, z, radius)
        rotor.loss[0, 0] = with_wake(p, rotor.loss[0, 0], deficit, wake.inflow)
    if p.rotor != GRID or p.added_turbulence != FLORIS:
        overlap = turbulence_overlap(p, section, x, y, z, radius, speed)
    elif x > TURBULENCE_LENGTH:
        overlap = 0.0
    if overlap > 0:
        _add_turbulence(p, rotor, overlap * wake.added * x**p.added_distance, y, radius, ambient)


@compiled
def with_wake_at(p: Any, wake: Any, loss: float, x: float, y: float, height: float) -> float:
    """The running `loss` at a point after one more wake."""
    if x <= ABREAST or wake.ct <= 0:
        return loss
    x, y, start = x / wake.diameter, y / wake.diameter, origin(wake)
    if abs(y) > farthest_aside(p, start, x, _NEGLIGIBLE):
        return loss
    section = section_at(p, start, x)
    decay = decay_at(section, y, (height - wake.height) / wake.diameter)
    return with_wake(p, loss, section.depth * math.exp(-decay), wake.inflow)


@compiled
def _wake_on_grid(
    p: Any,
    sections: tuple[Section, Section, Section],
    rotor: Any,
    y: float,
    z: float,
    radius: float,
    inflow: float,
    speed: float,
) -> float:
    """Add a wake at the rotor's nine points, and return the share of them that notices it."""
    noticed, step, sigma_z = 0, radius / 2, 0.0
    vertical = (0.0, 0.0, 0.0)
    for column in range(3):
        section, aside = sections[column], y + (column - 1) * step
        if section.sigma_z != sigma_z:
            sigma_z = section.sigma_z
            below = math.exp(-(((z - step) / sigma_z) ** 2) / 2)
            if z == 0:
                vertical = (below, 1.0, below)
            else:
                above = math.exp(-(((z + step) / sigma_z) ** 2) / 2)
                vertical = (below, math.exp(-((z / sigma_z) ** 2) / 2), above)
        lateral = section.depth * math.exp(-decay_at(section, aside, 0.0))
        for row in range(3):
            deficit = lateral * vertical[row]
            if section.core_z > 0:
                deficit = section.depth * math.exp(-decay_at(section, aside, z + (row - 1) * step))
            rotor.loss[column, row] = with_wake(p, rotor.loss[column, row], deficit, inflow)
            noticed += deficit * speed * rotor.shear[row] > NOTICEABLE
    rotor.waked = 1
    return noticed / 9


@compiled
def _add_turbulence(
    p: Any, rotor: Any, added: float, y: float, radius: float, ambient: float
) -> None:
    step = radius / 2 if p.rotor == GRID else 0.0
    for column in range(3):
        if p.added_turbulence != FLORIS or abs(y + (column - 1) * step) < 2 - 1e-9:
            rotor.intensity[column] = with_added(p, rotor.intensity[column], ambient, added)
