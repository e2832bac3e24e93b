"""Telling an angle from the nacelle from a compass direction."""

from __future__ import annotations

import numpy as np

from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.numbers import Array

_MOST_ROWS = 5000
_NEAR = 40.0  # deg: a running turbine's misalignment is nearly always smaller


def stays_near_zero(angles: Array) -> bool:
    """Whether (time, turbine) angles look like misalignments."""
    some = _some(angles)
    some = some[~np.isnan(some)]
    return bool(len(some)) and bool(np.mean(np.abs(angle_difference(some, 0)) < _NEAR) > 0.85)


def is_relative(direction: Array, heading: Array) -> bool:
    """Whether `direction` stays near zero and does not turn with the nacelles."""
    direction, heading = _some(direction), _some(heading)
    if not (both := ~np.isnan(direction + heading)).any() or not stays_near_zero(direction):
        return False
    apart = angle_difference(direction, heading)
    if np.median(np.abs(apart[both])) > 60:
        return True
    if stays_near_zero(heading):
        return False  # A north wind.
    as_vane, as_compass = (
        1 - np.abs(np.nansum(np.exp(1j * np.radians(each)), axis=0, where=both)).sum() / both.sum()
        for each in (direction, apart)
    )
    return bool(as_compass > 3 * as_vane + 0.05)


def make_compass(vane: Array, heading: Array) -> None:
    """Add the heading, in place."""
    for column in range(vane.shape[1]):
        vane[:, column] = wrap_compass(vane[:, column] + heading[:, column])


def _some(values: Array) -> Array:
    return values[:: 1 + len(values) // _MOST_ROWS]
