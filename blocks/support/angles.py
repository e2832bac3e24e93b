"""Arithmetic on compass angles, in degrees."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.numbers import Array


def wrap_compass(angle: ArrayLike) -> Array:
    """The same direction in [0, 360).

    Parameters
    ----------
    angle
        In degrees.

    Examples
    --------
    >>> wrap_compass([-10, 360, 725])
    array([350.,   0.,   5.])
    """
    # The first remainder of a tiny negative angle rounds to 360.
    return np.asarray(angle, dtype=float) % 360.0 % 360.0


def angle_difference(a: ArrayLike, b: ArrayLike) -> Array:
    """The shortest turn from `b` to `a`, in [-180, 180).

    Parameters
    ----------
    a, b
        In degrees.

    Examples
    --------
    >>> float(angle_difference(10, 350))
    20.0
    """
    return wrap_compass(np.subtract(a, b) + 180.0) - 180.0


def circular_mean(angles: ArrayLike, axis: int | None = None) -> Array:
    """The direction of the mean unit vector. Skips NaN; all NaN gives NaN.

    Parameters
    ----------
    angles
        In degrees.
    axis
        To average along; by default all.

    Examples
    --------
    >>> float(circular_mean([350, 10]))
    0.0
    """
    pointers = np.exp(1j * np.radians(np.asarray(angles, dtype=float)))
    # Rounding keeps a mean of due north from coming out as 359.999...
    mean = np.round(np.degrees(np.angle(np.nansum(pointers, axis=axis))), 12)
    return np.where(np.isnan(pointers).all(axis=axis), np.nan, wrap_compass(mean))


def difference(a: Array, b: Array, compass: Array | bool | None) -> Array:
    """`a - b`, the short way round where `compass` is true."""
    if compass is None or compass is False:
        return a - b
    return np.where(compass, angle_difference(a, b), a - b)


def wrapped(value: Array, compass: Array | bool | None) -> Array:
    """`value`, brought into [0, 360) where `compass` is true."""
    if compass is None or compass is False:
        return value
    return np.where(compass, wrap_compass(value), value)
