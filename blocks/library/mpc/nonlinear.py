"""Receding-horizon control on any cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import fmin_l_bfgs_b

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.function import SignalFunction
from blocks.interface.port import Port, as_ports
from blocks.library.mpc.status import SolverStatus
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import Array, bounds, count, positive, vector

_GAIN_OF_NOTHING = 1e-6  # of the cost


@dataclass
class _Memory:
    plan: Array
    status: SolverStatus = SolverStatus.OPTIMAL
    cost: float = 0.0
    solve_time: float = 0.0


class _NotFiniteError(ArithmeticError):
    pass


class NonlinearMPC(Block):
    """At each sample, improves the last plan by L-BFGS-B and applies its first move.

    It emits the manipulated signal; `name_plan`, whose row k holds from k steps ahead;
    `plan_cost`; `solver_status`, which is INACCURATE when the iterations ran out; and `solve_time`
    (s). Where the cost is not finite, it goes on along its last plan. While the optional input
    `enabled` is 0, it holds `initial`.

    Parameters
    ----------
    problem
        A function whose parameters name the signals that it reads. It returns this sample's cost
        as a function of the plan (horizon, size). That returns a number, or a number and its
        gradient, which is far faster than differences.
    output
        The manipulated signal.
    horizon_steps, horizon_time, horizon
        The horizon, in moves or in seconds. `horizon` is `horizon_steps`.
    step_time, step, dt
        The time (s) that each move lasts, by default `dt`, and the sample period (s). `step` is
        `step_time`.
    limits
        (lower, upper) in the output's unit, with None for an open side. They scale the problem.
    preview
        The signals whose future is known. They come as (horizon + 1, size).
    initial, iterations
        The first plan, and the most iterations in one sample.

    Examples
    --------
    >>> import blocks, control
    >>> def problem(level):
    ...     return lambda plan: np.sum((np.sqrt(level + np.cumsum(plan)) - 2) ** 2)
    >>> tank = blocks.Linear(control.ss(1, 1, 1, 0, dt=1, inputs="flow", outputs="level"))
    >>> mpc = NonlinearMPC(problem, "flow", horizon_steps=5, dt=1, limits=(0, 1.5))
    >>> blocks.simulate(blocks.Diagram([tank, mpc]), duration=4)["level"].values.round(2)
    array([0. , 1.5, 3. , 4. , 4. ])
    """

    @takes_lengths("horizon", "step")
    def __init__(
        self,
        problem: Callable[..., Callable[[Array], Any]],
        output: Port | str,
        horizon: int | None = None,
        *,
        dt: float,
        horizon_steps: int | None = None,
        horizon_time: float | None = None,
        step_time: float | None = None,
        step: float | None = None,
        limits: tuple[Any, Any] = (None, None),
        preview: Iterable[str] = (),
        initial: ArrayLike = 0.0,
        iterations: int = 100,
    ) -> None:
        self.dt = positive(dt, "dt")
        step = step if step_time is None else step_time
        self._step = self.dt if step is None else positive(step, "step_time")
        steps = in_steps("horizon", horizon, horizon_steps, horizon_time, self._step)
        self._problem, self._iterations = SignalFunction(problem), count(iterations, "iterations")
        (port,), known = as_ports(output), list(preview)
        size = port.size or max(np.size(each) for each in (initial, *limits))
        low, high = bounds(limits, f"The limits of '{port.name}'", size)
        self._limits = low, high
        self._initial = np.tile(np.clip(vector(initial, "initial", size), low, high), (steps, 1))

        require_known(known, [each.name for each in self._problem.ports], "preview")
        ahead: dict[str, Any] = {"steps": steps + 1, "step_time": self._step}
        self.inputs = [
            *(p.like(p.name, **ahead) if p.name in known else p for p in self._problem.ports),
            Port("enabled", 1, default=1.0),
        ]
        self.outputs = [
            port.like(port.name, size=size),
            port.like(f"{port.name}_plan", size=size, steps=steps, step_time=self._step),
            Port("plan_cost", 1),
            Port("solver_status", 1),
            Port("solve_time", 1, "s"),
        ]

    def initial_state(self, rng: np.random.Generator) -> _Memory:
        return _Memory(self._initial)

    def prepare(self, state: _Memory, inputs: Signals, time: float) -> _Memory:
        if inputs["enabled"][0] < 0.5:
            return _Memory(self._initial)
        began, cost = perf_counter(), self._problem(inputs, time)
        try:
            plan, value, converged = self._improved(cost, state.plan)
        except _NotFiniteError:
            return _Memory(state.plan, SolverStatus.FAILED, state.cost, perf_counter() - began)
        status = SolverStatus.OPTIMAL if converged else SolverStatus.INACCURATE
        return _Memory(plan, status, value, perf_counter() - began)

    def _improved(self, cost: Callable[[Array], Any], plan: Array) -> tuple[Array, float, bool]:
        """L-BFGS-B's tolerances assume numbers near 1. So where it stops of its own accord, it
        starts again in the units of that plan and its cost, until that gains nothing."""
        left, width = self._iterations, self._limits[1] - self._limits[0]
        ranged = np.isfinite(width) & (width > 0)
        plan, value, about = self._search(cost, plan, np.where(ranged, width, 1.0), 1.0, left, 1e-5)
        first, left = abs(value), left - about["nit"]
        while left > 0 and about["warnflag"] != 1:
            size, before = np.abs(plan).max(axis=0), value
            scale = np.where(ranged, width, np.where(size > 0, size, 1.0))
            plan, value, about = self._search(cost, plan, scale, abs(value) or 1.0, left, 0.0)
            left -= max(about["nit"], 1)
            if before - value <= _GAIN_OF_NOTHING * max(abs(before), _GAIN_OF_NOTHING * first):
                return plan, value, True
        return plan, value, False

    def _search(
        self,
        cost: Callable[[Array], Any],
        plan: Array,
        scale: Array,
        unit: float,
        iterations: int,
        least_slope: float,
    ) -> tuple[Array, float, dict[str, Any]]:
        """With the plan in units of `scale`, and the cost in units of `unit`."""

        def scaled(flat: Array) -> Any:
            result = cost(flat.reshape(plan.shape) * scale)
            parts = result if isinstance(result, tuple) else (result,)
            if not all(np.isfinite(part).all() for part in parts):
                raise _NotFiniteError
            if len(parts) == 1:
                return float(result) / unit
            if np.size(parts[1]) != len(flat):
                raise DesignError(f"the gradient must have the plan's shape {plan.shape}")
            return float(parts[0]) / unit, (np.reshape(parts[1], plan.shape) * scale / unit).ravel()

        start = (plan / scale).ravel()
        first = scaled(start)
        best, value, about = fmin_l_bfgs_b(
            lambda flat: first if np.array_equal(flat, start) else scaled(flat),
            start,
            approx_grad=not isinstance(first, tuple),
            bounds=np.tile(np.column_stack(self._limits) / scale[:, None], (len(plan), 1)).tolist(),
            pgtol=least_slope,
            maxiter=iterations,
            maxfun=20 * iterations * (len(start) + 1),
        )
        return np.clip(best.reshape(plan.shape) * scale, *self._limits), value * unit, about

    def output(self, state: _Memory, inputs: Signals, time: float) -> Outputs:
        values = state.plan[0], state.plan, state.cost, float(state.status), state.solve_time
        return {port.name: value for port, value in zip(self.outputs, values, strict=True)}

    def update(self, state: _Memory, inputs: Signals, time: float) -> _Memory:
        assert self.dt is not None
        last = len(state.plan) - 1
        later = np.minimum(np.arange(last + 1) + self.dt / self._step, last)
        whole, share = later.astype(int), later[:, None] % 1
        state.plan = (1 - share) * state.plan[whole] + share * state.plan[
            np.minimum(whole + 1, last)
        ]
        return state

    def linear_form(self, state: _Memory, inputs: Signals, time: float) -> None:
        raise DesignError("an iterative search has no linear form")
