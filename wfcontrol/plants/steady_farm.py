"""A farm whose wakes settle at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.linear.model import LinearModel
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.plants.sensors import Sensors
from wfcontrol.plants.steering_form import plant_steering_model
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.model import TurbineModel
from wfcontrol.turbines.rotors import Rotors
from wfcontrol.wakes.gaussian.model import GaussianWake


@dataclass
class _SteadyFlow:
    speed: Array
    direction: Array
    condition: dict[str, Any]


class SteadyFarm(FarmPlant):
    """A quasi-steady plant: the drives take their time, but the wakes are a `GaussianWake`'s.

    It has the ports and the other arguments of `TurbulentFarm`. Its sensors are ideal by default.

    Parameters
    ----------
    farm, wind, dt, actuators, sensors, initial_heading
        As for `TurbulentFarm`.
    wake
        The steady model of the wakes.

    Examples
    --------
    >>> from blocks import simulate
    >>> run = simulate(SteadyFarm(Farm([0, 630], [0, 0]), Wind(8, 270, 0.06)), duration=0)
    >>> (run["power"].values / 1e3).round()
    array([[1754.,  435.]])
    """

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        wake: GaussianWake | None = None,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        super().__init__(farm, wind, dt, actuators, sensors or Sensors.ideal(), initial_heading)
        if not isinstance(wake, GaussianWake | None):
            raise DesignError(f"SteadyFarm takes a GaussianWake, not {type(wake).__name__}")
        self.wake = wake or GaussianWake()

    @property
    def _yaw_loss(self) -> float:
        return self.wake.power_exponent

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[_SteadyFlow, Rotors]:
        rotors = self._rotors()
        flow = _SteadyFlow(np.full(len(self.farm), wind.speed), np.zeros(len(self.farm)), {})
        rotors.meet(flow.speed, flow.direction + wind.direction)
        self._advance(flow, rotors, wind)
        return flow, rotors

    def _advance(self, flow: _SteadyFlow, rotors: Rotors, wind: Conditions) -> None:
        flow.direction = wrap_compass(np.full(len(self.farm), wind.direction))
        change = wind.speed / max(flow.condition.get("speed", wind.speed), 0.1)
        limit = rotors.foresee(flow.speed, flow.direction, change)
        yaw = angle_difference(wind.direction, rotors.heading)
        # Each pass settles one more row of turbines whose limit depends on their wind.
        for _ in range(len(self.farm) + 1):
            flow.condition = {**wind._asdict(), "yaw": yaw, "power_setpoint": limit}
            flow.speed = self.wake.solve(self.farm, **flow.condition).speed[0]
            rotors.meet(flow.speed, flow.direction)
            if rotors.states_its_limit or np.allclose(limit, rotors.power_limit, rtol=1e-4):
                break
            limit = rotors.power_limit

    def _velocity(self, flow: _SteadyFlow, points: Array) -> Array:
        places = points + np.array([self.farm.x.mean(), self.farm.y.mean(), 0.0])
        speed = self.wake.flow_at(self.farm, places, **flow.condition)[0]
        return np.outer(speed, wind_axes(flow.condition["direction"])[0])

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> LinearModel:
        """A `steering_model` without delays."""
        return plant_steering_model(self, self.wake, np.inf, inputs, time)
