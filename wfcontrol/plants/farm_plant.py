"""What all nonlinear farms share: ports, turbines, sensors and a flow field to look at."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.angles import wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector
from wfcontrol.plants.sensors import Instrument, Sensors
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.actuators import Actuators
from wfcontrol.turbines.checks import check_model
from wfcontrol.turbines.linear_form import turbine_form
from wfcontrol.turbines.model import UNLIMITED, TurbineModel
from wfcontrol.turbines.rotors import Rotors, setpoints_of
from wfcontrol.wakes.pictures import draw_hub_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURED = {
    "power": "W",
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "heading": "deg",
    "thrust": "N",
}


@dataclass
class PlantState:
    """`flow` has the `speed` and `direction` at each rotor."""

    flow: Any
    rotors: Rotors
    instruments: dict[str, Instrument]
    outputs: dict[str, Array] = field(default_factory=dict)


class FarmPlant(Block):
    """A subclass brings the flow: `_start`, `_advance` and `_velocity`."""

    dt: float

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float,
        actuators: TurbineModel | None,
        sensors: Sensors,
        initial_heading: ArrayLike | None,
    ) -> None:
        if not isinstance(farm, Farm) or not isinstance(wind, Wind):
            raise DesignError(f"{type(self).__name__} takes a Farm and then a Wind")
        self.farm, self.wind, self.dt = farm, wind, positive(dt, "dt")
        self.sensors = sensors
        heading = wind.at(0.0).direction if initial_heading is None else initial_heading
        self._initial_heading = vector(heading, "initial_heading", len(farm))

        self.inputs = [
            farm.port("power_setpoint", "W", default=UNLIMITED),
            farm.port("thrust_setpoint", "N", default=UNLIMITED),
            farm.port("power_fraction", default=1.0),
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
        taken = [port.name for port in (*self.inputs, *measured, *truth)]
        self.actuators = check_model(Actuators() if actuators is None else actuators, taken)
        for name, unit in self.actuators.signals.items():
            if not name.startswith("true_"):
                measured.append(farm.port(name, unit, feedthrough=False))
                name = f"true_{name}"
            truth += [] if name in taken else [farm.port(name, unit)]
        self._measured = tuple(measured)
        self.outputs = measured + [
            p.like(p.name, feedthrough=False, record_only=True) for p in truth
        ]

    @property
    def _yaw_loss(self) -> float:
        """Power goes as cos(misalignment) to this power."""
        raise NotImplementedError

    def _rotors(self) -> Rotors:
        return Rotors(self.farm, self.actuators, self._initial_heading, self._yaw_loss)

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[Any, Rotors]:
        raise NotImplementedError

    def _advance(self, flow: Any, rotors: Any, wind: Conditions) -> None:
        raise NotImplementedError

    def _velocity(self, flow: Any, points: Array) -> Array:
        """At (point, 3): east and north of the farm's centre, and height."""
        raise NotImplementedError

    def _facing(self, flow: Any, wind: Conditions) -> Array | float:
        """Where nacelles turn without a command."""
        return wind.direction

    def initial_state(self, rng: np.random.Generator) -> PlantState:
        # Separate streams, so that other sensors leave the wind as it was.
        weather, *streams, turbines = rng.spawn(2 + len(_MEASURED))
        instruments = {
            port.name: Instrument(getattr(self.sensors, port.name), port, self.dt, stream)
            for port, stream in zip(self.outputs, streams, strict=False)
        }
        wind = self.wind.at(0.0)
        flow, rotors = self._start(wind, weather)
        rotors.turbulence[:] = wind.turbulence
        rotors.release(turbines)
        return _measured(PlantState(flow, rotors, instruments), wind)

    def output(self, state: PlantState, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: PlantState, inputs: Signals, time: float) -> PlantState:
        wind, rotors = self.wind.at(time + self.dt), state.rotors
        rotors.turbulence[:] = wind.turbulence
        rotors.command(inputs, self._facing(state.flow, wind), self.dt)
        self._advance(state.flow, rotors, wind)
        return _measured(state, wind)

    def turbine_form(
        self, speed: ArrayLike, misalignment: ArrayLike, inputs: Signals
    ) -> LinearModel:
        """The turbines alone as a linear model, settled at the plant's `inputs`.

        It is about each rotor's wind `speed` (m/s) and `misalignment` (deg), and goes from those
        and the set-points to `power`, `thrust`, `thrust_coefficient` and the model's own signals.
        """
        size = len(self.farm)
        inflow = vector(speed, "speed", size), vector(misalignment, "misalignment", size)
        given = {
            p.name: vector(inputs[p.name], p.name, size, infinite=True)
            if p.name in inputs and not p.compass
            else np.full(size, p.default)
            for p in self.inputs
        }
        setpoints = setpoints_of(given)
        return turbine_form(self.actuators, self.farm, setpoints, inflow, self._yaw_loss, self.dt)

    def flow_at(self, state: PlantState, points: ArrayLike) -> Array:
        """The true east and north velocity (m/s) as (point, 2), at (point, 3): x, y and height."""
        centre = [self.farm.x.mean(), self.farm.y.mean(), 0.0]
        return self._velocity(state.flow, np.atleast_2d(np.asarray(points, dtype=float)) - centre)

    def plot_flow(self, state: PlantState, ax: Axes | None = None) -> Axes:
        """Draw the wind speed at hub height. `state` comes from `Stepper.state_of`."""
        outputs = state.outputs
        wind = float(outputs["free_wind_speed"]), float(outputs["free_wind_direction"])
        return draw_hub_plane(
            self.farm,
            lambda p: np.hypot(*self.flow_at(state, p).T),
            state.rotors.heading,
            *wind,
            ax,
        )


def _measured(state: PlantState, wind: Conditions) -> PlantState:
    flow, rotors, own = state.flow, state.rotors, state.rotors.outputs
    truth = own["power"], flow.speed, flow.direction, rotors.heading, own["thrust"]
    state.outputs = {
        "true_available_power": rotors.available_power,
        "true_misalignment": rotors.misalignment,
        "free_wind_speed": np.array(wind.speed),
        "free_wind_direction": wrap_compass(wind.direction),
    }
    for name, value in zip(_MEASURED, truth, strict=True):
        state.outputs[f"true_{name}"] = value
        state.outputs[name] = state.instruments[name].read(value)
    for name in rotors.model.signals:
        state.outputs[name] = own[name]
        if not name.startswith("true_"):
            state.outputs.setdefault(f"true_{name}", own.get(f"true_{name}", own[name]))
    return state
