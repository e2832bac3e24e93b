"""The Gaussian wake for callers that carry it downwind themselves."""

from __future__ import annotations

import math

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.gaussian.rotor import mean_shape
from wfcontrol.wakes.gaussian.shape import (
    centre_at,
    farthest_aside,
    origin_of,
    path_of,
    section_at,
    yawed_thrust,
)

_FAINTEST = 3e-4  # of the source's speed; without an end every pair of turbines would count


@compiled
def rotor_deficits(
    parameters: Array,
    distance: Array,
    offset: Array,
    rise: Array,
    radius: Array,
    thrust_coefficient: Array,
    yaw: Array,
    turbulence: Array,
) -> Array:
    p, result = parameters[0], np.zeros(len(distance))
    for k in range(len(distance)):
        if distance[k] <= 0 or thrust_coefficient[k] <= 0:
            continue
        ct = yawed_thrust(p, thrust_coefficient[k], yaw[k])
        origin = origin_of(p, ct, yaw[k], turbulence[k], path_of(p, ct, yaw[k], turbulence[k]))
        if abs(offset[k]) - radius[k] < farthest_aside(p, origin, distance[k], 4.0):
            section = section_at(p, origin, distance[k])
            deficit = section.depth * mean_shape(p, section, offset[k], rise[k], radius[k])
            result[k] = deficit if deficit > 2 * _FAINTEST else max(2 * (deficit - _FAINTEST), 0.0)
    return result


@compiled
def reaches(parameters: Array, distance: Array, turbulence: float) -> Array:
    """The widest wake is that of the most thrust and turbulence; the calmest turns the most."""
    p, result = parameters[0], np.empty(len(distance))
    widest = origin_of(p, 0.9999, 0.0, turbulence, path_of(p, 0.9999, 0.0, turbulence))
    yaw = math.radians(35.0)
    turning = path_of(p, yawed_thrust(p, 1.0, yaw), yaw, turbulence / 3)
    for k in range(len(distance)):
        x = max(distance[k], widest.near_length)
        section, straight = section_at(p, widest, x), p.ad + p.bd * x
        sigmas = math.sqrt(2 * math.log(max(section.depth / _FAINTEST, 1.0)))
        turned = abs(centre_at(p, turning, x) - straight) + abs(straight)
        result[k] = turned + sigmas * section.sigma_z
    return result
