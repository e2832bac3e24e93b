"""The MPC's optimisation as one parametrised cvxpy problem.

States are eliminated. The variables are the inputs' distances from their last value, each in
units of its own scale, so the solver sees numbers near 1 whether signals are in W or in MW.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.plan import Plan
from blocks.library.mpc.prediction import STATE, MoveResponses
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array

# Keeps still the moves that reach no weighted output within the horizon.
_LEAST_MOVE_WEIGHT = 1e-10


@dataclass
class Response:
    """An output as free response plus the effect of the moves, all flattened by row."""

    free: Any
    effect: Any
    scale: Array
    pattern: Array | None = None
    entries: Any = None


class Problem:
    """Builds the expressions. Its leaves, which change between solves, are:

    `previous` (the last inputs), each `responses[name].free`, and each of `signals`.

    Parameters
    ----------
    patterns
        For a model that changes: by output, entries of the response to make room for.
    unconstrained
        Leave out all limits, and make the leaves variables, to differentiate the solution.
    """

    def __init__(
        self,
        goals: Goals,
        model: LinearModel,
        *,
        patterns: Mapping[str, Array] | None = None,
        unconstrained: bool = False,
    ) -> None:
        self.goals, self._model, self._patterns = goals, model, patterns
        self._leaf = cp.Variable if unconstrained else cp.Parameter
        self.control_scale = _control_scale(goals, model)
        self._controls = len(self.control_scale)
        self._move_count = int(goals.move_of_row[-1]) + 1
        self.levels = cp.Variable(self._move_count * self._controls)
        self.previous = self._leaf(self._controls)
        self.responses: dict[str, Response] = {}
        self.signals: dict[str, tuple[Port, Any]] = {}
        self._trajectories: dict[str, Any] = {}
        self.own_costs: list[Any] = []
        self.constraints: list[Any] = []

        self.cost = self._weighted_cost()
        if not unconstrained:
            self._limit_controls()
            for name in goals.soft_limited:
                self.cost += goals.limit_penalty * self._violation(name)
        if goals.customize:
            if goals.customize(Plan(self)) is not None:
                raise DesignError("`customize` returns nothing: call plan.minimize or .subject_to")
            self.cost += sum(cp.sum(cost) for cost in self.own_costs) / self._cost_scale

    def trajectory(self, name: str) -> Any:
        """Through a variable of its own, so that a user's parameter may multiply it."""
        require_known([name], [*self.goals.ports, STATE], "The plan")
        if name not in self._trajectories:
            response = self._response(name)
            scaled = cp.Variable(len(response.scale))
            free = cp.multiply(1 / response.scale, response.free)
            self.constraints.append(scaled == free + response.effect)
            self._trajectories[name] = self._rows(cp.multiply(response.scale, scaled))
        return self._trajectories[name]

    def moves(self, name: str) -> Any:
        require_known([name], self.goals.control_slices, "The plan's moves")
        response = self._response(name)
        levels = self._rows(cp.multiply(response.scale, response.effect))
        return cp.diff(cp.vstack([np.zeros((1, levels.shape[1])), levels[:-1]]))

    def _rows(self, flat: Any) -> Any:
        rows = self.goals.horizon + 1
        return cp.reshape(flat, (rows, flat.size // rows), order="C")

    def signal(self, port: Port) -> Any:
        known, leaf = self.signals.setdefault(port.name, (port, self._leaf(port.length)))
        if known.shape != port.shape:
            raise DesignError(f"'{port.name}' is read both as {known.shape} and as {port.shape}")
        return cp.reshape(leaf, port.shape, order="C") if port.steps else leaf

    def scaled_response(self, response: sparse.csr_array, scale: Array) -> sparse.csr_array:
        """The effect of the scaled levels on a scaled output. Overwrites `response`."""
        rows = np.repeat(np.arange(response.shape[0]), np.diff(response.indptr))
        response.data *= self.control_scale[response.indices % self._controls] / scale[rows]
        return response

    def _response(self, name: str) -> Response:
        if name in self.goals.control_slices:
            return self._control_response(name)
        if name not in self.responses:
            self.responses[name] = self._output_response(name)
        return self.responses[name]

    def _control_response(self, name: str) -> Response:
        own = np.arange(self._controls)[self.goals.control_slices[name]]
        each_row = np.tile(own, self.goals.horizon + 1)
        levels = (self.goals.move_of_row[:, None] * self._controls + own).ravel()
        return Response(self.previous[each_row], self.levels[levels], self.control_scale[each_row])

    def _output_response(self, name: str) -> Response:
        goals, model, rows = self.goals, self._model, self.goals.horizon + 1
        raw = MoveResponses(model, goals).of(name)
        if not np.isfinite(raw.data).all():
            raise DesignError(f"The prediction of '{name}' overflows. Shorten the horizon.")
        reach = (abs(raw) @ np.tile(self.control_scale, self._move_count)).reshape(rows, -1).max(0)
        if not reach.any() and name in goals.ports and self._patterns is None:
            raise DesignError(
                f"No input reaches '{name}' within the horizon of {goals.horizon} samples. "
                "The horizon must be longer than the delay."
            )
        scale = np.tile(
            goals.scales.get(name, np.where(reach > 0, reach, reach.max() or 1.0)), rows
        )
        free = self._leaf(len(scale))
        if self._patterns is None:
            return Response(free, self.scaled_response(raw, scale) @ self.levels, scale)

        # Only the entries that can be non-zero are parameters: a dense matrix is far too slow.
        pattern = flat_index(MoveResponses(model, goals, structure_only=True).of(name))
        pattern = np.union1d(pattern, self._patterns.get(name, np.zeros(1, int)))
        row, column = np.divmod(pattern, self.levels.size)
        entries = cp.Parameter(len(pattern))
        shape = len(scale), len(pattern)
        add_up = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), shape=shape)
        effect = add_up @ cp.multiply(entries, self.levels[column])
        return Response(free, effect, scale, pattern, entries)

    def _reference(self, name: str) -> Any:
        goals, reference = self.goals, self.goals.references[name]
        if not isinstance(reference, str):
            return np.tile(reference, goals.horizon + 1)
        port = goals.read_port(goals.ports[name], reference)
        self.signal(port)
        leaf = self.signals[reference][1]
        return leaf if port.steps else leaf[np.tile(np.arange(port.width), goals.horizon + 1)]

    def _weighted_cost(self) -> Any:
        goals, rows = self.goals, self.goals.horizon + 1
        terms = []
        for name, weight in goals.weights.items():
            response, weights = self._response(name), np.tile(weight, rows)
            if name in goals.control_slices:
                weights[-len(weight) :] = 0  # The last row only repeats the last input.
            offset = cp.multiply(1 / response.scale, response.free - self._reference(name))
            terms.append((weights * response.scale**2, offset + response.effect))
        move_weights = goals.per_control(goals.move_weights, 0.0) * self.control_scale**2
        self._cost_scale = max([move_weights.max(), *(w.max() for w, _ in terms)]) or 1.0

        move_weights = np.maximum(move_weights / self._cost_scale, _LEAST_MOVE_WEIGHT)
        steps = self._steps()
        hessian = steps.T @ sparse.diags_array(np.tile(move_weights, self._move_count)) @ steps
        cost = cp.quad_form(self.levels, sparse.csc_array(hessian), assume_PSD=True)
        for weights, error in terms:
            if len(used := np.flatnonzero(weights)):
                roots = np.sqrt(weights[used] / self._cost_scale)
                cost += cp.sum_squares(cp.multiply(roots, error[used]))
        return cost

    def _steps(self) -> sparse.csr_array:
        """From the levels to the change at each free move."""
        size = self.levels.size
        shifted = sparse.eye_array(size + self._controls, size, k=-self._controls, format="csr")
        return sparse.eye_array(size, format="csr") - shifted[:size]

    def _limit_controls(self) -> None:
        goals = self.goals
        control = np.tile(np.arange(self._controls), self._move_count)
        scale = self.control_scale[control]
        level = self.levels + cp.multiply(1 / scale, self.previous[control])
        steps, largest = self._steps() @ self.levels, goals.largest_move[control] / scale
        for expression, limit in (
            (level, goals.upper[control] / scale),
            (-level, -goals.lower[control] / scale),
            (steps, largest),
            (-steps, largest),
        ):
            if len(used := np.flatnonzero(np.isfinite(limit))):
                self.constraints.append(expression[used] <= limit[used])

    def _violation(self, name: str) -> Any:
        """Linear in the slack, so that a limit that can be kept is kept exactly."""
        response, total = self._response(name), 0.0
        output = cp.multiply(1 / response.scale, response.free) + response.effect
        for sign, bound in zip((-1, 1), self.goals.limits[name], strict=True):
            limit = np.tile(bound, self.goals.horizon + 1) / response.scale
            if len(used := np.flatnonzero(np.isfinite(limit))):
                slack = cp.Variable(len(used))
                self.constraints += [sign * (output[used] - limit[used]) <= slack, slack >= 0]
                total += cp.sum(slack) + cp.sum_squares(slack)
        return total


