"""What all nonlinear farms share: ports, turbines, sensors and a flow field to look at."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive, vector
from wfcontrol.plants.links.linear_form import with_links
from wfcontrol.plants.links.links import Links
from wfcontrol.plants.sensors import MEASURED, Sensors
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


@dataclass
class PlantState:
    """`flow` has the `speed` and `direction` at each rotor."""

    flow: Any
    rotors: Rotors
    links: Links
    outputs: dict[str, Array] = field(default_factory=dict)


class FarmPlant(Block):
    """A subclass brings the flow: `_yaw_loss`, `_start`, `_advance`, `_velocity`, `_true_form`."""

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
        if not isinstance(sensors, Sensors):
            raise DesignError(f"sensors= takes Sensors(...), not {sensors!r}")
        self.sensors = sensors
        vector(sensors.northing, "northing", len(farm))
        heading = wind.at(0.0).direction if initial_heading is None else initial_heading
        self._initial_heading = vector(heading, "initial_heading", len(farm))

        self.inputs = [
            farm.port("power_setpoint", "W", default=UNLIMITED),
            farm.port("thrust_setpoint", "N", default=UNLIMITED),
            farm.port("power_fraction", default=1.0),
            farm.port("heading_setpoint", compass=True, default=np.nan),
            farm.port("online", default=1.0),
        ]
        self._idle = {port.name: np.full(len(farm), port.default) for port in self.inputs}
        measured = [self._measurement(name, unit, unit == "deg") for name, unit in MEASURED.items()]
        truth = [port.like(f"true_{port.name}") for port in measured] + [
            farm.port("true_available_power", "W"),
            farm.port("true_misalignment", "deg"),
            farm.port("true_northing", "deg"),
            farm.port("true_free_direction", compass=True),
            Port("free_wind_speed", 1, "m/s"),
            Port("free_wind_direction", 1, compass=True),
        ]
        taken = [port.name for port in (*self.inputs, *measured, *truth)]
        self.actuators = check_model(Actuators() if actuators is None else actuators, taken)
        for name, unit in self.actuators.signals.items():
            if not name.startswith("true_"):
                measured.append(self._measurement(name, unit, False))
                name = f"true_{name}"
            truth += [] if name in taken else [farm.port(name, unit)]
        self._measured = tuple(measured)
        if isinstance(sensors.others, Mapping):
            own = [port.name for port in measured[len(MEASURED) :]]
            require_known(sensors.others, own, "Sensors(others=...)")
        self.outputs = measured + [
            p.like(p.name, feedthrough=False, record_only=True) for p in truth
        ]

    def _measurement(self, name: str, unit: str, compass: bool) -> Port:
        sensor = self.sensors._of(name)
        vector(sensor.bias, f"The bias of '{name}'", len(self.farm))
        options = {"compass": compass, "may_be_missing": sensor.dropout > 0}
        return self.farm.port(name, unit, feedthrough=False, **options)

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

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> Any:
        """The linear form from the commands that arrive to the true signals, by measured names."""
        raise NotImplementedError

    def _facing(self, flow: Any, wind: Conditions) -> Array | float:
        """Where nacelles turn without a command."""
        return wind.direction

    def _free_direction(self, flow: Any, wind: Conditions) -> Array:
        """At each turbine, without turbulence and wakes."""
        return np.full(len(self.farm), wind.direction)

    def initial_state(self, rng: np.random.Generator) -> PlantState:
        # Separate streams, so that other sensors leave the wind as it was.
        weather, *streams = rng.spawn(1 + len(MEASURED))
        # More children of `rng` would change the noise of a lidar, which takes the next one.
        further = np.random.default_rng(copy.deepcopy(rng).integers(2**63, size=2))
        turbines, compasses, *own = further.spawn(2 + len(self._measured) - len(MEASURED))
        ports = self._idle, self._measured
        links = Links(self.farm, self.sensors, *ports, self.dt, streams + own, compasses)
        wind = self.wind.at(0.0)
        flow, rotors = self._start(wind, weather)
        rotors.turbulence[:] = wind.turbulence
        rotors.release(self._idle, self.dt, turbines)
        return _measured(PlantState(flow, rotors, links), wind, self._free_direction(flow, wind))

    def output(self, state: PlantState, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: PlantState, inputs: Signals, time: float) -> PlantState:
        wind, rotors = self.wind.at(time + self.dt), state.rotors
        rotors.turbulence[:] = wind.turbulence
        rotors.command(*state.links.carry(inputs, self._facing(state.flow, wind)), self.dt)
        self._advance(state.flow, rotors, wind)
        return _measured(state, wind, self._free_direction(state.flow, wind))

    def linear_form(
        self, state: PlantState, inputs: Signals, time: float, period: float | None = None
    ) -> LinearModel | list[LinearModel]:
        """The turbines' own form in the wakes, between the links' delays and the sensors.

        It is about the mean wind. Wakes move as suits a model with the sample `period` (s).
        """
        form = self._true_form(state.links.by_true_north(inputs), time, period)
        return with_links(form, self.farm, self.sensors, self.dt, state.outputs)

    def turbine_form(
        self, speed: ArrayLike, misalignment: ArrayLike, inputs: Signals
    ) -> LinearModel:
        """The turbines alone as a linear model, settled at the plant's `inputs`.

        It is about each rotor's wind `speed` (m/s) and `misalignment` (deg), and goes from those
        and the set-points to `power`, `thrust`, `thrust_coefficient` and the model's own signals.
        """
        size = len(self.farm)
        inflow = vector(speed, "speed", size), vector(misalignment, "misalignment", size)
        require_known(inputs, self._idle, "The plant's inputs")
        given = {n: vector(v, n, size) for n, v in inputs.items() if n != "heading_setpoint"}
        setpoints = setpoints_of(self._idle | given)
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


def _measured(state: PlantState, wind: Conditions, free_direction: Array) -> PlantState:
    flow, rotors, own = state.flow, state.rotors, state.rotors.outputs
    outputs = state.outputs = {
        "true_power": own["power"],
        "true_wind_speed": flow.speed,
        "true_wind_direction": flow.direction,
        "true_heading": rotors.heading,
        "true_thrust": own["thrust"],
        "true_available_power": rotors.available_power,
        "true_misalignment": rotors.misalignment,
        "true_northing": state.links.northing,
        "true_free_direction": free_direction % 360.0,
        "free_wind_speed": np.array(wind.speed),
        "free_wind_direction": np.array(wind.direction % 360.0 % 360.0),
    }
    sensed = [own["power"], flow.speed, flow.direction, rotors.heading, own["thrust"]]
    for name in rotors.model.signals:
        if name.startswith("true_"):
            outputs[name] = own[name]
        else:
            outputs.setdefault(f"true_{name}", own.get(f"true_{name}", own[name]))
            sensed.append(own[name])
    outputs.update(state.links.read(np.array(sensed), rotors.local_turbulence))
    return state
