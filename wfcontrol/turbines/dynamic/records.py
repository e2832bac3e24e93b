"""The records that the kernels work on: SI units and radians, on the slow side of the gearbox."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from blocks.support.numbers import Array

FEATHERED = math.pi / 2

WIND_STEP, RATIO_STEP, PITCH_STEP = 0.1, 0.1, math.radians(0.25)
LOWEST_PITCH = math.radians(-5)
WINDS = WIND_STEP * np.arange(501)
RATIOS = RATIO_STEP * np.arange(251)
_HIGHEST_RATIO = float(RATIOS[-1])
PITCHES = LOWEST_PITCH + PITCH_STEP * np.arange(381)

_NUMBERS = (
    "radius height half_rho_area rated_power cut_in cut_out rated_speed lowest_speed "
    "tip_speed_ratio fine_pitch inertia generator_inertia efficiency pitch_rate pitch_bandwidth "
    "torque_rate highest_torque torque_constant ramp_slope slip_slope slip_speed "
    "torque_kp torque_ki torque_by_wind "
    "speed_filter tower_rate tower_mass tower_damping highest_thrust_coefficient"
)
_BY_WIND = "least_pitch torque_factor thrust_factor steady_power steady_thrust_coefficient"

DESIGN = np.dtype(
    [(name, float) for name in _NUMBERS.split()]
    + [(name, float, WINDS.shape) for name in _BY_WIND.split()]
    + [(name, float, PITCHES.shape) for name in ("pitch_kp", "pitch_ki")]
    + [("starting_pitch", float, RATIOS.shape)]
    + [("surfaces", float, (len(RATIOS), len(PITCHES), 2))]
)
"""One type of turbine. `surfaces` holds the coefficients of torque and thrust."""

STOPPED, STARTING, RUNNING = 0.0, 1.0, 2.0

STATE = np.dtype(
    [
        (name, float)
        for name in (
            "speed",
            "torque",  # the generator's
            "pitch",
            "pitch_rate",
            "deflection",
            "tower_speed",
            "slow_wind",  # for the schedules and the speed reference
            "filtered_speed",
            "pitch_integral",
            "high_integral",  # of the torque loop at the highest speed
            "low_integral",  # and at the lowest
            "separation",  # between the two loops' references
            "thrust_trim",
            "estimate",  # of the wind
            "mean_wind",  # by which it stops in a storm
            "mean_effective_wind",  # and in a calm
            "storm",
            "mode",
            "admitted",  # the share of rated power, which ramps at a start or stop
        )
    ]
)

DEEPEST_STACK = 48
_RAINFLOW = np.dtype([("damage", float), ("depth", np.int64), ("turns", float, (DEEPEST_STACK,))])

EXTRAS = np.dtype(
    [(name, float) for name in ("pitch_error", "cos_part", "sin_part", "ripple")]
    + [("pitch_travel", float), ("tower", _RAINFLOW), ("shaft", _RAINFLOW)]
)
"""What is random, and what is counted. Neither has a place in the linear form."""


@register_jitable
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@register_jitable
def look_up(table: Array, place: float) -> float:
    """Interpolate at a fractional index, and hold the ends."""
    place = clip(place, 0.0, len(table) - 1.000001)
    index = int(place)
    return table[index] + (place - index) * (table[index + 1] - table[index])


@register_jitable
def _spline_weights(place: float, size: int) -> tuple[int, tuple[float, float, float]]:
    """Of a quadratic B-spline, whose slope has no steps for a linear form to trip on."""
    place = clip(place, 0.0, size - 1.0)
    middle = min(max(int(place + 0.5), 1), size - 2)
    t = place - middle
    return middle - 1, (0.5 * (0.5 - t) ** 2, 0.75 - t * t, 0.5 * (0.5 + t) ** 2)


@register_jitable
def coefficients(design: Any, ratio: float, pitch: float) -> tuple[float, float]:
    """Of torque and of thrust."""
    table, torque, thrust = design.surfaces, 0.0, 0.0
    i, by_ratio = _spline_weights(ratio / RATIO_STEP, table.shape[0])
    j, (a, b, c) = _spline_weights((pitch - LOWEST_PITCH) / PITCH_STEP, table.shape[1])
    for weight in by_ratio:
        torque += weight * (a * table[i, j, 0] + b * table[i, j + 1, 0] + c * table[i, j + 2, 0])
        thrust += weight * (a * table[i, j, 1] + b * table[i, j + 1, 1] + c * table[i, j + 2, 1])
        i += 1
    return torque, thrust


@register_jitable
def aerodynamics(
    design: Any, wind: float, speed: float, pitch: float, slow_wind: float
) -> tuple[float, float]:
    """The rotor's torque (N m) and thrust (N)."""
    # In a calm the blades still meet the air that they turn through, which brakes them.
    tip, place = speed * design.radius, slow_wind / WIND_STEP
    air = max(wind, tip / _HIGHEST_RATIO, 1e-3)
    torque, thrust = coefficients(design, tip / air, pitch)
    force = design.half_rho_area * air
    return (
        force * air * design.radius * torque * look_up(design.torque_factor, place),
        force * max(wind, 0.0) * thrust * look_up(design.thrust_factor, place),
    )
