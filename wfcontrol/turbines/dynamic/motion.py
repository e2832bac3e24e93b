"""The equations of motion, by semi-implicit Euler steps.

With rotor speed W, pitch b, tower deflection x, and torque Q and thrust T at the wind v - x'::

    J W' = Q - Qg        m x'' = T - 2 z w m x' - m w^2 x        P = efficiency Qg W
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from blocks.support.compiled import compiled, compiled_for_speed
from blocks.support.numbers import Array
from wfcontrol.turbines.dynamic.controller import (
    commands,
    estimate_wind,
    power_target,
    speed_reference,
    supervise,
)
from wfcontrol.turbines.dynamic.fatigue import count, damage
from wfcontrol.turbines.dynamic.records import (
    FEATHERED,
    WIND_STEP,
    aerodynamics,
    clip,
    look_up,
)

OUTPUTS = (
    "power",
    "thrust",
    "thrust_coefficient",
    "rotor_speed",
    "pitch",
    "available_power",
    "true_available_power",
    "tower_moment",
    "shaft_torque",
    "true_pitch_travel",
    "true_tower_damage",
    "true_shaft_damage",
)
_TORQUE_TIME, _SLOW_TIME = 0.1, 10.0  # s
_STEPS_PER_PLAN = 5  # The estimator and the references are slow, and run less often.
_ACTUATOR_DAMPING = 0.707
_RIPPLE_TIME = 4.0  # s, which gives the peak at blade passing the width that it has in OpenFAST


@register_jitable
def _felt(s: Any, e: Any, wind: float, speed: float) -> float:
    """The effective wind with its ripple, less what the tower's motion takes of it."""
    return wind * (1 + e.ripple - s.tower_speed / max(speed, 1.0))


@register_jitable
def _loads(s: Any, d: Any, torque: float) -> tuple[float, float]:
    """The moment at the tower's base, and the torque in a rigid shaft."""
    return (
        d.tower_mass * d.tower_rate**2 * s.deflection * d.height,
        s.torque + d.generator_inertia / d.inertia * (torque - s.torque),
    )


@register_jitable
def _pass_blades(s: Any, e: Any, size: float, kick: float, h: float) -> None:
    """Blades cut through eddies: noise drives an oscillator at three times the rotor's speed."""
    half = 1.5 * h * s.speed  # Stands for the tangent of half the turn, which saves a sine.
    kept = (1 - h / _RIPPLE_TIME) / (1 + half * half)
    cos, sin = kept * (1 - half * half), kept * 2 * half
    e.cos_part, e.sin_part = (
        cos * e.cos_part - sin * e.sin_part,
        sin * e.cos_part + cos * e.sin_part + kick,
    )
    e.ripple = size * e.cos_part


@register_jitable
def _actuate(s: Any, d: Any, torque: float, pitch: float, h: float) -> None:
    s.torque += h * clip((torque - s.torque) / _TORQUE_TIME, -d.torque_rate, d.torque_rate)
    s.torque *= s.torque > 1e-6  # Or it would decay for ever, into numbers that are slow to use.
    w = d.pitch_bandwidth
    rate = s.pitch_rate + h * w * (w * (pitch - s.pitch) - 2 * _ACTUATOR_DAMPING * s.pitch_rate)
    rate = clip(rate, -d.pitch_rate, d.pitch_rate)
    moved = clip(s.pitch + h * rate, d.fine_pitch, FEATHERED)
    s.pitch, s.pitch_rate = moved, (moved - s.pitch) / h


