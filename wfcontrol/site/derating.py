"""Thrust when a turbine gives less than it could, by momentum theory.

A rotor with axial induction a has cT ~ 4 a (1 - a) and cP ~ 4 a (1 - a)^2. Both are scaled to
meet the turbine's own tables at full power, so a power and a thrust curve are all that is needed.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import register_jitable

# Towards a = 1/3 the slope of thrust against power grows without bound.
_LARGEST_INDUCTION = 0.3


@register_jitable
def derated_thrust_coefficient(full: Any, power_fraction: Any) -> Any:
    """cT at a fraction of the available power, from its value `full` at all of it."""
    top = induction_at(full)
    cubic = np.minimum(np.maximum(power_fraction, 0.0), 1.0) * top * (1 - top) ** 2
    a = 4 / 3 * np.sin(np.arcsin(np.sqrt(27 / 4 * cubic)) / 3) ** 2  # solves a (1 - a)^2 = cubic
    return full * a * (1 - a) / (top * (1 - top))


@register_jitable
def power_fraction_at(full: Any, thrust_fraction: Any) -> Any:
    """The inverse: the fraction of the available power at a fraction of the full thrust."""
    top = induction_at(full)
    fraction = np.minimum(np.maximum(thrust_fraction, 0.0), 1.0)
    a = (1 - np.sqrt(1 - fraction * 4 * top * (1 - top))) / 2
    return (fraction < 1) * fraction * (1 - a) / (1 - top) + (fraction >= 1)


@register_jitable
def induction_at(thrust_coefficient: Any) -> Any:
    """The axial induction, kept where derating is well defined."""
    a = (1 - np.sqrt(1 - np.minimum(thrust_coefficient, 1.0))) / 2
    return np.minimum(np.maximum(a, 1e-9), _LARGEST_INDUCTION)
