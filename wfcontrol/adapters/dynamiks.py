"""DTU's dynamic wake simulator as a plant."""

from __future__ import annotations

import math
from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.adapters.dynamiks_setup import simulation_of
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.plants.sensors import Sensors
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.model import TurbineModel
from wfcontrol.turbines.rotors import Rotors

_YAW_LOSS = 3.0  # as for the turbines that come with Dynamiks
_FLOW_STEP = 3.0  # s, in which a particle moves about its own spacing


class Dynamiks(FarmPlant):
    """Dynamiks' meandering wakes in Mann turbulence, behind the ports of `TurbulentFarm`.

    The flow is Dynamiks': Zong's Gaussian deficit, added linearly, on particles that Hill's
    vortex deflects, and wider behind a rotor that stands in a wake. The turbines' curves, drives
    and sensors are ours. The flow steps every 3 s and is interpolated between. Gusts keep the size
    that they have at the start. It needs the extra `dynamiks`.

    Parameters
    ----------
    farm, wind, dt, actuators, sensors, initial_heading
        As for `TurbulentFarm`.

    Examples
    --------
    See docs/outside-simulators.md.
    """

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        if not find_spec("dynamiks"):
            raise DesignError("This plant needs the extra 'dynamiks': pip install '.[dynamiks]'")
        super().__init__(farm, wind, dt, actuators, sensors or Sensors(), initial_heading)
        if wind.at(0.0).speed < 3:
            raise DesignError("Dynamiks needs 3 m/s or more at the start")

    @property
    def _yaw_loss(self) -> float:
        return _YAW_LOSS

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[_Flow, Rotors]:
        rotors = self._rotors()
        return _Flow(self.farm, wind, rotors, self.dt, int(rng.integers(2**31))), rotors

    def _advance(self, flow: _Flow, rotors: Rotors, wind: Conditions) -> None:
        flow.advance(wind)

    def _velocity(self, flow: _Flow, points: Array) -> Array:
        return flow.at(points)

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> None:
        raise DesignError("Dynamiks has no linear form")


class _Flow:
    """It runs up to one step ahead of the turbines, which no wake is quick enough to show."""

    def __init__(self, farm: Farm, wind: Conditions, rotors: Rotors, dt: float, seed: int) -> None:
        self._rotors, self._parts, self._part = rotors, max(1, round(_FLOW_STEP / dt)), 0
        self.speed, self.direction = (np.full(len(farm), each) for each in wind[:2])
        rotors.meet(self.speed, self.direction)
        self._simulation = simulation_of(farm, wind, rotors, self._parts * dt, seed)
        self._later = np.array([self.speed, self.direction])
        crossing = 2 * np.hypot(*farm.positions.T).max() / (0.6 * wind.speed) + 30
        # A whole number of minutes, so that the gusts at time zero are the same for any dt.
        for _ in range(round(60 * math.ceil(crossing / 60) / dt)):
            self.advance(wind)

    def advance(self, wind: Conditions) -> None:
        if not self._part:
            self._earlier, self._later = self._later, self._step(wind)
        self._part = (self._part + 1) % self._parts
        share, (speed, direction) = self._part / self._parts or 1.0, self._earlier
        self.speed = speed + share * (self._later[0] - speed)
        self.direction = wrap_compass(
            direction + share * angle_difference(self._later[1], direction)
        )
        self._rotors.meet(self.speed, self.direction)

    def _step(self, wind: Conditions) -> Array:
        simulation, site = self._simulation, self._simulation.site
        site.add_mean_windspeed.ws = site.turbulence_transport_speed = max(wind.speed, 0.5)
        if wind.direction != simulation.wind_direction:
            simulation.wind_direction = wind.direction
        simulation.windTurbines.yaw = angle_difference(wind.direction, self._rotors.heading)
        simulation.step()
        along, left, _ = simulation.windTurbines.rotor_avg_windspeed.T
        along = np.maximum(along, 0.1)
        return np.array([along, wind.direction - np.degrees(np.arctan2(left, along))])

    def at(self, points: Array) -> Array:
        from dynamiks.utils.geometry import get_xyz

        simulation = self._simulation
        places = get_xyz(points.T, simulation.wind_direction, simulation.center_offset)
        return simulation.get_windspeed(places)[:2].T @ wind_axes(simulation.wind_direction)