def flat_index(matrix: sparse.csr_array) -> Array:
    """The place of each stored entry, counted along the rows."""
    entries = matrix.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[1] + entries.col


def _control_scale(goals: Goals, model: LinearModel) -> Array:
    """A typical change of each input: the tightest hint that its limits or level give."""
    level = np.abs(model.u0[goals.control_columns])
    hints = np.array([(goals.upper - goals.lower) / 2, goals.largest_move * goals.horizon, level])
    fallback = np.abs([goals.lower, goals.upper])
    best, second = (np.where(h > 0, h, np.inf).min(axis=0) for h in (hints, fallback))
    given = goals.per_control(goals.scales, np.inf)
    scale = np.where(np.isfinite(given), given, np.where(np.isfinite(best), best, second))
    if np.isfinite(scale).all():
        return scale
    return np.where(np.isfinite(scale), scale, _move_to_output_limits(goals, model))


def _move_to_output_limits(goals: Goals, model: LinearModel) -> float:
    """The size of move that takes an output to its limit; 1 if there is no such limit."""
    moves = []
    for name in goals.soft_limited:
        distance = np.abs(np.array(goals.limits[name]) - model.y0[model.rows[name]])
        reach = abs(MoveResponses(model, goals).of(name)).sum(axis=1).max()
        moves += [each / reach for each in distance.flat if reach and 0 < each < np.inf]
    return min(moves, default=1.0)
