"""The turbine's own controller. Its speed loops follow ROSCO (Abbas et al. 2022)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from wfcontrol.site.derating import power_fraction_at
from wfcontrol.turbines.dynamic.records import (
    FEATHERED,
    LOWEST_PITCH,
    PITCH_STEP,
    RATIO_STEP,
    RUNNING,
    STARTING,
    STOPPED,
    WIND_STEP,
    aerodynamics,
    clip,
    look_up,
)

DERATINGS = ("tip_speed_ratio", "max_speed", "torque_curve")
_TIP_SPEED_RATIO, _MAX_SPEED, _TORQUE_CURVE = range(3)

_ESTIMATE_TIME, _MEAN_TIME, _TRIM_TIME = 2.0, 60.0, 20.0  # s
_START_TIME, _STOP_TIME = 30.0, 5.0  # s, for a ramp over the rated power
_FEATHERING_RATE = math.radians(3)  # per second
_CALM_MARGIN, _STORM_MARGIN = 0.5, 3.0  # m/s
_GUST_TRIP = 1.3  # of cut-out
_OVERSPEED = 1.2  # of rated, above which a rotor that still gains is pitched at the full rate
_SMOOTHER_RATE = 0.628  # rad/s
_WIND_UP = math.radians(10)  # how far the integral may lead a pitch that is at its rate limit


@register_jitable
def supervise(s: Any, d: Any, wind: float, speed: float, online: float, h: float) -> None:
    """Start and stop, by the effective `wind` and the true `speed`."""
    s.mean_wind += h / _MEAN_TIME * (speed - s.mean_wind)
    s.mean_effective_wind += h / _MEAN_TIME * (wind - s.mean_effective_wind)
    if s.mean_wind > d.cut_out or speed > _GUST_TRIP * d.cut_out:
        s.storm, s.mean_wind = 1.0, max(s.mean_wind, d.cut_out)
    else:
        s.storm = s.storm > 0.5 and s.mean_wind > d.cut_out - _STORM_MARGIN
    stopped = s.mode < 0.5
    if s.storm or not online or s.mean_effective_wind < d.cut_in - _CALM_MARGIN * (not stopped):
        s.mode = STOPPED
    elif stopped or s.speed < (0.5 if s.mode > 1.5 else 0.95) * d.lowest_speed:
        s.mode = STARTING
    else:
        s.mode = RUNNING
    ramp = h / _START_TIME if s.mode == RUNNING else -h / _STOP_TIME
    s.admitted = clip(s.admitted + ramp, 0.0, 1.0)


@register_jitable
def estimate_wind(
    s: Any, d: Any, wind: float, torque: float, pitch_error: float, h: float
) -> float:
    """Move towards the wind that explains the rotor's `torque`. Returns the thrust there."""
    expected, thrust = aerodynamics(d, s.estimate, s.speed, s.pitch + pitch_error, s.slow_wind)
    if s.mode == RUNNING:
        # A stalled rotor's torque says nothing of the wind, so the anemometer bounds the answer.
        found = s.estimate + (torque - expected) / (d.torque_by_wind * max(s.estimate, 3.0))
        wind = clip(found, 0.7 * wind, 1.3 * wind)
    s.estimate += h / _ESTIMATE_TIME * (wind - s.estimate)
    return thrust


@register_jitable
def power_target(s: Any, d: Any, setpoints: tuple, thrust: float, h: float) -> float:
    """The strictest limit, as a power. An integrator trims momentum theory to the `thrust`."""
    power, most_thrust, fraction = setpoints
    place = s.estimate / WIND_STEP
    coefficient = look_up(d.steady_thrust_coefficient, place)
    full = max(coefficient * d.half_rho_area * s.estimate**2, 1.0)
    if most_thrust > 1.5 * full or s.mode != RUNNING:
        s.thrust_trim = 1.0
    else:
        excess = (thrust - most_thrust) / max(most_thrust, 0.1 * full)
        s.thrust_trim = clip(s.thrust_trim - h / _TRIM_TIME * excess, 0.2, 1.2)
        fraction = min(fraction, power_fraction_at(coefficient, s.thrust_trim * most_thrust / full))
    if fraction < 1:
        power = min(power, fraction * look_up(d.steady_power, place))
    return min(power, s.admitted * d.rated_power)


