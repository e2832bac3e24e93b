"""The turbines' curves, linearised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY

_SATURATED_ABOVE = 0.98
_SPEED_STEP = 0.01  # m/s


def is_saturated(farm: Farm, speed: Array, power: Array) -> Array:
    """Which turbines give all that the wind allows, and so ignore their set-points."""
    return power >= _SATURATED_ABOVE * farm.available_power(speed)


@dataclass(frozen=True)
class Slopes:
    """Derivatives by wind speed (per m/s) and by power set-point (per W), for each turbine."""

    saturated: Array
    available: Array
    ct_by_speed: Array
    ct_by_power: Array
    thrust_by_speed: Array
    thrust_by_power: Array

    @classmethod
    def at(cls, farm: Farm, speed: Array, power: Array) -> Slopes:
        saturated = is_saturated(farm, speed, power)
        limit = np.where(saturated, np.inf, power)
        speeds = np.array([speed - _SPEED_STEP, speed + _SPEED_STEP])
        step = 1e-6 * farm.rated_power
        powers = np.array([np.maximum(power - step, 0.0), np.maximum(power - step, 0.0) + 2 * step])

        def change(values: Array, span: float | Array) -> Array:
            return (values[1] - values[0]) / span

        # At cut-in and cut-out the curves jump, and no slope describes that.
        running = (farm.available_power(speeds) > 0).all(axis=0) / (2 * _SPEED_STEP)
        ct_by_speed = running * change(farm.thrust_coefficient(speeds, limit), 1.0)
        ct_by_power = ~saturated * change(farm.thrust_coefficient(speed, powers), 2 * step)
        force = 0.5 * AIR_DENSITY * farm.area
        ct = farm.thrust_coefficient(speed, limit)
        return cls(
            saturated,
            running * change(farm.available_power(speeds), 1.0),
            ct_by_speed,
            ct_by_power,
            force * (2 * speed * ct + speed**2 * ct_by_speed),
            force * speed**2 * ct_by_power,
        )
