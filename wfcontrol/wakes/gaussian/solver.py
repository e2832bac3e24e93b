"""The steady flow through a farm: each rotor in turn sheds its wake on those behind it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.gaussian.interaction import (
    WAKE,
    fill_origin,
    meet_by_column,
    shed_wake,
    with_wake_at,
)
from wfcontrol.wakes.gaussian.rotor import remaining

DIRECTION, SPEED, TURBULENCE = range(3)


@compiled
def arrange(rotors: Array, site: Array, wind: Array, yaw: Array, limit: Array) -> None:
    """Fill `rotors` with the site's, from upwind to downwind and in undisturbed wind."""
    sin, cos = math.sin(math.radians(wind[DIRECTION])), math.cos(math.radians(wind[DIRECTION]))
    downwind = np.empty(len(site))
    for i in range(len(site)):
        downwind[i] = -sin * site[i].east - cos * site[i].north
    for rank, i in enumerate(np.argsort(downwind)):
        rotors[rank] = site[i]
        rotor = rotors[rank]
        rotor.x, rotor.y = downwind[i], cos * rotor.east - sin * rotor.north
        rotor.yaw, rotor.limit = signed_radians(yaw[i]), limit[i]
        for column in range(3):
            rotor.intensity[column] = wind[TURBULENCE]


@compiled
def signed_radians(degrees: float) -> float:
    return math.radians(degrees if abs(degrees) <= 180 else (degrees + 180) % 360 - 180)


@compiled
def sweep(
    p: Any, curves: Array, rotors: Array, wakes: Array, first: int, last: int, wind: Array
) -> float:
    """Treat the rotors from `first` up to `last`, and return their power (W).

    `wakes` has room for each rotor's wake, and two more.
    """
    total, speed, ambient = 0.0, wind[SPEED], wind[TURBULENCE]
    for i in range(first, last):
        source, wake, right, left = rotors[i], wakes[i], wakes[-2], wakes[-1]
        shed_wake(p, curves, source, speed, ambient, wake)
        total += source.power
        uniform = source.intensity[0] == source.intensity[1] == source.intensity[2]
        if not uniform:
            wakes[-2], wakes[-1] = wake, wake
            right.intensity, left.intensity = source.intensity[0], source.intensity[2]
            fill_origin(p, right)
            fill_origin(p, left)
        for j in range(i + 1, len(rotors)):
            x, y = rotors[j].x - source.x, rotors[j].y - source.y
            meet_by_column(p, right, wake, left, uniform, rotors[j], x, y, speed, ambient)
    return total


@compiled
def solve_conditions(
    start: int,
    stop: int,
    parameters: Array,
    site: Array,
    curves: Array,
    wind: Array,
    yaw: Array,
    limit: Array,
    results: Array,
) -> None:
    """Fill `results` (quantity, condition, turbine) in the order of `SteadyRotors`."""
    p, rotors, wakes = parameters[0], np.empty_like(site), np.empty(len(site) + 2, WAKE)
    for k in range(start, stop):
        arrange(rotors, site, wind[k], yaw[k], limit[k])
        sweep(p, curves, rotors, wakes, 0, len(rotors), wind[k])
        for rank in range(len(rotors)):
            rotor = rotors[rank]
            intensity = (rotor.intensity[0] + rotor.intensity[1] + rotor.intensity[2]) / 3
            values = (
                rotor.power,
                rotor.available,
                rotor.ct,
                rotor.speed,
                intensity + rotor.yaw_mixing,
            )
            for quantity in range(len(results)):
                results[quantity, k, rotor.index] = values[quantity]


@compiled
def solve_points(
    start: int,
    stop: int,
    parameters: Array,
    site: Array,
    curves: Array,
    wind: Array,
    yaw: Array,
    limit: Array,
    points: Array,
    results: Array,
) -> None:
    """Fill `results` (condition, point) with the speed over the free one at that height."""
    p, rotors, wakes = parameters[0], np.empty_like(site), np.empty(len(site) + 2, WAKE)
    for k in range(start, stop):
        arrange(rotors, site, wind[k], yaw[k], limit[k])
        sweep(p, curves, rotors, wakes, 0, len(rotors), wind[k])
        angle = math.radians(wind[k, DIRECTION])
        sin, cos = math.sin(angle), math.cos(angle)
        for m in range(len(points)):
            east, north, height, loss = points[m, 0], points[m, 1], points[m, 2], 0.0
            for i in range(len(rotors)):
                x, y = (
                    -sin * east - cos * north - rotors[i].x,
                    cos * east - sin * north - rotors[i].y,
                )
                loss = with_wake_at(p, wakes[i], loss, x, y, height)
            results[k, m] = max(remaining(p, loss), 0.0)