@register_jitable
def separation(s: Any, d: Any, target: float, least_pitch: float) -> float:
    """ROSCO's set-point smoother: the loop that is not needed gets a reference out of its reach."""
    lacking = (target - d.efficiency * s.torque * s.speed) / d.rated_power
    return d.rated_speed * ((s.pitch - least_pitch) / math.radians(30) - 0.05 * lacking)


@register_jitable
def torque_law(d: Any, speed: float) -> float:
    """The torque that keeps the best tip-speed ratio, or the ramps at its two ends."""
    torque = max(d.torque_constant * speed**2, d.slip_slope * (speed - d.slip_speed))
    return clip(d.ramp_slope * (speed - d.lowest_speed), 0.0, torque) if d.ramp_slope else torque


@register_jitable
def speed_for(d: Any, power: float) -> float:
    """Where the `torque_law` gives this power."""
    shaft = power / d.efficiency
    speed = np.cbrt(shaft / d.torque_constant)
    if d.slip_slope:
        speed = min(speed, d.slip_speed / 2 + math.sqrt(d.slip_speed**2 / 4 + shaft / d.slip_slope))
    if d.ramp_slope:
        half = d.lowest_speed / 2
        speed = max(speed, half + math.sqrt(half**2 + shaft / d.ramp_slope))
    return clip(speed, d.lowest_speed, d.rated_speed)


@register_jitable
def speed_reference(s: Any, d: Any, target: float, derating: int) -> float:
    """The speed that the loops hold, by the way of derating."""
    highest = d.lowest_speed + s.admitted * (d.rated_speed - d.lowest_speed)
    if derating == _MAX_SPEED or target >= d.rated_power:
        return highest
    # Above the speed of a free rotor whenever the wind cannot give the target.
    reference = max(speed_for(d, target), target / d.rated_power * highest)
    if derating == _TIP_SPEED_RATIO:
        reference = max(reference, d.tip_speed_ratio * s.slow_wind / d.radius)
    return clip(reference, d.lowest_speed, highest)


@register_jitable
def _pi(
    integral: float, error: float, kp: float, ki: float, low: float, high: float
) -> tuple[float, float]:
    """The output and the integral, each within the limits. `ki` is per step."""
    integral = clip(integral + ki * error, low, high)
    return clip(kp * error + integral, low, high), integral


@register_jitable
def commands(
    s: Any, d: Any, target: float, reference: float, least: float, h: float
) -> tuple[float, float]:
    """The generator's torque and the pitch, for a `target` power, a speed and a `least` pitch."""
    s.filtered_speed += h * d.speed_filter * (s.speed - s.filtered_speed)
    speed = max(s.filtered_speed, 1e-3)
    s.separation += h * _SMOOTHER_RATE * (separation(s, d, target, least) - s.separation)

    law, lowered = torque_law(d, speed), speed + max(s.separation, 0.0)
    most, kp, ki = (
        min(target / (d.efficiency * speed), d.highest_torque),
        d.torque_kp,
        h * d.torque_ki,
    )
    more, s.high_integral = _pi(
        s.high_integral, lowered - reference, kp, ki, 0.0, max(most - law, 0.0)
    )
    less, s.low_integral = _pi(s.low_integral, lowered - d.lowest_speed, kp, ki, -law, 0.0)
    torque = min(law + more + less, most)

    if s.mode != RUNNING:
        torque = min(torque, s.torque)
        ratio = speed * d.radius / max(s.estimate, 1.0)
        least = max(least, look_up(d.starting_pitch, ratio / RATIO_STEP))
    place, error = (s.pitch - LOWEST_PITCH) / PITCH_STEP, speed - reference + min(s.separation, 0.0)
    kp, ki = look_up(d.pitch_kp, place), h * look_up(d.pitch_ki, place)
    rate = min(_FEATHERING_RATE, d.pitch_rate)
    if s.mode == RUNNING:
        integral = clip(s.pitch_integral, s.pitch - _WIND_UP, s.pitch + _WIND_UP)
        pitch, s.pitch_integral = _pi(integral, error, kp, ki, least, FEATHERED)
        if s.speed > _OVERSPEED * d.rated_speed and s.speed > s.filtered_speed:
            pitch, s.pitch_integral = FEATHERED, max(s.pitch_integral, s.pitch)
    elif s.mode == STOPPED:
        pitch = s.pitch_integral = min(max(s.pitch_integral + h * rate, s.pitch), FEATHERED)
    else:
        pitch = s.pitch_integral = s.pitch_integral + clip(
            least - s.pitch_integral, -h * rate, h * rate
        )
    return torque, pitch