@compiled_for_speed
def advance(
    states: Array,
    extras: Array,
    designs: Array,
    kinds: Array,
    setpoints: Array,
    inflow: Array,
    noise: Array,
    derating: int,
    h: float,
) -> None:
    """Take `noise.shape[0]` steps of `h` seconds, over which the wind changes at a steady rate.

    The rows of `inflow` are the effective wind at the start and the end, the true speed likewise,
    and the ripple's size.
    """
    steps, plans = len(noise), np.empty((len(states), 3))
    kick = math.sqrt(2 * h / _RIPPLE_TIME * (2 - h / _RIPPLE_TIME))  # for a variance of 1
    # Turbines are the inner loop, so that the processor can work on several at once.
    for k in range(steps):
        share, span = (k + 0.5) / steps, h * min(_STEPS_PER_PLAN, steps - k)
        for i in range(len(states)):
            s, e, d = states[i], extras[i], designs[kinds[i]]
            wind = inflow[0, i] + share * (inflow[1, i] - inflow[0, i])
            speed = inflow[2, i] + share * (inflow[3, i] - inflow[2, i])
            felt = _felt(s, e, wind, speed)
            torque, thrust = aerodynamics(d, felt, s.speed, s.pitch, s.slow_wind)

            if k % _STEPS_PER_PLAN == 0:
                s.slow_wind += span / _SLOW_TIME * (wind - s.slow_wind)
                supervise(s, d, wind, speed, setpoints[3, i], span)
                believed_thrust = estimate_wind(s, d, wind, torque, e.pitch_error, span)
                limits = setpoints[0, i], setpoints[1, i], setpoints[2, i]
                plans[i, 0] = power_target(s, d, limits, believed_thrust, span)
                plans[i, 1] = speed_reference(s, d, plans[i, 0], derating)
                plans[i, 2] = look_up(d.least_pitch, s.slow_wind / WIND_STEP)
            wanted_torque, wanted_pitch = commands(s, d, plans[i, 0], plans[i, 1], plans[i, 2], h)

            tower_moment, shaft_torque = _loads(s, d, torque)
            count(e.tower, tower_moment)
            count(e.shaft, shaft_torque)

            s.speed = max(s.speed + h * (torque - s.torque) / d.inertia, 0.0)
            spring = d.tower_rate * (
                d.tower_rate * s.deflection + 2 * d.tower_damping * s.tower_speed
            )
            s.tower_speed += h * (thrust / d.tower_mass - spring)
            s.deflection += h * s.tower_speed
            _actuate(s, d, wanted_torque, wanted_pitch, h)
            e.pitch_travel += h * abs(s.pitch_rate)
            if inflow[4, i] or e.ripple:
                _pass_blades(s, e, inflow[4, i], kick * noise[k, i], h)


@compiled
def observe(
    out: Array,
    states: Array,
    extras: Array,
    designs: Array,
    kinds: Array,
    winds: Array,
    speeds: Array,
) -> None:
    """Fill `out` in the order of `OUTPUTS`, at effective `winds` and true `speeds`."""
    for i in range(len(states)):
        s, e, d, wind = states[i], extras[i], designs[kinds[i]], max(winds[i], 1e-3)
        torque, thrust = aerodynamics(
            d, _felt(s, e, wind, speeds[i]), s.speed, s.pitch, s.slow_wind
        )
        out[0, i], out[1, i] = d.efficiency * s.torque * s.speed, thrust
        # A wake is too slow to feel the ripple or the tower.
        smooth = aerodynamics(d, wind, s.speed, s.pitch, s.slow_wind)[1] / (
            d.half_rho_area * wind**2
        )
        out[2, i] = clip(smooth, 0.0, d.highest_thrust_coefficient) * min(wind / d.cut_in, 1.0) ** 2
        out[3, i], out[4, i] = s.speed, math.degrees(s.pitch)
        most = d.rated_power * s.admitted if s.admitted < 0.999 else math.inf
        out[5, i] = min(look_up(d.steady_power, s.estimate / WIND_STEP), most)
        out[6, i] = min(look_up(d.steady_power, wind / WIND_STEP), most)
        out[7, i], out[8, i] = _loads(s, d, torque)
        out[9, i] = math.degrees(e.pitch_travel)
        out[10, i], out[11, i] = damage(e.tower), damage(e.shaft)
