"""Jensen's wake: one deficit across a cone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocks.support.numbers import Array, positive
from wfcontrol.wakes.model import Encounters, WakeModel

_LARGEST_THRUST_COEFFICIENT = 0.9  # momentum theory ends at 1


@dataclass(frozen=True)
class JensenWake(WakeModel):
    """Jensen's (1983) wake, whose radius grows by `expansion` metres per metre. It never turns.

    deficit = (1 - sqrt(1 - cT)) (rotor radius / wake radius)^2

    Parameters
    ----------
    expansion
        In metres of radius per metre downwind.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = wfc.Farm([0, 630], [0, 0])
    >>> wfc.FlowPredictor(farm, wfc.Wind(8), wake=JensenWake()).wind_speed.round(1)
    array([8. , 6.7])
    """

    expansion: float = 0.05

    def __post_init__(self) -> None:
        positive(self.expansion, "expansion")

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """The mean loss of speed over each rotor, as a fraction of the source's inflow."""
        ct = encounters.thrust_coefficient * np.cos(encounters.yaw) ** 2
        initial = 1 - np.sqrt(1 - np.minimum(ct, _LARGEST_THRUST_COEFFICIENT))
        radius = 0.5 + self.expansion * np.maximum(encounters.distance, 0.0)
        return initial * (0.5 / radius) ** 2 * encounters.share_inside(radius)

    def reach(self, distance: Array, turbulence: float) -> Array:
        """The radius of the wake, in diameters."""
        return 0.5 + self.expansion * distance
