"""What a wake model is, and how wakes add up."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from blocks.support.numbers import Array

Merge: TypeAlias = Literal["sum", "squares"]


class Encounters(NamedTuple):
    """Wakes meeting rotors, one in each element. Lengths are in the source's diameters."""

    distance: Array
    """How far the wake has travelled."""
    offset: Array
    """From the undeflected wake's centre to the rotor's, leftwards looking downwind."""
    rise: Array
    """Likewise, upwards."""
    radius: Array
    """Of the rotor that is met."""
    thrust_coefficient: Array
    """Of the source when it shed this part of its wake, like the next two; as if unyawed."""
    yaw: Array
    """Misalignment (rad)."""
    turbulence: Array


class WakeModel(Protocol):
    """The shape of one wake. Transport, meandering and merging are the caller's."""

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """The mean loss of speed over each rotor, as a fraction of the source's inflow."""

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The farthest sideways (in diameters) that any wake acts, at any thrust and yaw."""


def merged(deficits: Array, target: Array, turbines: int, merge: Merge) -> Array:
    """The total deficit at each turbine."""
    if merge == "sum":
        return np.bincount(target, deficits, turbines).astype(float)
    return np.sqrt(np.bincount(target, deficits * deficits, turbines))
