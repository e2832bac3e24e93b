"""WFSim as a plant."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.plants.discs import Discs, IdealDiscs
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.plants.sensors import Sensors
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.actuators import is_plain_lag
from wfcontrol.turbines.model import TurbineModel
from wfcontrol.wakes.wfsim.disc_flow import DiscFlow, WFSimPhysics


class WFSim(FarmPlant):
    """Actuator discs in a two-dimensional Navier-Stokes flow (Raach et al. 2018, eqs. 4 to 6).

    It has the ports of `TurbulentFarm`, and starts from the steady flow. The inflow is uniform,
    so the wind's turbulence plays no part; a crosswind is a turn of the wind, by up to 30 degrees.
    A turbine's position is rounded to the grid. With `Actuators` it is an ideal disc, of which
    only the diameter and the rated power count; any other model gives the disc its thrust.

    Parameters
    ----------
    farm, wind, dt, actuators, initial_heading
        As for `TurbulentFarm`.
    physics
        The grid and the tuning.
    sensors
        By default ideal.

    Examples
    --------
    >>> from blocks import simulate
    >>> power = simulate(WFSim(Farm([0, 882], [0, 0]), Wind(8, 270)), duration=0)["power"]
    >>> bool(power[0, 1] < power[0, 0])
    True
    """

    name = "wfsim"

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        physics: WFSimPhysics | None = None,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        super().__init__(farm, wind, dt, actuators, sensors or Sensors.ideal(), initial_heading)
        self.physics = physics or WFSimPhysics()
        DiscFlow(farm, self.physics, wind.at(0.0))  # Refuses a grid that is too large.

    @property
    def _yaw_loss(self) -> float:
        return 3.0  # of a disc, which feels the speed along its axis

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[DiscFlow, Discs]:
        flow = DiscFlow(self.farm, self.physics, wind)
        kind = IdealDiscs if is_plain_lag(self.actuators) else Discs
        discs = kind(self.farm, self.actuators, self._initial_heading, self._yaw_loss)
        discs.load(flow, self.physics.power_factor)
        for iteration in range(1, 201):
            # Full thrust on the undisturbed flow would stop it, so the thrust comes in gently.
            change = flow.relax(discs.loading * min(iteration / 5, 1.0), discs.heading)
            discs.load(flow, self.physics.power_factor)
            if iteration > 5 and change < 1e-5:
                return flow, discs
        # With little mixing the iteration finds no rest, so the wind blows through twice instead.
        for _ in range(round(2 * flow.length / wind.speed / self.physics.time_scale / self.dt)):
            self._advance(flow, discs, wind)
        return flow, discs

    def _advance(self, flow: DiscFlow, discs: Discs, wind: Conditions) -> None:
        flow.advance(self.dt, wind, discs.loading, discs.heading)
        discs.load(flow, self.physics.power_factor)

    def _velocity(self, flow: DiscFlow, points: Array) -> Array:
        return flow.at(points)

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> None:
        raise DesignError("WFSim has no linear model of its own; `identify` makes one from a step")
