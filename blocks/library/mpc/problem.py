"""The MPC's optimisation as one parametrised cvxpy problem.

The unknowns are distances from the present: of each free move from the last input, and of each
kept state from its value now. `Scaling` gives their units.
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
from blocks.library.mpc.prediction import DEFECT, STATE, TERMINAL, Situation, roll_out
from blocks.library.mpc.responses import Responses
from blocks.library.mpc.scaling import Scaling
from blocks.library.mpc.terminal import Terminal
from blocks.library.mpc.weights import weight_root
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array

# For an input without a weight: keeps still the moves that reach no output within the horizon.
_LEAST_MOVE_WEIGHT = 1e-12


@dataclass
class Response:
    """A prediction as `free`, with the unknowns at zero, plus their `effect`. Flattened by row.

    `reached` marks the rows that have an effect.
    For a model that changes, `entries` is the parameter with the places `pattern` of the effect.
    """

    free: Any
    effect: Any
    reached: Any = None
    pattern: Array | None = None
    entries: Any = None


class Problem:
    """Builds the expressions, and loads what changes between solves.

    Parameters
    ----------
    kept
        The states that are unknowns.
    patterns
        For a model that changes: by response, the entries to make room for.
    unconstrained
        Leave out all limits.
    """

    def __init__(
        self,
        goals: Goals,
        model: LinearModel,
        kept: Array,
        *,
        patterns: Mapping[str, Array] | None = None,
        unconstrained: bool = False,
    ) -> None:
        self.goals, self.model, self.kept, self._patterns = goals, model, kept, patterns
        self.terminal = None if goals.terminal is None else Terminal(goals, model)
        last_weight = self.terminal.weight if self.terminal else None
        self.scaling = scaling = Scaling(goals, model, last_weight)
        self._controls = len(goals.control_columns)
        self.level_count = goals.move_count * self._controls
        units = (scaling.control, goals.move_count), (scaling.states[kept], goals.horizon)
        self.scale = np.concatenate([np.tile(*each) for each in units])
        self.unknowns = cp.Variable(len(self.scale))
        self._responder = Responses(model, goals, kept)
        self._previous = cp.Parameter(self._controls)
        self.responses: dict[str, Response] = {}
        self.signals: dict[str, tuple[Port, Any]] = {}
        self._references: dict[str, Any] = {}
        self.trajectories: dict[str, Any] = {}
        self.constraints: list[Any] = []

        self.cost = self._cost_of_inputs() + sum(map(self._cost_of_output, goals.tracked))
        if self.terminal:
            self.cost += self._terminal_cost()
        if len(kept):
            defect, unit = self._response(DEFECT), self.scale[self.level_count :]
            self.constraints.append(cp.multiply(1 / unit, defect.free + defect.effect) == 0)
        if not unconstrained:
            self._limit_controls()
            for name in goals.soft_limited:
                self.cost += goals.limit_penalty * self._violation(name)

    def load(self, now: Situation) -> None:
        """Give the parameters their values, which are affine in the situation."""
        goals = self.goals
        inputs = goals.model_inputs(now.previous, now.signals)
        free = roll_out(now, inputs, self.kept, np.zeros((goals.horizon, len(self.kept))))
        references = goals.reference_rows(now.signals)
        if self.terminal:
            references |= self.terminal.input_references(now, inputs, references)
            slope = self.terminal.slope(now, free[STATE][-1], inputs, references)
            free[TERMINAL] = slope[self._terminal_part()]
        values = [(self._previous, now.previous)]
        values += [(response.free, free[name]) for name, response in self.responses.items()]
        values += [(parameter, references[name]) for name, parameter in self._references.items()]
        values += [(parameter, now.signals[name]) for name, (_, parameter) in self.signals.items()]
        for parameter, value in values:
            parameter.save_value(value.ravel())

    def plan(self, now: Situation, unknowns: Array) -> tuple[Array, Array]:
        """The inputs of every row, and how far the kept states lie from their present values."""
        changes, goals = unknowns * self.scale, self.goals
        levels = changes[: self.level_count].reshape(-1, self._controls)
        shifts = changes[self.level_count :].reshape(goals.horizon, -1)
        return now.previous + levels[goals.move_of_row], shifts

    def take(self, model: LinearModel) -> bool:
        """Load a changed model. False if that needs entries for which there is no room."""
        self.model, self._responder = model, Responses(model, self.goals, self.kept)
        self.terminal = self.terminal and Terminal(self.goals, model)
        for name, response in self.responses.items():
            assert response.pattern is not None
            matrix = self._matrix(name)
            index, entries = _flat_index(matrix), np.zeros(len(response.pattern))
            place = np.minimum(np.searchsorted(response.pattern, index), len(entries) - 1)
            if (response.pattern[place] != index).any():
                return False
            entries[place] = matrix.data
            response.entries.save_value(entries)
        return True

    def trajectory(self, name: str) -> Any:
        """Through a variable of its own, so that a user's parameter may multiply it."""
        require_known([name], [*self.goals.ports, STATE], "The plan")
        if name not in self.trajectories:
            response, unit = self._response(name), self._units(name)
            scaled = cp.Variable(len(unit))
            self.constraints.append(
                scaled == cp.multiply(1 / unit, response.free + response.effect)
            )
            self.trajectories[name] = self._rows(cp.multiply(unit, scaled))
        return self.trajectories[name]

    def moves(self, name: str) -> Any:
        require_known([name], self.goals.control_slices, "The plan's moves")
        levels = self._rows(self._response(name).effect)
        return cp.diff(cp.vstack([np.zeros((1, levels.shape[1])), levels[:-1]]))

    def signal(self, port: Port) -> Any:
        known, parameter = self.signals.setdefault(port.name, (port, cp.Parameter(port.length)))
        if known.shape != port.shape:
            raise DesignError(f"'{port.name}' is read both as {known.shape} and as {port.shape}")
        return cp.reshape(parameter, port.shape, order="C") if port.steps else parameter

    def add_cost(self, cost: Any) -> None:
        self.cost += cp.sum(cost) / self.scaling.cost

    def _rows(self, flat: Any) -> Any:
        rows = self.goals.horizon + 1
        return cp.reshape(flat, (rows, flat.size // rows), order="C")

    def _units(self, name: str) -> Array:
        return np.tile(self.scaling.of(name), self.goals.horizon + 1)

    def _reference(self, name: str) -> Any:
        size = (self.goals.horizon + 1) * self.goals.ports[name].width
        return self._references.setdefault(name, cp.Parameter(size))

    def _response(self, name: str) -> Response:
        if name in self.goals.control_slices:
            own = np.arange(self._controls)[self.goals.control_slices[name]]
            free = self._previous[np.tile(own, self.goals.horizon + 1)]
            return Response(free, self._matrix(name) @ self.unknowns)
        if name not in self.responses:
            self.responses[name] = self._predicted(name)
        return self.responses[name]

    def _predicted(self, name: str) -> Response:
        goals, matrix = self.goals, self._matrix(name)
        free = cp.Parameter(matrix.shape[0])
        if self._patterns is None:
            if name in goals.ports and not self.terminal and not self.scaling.reach(name).any():
                raise DesignError(
                    f"No input reaches '{name}' within the horizon of {goals.horizon} samples. "
                    "The horizon must be longer than the delay."
                )
            return Response(free, matrix @ self.unknowns, np.diff(matrix.indptr) > 0)

        # Only the entries that can be non-zero are parameters: a dense matrix is far too slow.
        if name != TERMINAL:
            matrix = Responses(self.model, goals, self.kept, structure_only=True).of(name)
        pattern = np.union1d(_flat_index(matrix), self._patterns.get(name, np.zeros(1, int)))
        row, column = np.divmod(pattern, self.unknowns.size)
        entries, shape = cp.Parameter(len(pattern)), (matrix.shape[0], len(pattern))
        add_up = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))), shape=shape)
        effect = add_up @ cp.multiply(entries, self.unknowns[column])
        return Response(free, effect, np.diff(add_up.indptr) > 0, pattern, entries)

    def _matrix(self, name: str) -> sparse.csr_array:
        """From the unknowns to a prediction in its own units."""
        goals = self.goals
        if name in goals.control_slices:
            own = np.arange(self._controls)[goals.control_slices[name]]
            return self._chosen((goals.move_of_row[:, None] * self._controls + own).ravel())
        if name == TERMINAL and self.terminal:
            part = self._terminal_part()
            root = weight_root(self.terminal.weight[np.ix_(part, part)])
            return root @ self._last_state() / np.sqrt(self.scaling.cost)
        matrix = self._responder.of(name)
        matrix.data *= self.scale[matrix.indices]
        return matrix

    def _chosen(self, unknowns: Array) -> sparse.csr_array:
        return sparse.diags_array(self.scale, format="csr")[unknowns]

    def _terminal_part(self) -> Array:
        """Of [state, last input], what the unknowns move."""
        return np.concatenate([self.kept, self.model.order + np.arange(self._controls)])

    def _last_state(self) -> sparse.csr_array:
        end, levels = len(self.scale), self.level_count
        return self._chosen(np.r_[end - len(self.kept) : end, levels - self._controls : levels])

    def _terminal_cost(self) -> Any:
        response = self._response(TERMINAL)
        linear = response.free @ (2 * self._last_state() / self.scaling.cost @ self.unknowns)
        return cp.sum_squares(response.effect) + linear

    def _cost_of_output(self, name: str) -> Any:
        response, rows = self._response(name), self.goals.horizon + 1
        # A terminal cost takes the place of the last row's.
        counted = sparse.eye_array(rows - (self.terminal is not None), rows)
        root = sparse.kron(counted, weight_root(self.goals.weights[name]), format="csr")
        # An error that no unknown reaches is a constant.
        reached = response.reached
        root = root[np.flatnonzero(abs(root) @ reached)]
        error = response.free - self._reference(name) + response.effect
        return cp.sum_squares(root / np.sqrt(self.scaling.cost) @ error) if root.nnz else 0.0

    def _cost_of_inputs(self) -> Any:
        goals, scaling = self.goals, self.scaling
        on_moves = goals.control_weight(goals.move_weights)
        unweighted = (on_moves + goals.control_weight(goals.weights)).diagonal() == 0
        least = unweighted * _LEAST_MOVE_WEIGHT * scaling.cost / scaling.control**2
        each_move = sparse.kron(
            sparse.eye_array(goals.move_count), on_moves + sparse.diags_array(least)
        )
        hessian, cost = self._steps().T @ each_move @ self._steps(), 0.0
        # The last row only repeats the last input.
        counted = sparse.diags_array(np.append(np.ones(goals.horizon), 0.0))
        for name in (name for name in goals.weights if name in goals.control_slices):
            levels = self._matrix(name)
            weighted = sparse.kron(counted, goals.weights[name], format="csr") @ levels
            offset = self._response(name).free - self._reference(name)
            hessian += levels.T @ weighted
            cost += offset @ (2 * weighted / scaling.cost @ self.unknowns)
        hessian = sparse.csc_array((hessian + hessian.T) / (2 * scaling.cost))
        return cost + cp.quad_form(self.unknowns, hessian, assume_PSD=True)

    def _steps(self) -> sparse.csr_array:
        """From the unknowns to the change at each free move."""
        size = self.level_count
        before = sparse.eye_array(size + self._controls, size, k=-self._controls, format="csr")
        return (sparse.eye_array(size, format="csr") - before[:size]) @ self._chosen(
            np.arange(size)
        )

    def _limit_controls(self) -> None:
        goals, count = self.goals, self.level_count
        control, scale = np.tile(np.arange(self._controls), goals.move_count), self.scale[:count]
        level = self.unknowns[:count] + cp.multiply(1 / scale, self._previous[control])
        steps = sparse.diags_array(1 / scale) @ self._steps() @ self.unknowns
        for expression, limit in (
            (level, goals.upper),
            (-level, -goals.lower),
            (steps, goals.largest_rise),
            (-steps, goals.largest_fall),
        ):
            if len(used := np.flatnonzero(np.isfinite(limit[control]))):
                self.constraints.append(expression[used] <= (limit[control] / scale)[used])

    def _violation(self, name: str) -> Any:
        """Linear in the slack, so that a limit that can be kept is kept exactly."""
        response, unit, total = self._response(name), self._units(name), 0.0
        output = cp.multiply(1 / unit, response.free + response.effect)
        for sign, bound in zip((-1, 1), self.goals.limits[name], strict=True):
            limit = np.tile(bound, self.goals.horizon + 1) / unit
            if len(used := np.flatnonzero(np.isfinite(limit))):
                slack = cp.Variable(len(used))
                self.constraints += [sign * (output[used] - limit[used]) <= slack, slack >= 0]
                total += cp.sum(slack) + cp.sum_squares(slack)
        return total


def _flat_index(matrix: sparse.csr_array) -> Array:
    """The place of each stored entry, counted along the rows."""
    entries = matrix.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[1] + entries.col
