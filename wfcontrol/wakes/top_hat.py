"""Wakes with one uniform deficit across a widening circle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array, positive
from wfcontrol.wakes.model import Encounters

# Momentum theory ends at 1, and Frandsen's initial width grows without bound before that.
_LARGEST_THRUST_COEFFICIENT = 0.9


@dataclass(frozen=True)
class FrandsenWake:
    """The momentum-conserving wake of Frandsen et al. (2006). At x diameters downwind::

        area / rotor area = beta + alpha x,   beta = (1 + sqrt(1 - cT)) / (2 sqrt(1 - cT))
        deficit = (1 - sqrt(1 - 2 cT / (beta + alpha x))) / 2

    The side force of a yawed rotor, spread over that area, turns the wake. The defaults are
    for use in `TurbulentFarm`, whose meandering spreads the wake further.

    Parameters
    ----------
    expansion, expansion_per_turbulence
        alpha = expansion + expansion_per_turbulence x the source's turbulence intensity.
    deflection
        A factor on the sideways shift that momentum gives.
    small_deficit
        Use beta = 1 and deficit = cT / (2 (1 + alpha x)) instead.
    """

    expansion: float = 0.048
    expansion_per_turbulence: float = 0.539
    deflection: float = 1.089
    small_deficit: bool = False

    def __post_init__(self) -> None:
        positive(self.expansion, "expansion")
        positive(self.expansion_per_turbulence, "expansion_per_turbulence", or_zero=True)
        positive(self.deflection, "deflection", or_zero=True)

    @classmethod
    def kazda(cls) -> FrandsenWake:
        """The form of SimWindFarm and of Kazda and Cutululis (2018), eq. 4."""
        return cls(0.5, 0.0, small_deficit=True)

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """The mean loss of speed over each rotor, as a fraction of the source's inflow."""
        alpha = self.expansion + self.expansion_per_turbulence * encounters.turbulence
        return _frandsen(*encounters[:6], alpha, float(self.deflection), bool(self.small_deficit))

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The farthest sideways (in diameters) that any wake acts, at any thrust and yaw."""
        widest = self.expansion + self.expansion_per_turbulence * turbulence
        beta = 1.0 if self.small_deficit else _initial_area(_LARGEST_THRUST_COEFFICIENT)
        # cT cos^2 sin / 2 stays below 0.2, and the slowest recovery turns the farthest.
        turned = 0.2 * self.deflection * np.log1p(self.expansion * distance) / self.expansion
        return np.sqrt(beta + widest * distance) / 2 + turned


@dataclass(frozen=True)
class JensenWake:
    """Jensen's (1983) wake, whose radius grows by `expansion` metres per metre. It never turns.

    deficit = (1 - sqrt(1 - cT)) (rotor radius / wake radius)^2
    """

    expansion: float = 0.05

    def __post_init__(self) -> None:
        positive(self.expansion, "expansion")

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """The mean loss of speed over each rotor, as a fraction of the source's inflow."""
        ct = encounters.thrust_coefficient * np.cos(encounters.yaw) ** 2
        return _jensen(*encounters[:4], ct, float(self.expansion))

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The radius of the wake, in diameters."""
        return 0.5 + self.expansion * distance


@compiled
def covered_fraction(wake: float, rotor: float, apart: float) -> float:
    """The share of a rotor's disc that lies in a wake, from their radii and centres' distance."""
    if apart >= wake + rotor:
        return 0.0
    if apart <= abs(wake - rotor) + 1e-12:
        return min(1.0, (wake / rotor) ** 2)
    t1 = math.acos(min(1.0, max(-1.0, (apart**2 + rotor**2 - wake**2) / (2 * apart * rotor))))
    t2 = math.acos(min(1.0, max(-1.0, (apart**2 + wake**2 - rotor**2) / (2 * apart * wake))))
    lens = rotor**2 * (t1 - math.sin(2 * t1) / 2) + wake**2 * (t2 - math.sin(2 * t2) / 2)
    return lens / (math.pi * rotor**2)


@compiled
def _initial_area(ct: float) -> float:
    return (1 + math.sqrt(1 - ct)) / (2 * math.sqrt(1 - ct))


@compiled
def _frandsen(
    distance: Array,
    offset: Array,
    rise: Array,
    radius: Array,
    thrust_coefficient: Array,
    yaw: Array,
    alpha: Array,
    deflection: float,
    small_deficit: bool,
) -> Array:
    result = np.zeros(len(distance))
    for p in range(len(distance)):
        ct = min(thrust_coefficient[p] * math.cos(yaw[p]) ** 2, _LARGEST_THRUST_COEFFICIENT)
        if ct <= 0 or distance[p] <= 0:
            continue
        beta = 1.0 if small_deficit else _initial_area(ct)
        area = beta + alpha[p] * distance[p]
        centre = -deflection * ct / 2 * math.sin(yaw[p]) * math.log(area / beta) / alpha[p]
        apart = math.sqrt((offset[p] - centre) ** 2 + rise[p] ** 2)
        depth = ct / (2 * area) if small_deficit else (1 - math.sqrt(max(0, 1 - 2 * ct / area))) / 2
        result[p] = depth * covered_fraction(math.sqrt(area) / 2, radius[p], apart)
    return result


@compiled
def _jensen(
    distance: Array, offset: Array, rise: Array, radius: Array, thrust_coefficient: Array, k: float
) -> Array:
    result = np.zeros(len(distance))
    for p in range(len(distance)):
        if distance[p] > 0:
            ct, wake = (
                min(thrust_coefficient[p], _LARGEST_THRUST_COEFFICIENT),
                0.5 + k * distance[p],
            )
            covered = covered_fraction(wake, radius[p], math.hypot(offset[p], rise[p]))
            result[p] = (1 - math.sqrt(1 - ct)) * (0.5 / wake) ** 2 * covered
    return result
