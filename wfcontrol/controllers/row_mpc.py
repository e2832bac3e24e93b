"""Power tracking by receding-horizon control of the rows' thrust (Shapiro et al. 2017)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block, Outputs, Signals
from blocks.library.filters import LowPass
from blocks.library.mpc.nonlinear import NonlinearMPC
from blocks.support.errors import DesignError
from blocks.support.lengths import in_seconds, takes_lengths
from blocks.support.numbers import Array, positive, whole_samples
from wfcontrol.models.row_model import RowModel
from wfcontrol.wakes.rows.equations import Tracking, tracking_cost

_ERROR_SCALE = 0.01  # of the farm's power, so that the solver's tolerances mean something
_URGENT_TIME = 10.0  # s


class RowMPC(Diagram):
    """Minimises the squared error of the farm's power over a horizon (eqs. 26 to 30).

    It reads `power_reference` (W), a `RowEstimator`'s `state_estimate`, `free_speed` and
    `row_power_innovation`, and optionally `enabled`. It emits each turbine's `power_fraction`,
    each row's `local_thrust`, `solver_status` and `solve_time`. Gradients come from the model's
    discrete adjoint.

    Parameters
    ----------
    model
        The same `RowModel` as the estimator's.
    horizon_time, horizon_steps, horizon
        How far it looks ahead: in seconds, or in planned moves. `horizon` is the first.
    step_time, step
        How long each planned move lasts (s).
    lag_time, lag
        The time constant (s) with which the thrust follows the planned commands, on top of the
        turbines' own. The authors' software has 120.
    preview
        Use the future of `power_reference`, which must then come from a `Source`.
    iterations
        Of L-BFGS-B in each sample. Few will do, since each starts from the last plan.
    thrust_weight
        A pull towards full thrust, against a power error of 1 %. It settles which rows give way,
        which the tracking alone leaves open. The paper has none.
    urgency
        The extra weight on the next seconds, so that the few iterations go where they are applied.
        The paper has none.
    trend_time
        For about this long (s), a gust is taken to go on growing as it does now. About 3
        helps turbines that answer with a lag, but is unstable behind a real link.
        The paper has none.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = wfc.Farm.grid(3, 2, (7, 5)), wfc.Wind(8, 270)
    >>> model, reference = RowModel(farm, wind), wfc.Source("power_reference", 7e6)
    >>> loop = Diagram([reference, wfc.RowFarm(farm, wind), wfc.RowEstimator(model), RowMPC(model)])
    >>> round(float(wfc.simulate(loop, duration=100)["power"][-1].sum()) / 1e6, 1)
    7.0
    """

    @takes_lengths("horizon", "step", "lag")
    def __init__(
        self,
        model: RowModel,
        horizon: float = 600.0,
        *,
        step: float = 3.0,
        lag: float = 0.0,
        preview: bool = False,
        iterations: int = 3,
        thrust_weight: float = 0.1,
        urgency: float = 30.0,
        trend_time: float = 0.0,
        horizon_steps: int | None = None,
        horizon_time: float | None = None,
        step_time: float | None = None,
        lag_time: float | None = None,
    ) -> None:
        if not isinstance(model, RowModel):
            raise DesignError(f"RowMPC takes a RowModel, not {type(model).__name__}")
        step = in_seconds("step", step, None, step_time, None)
        horizon = in_seconds("horizon", horizon, horizon_steps, horizon_time, step)
        lag = in_seconds("lag", lag, None, lag_time, None)
        moves, full = (
            whole_samples(horizon, positive(step, "step"), "The horizon"),
            model.full_thrust,
        )
        weight = positive(thrust_weight, "thrust_weight", or_zero=True)
        lag = max(positive(lag, "lag", or_zero=True), 1e-3)
        first = positive(urgency, "urgency", or_zero=True)
        trend = positive(trend_time, "trend_time", or_zero=True)
        problem = TrackingProblem(
            model, moves, step, lag + model.actuators.lag, weight, first, trend
        )
        planner = _Planner(
            problem,
            model.port("thrust_command"),
            moves,
            dt=model.dt,
            step=step,
            limits=(0.0, full),
            preview=["power_reference"] if preview else [],
            initial=full,
            iterations=iterations,
        )
        super().__init__(
            [
                planner,
                LowPass("thrust_command", "local_thrust", lag, dt=model.dt, initial=full),
                RowCommand(model),
            ],
            inputs=["power_reference", "state_estimate", "free_speed", "row_power_innovation"],
            outputs=["power_fraction", "local_thrust", "solver_status", "solve_time"],
        )


@dataclass(frozen=True)
class TrackingProblem:
    model: RowModel
    moves: int
    step: float
    lag: float
    weight: float
    urgency: float = 0.0
    trend_time: float = 0.0

    def task(self, state: Array, speed: float, reference: Array, trend: float = 0.0) -> Tracking:
        model = self.model
        deficits, thrust, expansion = model.split(state)
        scale = _ERROR_SCALE * max(model.gain.sum() * model.full_thrust * (0.65 * speed) ** 3, 1e3)
        times = self.step * np.arange(1, self.moves + 1)
        coming = trend * times * np.exp(-times / max(self.trend_time, 1e-9))
        wanted = (reference.ravel()[-self.moves :] - coming) / scale
        start = deficits.copy(), np.array(thrust), speed, expansion
        gain = model.gain * (1 + model.gusts(state)) / scale
        weights = 1 + self.urgency * np.exp(-self.step * np.arange(self.moves) / _URGENT_TIME)
        return Tracking(*start, gain, wanted, weights, float(self.step), float(self.lag))

    def compile(self) -> None:
        """Cost one plan, so that no sample of a run waits for the compiler."""
        model, speed, none = self.model, np.array([8.0]), np.zeros(self.moves)
        cost = self(model.steady_state(model.full_thrust, speed[0]), speed, none, none)
        cost(np.full((self.moves, len(model.places)), model.full_thrust))

    def __call__(
        self,
        state_estimate: Array,
        free_speed: Array,
        power_reference: Array,
        row_power_innovation: Array,
    ) -> Callable[[Array], tuple[float, Array]]:
        trend = float(np.nansum(row_power_innovation)) / self.model.dt
        task = self.task(state_estimate, float(free_speed[0]), power_reference, trend)
        pull, full = self.weight * self.step, self.model.full_thrust

        def cost(plan: Array) -> tuple[float, Array]:
            gradient, short = np.empty_like(plan), plan - full
            error = tracking_cost(self.model.grid, task, plan, gradient)
            return error + pull * np.vdot(short, short), gradient + 2 * pull * short

        return cost


class _Planner(NonlinearMPC):
    name = "nonlinear_mpc"

    def initial_state(self, rng: np.random.Generator) -> Any:
        self.settings["problem"].compile()
        return super().initial_state(rng)


class RowCommand(Block):
    """Each turbine's share of its available power, such that it gives what the model expects.

    The model's induction takes seconds to follow the thrust, so a quick change of CT' moves its
    power five times as much as a slow one. A power fraction acts on the power itself.
    """

    def __init__(self, model: RowModel) -> None:
        self.dt, self._model, self.inputs = model.dt, model, [model.port("local_thrust")]
        self.outputs = [model.farm.port("power_fraction")]

    def initial_state(self, rng: np.random.Generator) -> Array:
        """The CT' to which the induction has settled."""
        return np.full(len(self._model.places), self._model.full_thrust)

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        full = self._model.full_thrust
        fraction = inputs["local_thrust"] / full * ((4 + full) / (4 + state)) ** 3
        return {"power_fraction": np.minimum(fraction, 1.0)[self._model.row]}

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        return state + self._model.settling * (inputs["local_thrust"] - state)
