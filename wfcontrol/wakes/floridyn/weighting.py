"""The wind at a point, as a mean over the observation points of all chains.

    w = exp(-downwind^2 / (2 s_dw^2) - crosswind^2 / (2 s_cw^2) - age^2 / (2 s_t^2))

Chains are cut into links of a few points, and a link is skipped when none of its weights can
reach `tolerance` times the largest. The rest run through the vector units in single precision,
as departures from one point's value, so that a uniform wind stays exact.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blocks.support.compiled import compiled_for_speed
from blocks.support.numbers import Array

LINK = 8
_EAST, _NORTH, _AGE, _FIRST, _SECOND = range(5)
_ABSENT = 1e20
_F: Any = np.float32


@compiled_for_speed
def weighted(
    places: Array, values: Array, scales: Array, tolerance: float, at: Array, group: int
) -> Array:
    """Two means, as (2, receiver).

    `places` and `values` are (2, turbine, point). `scales` are s_dw and s_cw (m), and s_t in
    points. `at` is (4, receiver): east, north and the flow's unit vector. Each `group` of
    receivers lies close together.
    """
    points, links = _linked(places, values, scales[2])
    cutoff, result = -math.log(tolerance), np.empty((2, at.shape[1]))
    near, exponents = np.empty((5, points.shape[1]), _F), np.empty(points.shape[1], _F)
    least = np.empty(links.shape[1], _F)
    for start in range(0, at.shape[1], group):
        stop = min(start + group, at.shape[1])
        middle, radius = (start + stop) // 2, 0.0
        for r in range(start, stop):
            radius = max(radius, (at[0, r] - at[0, middle]) ** 2 + (at[1, r] - at[1, middle]) ** 2)
        worst = cutoff + _bounds(links, at[0, middle], at[1, middle], radius**0.5, scales, least)
        count = 0
        for link in range(len(least)):
            if least[link] <= worst:
                for row in range(5):
                    for k in range(LINK):
                        near[row, np.uint64(count + k)] = points[row, np.uint64(link * LINK + k)]
                count += LINK
        for r in range(start, stop):
            smallest = _exponents(
                near, count, at[0, r], at[1, r], at[2, r], at[3, r], scales, exponents
            )
            first, second = _means(near, count, exponents, smallest)
            result[0, r], result[1, r] = values[0, 0, 0] + first, values[1, 0, 0] + second
    return result


@compiled_for_speed
def _linked(places: Array, values: Array, memory: float) -> tuple[Array, Array]:
    """The points in rows, padded to whole links; and each link's middle, radius and ages."""
    turbines, length = places.shape[1:]
    each = (length + LINK - 1) // LINK
    points, links = np.zeros((5, turbines * each * LINK), _F), np.empty((5, turbines * each), _F)
    for i in range(turbines):
        row = points[:, i * each * LINK : (i + 1) * each * LINK]
        for m in range(length):
            row[_EAST, m], row[_NORTH, m] = places[0, i, m], places[1, i, m]
            row[_AGE, m] = m * m / (2 * memory**2)
            row[_FIRST, m] = values[0, i, m] - values[0, 0, 0]
            row[_SECOND, m] = values[1, i, m] - values[1, 0, 0]
        for m in range(length, each * LINK):
            row[_AGE, m] = _ABSENT
        for link in range(each):
            start, stop = link * LINK, min(link * LINK + LINK, length)
            middle, radius = (start + stop) // 2, _F(0)
            east, north = row[_EAST, middle], row[_NORTH, middle]
            for m in range(start, stop):
                radius = max(radius, (row[_EAST, m] - east) ** 2 + (row[_NORTH, m] - north) ** 2)
            described = east, north, np.sqrt(radius), row[_AGE, start], row[_AGE, middle]
            for k in range(5):
                links[k, i * each + link] = described[k]
    return points, links


@compiled_for_speed
def _bounds(
    links: Array, east: float, north: float, radius: float, scales: Array, least: Array
) -> float:
    """Fill in each link's least exponent, and return one that some point is sure to stay under."""
    wide, narrow = (
        _F(0.5 / max(scales[0], scales[1]) ** 2),
        _F(0.5 / min(scales[0], scales[1]) ** 2),
    )
    x, y, spread, sure = _F(east), _F(north), _F(radius), _F(_ABSENT)
    for link in range(len(least)):
        distance = np.sqrt((links[0, link] - x) ** 2 + (links[1, link] - y) ** 2)
        gap = max(distance - spread - links[2, link], _F(0))
        least[link] = wide * gap * gap + links[3, link]
        exponent = narrow * (distance + spread) ** 2 + links[4, link]
        sure = exponent if exponent < sure else sure
    return sure * 1.00001


@compiled_for_speed
def _exponents(
    near: Array,
    count: int,
    east: float,
    north: float,
    cos: float,
    sin: float,
    scales: Array,
    out: Array,
) -> float:
    along, across = 0.5**0.5 / scales[0], 0.5**0.5 / scales[1]
    x, y, a, b = _F(east), _F(north), _F(cos * along), _F(sin * along)
    c, d = _F(-sin * across), _F(cos * across)
    for k in range(count):
        dx, dy = near[_EAST, k] - x, near[_NORTH, k] - y
        downwind, crosswind = a * dx + b * dy, c * dx + d * dy
        out[k] = downwind * downwind + crosswind * crosswind + near[_AGE, k]
    # Positive floats sort like their bits, and a minimum of integers vectorises.
    bits, smallest = out.view(np.int32), np.int32(2**31 - 1)
    for k in range(count):
        smallest = min(smallest, bits[k])
    return np.int32(smallest).view(_F)


@compiled_for_speed
def _means(near: Array, count: int, exponents: Array, smallest: float) -> tuple[float, float]:
    total = first = second = _F(0)
    for k in range(count):
        # exp(-q) = exp(-q / 32) ^ 32 by Taylor's series, since a call would not vectorise.
        x = (exponents[k] - smallest) * _F(-1 / 32)
        x = x if x > _F(-1) else _F(-1)
        w = _F(1) + x * (
            _F(1) + x * (_F(1 / 2) + x * (_F(1 / 6) + x * (_F(1 / 24) + x * _F(1 / 120))))
        )
        for _ in range(5):
            w *= w
        total, first, second = total + w, first + w * near[_FIRST, k], second + w * near[_SECOND, k]
    return first / total, second / total
