"""Frandsen's wake: one deficit across a widening circle, which conserves momentum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocks.support.numbers import Array, positive
from wfcontrol.wakes.model import Encounters, WakeModel

# Momentum theory ends at 1, and the initial width grows without bound before that.
_LARGEST_THRUST_COEFFICIENT = 0.9


@dataclass(frozen=True)
class FrandsenWake(WakeModel):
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

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = wfc.Farm([0, 630], [0, 0])
    >>> wfc.FlowPredictor(farm, wfc.Wind(8), wake=FrandsenWake()).wind_speed.round(1)
    array([8. , 6.2])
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
        ct = encounters.thrust_coefficient * np.cos(encounters.yaw) ** 2
        ct = np.clip(ct, 0.0, _LARGEST_THRUST_COEFFICIENT)
        beta = 1.0 if self.small_deficit else _initial_area(ct)
        area = beta + alpha * np.maximum(encounters.distance, 0.0)
        centre = -self.deflection * ct / 2 * np.sin(encounters.yaw) * np.log(area / beta) / alpha
        if self.small_deficit:
            depth = ct / (2 * area)
        else:
            depth = (1 - np.sqrt(np.maximum(1 - 2 * ct / area, 0.0))) / 2
        return depth * encounters.share_inside(np.sqrt(area) / 2, centre)

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The farthest sideways (in diameters) that any wake acts, at any thrust and yaw."""
        widest = self.expansion + self.expansion_per_turbulence * turbulence
        beta = 1.0 if self.small_deficit else _initial_area(_LARGEST_THRUST_COEFFICIENT)
        # cT cos^2 sin / 2 stays below 0.2, and the slowest recovery turns the farthest.
        turned = 0.2 * self.deflection * np.log1p(self.expansion * distance) / self.expansion
        return np.sqrt(beta + widest * distance) / 2 + turned


def _initial_area(ct: Array | float) -> Array:
    root = np.sqrt(1 - ct)
    return (1 + root) / (2 * root)
