"""What a plant asks of a turbine model, and what it tells it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.derating import power_fraction_at
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY

UNLIMITED = 1e15
"""The set-point of power or thrust that asks for all there is."""


@dataclass(slots=True)
class Inflow:
    """The wind at each rotor, as a `TurbineModel` gets it.

    Attributes
    ----------
    speed
        Over the rotor (m/s), without its own induction.
    misalignment
        Wind direction minus nacelle heading (deg).
    effective_speed
        The speed (m/s) at which an aligned rotor would give the same power.
    turbulence
        The intensity, as a fraction.
    previous
        In `update`, the inflow at the start of the step.

    Examples
    --------
    See `TurbineModel`.
    """

    speed: Array
    misalignment: Array
    effective_speed: Array
    turbulence: Array
    previous: Any = None


class Setpoints(NamedTuple):
    """What each turbine is asked for: the plant's inputs, none of them negative.

    Attributes
    ----------
    power, thrust
        Upper limits (W, N), which are 1e15 where there is none.
    fraction
        An upper limit as a share of the available power, from 0 to 1.
    online
        1 or 0.

    Examples
    --------
    See `TurbineModel`.
    """

    power: Array
    thrust: Array
    fraction: Array
    online: Array

    def allowed_power(self, farm: Farm, wind: Inflow) -> Array:
        """The power (W) that the strictest of them leaves in this wind, by the farm's curves."""
        by_thrust = self.thrust / np.maximum(full_thrust(farm, wind), 1e-9)
        share = power_fraction_at(farm.thrust_coefficient(wind.speed), by_thrust)
        available = available_power(farm, wind)
        return np.minimum(self.power, available * np.minimum(share, self.fraction)) * self.online


class TurbineModel:
    """How turbines answer the wind and their set-points. Every plant takes one as `actuators=`.

    A subclass writes `initial_state`, `update` and `output`, each for all turbines of the farm at
    once. Like a block, it keeps what changes in the state, never in itself. The plant turns the
    nacelles, and makes the wakes from the thrust.

    Attributes
    ----------
    signals : dict
        The model's own outputs, as {name: unit}. Each becomes a measurement of the plant, with a
        `true_` twin in the run. A name that starts with `true_` is only recorded.
    yaw_rate : float
        The speed of the yaw drive (deg/s).

    Notes
    -----
    `SteadyFarm` and `FLORIDyn` take the thrust as a derating, so their wakes are never deeper than
    the turbine's curve gives. `linearize` differentiates `update` and `output` once they have come
    to rest, and refuses a model that never rests or that jumps there. A missing method or output, a
    wrong size or a NaN is a `DesignError` that names it.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> class Instant(TurbineModel):
    ...     def initial_state(self, farm, wind, rng):
    ...         return farm.available_power(wind.effective_speed)
    ...     def update(self, farm, state, setpoints, wind, dt):
    ...         return setpoints.allowed_power(farm, wind)
    ...     def output(self, farm, state, wind):
    ...         return {"power": state, "thrust": farm.thrust(wind.effective_speed, state)}
    >>> plant = wfc.SteadyFarm(wfc.Farm([0], [0]), wfc.Wind(8), actuators=Instant())
    >>> run = wfc.simulate(wfc.Diagram([wfc.Source("power_setpoint", 1e6), plant]), duration=1)
    >>> (run["power"].values.ravel() / 1e3).round()
    array([1754., 1000.])
    """

    signals: ClassVar[Mapping[str, str]] = {}
    yaw_rate: float = 0.3

    def initial_state(self, farm: Farm, wind: Inflow, rng: np.random.Generator) -> Any:
        """The state of turbines that have settled at full power in this wind.

        It is called many times while the wakes develop, before time zero.
        """
        return None

    def update(self, farm: Farm, state: Any, setpoints: Setpoints, wind: Inflow, dt: float) -> Any:
        """The state `dt` seconds later, when the inflow has become `wind`. May reuse `state`."""
        raise NotImplementedError

    def output(self, farm: Farm, state: Any, wind: Inflow) -> Mapping[str, Array]:
        """`power` (W), `thrust` (N) and each of `signals`. It must change nothing.

        It may add `true_NAME` where the turbine's own report of a signal is not the truth, and
        any of these, which otherwise follow from the thrust and the farm's curves:
        `true_available_power` (W); `thrust_coefficient`, for the wake, as if unyawed; and
        `power_limit` (W), the derating that a steady wake model is to assume.
        """
        raise NotImplementedError

    def for_linearizing(self) -> TurbineModel:
        """The model whose step `linearize` differentiates: by default this one.

        Its state must be None or an array over (..., turbine) that comes to rest in steady wind.
        A model with noise or counters returns a copy of itself without them.
        """
        return self

    def lag_weight(self, dt: float) -> float:
        """The share of the way to its set-point that a plain lag goes in `dt` seconds."""
        raise DesignError(
            f"this model takes turbines for a plain lag, which {type(self).__name__} is not"
        )


def available_power(farm: Farm, wind: Inflow) -> Array:
    """By the curves (W). Yaw does not keep a turbine running beyond cut-out."""
    return farm.available_power(wind.effective_speed) * (farm.thrust_coefficient(wind.speed) > 0)


def full_thrust(farm: Farm, wind: Inflow) -> Array:
    """By the curves (N), without derating."""
    return farm.thrust_coefficient(wind.speed) * thrust_per_coefficient(farm, wind)


def thrust_per_coefficient(farm: Farm, wind: Inflow) -> Array:
    """Dynamic pressure along the shaft, times the swept area (N)."""
    along = wind.speed * np.maximum(np.cos(np.radians(wind.misalignment)), 0.0)
    return 0.5 * AIR_DENSITY * farm.area * along**2
