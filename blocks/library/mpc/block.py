"""The linear MPC as a block."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.prediction import Situation, roll_out
from blocks.library.mpc.status import SolverStatus
from blocks.library.scheduling import ModelSchedule, dynamic_model
from blocks.linear.model import LinearModel
from blocks.support.angles import wrapped
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    from blocks.library.mpc.plan import Plan
    from blocks.library.mpc.solving.solver import Solver


@dataclass
class _Memory:
    solver: Solver
    model: LinearModel
    previous: Array
    controls: Array
    state_offset: Array
    output_offset: Array
    expected_state: Array | None = None
    outputs: dict[str, Any] = field(default_factory=dict)


class MPC(Block):
    """Linear model predictive control.

    At each sample it minimises, over the horizon,

        sum of weight (signal - reference)^2  +  sum of move_weight (change of input)^2

    and applies the first move. Everything is given by signal name, in the signals' own units.

    It reads the state, `y_reference` for each weighted output `y`, the disturbances and,
    optionally, `u_applied` where an input `u` is altered on its way. It emits each manipulated
    input; `name_plan` for those and for each output, whose row k is k samples ahead; `y_slack`,
    the largest planned violation of each soft limit; `solver_status`; and `solve_time` (s).
    When a solve fails it goes on along its last plan.

    Parameters
    ----------
    model
        A python-control system or a `LinearModel`.
    horizon_steps, horizon_time, horizon
        The horizon, in samples or in seconds. `horizon` is `horizon_steps`.
    weights, move_weights
        A number, one per element, or a matrix. Inputs and outputs take `weights`.
    terminal
        A cost on the last state, in place of that on the last outputs: "lqr" for all that is still
        to come under the LQR of the same weights, or a matrix. As in an LQR, states and inputs then
        count from the steady values that hold the references.
    references
        In place of the default (the signal `y_reference`; for an input, its operating point):
        the name of another signal, or a constant.
    limits
        (lower, upper), with None for an open side. Hard on inputs, soft on outputs.
    rate_limits
        The fastest change of an input, per second, or (lower, upper) as in (-0.1, 0.3). Hard.
    disturbances
        The inputs of the model that are measured and not manipulated.
    preview
        The references and disturbances whose future is known; True for all. They come from a
        `Source`, or as a trajectory of horizon + 1 steps. The others are held.
    control_horizon_steps, control_horizon_time
        For how many samples, or seconds, the inputs may move. After that they are held.
    blocking
        In place of that, how many samples each free move lasts. The last one lasts to the end.
    offset_free
        The measured outputs, or True for the weighted ones. What the model gets wrong about
        them and about the state is taken to persist, which removes steady offsets.
    offset_time
        The time constant (s) over which those errors are averaged; by default five samples.
    state
        The signal with the state. None starts every plan at the model's operating point.
    schedule
        A function that returns this sample's model. Its parameters name the signals it reads.
    customize
        A function that adds cvxpy costs and constraints to a `Plan`.
    limit_penalty
        The price of passing a soft limit, relative to the heaviest weight.
    scales
        The typical change of a signal, at which `limit_penalty` compares the two. By default that
        follows from the limits, the operating point and the weights.
    solver_options
        Passed to cvxpy's `solve`. The default solver is PIQP, or Clarabel beyond a QP. Whichever
        it is, its solution is checked before it is called optimal.
    dt
        Sample period (s), for a continuous model.

    Notes
    -----
    Outputs count at samples 0 to N of the horizon, and inputs and moves at 0 to N - 1. Weights are
    not multiplied by `dt`. An input with no weight at all gets a move weight of 1e-12 of its effect
    on the cost, so that the plan is unique and does not invert an unstable zero. Soft limits have a
    linear and a quadratic price. Compass angles are planned within half a turn of their operating
    point, so limits may lie on either side of north; a scheduled model must use relative angles.

    cvxpy compiles the problem once per run, in units that follow from the model and the weights,
    and again if a scheduled model has new non-zero entries. The states are eliminated where the
    model is stable and that is cheaper. Otherwise they stay unknowns, so no power of an unstable
    matrix is formed. A quadratic programme is solved exactly on its active limits: those of the
    last sample, or else those that the solver suggests. `SolverStatus` has the checks.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Linear, Source, simulate
    >>> tank = control.ss(1, 1, 1, 0, dt=1, inputs="flow", outputs="level")
    >>> mpc = MPC(tank, 5, weights={"level": 1}, limits={"flow": (-1, 1)}, state="level")
    >>> run = simulate(Diagram([Source("level_reference", 2.5), mpc, Linear(tank)]), duration=4)
    >>> run["level"].values.round(3)
    array([0. , 1. , 2. , 2.5, 2.5])
    """

    @takes_lengths("horizon", "control_horizon")
    def __init__(
        self,
        model: Any,
        horizon: int | None = None,
        *,
        horizon_steps: int | None = None,
        horizon_time: float | None = None,
        weights: Mapping[str, ArrayLike] | None = None,
        move_weights: Mapping[str, ArrayLike] | None = None,
        terminal: str | ArrayLike | None = None,
        references: Mapping[str, str | ArrayLike] | None = None,
        limits: Mapping[str, tuple[Any, Any]] | None = None,
        rate_limits: Mapping[str, Any] | None = None,
        disturbances: Iterable[str] = (),
        preview: bool | Iterable[str] = False,
        control_horizon_steps: int | None = None,
        control_horizon_time: float | None = None,
        blocking: Sequence[int] | None = None,
        offset_free: bool | Iterable[str] = False,
        offset_time: float | None = None,
        state: str | None = "state_estimate",
        schedule: Callable[..., Any] | None = None,
        customize: Callable[[Plan], None] | None = None,
        limit_penalty: float = 1e4,
        scales: Mapping[str, ArrayLike] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        dt: float | None = None,
    ) -> None:
        self.model = model = dynamic_model(model, dt, "An MPC")
        self.dt = dt = model.dt or 1.0
        steps = in_steps("horizon", horizon, horizon_steps, horizon_time, dt)
        if control_horizon_steps is not None or control_horizon_time is not None:
            moves = in_steps(
                "control_horizon", None, control_horizon_steps, control_horizon_time, dt
            )
            if blocking is not None:
                raise DesignError("Give a control horizon or blocking, not both")
            if moves > steps:
                raise DesignError(f"The control horizon of {moves} samples is beyond the {steps}")
            blocking = [1] * moves
        self._goals = Goals(
            model,
            horizon=steps,
            weights=weights or {},
            move_weights=move_weights or {},
            references=references or {},
            limits=limits or {},
            rate_limits=rate_limits or {},
            disturbances=disturbances,
            preview=preview,
            blocking=blocking,
            terminal=terminal,
            limit_penalty=limit_penalty,
            scales=scales or {},
            customize=customize,
        )
        if schedule and self._goals.centres:
            raise DesignError(
                f"'{next(iter(self._goals.centres))}' is a compass angle, which a scheduled MPC "
                "cannot follow round. Plan in relative angles."
            )
        self._state = state if model.order else None
        self._schedule = ModelSchedule(model, schedule, same_order=self._state is not None)
        self._solver_options = dict(solver_options or {})

        if isinstance(offset_free, bool):
            offset_free = [n for n in self._goals.weights if offset_free and n in model.rows]
        measured = [offset_free] if isinstance(offset_free, str) else list(offset_free)
        require_known(measured, model.rows, "offset_free")
        self._measured = [port for port in model.outputs if port.name in measured]
        samples = 5.0 if offset_time is None else positive(offset_time, "offset_time") / dt
        self._offset_weight = -math.expm1(-1 / samples)
        problem = self._new_solver().problem
        self._goals.customized = list(problem.trajectories)
        self._declare_ports([port for port, _ in problem.signals.values()])

    def _new_solver(self) -> Solver:
        from blocks.library.mpc.solving.solver import Solver  # cvxpy takes a second to import.

        varies = self._schedule.varies
        return Solver(self._goals, self.model, model_varies=varies, options=self._solver_options)

    def _declare_ports(self, signals: Iterable[Port]) -> None:
        goals, steps = self._goals, self._goals.horizon + 1
        read = [Port(self._state, self.model.order)] if self._state else []
        given = goals.read_ports()
        references = len(given) - len(goals.disturbances)
        read += [*given[:references], *signals, *given[references:]]
        direct = {port.name: port for port in self._schedule.with_own_ports(read)}
        for port in read:
            if port.shape != direct[port.name].shape:
                raise DesignError(f"The MPC reads '{port.name}' in two shapes")
        later = [p.like(f"{p.name}_applied", default=np.nan) for p in goals.controls]
        later += [port for port in self._measured if port.name not in direct]
        self.inputs = [*direct.values(), *later]
        outputs = [
            *goals.controls,
            *(port.like(f"{name}_plan", steps=steps) for name, port in goals.ports.items()),
            *(goals.ports[name].like(f"{name}_slack") for name in goals.soft_limited),
            Port("solver_status", 1),
            Port("solve_time", 1, "s"),
        ]
        self.outputs = [p.like(p.name, steps=p.steps, feedthrough=list(direct)) for p in outputs]

    def initial_state(self, rng: np.random.Generator) -> _Memory:
        goals, model = self._goals, self.model
        start = np.clip(model.u0[goals.control_columns], goals.lower, goals.upper)
        held = np.tile(start, (goals.horizon + 1, 1))
        state = _Memory(
            self._new_solver(), model, start, held, np.zeros(1), np.zeros(len(model.y0))
        )
        at_rest = {port.name: np.zeros(port.shape) for port in self.inputs}
        state.solver.compile(self._situation(state, at_rest))
        return state

    def prepare(self, state: _Memory, inputs: Signals, time: float) -> _Memory:
        started, goals = perf_counter(), self._goals
        state.model = self._schedule.model_at(inputs, time)
        if self._state and state.expected_state is not None:
            error = inputs[self._state] - state.expected_state
            state.state_offset = self._averaged(state.state_offset, error)
        now = self._situation(state, inputs)

        status, plan = state.solver.solve(now)
        controls, shifts = plan or (np.vstack([state.controls[1:], state.controls[-1:]]), None)
        # The solver keeps limits to rounding only, and a shifted plan may not keep them.
        reach = state.previous - goals.largest_fall, state.previous + goals.largest_rise
        controls[0] = _within(_within(controls[0], *reach), goals.lower, goals.upper)
        state.controls, u = controls, goals.model_inputs(controls, now.signals)
        kept = state.solver.problem.kept
        predicted = _bounded(now, u) if shifts is None else roll_out(now, u, kept, shifts)
        state.outputs = self._report(controls, predicted, status)
        state.outputs["solve_time"] = perf_counter() - started
        return state

    def output(self, state: _Memory, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: _Memory, inputs: Signals, time: float) -> _Memory:
        goals, model, now = self._goals, state.model, self._situation(state, inputs)
        applied = np.concatenate([now.signals[f"{port.name}_applied"] for port in goals.controls])
        applied = np.where(np.isnan(applied), state.controls[0], applied)
        state.previous = _within(applied, goals.lower, goals.upper)
        if self._measured:
            u = goals.model_inputs(applied, now.signals)[0]
            errors, y = np.full(len(model.y0), np.nan), model.observe(now.state, u)
            for port in self._measured:
                errors[model.rows[port.name]] = now.signals[port.name] - y[model.rows[port.name]]
            state.output_offset = self._averaged(state.output_offset, errors)
            state.expected_state = model.next_state(now.state, u) if self._state else None
        return state

    def linear_form(self, state: _Memory, inputs: Signals, time: float) -> LinearModel:
        """The law that holds while no limit is active, for the present model."""
        from blocks.library.mpc.law import unconstrained_law

        goals = self._goals
        return unconstrained_law(
            goals,
            state.model,
            self.inputs,
            state=self._state,
            measured=self._measured,
            offset_weight=self._offset_weight,
            applied_wired=[
                name
                for name in goals.control_slices
                if not np.isnan(inputs[f"{name}_applied"]).all()
            ],
        )

    def _averaged(self, old: Array, new: Array) -> Array:
        return np.where(np.isnan(new), old, old + self._offset_weight * (new - old))

    def _situation(self, state: _Memory, inputs: Signals) -> Situation:
        if self._goals.centres:
            inputs = {name: self._goals.unwrapped(name, value) for name, value in inputs.items()}
        x = inputs[self._state] if self._state else state.model.x0
        offsets = state.state_offset, state.output_offset
        return Situation(state.model, x, state.previous, *offsets, inputs)

    def _report(
        self, controls: Array, predicted: Mapping[str, Array], status: SolverStatus
    ) -> dict[str, Any]:
        goals = self._goals
        plans = {name: controls[:, columns] for name, columns in goals.control_slices.items()}
        plans |= {name: predicted[name] for name in self.model.rows}
        outputs: dict[str, Any] = {"solver_status": int(status)}
        for name in goals.soft_limited:
            lower, upper = goals.limits[name]
            beyond = np.maximum(lower - plans[name], plans[name] - upper)
            outputs[f"{name}_slack"] = np.maximum(beyond.max(axis=0), 0.0)
        for name, rows in plans.items():
            outputs[f"{name}_plan"] = wrapped(rows, name in goals.centres)
        return outputs | {name: outputs[f"{name}_plan"][0] for name in goals.control_slices}


def _within(values: Array, lower: Array, upper: Array) -> Array:
    """As `np.clip`, whose checks cost more than its work."""
    return np.minimum(np.maximum(values, lower), upper)


def _bounded(now: Situation, inputs: Array) -> dict[str, Array]:
    """The model run freely. If that overflows, the status reports the failure, not the plan."""
    predicted = roll_out(now, inputs, np.zeros(0, int), np.zeros((len(inputs) - 1, 0)))
    return {name: np.nan_to_num(rows) for name, rows in predicted.items()}
