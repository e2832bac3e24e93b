"""The nonlinear plant on which controllers are tried."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.models.farm_linear_form import farm_linear_form, flow_samples
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.plants.sensors import Sensors
from wfcontrol.plants.steering_form import plant_steering_model
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.dynamic.model import DynamicTurbine
from wfcontrol.turbines.model import TurbineModel
from wfcontrol.turbines.rotors import Rotors
from wfcontrol.wakes.gaussian.model import GaussianWake
from wfcontrol.wakes.shapes.table import is_built_in
from wfcontrol.wakes.turbulent.flow import Flow
from wfcontrol.wakes.turbulent.fronts import DIRECTION
from wfcontrol.wakes.turbulent.physics import FlowPhysics
from wfcontrol.wakes.turbulent.trail import COURSE


class TurbulentFarm(FarmPlant):
    """A farm in turbulent wind, with wakes that travel, meander, recover and merge.

    It starts with developed wakes and every turbine at full power. All ports are per turbine,
    all inputs are optional, and no output feeds through.

    Inputs are `power_setpoint` (W), `thrust_setpoint` (N) and `power_fraction` (of the available
    power, as a pitch setting gives), of which the strictest acts; `heading_setpoint` (compass deg),
    without which, or where it is NaN, nacelles follow the mean wind; and `online` (1 or 0).
    The measurements are `power`, `wind_speed` (over the rotor),
    `wind_direction`, `heading` and `thrust`. Runs also hold what no block may read: `true_power`
    and so on, `true_available_power`, `true_misalignment`, `true_northing`, `free_wind_speed` and
    `free_wind_direction`; and `true_free_direction`, the direction at each turbine with its wander
    but without turbulence and wakes.

    Parameters
    ----------
    farm, wind
        The site. `wind` is that at the farm's upwind edge, from where its changes travel on.
    dt
        Sample period (s).
    physics, actuators, sensors
        See `FlowPhysics`, `Actuators` and `Sensors`.
    initial_heading
        In compass degrees; by default into the wind.

    Examples
    --------
    >>> from blocks import simulate
    >>> plant = TurbulentFarm(Farm([0, 630], [0, 0]), Wind(8, 270, 0.06))
    >>> front, back = simulate(plant, duration=600)["power"].mean("time").values
    >>> bool(back < 0.6 * front)
    True
    """

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        physics: FlowPhysics | None = None,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        super().__init__(farm, wind, dt, actuators, sensors or Sensors(), initial_heading)
        if not isinstance(physics, FlowPhysics | None):
            raise DesignError(
                f"physics must be a FlowPhysics, not {type(physics).__name__}. "
                "A wake model goes in FlowPhysics(wake=...)"
            )
        self.physics = physics or FlowPhysics()

    @classmethod
    def field(
        cls,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        physics: FlowPhysics | None = None,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> Self:
        """The plant as hard as a real farm.

        Its turbines have rotors and towers, its sensors and links err and lag as in the field,
        and its wind's direction wanders.

        Parameters
        ----------
        farm, wind, dt, initial_heading
            As for `TurbulentFarm`.
        physics, actuators, sensors
            By default `FlowPhysics.field()`, `DynamicTurbine()` and `Sensors.field()`.

        Examples
        --------
        >>> from blocks import simulate
        >>> plant = TurbulentFarm.field(Farm([0, 630], [0, 0]), Wind(8, 270, 0.06))
        >>> simulate(plant, duration=60)["rotor_speed"].shape
        (61, 2)
        """
        return cls(
            farm,
            wind,
            dt,
            physics=physics or FlowPhysics.field(),
            actuators=DynamicTurbine() if actuators is None else actuators,
            sensors=sensors or Sensors.field(),
            initial_heading=initial_heading,
        )

    @property
    def _yaw_loss(self) -> float:
        return self.physics.yaw_loss

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[Flow, Rotors]:
        flow = Flow(self.farm, self.physics, wind, self.dt, rng)
        rotors = self._rotors()
        flow.develop(lambda: _meet(flow, rotors))
        return flow, rotors

    def _advance(self, flow: Flow, rotors: Rotors, wind: Conditions) -> None:
        flow.advance(wind)
        _meet(flow, rotors)

    def _facing(self, flow: Flow, wind: Conditions) -> Array:
        return flow.mean_wind.local[DIRECTION]

    def _free_direction(self, flow: Flow, wind: Conditions) -> Array:
        return flow.trail.shedding[COURSE]

    def _velocity(self, flow: Flow, points: Array) -> Array:
        return flow.at(points)

    def _true_form(
        self, inputs: Signals, time: float, period: float | None
    ) -> LinearModel | list[LinearModel]:
        """The turbines' own form and delay lines with this plant's wake, about the mean wind.

        The wakes move every 30 s, or as suits a model with the sample `period` (s).
        With headings commanded, it is a `steering_model` on the calibrated mean wake instead.
        """
        if not np.isnan(inputs["heading_setpoint"]).all():
            if not is_built_in(self.physics.wake):
                raise DesignError(
                    "with headings commanded its linear model is a Gaussian wake's, which cannot "
                    f"stand for {type(self.physics.wake).__name__}; pass your own in `models`"
                )
            wake = GaussianWake.calibrated()
            return plant_steering_model(self, wake, self.physics.wake_speed, inputs, time)
        samples = flow_samples(self.dt, period)
        flow = FlowPredictor(
            self.farm,
            Wind(*self.wind.at(time)),
            dt=samples * self.dt,
            wake=self.physics.wake,
            merge=self.physics.merge,
            wake_speed=self.physics.wake_speed,
            added_mixing=self.physics.added_mixing,
            power_setpoint=np.maximum(inputs["power_setpoint"], 0.0) * (inputs["online"] > 0.5),
        )
        return farm_linear_form(flow, samples, lambda speed: self.turbine_form(speed, 0.0, inputs))


def _meet(flow: Flow, rotors: Rotors) -> None:
    rotors.meet(flow.speed, flow.direction, flow.turbulence)
    flow.shed(rotors.thrust_coefficient, rotors.misalignment)
