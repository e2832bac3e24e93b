"""From a turbine and its parameters to the tables and gains of its `DESIGN` record."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from blocks.support.errors import DesignError, warn
from blocks.support.numbers import Array
from wfcontrol.site.surfaces import Surfaces
from wfcontrol.site.turbine import AIR_DENSITY, Turbine
from wfcontrol.turbines.dynamic.controller import speed_for
from wfcontrol.turbines.dynamic.dynamics import TurbineDynamics, surfaces_of
from wfcontrol.turbines.dynamic.records import (
    DESIGN,
    PITCHES,
    RATIOS,
    STATE,
    WINDS,
    aerodynamics,
    coefficients,
)
from wfcontrol.turbines.dynamic.steady import settle

_CURVE_TOLERANCE = 0.04  # Surfaces and curves come from different rotor models.
_SOUND_SPEED = 340.0  # m/s
_AS_GIVEN = (
    "rated_speed lowest_speed tip_speed_ratio inertia generator_inertia efficiency "
    "pitch_bandwidth speed_filter tower_mass tower_damping"
)


@lru_cache(maxsize=16)
def design(turbine: Turbine, dynamics: TurbineDynamics) -> Array:
    """An array of one record."""
    given: Any = dynamics.completed(turbine)
    designs, (surfaces, own) = np.zeros(1, DESIGN), surfaces_of(turbine)
    d = designs.view(np.recarray)[0]
    _copy_numbers(d, turbine, given)
    _fill_surfaces(d, turbine, surfaces, own)
    _set_ramps(d, given)
    _schedule_least_pitch(d, given.pitches_in_light_wind)
    _meet_power_curve(designs, turbine, own)
    d.thrust_factor[:] = 1.0
    rest = at_rest(designs, WINDS)
    thrust = _over(d, WINDS, rest.speed, rest.pitch)[1] / (d.half_rho_area * WINDS.clip(1e-3) ** 2)
    if not own:
        # Only at the curve's own points: a straight line between them cuts off the peak.
        known = turbine.speeds[turbine.powers > 0]
        wanted = turbine.thrust_coefficient(known) / np.interp(known, WINDS, thrust)
        d.thrust_factor[:] = np.interp(WINDS, known, wanted.clip(0.3, 3.0))
    d.steady_thrust_coefficient[:] = thrust * d.thrust_factor
    d.steady_power[:] = d.efficiency * rest.torque * rest.speed
    _check(d, turbine, given)
    _tune(designs, given)
    return designs


def rated_wind(designs: Array) -> float:
    """The least wind (m/s) that gives rated power."""
    d = designs.view(np.recarray)[0]
    winds = WINDS[np.argmax(d.steady_power > 0.9999 * d.rated_power)] + np.linspace(-0.1, 0, 51)
    rest = at_rest(designs, winds)
    return winds[np.argmax(d.efficiency * rest.torque * rest.speed > 0.9999 * d.rated_power)]


def at_rest(designs: Array, winds: Array) -> Any:
    """The `STATE` of a turbine that runs at full power in each of these winds."""
    states = np.zeros(len(winds), STATE)
    settle(states, designs, np.zeros(len(winds), np.int64), winds, winds, True)
    return states.view(np.recarray)


def _over(d: Any, winds: Array, speeds: Any, pitches: Any, slow_winds: Any = None) -> Array:
    """Torque and thrust at many points."""
    points = np.broadcast(winds, speeds, pitches, winds if slow_winds is None else slow_winds)
    return np.transpose([aerodynamics(d, *point) for point in points])


def _copy_numbers(d: Any, turbine: Turbine, given: Any) -> None:
    for name in _AS_GIVEN.split():
        d[name] = getattr(given, name)
    d.radius, d.height = turbine.diameter / 2, turbine.hub_height
    d.half_rho_area, d.rated_power = AIR_DENSITY / 2 * turbine.area, turbine.rated_power
    winds = np.union1d(np.arange(5001) / 100, turbine.speeds)
    d.cut_in = max(winds[turbine.available_power(winds) > 0.002 * d.rated_power][0], 1.0)
    d.cut_in = min(d.cut_in, max(turbine.speeds[turbine.powers > 0][0], 2.5))
    d.cut_out = turbine.speeds[turbine.powers > 0][-1]
    d.fine_pitch, d.pitch_rate = math.radians(given.fine_pitch), math.radians(given.pitch_rate)
    rated_torque = d.rated_power / (d.efficiency * d.rated_speed)
    d.torque_rate, d.highest_torque = given.torque_rate * rated_torque, 1.1 * rated_torque
    d.tower_rate = 2 * math.pi * given.tower_frequency
    d.highest_thrust_coefficient = max(turbine.thrust_coefficients.max(), 1.0)


def _fill_surfaces(d: Any, turbine: Turbine, surfaces: Surfaces, own: bool) -> None:
    """Resample them finely, from standstill to feather, and set the torque law on them."""
    from scipy.interpolate import RectBivariateSpline

    # Borrowed blades are stretched to work best at this turbine's tip-speed ratio.
    ratios = surfaces.ratios * (1.0 if own else d.tip_speed_ratio / surfaces.best[0])
    pitches, torque = np.radians(surfaces.pitches), surfaces.power / ratios.clip(1e-3)[:, None]
    # Beyond the table, more pitch acts as more speed: the ratio at which the rotor idles goes as
    # 1 / tan(pitch), as for a single blade element.
    idling = ratios[np.argmin(np.abs(torque[:, -1]))]
    shift = idling * (1 - np.tan(pitches[-1]) / np.tan(PITCHES.clip(pitches[-1], math.pi / 2)))
    wanted, pitch = np.broadcast_arrays(RATIOS[:, None] + shift, PITCHES.clip(*pitches[[0, -1]]))
    inside = wanted.clip(ratios[0], ratios[-1])
    for layer, table in enumerate((torque, surfaces.thrust)):
        spline = RectBivariateSpline(ratios, pitches, table)
        slope = spline.ev(ratios[-1], pitch[0]) - spline.ev(ratios[-1] - 1, pitch[0])
        d.surfaces[..., layer] = spline.ev(inside, pitch) + slope * (wanted - inside).clip(0)
    # A rotor that stands feathered has neither torque nor thrust.
    d.surfaces[:] -= np.outer(shift / shift[-1], d.surfaces[0, -1])

    ratio = d.tip_speed_ratio
    if not own:
        peak = (turbine.powers / turbine.speeds.clip(1) ** 3).max() / (
            d.efficiency * d.half_rho_area
        )
        d.surfaces[..., 0] *= peak / (ratio * coefficients(d, ratio, d.fine_pitch)[0])
    best = coefficients(d, ratio, d.fine_pitch)[0]
    if best * ratio < 0.1:
        raise DesignError(
            f"Turbine '{turbine.name}' gives next to no power at a tip-speed ratio of {ratio:g}"
        )
    d.torque_constant = d.half_rho_area * d.radius**3 * best / ratio**2
    d.torque_by_wind = 3 * d.half_rho_area * d.radius * best


def _set_ramps(d: Any, given: Any) -> None:
    """As in the baseline controller of the NREL 5 MW."""
    if given.ramp_speed > d.lowest_speed:
        d.ramp_slope = d.torque_constant * given.ramp_speed**2 / (given.ramp_speed - d.lowest_speed)
    if given.slip:
        top = 0.99 * d.rated_speed
        d.slip_speed = top / (1 + given.slip)
        d.slip_slope = d.rated_power / (d.efficiency * top * (top - d.slip_speed))


def _schedule_least_pitch(d: Any, in_light_wind: bool) -> None:
    """The pitch of most torque: for a start, and for a rotor held above its best ratio."""
    torque = np.where(d.fine_pitch <= PITCHES + 1e-9, d.surfaces[..., 0], -np.inf)
    best = PITCHES[torque.argmax(axis=1)]
    d.starting_pitch[:] = np.where(d.tip_speed_ratio > RATIOS, best, d.fine_pitch)
    d.least_pitch[:] = d.fine_pitch
    if in_light_wind:
        ratios = d.lowest_speed * d.radius / WINDS.clip(d.cut_in)
        # Every eighth value only, so that the schedule does not show the steps of the grid.
        gain = np.interp(ratios, RATIOS[::8], best[::8]) - d.fine_pitch
        d.least_pitch[:] += gain * (ratios - d.tip_speed_ratio).clip(0, 1)


def _meet_power_curve(designs: Array, turbine: Turbine, own: bool) -> None:
    """Scale the torque wherever the steady power would miss the curve."""
    d = designs.view(np.recarray)[0]
    winds = WINDS.clip(d.cut_in, d.cut_out)
    curve = np.maximum.accumulate(turbine.available_power(winds))
    d.torque_factor[:] = 1.0
    free = at_rest(designs, winds).speed
    power = d.efficiency * free * _over(d, winds, free, d.least_pitch)[0]
    # Borrowed surfaces get room only at the knee, which a curve rounds and a steady wind does not.
    room = _CURVE_TOLERANCE * (1.0 if own else (5 * curve / d.rated_power - 3.5).clip(0, 1))
    wanted = np.clip(power, (1 - room) * curve, (1 + room) * curve)
    if not own:
        wanted = np.where((1 + room) * curve > d.rated_power, (1 + room) * curve, wanted)
    speed = np.array([speed_for(d, each) for each in wanted])
    given = d.efficiency * speed * _over(d, winds, speed, d.least_pitch)[0]
    factor = (wanted / np.maximum(given, 1e-9)).clip(0.02, 5.0)
    above = np.maximum.accumulate(wanted >= d.rated_power)
    d.torque_factor[:] = np.where(above, factor[above.argmax()], factor)


def _check(d: Any, turbine: Turbine, given: Any) -> None:
    curve, inside = turbine.available_power(WINDS), (d.cut_in <= WINDS) & (d.cut_out >= WINDS)
    miss = inside * np.abs(d.steady_power - curve) / np.maximum(curve, 0.02 * d.rated_power)
    what, worst = f"Turbine '{turbine.name}'", miss.argmax()
    if d.steady_power.max() < 0.9999 * d.rated_power or d.rated_speed * d.radius > _SOUND_SPEED:
        raise DesignError(
            f"{what} cannot work at its rated power with a tip speed of "
            f"{d.rated_speed * d.radius:.3g} m/s. Check rated_speed, which is in rad/s."
        )
    if miss[worst] > 0.05:
        warn(
            f"{what} gives {d.steady_power[worst]:.3g} W at {WINDS[worst]:.1f} m/s as a "
            f"DynamicTurbine, where its curve has {curve[worst]:.3g} W"
        )
    if given.pitch_loop > 0.3 * d.tower_rate:
        warn(
            f"{what} has a pitch loop above 0.3 of its tower's frequency, which may drive the tower"
        )


def _tune(designs: Array, given: Any) -> None:
    """PI gains that give a bare rotor the wanted poles, by ROSCO's recipe."""
    d = designs.view(np.recarray)[0]
    lowest = rated_wind(designs)
    winds = np.linspace(lowest, max(25, lowest + 10), 31)
    winds[0] -= 0.3  # for the torque loop
    rest, turn, faster = at_rest(designs, winds), math.radians(0.5), 0.1 * winds / d.radius

    def slope(speed: Any, pitch: float) -> Array:
        more, less = (
            _over(d, winds, rest.speed + k * speed, rest.pitch + k * pitch) for k in (1, -1)
        )
        return (more[0] - less[0]) / (2 * (speed + pitch) * d.inertia)

    by_speed, by_pitch = slope(faster, 0.0), slope(0.0, turn)
    d.torque_kp = d.inertia * max(2 * given.torque_damping * given.torque_loop + by_speed[0], 0.0)
    d.torque_ki = d.inertia * given.torque_loop**2
    # Constant power takes damping away. Straight lines keep the gains finite near fine pitch.
    by_speed += d.rated_power / (d.inertia * d.rated_speed**2)
    a, b = (
        np.polyval(np.polyfit(winds[1:], each[1:], 1), winds[1:]) for each in (by_speed, by_pitch)
    )
    b = np.maximum(-b, -0.1 * b.mean())
    kp = np.maximum(2 * given.pitch_damping * given.pitch_loop + a, 0.0) / b
    d.pitch_kp[:] = np.interp(PITCHES, rest.pitch[1:], kp)
    d.pitch_ki[:] = np.interp(PITCHES, rest.pitch[1:], given.pitch_loop**2 / b)
