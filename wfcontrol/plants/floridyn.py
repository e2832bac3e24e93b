"""FLORIDyn as a plant, and as the model of an estimator or a controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Signals
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.plants.farm_plant import FarmPlant, PlantState
from wfcontrol.plants.sensors import Sensors
from wfcontrol.plants.steering_form import plant_steering_model
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.model import UNLIMITED, TurbineModel
from wfcontrol.turbines.rotors import Rotors
from wfcontrol.wakes.floridyn.chains import EAST, FLOW_NORTH, NORTH, SPEED
from wfcontrol.wakes.floridyn.flow import DynamicFlow, direction_of, wind_rows
from wfcontrol.wakes.floridyn.physics import FLORIDynPhysics
from wfcontrol.wakes.gaussian.model import GaussianWake

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class _Flow:
    wakes: DynamicFlow
    free_speed: float
    samples: int = 0

    @property
    def speed(self) -> Array:
        return self.wakes.rotors["speed"][0].copy()

    @property
    def direction(self) -> Array:
        return direction_of(*self.wakes.wind[0, 2:])


class FLORIDyn(FarmPlant):
    """Gaussian wakes that chains of observation points carry downwind (Becker et al. 2025).

    It has the ports and the other arguments of `TurbulentFarm`, but no gusts, and ideal sensors
    by default. Its linear form is a `steering_model`.

    Parameters
    ----------
    farm, dt, actuators, sensors, initial_heading
        As for `TurbulentFarm`.
    wind
        One `Wind`, which all points follow at once. Or one for each turbine, which its points
        carry along and weigh with their neighbours'; a turbine whose entry is None gets the wind
        that they bring it. The first `Wind` is the one recorded as the free wind.
    wake
        By default `GaussianWake.calibrated()`. The paper's is `GaussianWake.becker()`.
    physics
        See `FLORIDynPhysics`.

    Examples
    --------
    >>> from blocks import Diagram, Step, simulate
    >>> turn = Step("heading_setpoint", 100, 270, [250, 270])
    >>> run = simulate(Diagram([turn, FLORIDyn(Farm([0, 630], [0, 0]), Wind(8, 270))]), 400)
    >>> behind = run["power"].values[:, 1]
    >>> float(run["time"][np.argmax(behind > 1.001 * behind[0])])
    210.0
    """

    name = "floridyn"

    def __init__(
        self,
        farm: Farm,
        wind: Wind | Sequence[Wind | None],
        dt: float = 5.0,
        *,
        wake: GaussianWake | None = None,
        physics: FLORIDynPhysics | None = None,
        actuators: TurbineModel | None = None,
        sensors: Sensors | None = None,
        initial_heading: ArrayLike | None = None,
    ) -> None:
        self._local = list(wind) if isinstance(wind, Sequence) else []
        first = next(filter(None, self._local), wind)
        if self._local and initial_heading is None and isinstance(first, Wind):
            initial_heading = [(each or first).at(0.0).direction for each in self._local]
        super().__init__(farm, first, dt, actuators, sensors or Sensors.ideal(), initial_heading)  # type: ignore[arg-type]
        if len(self._local) not in (0, len(farm)) or not all(
            isinstance(w, Wind | None) for w in self._local
        ):
            raise DesignError(
                f"wind must be a Wind, or a Wind or None for each of {len(farm)} turbines"
            )
        if not isinstance(wake, GaussianWake | None):
            raise DesignError(f"FLORIDyn takes a GaussianWake, not {type(wake).__name__}")
        self.wake = wake or GaussianWake.calibrated()
        self.physics = physics or FLORIDynPhysics()

    def _hub_wind(self, wind: Conditions, time: float, missing: Sequence[float]) -> Array:
        local = [each.at(time) if each else missing for each in self._local]
        return wind_rows(*np.transpose(local or [wind] * len(self.farm)))

    def start_flow(
        self, heading: Array, limit: Array, members: int = 1, wind: Array | None = None
    ) -> DynamicFlow:
        """Steady wakes in the wind of time zero, or in `wind` (4, turbine)."""
        first = self.wind.at(0.0)
        start = self._hub_wind(first, 0.0, first) if wind is None else wind, heading, limit
        return DynamicFlow(self.farm, self.wake, self.physics, self.dt, start, members)

    @property
    def _yaw_loss(self) -> float:
        return self.wake.power_exponent

    def _start(self, wind: Conditions, rng: np.random.Generator) -> tuple[_Flow, Rotors]:
        rotors = self._rotors()
        limit = np.full(len(self.farm), UNLIMITED)
        # Each pass settles one more row of turbines whose limit depends on their wind.
        for _ in range(len(self.farm) + 1):
            flow = _Flow(self.start_flow(rotors.heading, limit), wind.speed)
            rotors.meet(flow.speed, flow.direction)
            limit, before = rotors.power_limit, limit
            if np.allclose(limit, before, rtol=1e-4):
                break
        return flow, rotors

    def _advance(self, flow: _Flow, rotors: Rotors, wind: Conditions) -> None:
        flow.samples += 1
        change, flow.free_speed = wind.speed / max(flow.free_speed, 0.1), wind.speed
        limit = rotors.foresee(flow.speed, flow.direction, change)
        given = self._hub_wind(wind, flow.samples * self.dt, [np.nan] * 3)
        if not self._local:
            flow.wakes.chains[0, SPEED : FLOW_NORTH + 1] = given[..., None]
        flow.wakes.advance(given[None], rotors.heading, limit, weigh=bool(self._local))
        rotors.meet(flow.speed, flow.direction)

    def _facing(self, flow: _Flow, wind: Conditions) -> Array | float:
        return flow.direction if self._local else wind.direction

    def _velocity(self, flow: _Flow, points: Array) -> Array:
        return flow.wakes.at(points)

    def observation_points(self, state: PlantState) -> Array:
        """x and y (m) as (turbine, point, 2), newest first."""
        places = np.moveaxis(state.flow.wakes.chains[0, [EAST, NORTH]], 0, -1)
        return places + np.array([self.farm.x.mean(), self.farm.y.mean()])

    def plot_flow(self, state: PlantState, ax: Axes | None = None) -> Axes:
        """Draw the wind speed at hub height, with every fourth observation point."""
        ax = super().plot_flow(state, ax)
        x, y = self.observation_points(state)[:, ::4].reshape(-1, 2).T
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        ax.plot(x, y, ".", color="white", markersize=1.5)
        return ax

    def _true_form(self, inputs: Signals, time: float, period: float | None) -> LinearModel:
        if self._local:
            raise DesignError("its linear model needs one Wind for the whole farm")
        return plant_steering_model(self, self.wake, self.physics.wake_speed, inputs, time)
