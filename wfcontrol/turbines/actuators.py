"""The simple turbine: its power and thrust curves behind a lag."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba.extending import register_jitable

from blocks.support.compiled import compiled
from blocks.support.numbers import Array, positive
from wfcontrol.site.derating import derated_thrust_coefficient, power_fraction_at
from wfcontrol.site.farm import Farm, curves_at
from wfcontrol.site.turbine import AIR_DENSITY
from wfcontrol.turbines.model import UNLIMITED, Inflow, Setpoints, TurbineModel

POWER, THRUST, FRACTION, ONLINE = range(4)
"""The rows of the state: the `Setpoints`, as far as they have got through the lag."""


@dataclass(frozen=True)
class Actuators(TurbineModel):
    """Turbines that follow their curves at once, and their set-points with a lag.

    Parameters
    ----------
    lag
        Time constant (s) with which power and thrust follow their set-points.
    yaw_rate
        The speed of the yaw drive (deg/s).

    Notes
    -----
    Both defaults are assumed. Thrust under derating follows momentum theory, scaled to meet the
    turbine's curve at full power.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.SteadyFarm(wfc.Farm([0], [0]), wfc.Wind(8), actuators=Actuators(lag=10))
    >>> run = wfc.simulate(wfc.Diagram([wfc.Source("power_setpoint", 1e6), plant]), duration=60)
    >>> (run["power"].sel(time=[0, 10, 60]).values.ravel() / 1e6).round(2)
    array([1.75, 1.28, 1.  ])
    """

    lag: float = 3.0
    yaw_rate: float = 0.3

    def __post_init__(self) -> None:
        positive(self.lag, "The actuator lag", or_zero=True)
        positive(self.yaw_rate, "The yaw rate")

    def lag_weight(self, dt: float) -> float:
        """The share of the way to its set-point that a command goes in `dt` seconds."""
        return -math.expm1(-dt / self.lag) if self.lag else 1.0

    def initial_state(self, farm: Farm, wind: Inflow, rng: np.random.Generator) -> Array:
        return np.repeat([[UNLIMITED], [UNLIMITED], [1.0], [1.0]], len(farm), axis=1)

    def update(
        self, farm: Farm, state: Array, setpoints: Setpoints, wind: Inflow, dt: float
    ) -> Array:
        was, weight = wind.previous, self.lag_weight(dt)
        inflow = was.speed, was.misalignment, was.effective_speed
        _update(state, *setpoints, weight, *farm._curves, farm.area, *inflow)
        return state

    def output(self, farm: Farm, state: Array, wind: Inflow) -> dict[str, Array]:
        inflow, out = (
            (wind.speed, wind.misalignment, wind.effective_speed),
            np.empty((5, len(farm))),
        )
        _output(out, state, *farm._curves, farm.area, *inflow)
        return {
            "power": out[0],
            "thrust": out[1],
            "true_available_power": out[2],
            "thrust_coefficient": out[3],
            "power_limit": out[4],
        }


def is_plain_lag(model: TurbineModel) -> bool:
    """Whether `model` answers as `Actuators` does, which a subclass of it need not."""
    return type(model).update is Actuators.update and type(model).output is Actuators.output


@register_jitable
def follow(
    state: Array, i: int, wanted: tuple, weight: float, unlimited: tuple[float, float]
) -> None:
    """Move turbine `i` towards its set-points, from the power and thrust that the wind gave."""
    online = state[ONLINE, i] = wanted[ONLINE]
    state[FRACTION, i] += weight * (wanted[FRACTION] - state[FRACTION, i])
    for row in (POWER, THRUST):
        limit = wanted[row] * online
        # A limit far above what the wind gives would take long to come down to where it acts.
        start = min(state[row, i], max(unlimited[row], limit))
        state[row, i] = (start + weight * (limit - start)) * online


@register_jitable
def _at_full_power(
    tables: Array, spans: Array, i: int, online: float, area: float, inflow: tuple
) -> tuple[float, float, float]:
    """Power (W), cT, and thrust per unit of cT (N)."""
    speed, misalignment, effective_speed = inflow
    coefficient = curves_at(tables, spans, i, speed)[1] * online
    power = curves_at(tables, spans, i, effective_speed)[0] * (coefficient > 0)
    cos = max(math.cos(math.radians(misalignment)), 0.0)
    return power, coefficient, 0.5 * AIR_DENSITY * area * speed**2 * cos**2


@compiled
def _update(
    state: Array,
    power: Array,
    thrust: Array,
    fraction: Array,
    online: Array,
    weight: float,
    tables: Array,
    spans: Array,
    area: Array,
    speed: Array,
    misalignment: Array,
    effective_speed: Array,
) -> None:
    for i in range(len(area)):
        inflow = speed[i], misalignment[i], effective_speed[i]
        available, full, force = _at_full_power(tables, spans, i, state[ONLINE, i], area[i], inflow)
        wanted = power[i], thrust[i], fraction[i], online[i]
        follow(state, i, wanted, weight, (available, force * full))


@compiled
def _output(
    out: Array,
    state: Array,
    tables: Array,
    spans: Array,
    area: Array,
    speed: Array,
    misalignment: Array,
    effective_speed: Array,
) -> None:
    for i in range(len(area)):
        inflow = speed[i], misalignment[i], effective_speed[i]
        available, full, force = _at_full_power(tables, spans, i, state[ONLINE, i], area[i], inflow)
        by_power = state[POWER, i] / max(available, 1e-9)
        by_thrust = state[THRUST, i] / max(force * full, 1e-9)
        fraction = min(by_power, state[FRACTION, i], power_fraction_at(full, by_thrust))
        coefficient = derated_thrust_coefficient(full, fraction) * (abs(misalignment[i]) <= 90)
        out[0, i], out[1, i] = available * fraction, force * coefficient
        out[2, i], out[3, i] = available, coefficient
        held = by_thrust < 1 or state[FRACTION, i] < 1
        out[4, i] = (out[0, i] if held else state[POWER, i]) * state[ONLINE, i]
