"""The wakes that the chains bring to each rotor, or to any point.

A chain passes a place between two of its points. Their interpolated state makes a virtual turbine,
whose steady wake runs through there along the direction in which they were shed.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.floridyn.chains import (
    DEFLECTION,
    EAST,
    FLOW_EAST,
    FLOW_NORTH,
    NORTH,
    SHED_EAST,
    SHED_NORTH,
    TRAVELLED,
)
from wfcontrol.wakes.gaussian.interaction import WAKE, blend, clear, meet, shed_wake, with_wake_at
from wfcontrol.wakes.gaussian.rotor import remaining

UPWIND, DOWNWIND, ASIDE = 0.5, 10.0, 3.0
"""How far (diameters) from a chain's nearest point its wake is felt."""
NEAREST = 10.0  # m
_LEAP = 8


@compiled
def _nearest(chains: Array, i: int, east: float, north: float) -> tuple[int, int, float]:
    """The nearest point, its nearer neighbour, and how far towards that one the place lies."""
    length, best, least = chains.shape[2], 0, np.inf
    for stage in range(2):
        span = (
            range(max(best - _LEAP, 0), min(best + _LEAP, length))
            if stage
            else range(0, length, _LEAP)
        )
        for m in span:
            distance = (chains[EAST, i, m] - east) ** 2 + (chains[NORTH, i, m] - north) ** 2
            if distance < least:
                best, least = m, distance
    other, least = best, np.inf
    for m in (best - 1, best + 1):
        if 0 <= m < length:
            distance = (chains[EAST, i, m] - east) ** 2 + (chains[NORTH, i, m] - north) ** 2
            if distance < least:
                other, least = m, distance
    dx = chains[EAST, i, other] - chains[EAST, i, best]
    dy = chains[NORTH, i, other] - chains[NORTH, i, best]
    ahead = (east - chains[EAST, i, best]) * dx + (north - chains[NORTH, i, best]) * dy
    return best, other, min(max(ahead / max(dx * dx + dy * dy, 1e-9), 0.0), 1.0)


@compiled
def passing(
    p: Any, chains: Array, wakes: Array, head: int, i: int, east: float, north: float, wake: Any
) -> tuple[float, float]:
    """Fill `wake` from chain i, and return x and y from its virtual turbine; 0 if it misses."""
    a, b, share = _nearest(chains, i, east, north)
    dx, dy, size = east - chains[EAST, i, a], north - chains[NORTH, i, a], wakes[i, 0].diameter
    along = (dx * chains[FLOW_EAST, i, a] + dy * chains[FLOW_NORTH, i, a]) / size
    aside = (dy * chains[FLOW_EAST, i, a] - dx * chains[FLOW_NORTH, i, a]) / size
    if not (-UPWIND <= along <= DOWNWIND and abs(aside) <= ASIDE + 1e-9):
        return 0.0, 0.0

    def between(field: int) -> float:
        return chains[field, i, a] + share * (chains[field, i, b] - chains[field, i, a])

    dx, dy, cos, sin = (
        east - between(EAST),
        north - between(NORTH),
        between(SHED_EAST),
        between(SHED_NORTH),
    )
    length = max(math.sqrt(cos * cos + sin * sin), 1e-9)
    x = between(TRAVELLED) + (dx * cos + dy * sin) / length
    if x < NEAREST:
        return 0.0, 0.0
    blend(
        p, wakes[i, (head + a) % wakes.shape[1]], wakes[i, (head + b) % wakes.shape[1]], share, wake
    )
    return x, between(DEFLECTION) + (dy * cos - dx * sin) / length


@compiled
def misalignment(flow_east: float, flow_north: float, heading: float) -> float:
    """In radians, from the flow's unit vector and a compass heading (deg)."""
    turn = math.atan2(-flow_east, -flow_north) - math.radians(heading)
    return (turn + math.pi) % (2 * math.pi) - math.pi


@compiled
def meet_wakes(
    p: Any,
    curves: Array,
    rotors: Array,
    chains: Array,
    wakes: Array,
    head: int,
    wind: Array,
    heading: Array,
    limit: Array,
) -> None:
    """Solve each rotor in its free `wind` (4, turbine), and give its newest point its wake."""
    wake = np.empty(1, WAKE)
    for j in range(len(rotors)):
        rotor, speed, ambient = rotors[j], max(wind[0, j], 0.0), wind[1, j]
        clear(rotor, ambient)
        rotor.yaw, rotor.limit = misalignment(wind[2, j], wind[3, j], heading[j]), limit[j]
        for i in range(len(rotors)):
            if i != j:
                x, y = passing(p, chains, wakes, head, i, rotor.east, rotor.north, wake[0])
                meet(p, wake[0], rotor, x, y, speed, ambient)
        shed_wake(p, curves, rotor, speed, ambient, wakes[j, head])


@compiled
def waked_share(parameters: Array, chains: Array, wakes: Array, head: int, points: Array) -> Array:
    """The speed over the free one, at (point, 3)."""
    p, wake, result = parameters[0], np.empty(1, WAKE), np.empty(len(points))
    for k in range(len(points)):
        loss = 0.0
        for i in range(len(wakes)):
            x, y = passing(p, chains, wakes, head, i, points[k, 0], points[k, 1], wake[0])
            loss = with_wake_at(p, wake[0], loss, x, y, points[k, 2])
        result[k] = max(remaining(p, loss), 0.0)
    return result
