"""Where a turbine at full power comes to rest."""

from __future__ import annotations

from typing import Any

from numba.extending import register_jitable

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.turbines.dynamic.controller import separation, torque_law
from wfcontrol.turbines.dynamic.records import (
    FEATHERED,
    RUNNING,
    WIND_STEP,
    aerodynamics,
    look_up,
)

_HALVINGS = 48


@register_jitable
def _steady_torque(d: Any, speed: float) -> float:
    return min(torque_law(d, speed), d.rated_power / (d.efficiency * speed))


@register_jitable
def _at_rest(d: Any, wind: float) -> tuple[float, float]:
    """Rotor speed and pitch."""
    low, high = d.lowest_speed, d.rated_speed
    pitch = look_up(d.least_pitch, wind / WIND_STEP)
    if aerodynamics(d, wind, high, pitch, wind)[0] < _steady_torque(d, high):
        for _ in range(_HALVINGS):
            speed = (low + high) / 2
            faster = aerodynamics(d, wind, speed, pitch, wind)[0] > _steady_torque(d, speed)
            low, high = (speed, high) if faster else (low, speed)
        return low, pitch
    speed, low, high = high, pitch, FEATHERED
    for _ in range(_HALVINGS):
        pitch = (low + high) / 2
        power = d.efficiency * speed * aerodynamics(d, wind, speed, pitch, wind)[0]
        low, high = (pitch, high) if power > d.rated_power else (low, pitch)
    return speed, low


@compiled
def settle(
    states: Array, designs: Array, kinds: Array, winds: Array, speeds: Array, always: bool
) -> None:
    """Fill blank `states` at effective `winds` and true `speeds`. `always` keeps them running."""
    for i in range(len(states)):
        s, d, wind = states[i], designs[kinds[i]], winds[i]
        s.slow_wind = s.estimate = s.mean_effective_wind = wind
        s.mean_wind, s.storm, s.thrust_trim = speeds[i], speeds[i] > d.cut_out, 1.0
        s.pitch = FEATHERED
        if always or (wind >= d.cut_in and not s.storm):
            s.mode, s.admitted = RUNNING, 1.0
            s.speed, s.pitch = _at_rest(d, wind)
        torque, thrust = aerodynamics(d, wind, s.speed, s.pitch, wind)
        s.torque = max(torque, 0.0) * s.admitted
        s.deflection = thrust / (d.tower_mass * d.tower_rate**2)
        s.filtered_speed, s.pitch_integral = s.speed, s.pitch
        beyond_law = s.torque - torque_law(d, s.speed)
        s.high_integral, s.low_integral = max(beyond_law, 0.0), min(beyond_law, 0.0)
        s.separation = separation(s, d, d.rated_power, look_up(d.least_pitch, wind / WIND_STEP))
