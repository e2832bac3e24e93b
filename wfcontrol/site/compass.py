"""From compass directions to vectors on the map, with x east and y north."""

from __future__ import annotations

import math

import numpy as np

from blocks.support.numbers import Array


def wind_axes(direction: float) -> Array:
    """Rows: the unit vectors downwind and to its left, for wind from `direction` (deg).

    >>> wind_axes(270).round() + 0
    array([[1., 0.],
           [0., 1.]])
    """
    sin, cos = math.sin(math.radians(direction)), math.cos(math.radians(direction))
    return np.array([[-sin, -cos], [cos, -sin]])
