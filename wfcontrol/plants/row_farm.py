"""The wake-deficit equations as a plant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.support.angles import wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.models.row_model import RowModel
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.plants.sensors import Sensors
from wfcontrol.site.derating import induction_at
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.actuators import Actuators
from wfcontrol.turbines.model import TurbineModel
from wfcontrol.turbines.rotors import Rotors


@dataclass
class _RowFlow:
    state: Array
    settled: Array
    """The CT' to which each row's own induction has settled."""
    speed: Array
    direction: Array


class RowFarm(FarmPlant):
    """A `RowModel` behind the ports of `TurbulentFarm`, with ideal sensors by default.

    Its rows are those of the first wind direction. It has no gusts, and its wakes never turn.

    Parameters
    ----------
    farm, wind, dt, actuators, sensors
        As for `TurbulentFarm`.
    expansion
        As for `RowModel`.

    Examples
    --------
    >>> from blocks import simulate
    >>> power = simulate(RowFarm(Farm.grid(2, 1, 7), Wind(8, 270)), duration=0)["power"]
    >>> round(float(power[0, 1] / power[0, 0]), 1)
    0.7
    """

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        expansion: ArrayLike = 0.05,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
    ) -> None:
        super().__init__(farm, wind, dt, actuators, sensors or Sensors.ideal(), None)
        self.model = RowModel(farm, wind, dt, expansion=expansion, actuators=Actuators(lag=0))

    @property
    def _yaw_loss(self) -> float:
        return 2.0

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[_RowFlow, Rotors]:
        rotors = self._rotors()
        flow = _RowFlow(
            self.model.initial_state(rng),
            np.array(self.model.full_thrust),
            np.zeros(0),
            np.zeros(0),
        )
        for _ in range(len(self.model.places) + 20):
            self._meet(flow, rotors, wind)
            flow.settled = self._thrust(rotors)
            flow.state = self.model.steady_state(flow.settled, wind.speed)
        self._meet(flow, rotors, wind)
        return flow, rotors

    def _thrust(self, rotors: Rotors) -> Array:
        a = induction_at(rotors.thrust_coefficient * np.cos(np.radians(rotors.misalignment)) ** 2)
        return np.bincount(self.model.row, 4 * a / (1 - a)) / self.model.counts

    def _meet(self, flow: _RowFlow, rotors: Rotors, wind: Conditions) -> None:
        """A turbine's curves want the speed without its own induction."""
        disc = self.model.output(flow.state, {"free_speed": np.array([wind.speed])}, 0.0)
        undone = disc["disc_speed"][0] * (1 + flow.settled / 4)
        flow.speed = undone[self.model.row]
        flow.direction = wrap_compass(np.full(len(self.farm), wind.direction))
        rotors.meet(flow.speed, flow.direction)

    def _advance(self, flow: _RowFlow, rotors: Rotors, wind: Conditions) -> None:
        rotors.foresee(flow.speed, flow.direction)
        inputs = {"local_thrust": self._thrust(rotors), "free_speed": np.array([wind.speed])}
        flow.state = self.model.update(flow.state, inputs, 0.0)
        flow.settled += self.model.settling * (inputs["local_thrust"] - flow.settled)
        self._meet(flow, rotors, wind)

    def _velocity(self, flow: _RowFlow, points: Array) -> Array:
        raise DesignError("RowFarm has no flow field across the wind")

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> None:
        raise DesignError("its linear model is by rows: use RowModel in the diagram instead")
