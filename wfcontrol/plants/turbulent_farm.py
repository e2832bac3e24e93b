"""The nonlinear plant on which controllers are tried."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from blocks.core.angles import wrap_compass
from blocks.core.block import Block, Outputs, Signals
from blocks.core.errors import DesignError
from blocks.core.linear_model import LinearModel
from blocks.core.numbers import Array, positive, vector
from blocks.core.port import Port
from wfcontrol.plants.actuators import UNLIMITED, Actuators, Rotors
from wfcontrol.plants.farm_linear_form import farm_linear_form
from wfcontrol.plants.flow_predictor import FlowPredictor
from wfcontrol.plants.sensors import Instrument, Sensors
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.wakes.flow import Flow, FlowPhysics

_MEASURED = {
    "power": "W",
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "heading": "deg",
    "thrust": "N",
}
_LINEAR_FLOW_PERIOD = 30.0  # s


@dataclass
class _FarmState:
    flow: Flow
    rotors: Rotors
    instruments: dict[str, Instrument]
    outputs: dict[str, Array] = field(default_factory=dict)


class TurbulentFarm(Block):
    """A farm in turbulent wind, with wakes that travel, meander, recover and merge.

    It starts with developed wakes and every turbine at full power. All ports are per turbine,
    all inputs are optional, and no output feeds through.

    Inputs are `power_setpoint` (W) and `thrust_setpoint` (N), of which the stricter acts;
    `heading_setpoint` (compass deg), without which nacelles follow the mean wind; and `online`
    (1 or 0). The measurements are `power`, `wind_speed` (over the rotor), `wind_direction`,
    `heading` and `thrust`. Runs also hold what no block may read: `true_power` and so on,
    `true_available_power`, `true_misalignment`, `free_wind_speed` and `free_wind_direction`.

    Parameters
    ----------
    farm, wind
        The site.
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

    dt: float

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        physics: FlowPhysics | None = None,
        actuators: Actuators | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        if not isinstance(farm, Farm) or not isinstance(wind, Wind):
            raise DesignError("TurbulentFarm takes a Farm and then a Wind")
        self.farm, self.wind, self.dt = farm, wind, positive(dt, "dt")
        self.physics, self.actuators = physics or FlowPhysics(), actuators or Actuators()
        self.sensors = sensors or Sensors()
        heading = wind.at(0.0).direction if initial_heading is None else initial_heading
        self._initial_heading = vector(heading, "initial_heading", len(farm))

        self.inputs = [
            farm.port("power_setpoint", "W", default=UNLIMITED),
            farm.port("thrust_setpoint", "N", default=UNLIMITED),
            farm.port("heading_setpoint", compass=True, default=np.nan),
            farm.port("online", default=1.0),
        ]
        measured = []
        for name, unit in _MEASURED.items():
            sensor = getattr(self.sensors, name)
            vector(sensor.bias, f"The bias of '{name}'", len(farm))
            options = {"compass": unit == "deg", "may_be_missing": sensor.dropout > 0}
            measured.append(farm.port(name, unit, feedthrough=False, **options))
        truth = [port.like(f"true_{port.name}") for port in measured] + [
            farm.port("true_available_power", "W"),
            farm.port("true_misalignment", "deg"),
            Port("free_wind_speed", 1, "m/s"),
            Port("free_wind_direction", 1, compass=True),
        ]
        self.outputs = measured + [
            p.like(p.name, feedthrough=False, record_only=True) for p in truth
        ]

    def initial_state(self, rng: np.random.Generator) -> _FarmState:
        # Separate streams, so that other sensors leave the wind as it was.
        weather, *streams = rng.spawn(1 + len(_MEASURED))
        instruments = {
            port.name: Instrument(getattr(self.sensors, port.name), port, self.dt, stream)
            for port, stream in zip(self.outputs, streams, strict=False)
        }
        wind = self.wind.at(0.0)
        flow = Flow(self.farm, self.physics, wind, weather)
        state = _FarmState(
            flow, Rotors(self.farm, self.actuators, self._initial_heading), instruments
        )

        stride = 2 * flow.trail.spacing
        duration = stride / (self.physics.wake_speed * wind.speed) if wind.speed > 0 else 0.0
        self._meet(state)
        for _ in range(math.ceil(1.2 * flow.trail.length / stride) + 3):
            flow.advance(duration, wind)
            self._meet(state)
        return self._measure(state, wind)

    def output(self, state: _FarmState, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: _FarmState, inputs: Signals, time: float) -> _FarmState:
        for name in ("power_setpoint", "thrust_setpoint", "online"):
            if np.isnan(inputs[name]).any():
                raise DesignError(f"the command '{name}' is missing (NaN)")
        wind, heading = self.wind.at(time + self.dt), inputs["heading_setpoint"]
        heading = np.where(np.isnan(heading), wind.direction, heading)
        power, thrust = inputs["power_setpoint"], inputs["thrust_setpoint"]
        state.rotors.command(power, thrust, heading, inputs["online"], self.dt)
        state.flow.advance(self.dt, wind)
        self._meet(state)
        return self._measure(state, wind)

    def linear_form(self, state: _FarmState, inputs: Signals, time: float) -> list[LinearModel]:
        """The actuator lag and a `FlowPredictor` with this plant's wake, about the mean wind."""
        if not np.isnan(inputs["heading_setpoint"]).all():
            raise DesignError("its linear model covers power set-points, not heading_setpoint")
        if (inputs["thrust_setpoint"] < UNLIMITED).any():
            raise DesignError("its linear model covers power set-points, not thrust_setpoint")
        samples = max(1, round(_LINEAR_FLOW_PERIOD / self.dt))
        flow = FlowPredictor(
            self.farm,
            Wind(*self.wind.at(time)),
            dt=samples * self.dt,
            wake=self.physics.wake,
            merge=self.physics.merge,
            wake_speed=self.physics.wake_speed,
            added_turbulence=self.physics.added_turbulence,
            power=np.maximum(inputs["power_setpoint"], 0.0) * (inputs["online"] > 0.5),
        )
        follows = self.actuators.lag_weight(self.dt) * (inputs["online"] > 0.5)
        return farm_linear_form(flow, samples, self.actuators.lag_weight(self.dt), follows)

    @staticmethod
    def _meet(state: _FarmState) -> None:
        state.rotors.meet(state.flow.speed, state.flow.direction)
        state.flow.shed(state.rotors.thrust_coefficient, state.rotors.misalignment)

    @staticmethod
    def _measure(state: _FarmState, wind: Conditions) -> _FarmState:
        flow, rotors = state.flow, state.rotors
        truth = rotors.power, flow.speed, flow.direction, rotors.heading, rotors.thrust
        state.outputs = {
            "true_available_power": rotors.available_power,
            "true_misalignment": rotors.misalignment,
            "free_wind_speed": np.array(wind.speed),
            "free_wind_direction": wrap_compass(wind.direction),
        }
        for name, value in zip(_MEASURED, truth, strict=True):
            state.outputs[f"true_{name}"] = value
            state.outputs[name] = state.instruments[name].read(value)
        return state
