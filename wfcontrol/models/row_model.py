"""The wake-deficit equations of Shapiro et al. (2017) as a model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector
from wfcontrol.site.derating import induction_at
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY
from wfcontrol.site.wind import Wind
from wfcontrol.turbines.actuators import Actuators
from wfcontrol.wakes.rows.equations import Grid, advance, disc_speeds
from wfcontrol.wakes.rows.grouping import group_into_rows

_LEAST_EXPANSION, _MOST_STATES = 1e-4, 50_000
_GUST_TIME = 100.0  # s


class RowModel(Block):
    """One deficit along the wind for each row of turbines, which travels and recovers.

    It reads `local_thrust`, the coefficient CT' of each row on the speed through its discs, and
    `free_speed`; by default full thrust and the wind's speed. It emits `row_power` (W) and
    `disc_speed` (m/s). Its state is the deficits, the rows' lagged CT', each row's `gusts`, and
    the expansion rates. The last row's, which power hardly reveals, copies the one before.

    Power is that of an actuator disc, scaled to meet the turbine's table in this wind. So it
    holds below rated speed.

    Parameters
    ----------
    farm, wind
        The rows are those of the wind's first direction.
    dt
        Sample period (s).
    expansion
        The growth k of each row's wake diameter, per rotor radius.
    actuators
        For their lag.

    Attributes
    ----------
    row, places, counts
        Each turbine's row; and each row's distance behind the first (m) and its turbines.
    full_thrust
        CT' at full power.
    settling
        The share of the way to its steady value that a rotor's own induction goes in a sample.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> model = RowModel(Farm.grid(3, 2, (7, 5)), Wind(8, 270))
    >>> run = simulate(Diagram([Source("local_thrust", [1.33] * 3), model]), duration=300)
    >>> (run["disc_speed"][-1] / 8).values.round(3)
    array([0.757, 0.671, 0.657])
    """

    vectorized = True
    dt: float

    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 1.0,
        *,
        expansion: ArrayLike = 0.05,
        actuators: Actuators | None = None,
    ) -> None:
        if not isinstance(farm, Farm) or not isinstance(wind, Wind):
            raise DesignError("RowModel takes a Farm and then a Wind")
        self.farm, self.dt, (self.speed, direction, _) = farm, positive(dt, "dt"), wind.at(0.0)
        self.row, self.places = group_into_rows(farm, direction)
        self.counts, turbine = np.bincount(self.row), farm.turbines[0]
        self.grid, rows = Grid.of(self.places, turbine.diameter), len(self.places)
        if self.grid.growth.size > _MOST_STATES:
            raise DesignError(f"{rows} rows would take over {_MOST_STATES:,} states")
        self.expansion = vector(expansion, "expansion", rows)
        if (self.expansion <= 0).any():
            raise DesignError("expansion must be positive")
        self.actuators = actuators or Actuators()
        self._follow = self.actuators.lag_weight(self.dt)
        # The mean gap between two of eq. 7's Gaussians is the diameter over the root of pi.
        self.settling = -np.expm1(-self.dt * max(self.speed, 1) * np.pi**0.5 / turbine.diameter)

        # In a calm or a storm, the turbine is described at its best speed instead.
        best = turbine.speeds[np.argmax(turbine.powers / np.maximum(turbine.speeds, 1) ** 3)]
        speed = self.speed if turbine.available_power(self.speed) > 0 else best
        a, force = (
            float(induction_at(turbine.thrust_coefficient(speed))),
            AIR_DENSITY * turbine.area / 2,
        )
        self.full_thrust = 4 * a / (1 - a)
        efficiency = turbine.available_power(speed) / (force * speed**3 * 4 * a * (1 - a) ** 2)
        self.gain = self.counts * force * efficiency
        self.inputs = [
            self.port("local_thrust", default=self.full_thrust),
            Port("free_speed", 1, "m/s", default=self.speed),
        ]
        self.outputs = [
            self.port("row_power", "W", feedthrough=["free_speed"]),
            self.port("disc_speed", "m/s", feedthrough=["free_speed"]),
        ]

    def port(self, name: str, unit: str | None = None, **options: object) -> Port:
        """A port with one element for each row."""
        return Port(name, len(self.places), unit, dim="row", **options)  # type: ignore[arg-type]

    def split(self, state: Array) -> tuple[Array, Array, Array]:
        """The deficits (..., row, cell), each row's CT', and each row's expansion rate."""
        (rows, _), size = self.grid.growth.shape, self.grid.growth.size
        rates = state[..., size + 2 * rows :][..., np.minimum(np.arange(rows), max(rows - 2, 0))]
        return (
            state[..., :size].reshape(*state.shape[:-1], rows, -1),
            state[..., size : size + rows],
            np.maximum(rates, _LEAST_EXPANSION),
        )

    def gusts(self, state: Array) -> Array:
        """Each row's relative surplus of power. Only an estimator moves it, and it fades."""
        start = self.grid.growth.size + len(self.places)
        return state[..., start : start + len(self.places)]

    def steady_state(self, thrust: ArrayLike, speed: float) -> Array:
        """The state after a long time at these CT' and this free speed (m/s)."""
        rows = len(self.places)
        state = np.concatenate(
            [
                0 * self.grid.growth.ravel(),
                vector(thrust, "CT'", rows),
                np.zeros(rows),
                self.expansion[: max(rows - 1, 1)],
            ]
        )
        state[: self.grid.growth.size] = self.grid.steady(speed, *self.split(state)[1:]).ravel()
        return state

    def initial_state(self, rng: np.random.Generator) -> Array:
        return self.steady_state(self.full_thrust, self.speed)

    def _stack(self, state: Array, inputs: Signals) -> tuple[Array, Array]:
        stack = np.ascontiguousarray(np.atleast_2d(state))
        return stack, np.maximum(inputs["free_speed"].ravel(), 0.0) + np.zeros(len(stack))

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        stack, speed = self._stack(state, inputs)
        disc = disc_speeds(self.grid, stack, speed)
        gain = self.gain * (1 + self.gusts(stack))
        return {"row_power": gain * self.split(stack)[1] * disc**3, "disc_speed": disc}

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        stack, speed = self._stack(state if state.ndim > 1 else state.copy(), inputs)
        _, thrust, expansion = self.split(stack)
        thrust += self._follow * (np.maximum(inputs["local_thrust"], 0.0) - thrust)
        self.gusts(stack)[:] *= np.exp(-self.dt / _GUST_TIME)
        advance(self.grid, stack, speed, thrust.copy(), np.ascontiguousarray(expansion), self.dt)
        return stack.reshape(state.shape)

    def linear_model(
        self, thrust: ArrayLike | None = None, speed: float | None = None
    ) -> LinearModel:
        """About a steady state, by default at full thrust, for `MPC` and the analysis tools."""
        point = {
            "local_thrust": vector(
                self.full_thrust if thrust is None else thrust, "CT'", len(self.places)
            ),
            "free_speed": np.array([self.speed if speed is None else speed]),
        }
        return self.linear_form(
            self.steady_state(point["local_thrust"], point["free_speed"][0]), point, 0.0
        )

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        """By central differences, all in one stack. Gusts and expansion rates are held."""
        rows, cells = self.grid.growth.shape
        order, step = rows * cells + rows, 1e-5
        if order > 6000:
            raise DesignError(f"its {order} states are too many to linearise")
        point = np.concatenate([state[:order], inputs["local_thrust"], inputs["free_speed"]])

        def evaluate(points: Array) -> Array:
            states = np.hstack([points[:, :order], np.tile(state[order:], (len(points), 1))])
            given = {"local_thrust": points[:, order:-1], "free_speed": points[:, -1:]}
            outputs = self.output(states, given, time).values()
            return np.hstack([self.update(states, given, time)[:, :order], *outputs]).T

        moves, here = step * np.eye(len(point)), evaluate(point[None])[:, 0]
        slopes = (evaluate(point + moves) - evaluate(point - moves)) / (2 * step)
        names = [f"deficit{n}_{j}" for n in range(rows) for j in range(cells)]
        outputs = {"row_power": here[order:-rows], "disc_speed": here[-rows:]}
        return LinearModel.from_rows(
            slopes[:order],
            slopes[order:],
            inputs=self.inputs,
            outputs=self.outputs,
            dt=self.dt,
            states=names + [f"thrust{n}" for n in range(rows)],
            operating_point={"state": state[:order], **inputs, **outputs},
            drift=here[:order] - state[:order],
        )
