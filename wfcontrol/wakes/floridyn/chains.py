"""Carrying the observation points downwind.

`chains` is (field, turbine, point), newest first. The wakes that the points carry are in a ring
`wakes` (turbine, point), where point m is at (head + m) modulo the length.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.floridyn.weighting import LINK, weighted
from wfcontrol.wakes.gaussian.interaction import origin
from wfcontrol.wakes.gaussian.shape import centre_at

EAST, NORTH, SPEED, AMBIENT, FLOW_EAST, FLOW_NORTH = range(6)
"""A point's place (m), and its wind: speed, turbulence, and the unit vector of the flow."""
TRAVELLED, DEFLECTION, SHED_EAST, SHED_NORTH = range(6, 10)
"""Its place in its wake (m), and the unit vector of the flow when it was shed."""
FIELDS = 10


class Transport(NamedTuple):
    """`stride` is the distance (m) per sample and m/s. The scales are for `weighted`."""

    stride: float
    speed_scales: Array
    direction_scales: Array
    tolerance: float


@compiled
def wind_at(transport: Transport, places: Array, chains: Array, at: Array, own: bool) -> Array:
    """(4, receiver): speed, turbulence and the flow's unit vector, at `at` (2, receiver).

    With `own`, the receivers are the points themselves, whose directions set the weights' axes.
    """
    receivers, wind = np.empty((4, at.shape[1])), np.empty((4, at.shape[1]))
    receivers[:2], scales, group = at, transport.direction_scales, LINK if own else 1
    receivers[2], receivers[3] = 1.0, 0.0
    flow = chains[FLOW_EAST : FLOW_NORTH + 1]
    if own:
        receivers[2:] = flow.reshape(2, -1)
    elif scales[0] != scales[1]:
        even = np.array([scales[0], scales[0], scales[2]])
        receivers[2:] = _unit(weighted(places, flow, even, transport.tolerance, receivers, group))
    wind[2:] = _unit(weighted(places, flow, scales, transport.tolerance, receivers, group))
    if not own:
        receivers[2:] = wind[2:]
    speeds = chains[SPEED : AMBIENT + 1]
    wind[:2] = weighted(
        places, speeds, transport.speed_scales, transport.tolerance, receivers, group
    )
    return wind


@compiled
def _unit(vectors: Array) -> Array:
    for k in range(vectors.shape[1]):
        length = math.sqrt(vectors[0, k] ** 2 + vectors[1, k] ** 2)
        if length < 1e-9:
            vectors[0, k], length = 1.0, 1.0
        vectors[0, k], vectors[1, k] = vectors[0, k] / length, vectors[1, k] / length
    return vectors


@compiled
def move(p: Any, stride: float, chains: Array, wakes: Array, head: int, wind: Array) -> None:
    """Move each point with its `wind` (4, turbine, point), and aside by its deflection."""
    length = chains.shape[2]
    for i in range(chains.shape[1]):
        for m in range(length):
            wake = wakes[i, head + m - length * (head + m >= length)]
            step, east, north = stride * max(wind[0, i, m], 0.0), wind[2, i, m], wind[3, i, m]
            travelled = chains[TRAVELLED, i, m] + step
            deflection = wake.diameter * centre_at(p, origin(wake).path, travelled / wake.diameter)
            aside = deflection - chains[DEFLECTION, i, m]
            chains[EAST, i, m] += step * east - aside * north
            chains[NORTH, i, m] += step * north + aside * east
            chains[TRAVELLED, i, m], chains[DEFLECTION, i, m] = travelled, deflection


@compiled
def shed(chains: Array, wakes: Array, head: int, hubs: Array, wind: Array) -> None:
    """Start a point at each hub with the `wind` (4, turbine) there. `head` has already moved."""
    length = chains.shape[2]
    for i in range(chains.shape[1]):
        wakes[i, head] = wakes[i, (head + 1) % length]
        east, north = wind[2, i], wind[3, i]
        newest = hubs[0, i], hubs[1, i], wind[0, i], wind[1, i], east, north, 0.0, 0.0, east, north
        for field in range(FIELDS):
            value = newest[field]
            for m in range(length):
                chains[field, i, m], value = value, chains[field, i, m]
        for m in range(2, length):
            while m > 1 and chains[TRAVELLED, i, m] < chains[TRAVELLED, i, m - 1]:
                _swap(chains, wakes, head, i, m)
                m -= 1


@compiled
def _swap(chains: Array, wakes: Array, head: int, i: int, m: int) -> None:
    """A point has overtaken the one before it."""
    for field in range(FIELDS):
        chains[field, i, m], chains[field, i, m - 1] = chains[field, i, m - 1], chains[field, i, m]
    older, newer = (head + m) % chains.shape[2], (head + m - 1) % chains.shape[2]
    kept = wakes[i, older : older + 1].copy()
    wakes[i, older] = wakes[i, newer]
    wakes[i, newer] = kept[0]
