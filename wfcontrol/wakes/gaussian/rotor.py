"""What a wake does to a rotor: its mean deficit, the turbulence it adds, and how wakes add up.

The rotor's centre (y, z) and radius are in the source's diameters.
"""

from __future__ import annotations

import math
from typing import Any

from blocks.support.compiled import compiled
from wfcontrol.wakes.gaussian.parameters import (
    BECKER,
    DISC,
    DOEKEMEIJER,
    FLORIS,
    LOCAL_SQUARES,
    LOCAL_SUM,
    NONE,
    PRODUCT,
    SQUARES,
)
from wfcontrol.wakes.gaussian.shape import Section, decay_at
from wfcontrol.wakes.model import DISC_Y, DISC_Z

NOTICEABLE = 0.05  # m/s; FLORIS counts a point as waked beyond this deficit
TURBULENCE_LENGTH = 15 + 1e-9  # diameters; the margin makes a rotated grid round alike
_TWO_SIGMAS = 0.02275


@compiled
def mean_shape(p: Any, section: Section, y: float, z: float, radius: float) -> float:
    """The mean of exp(-decay) over the rotor."""
    if p.rotor == DISC or section.core_z > 0:
        total = 0.0
        for k in range(len(DISC_Y)):
            total += math.exp(-decay_at(section, y + radius * DISC_Y[k], z + radius * DISC_Z[k]))
        return total / len(DISC_Y)
    # A disc blurs the wake as a Gaussian of the same variance would.
    across, up = section.sigma_y**2 + radius**2 / 4, section.sigma_z**2 + radius**2 / 4
    decay = ((y - section.centre) ** 2 / across + z * z / up) / 2
    return section.sigma_y * section.sigma_z / math.sqrt(across * up) * math.exp(-decay)


@compiled
def _share_above(section: Section, y: float, z: float, radius: float, level: float) -> float:
    largest, inside = -math.log(level), 0
    for k in range(len(DISC_Y)):
        inside += decay_at(section, y + radius * DISC_Y[k], z + radius * DISC_Z[k]) < largest
    return inside / len(DISC_Y)


@compiled
def turbulence_overlap(
    p: Any, section: Section, x: float, y: float, z: float, radius: float, speed: float
) -> float:
    """The share of a wake's added turbulence that the rotor gets."""
    if p.added_turbulence == BECKER:
        wide = p.added_spread * section.sigma_y, p.added_spread * section.sigma_z
        widened = Section(1.0, section.centre, *wide, section.core_y, section.core_z)
        return mean_shape(p, widened, y, z, radius)
    if p.added_turbulence == NONE or x > TURBULENCE_LENGTH:
        return 0.0
    if p.added_turbulence == DOEKEMEIJER:
        return _share_above(section, y, z, radius, _TWO_SIGMAS)
    return _share_above(section, y, z, radius, NOTICEABLE / max(section.depth * speed, 1e-12))


@compiled
def induction_of(p: Any, ct: float, cos: float) -> float:
    """The axial induction."""
    if p.added_turbulence == DOEKEMEIJER and ct > 0.96:
        return 0.143 + math.sqrt(0.0203 - 0.6427 * (0.889 - ct))
    if p.added_turbulence in (DOEKEMEIJER, BECKER):
        return (1 - math.sqrt(1 - ct)) / 2
    return (1 - math.sqrt(1 - ct * cos)) / (2 * cos)


@compiled
def added_at_one_diameter(p: Any, induction: float, ambient: float, own: float) -> float:
    """Crespo and Hernandez's added turbulence, which goes as x ^ added_distance."""
    intensity = max(own if p.added_turbulence == DOEKEMEIJER else ambient, 1e-9)
    return p.added_factor * induction**p.added_induction * intensity**p.added_ambient


@compiled
def with_added(p: Any, intensity: float, ambient: float, added: float) -> float:
    """A rotor's turbulence after one more wake. In FLORIS the strongest wake wins."""
    if p.added_turbulence == FLORIS:
        return max(intensity, math.sqrt(ambient**2 + added**2))
    return math.sqrt(intensity**2 + added**2)


@compiled
def with_wake(p: Any, loss: float, deficit: float, inflow: float) -> float:
    """The running `loss` after one more wake, whose source has `inflow` of the free speed."""
    if p.superposition == SQUARES:
        return loss + deficit**2
    if p.superposition == LOCAL_SQUARES:
        return loss + (deficit * inflow) ** 2
    return loss + deficit * (inflow if p.superposition == LOCAL_SUM else 1 - loss)


@compiled
def remaining(p: Any, loss: float) -> float:
    """The speed as a fraction of the free one."""
    return 1 - (loss if p.superposition in (LOCAL_SUM, PRODUCT) else math.sqrt(loss))
