"""Solving the MPC's problem again and again, compiled once."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from blocks.interface.block import Signals
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.prediction import MoveResponses
from blocks.library.mpc.problem import Problem, flat_index
from blocks.library.mpc.shortcut import Shortcut, checked_shortcut
from blocks.library.mpc.status import SolverStatus
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_STATUS = {
    cp.OPTIMAL: SolverStatus.OPTIMAL,
    cp.OPTIMAL_INACCURATE: SolverStatus.INACCURATE,
    cp.INFEASIBLE: SolverStatus.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: SolverStatus.INFEASIBLE,
}


class Solver:
    """The workspace of one run."""

    def __init__(
        self, goals: Goals, model: LinearModel, *, model_varies: bool, options: Mapping[str, Any]
    ) -> None:
        self._goals, self._options = goals, dict(options)
        self._build(model, {} if model_varies else None)

    def __deepcopy__(self, memo: dict[int, Any]) -> Solver:
        """Each solve loads all its data anew, so copies of a run can share the compiled problem."""
        return self

    def _build(self, model: LinearModel, patterns: Mapping[str, Array] | None) -> None:
        self.problem = problem = Problem(self._goals, model, patterns=patterns)
        self._cvxpy = cp.Problem(cp.Minimize(problem.cost), problem.constraints)
        self._loaded = model if patterns is None else None
        self._shortcut: Shortcut | None = None
        if not self._cvxpy.is_dpp():
            raise DesignError(
                "What `customize` adds would be compiled anew at every sample. Do not "
                "multiply two plan.signal() parameters, or divide by one (cvxpy's DPP rules)."
            )
        self._method = {"solver": cp.PIQP if self._cvxpy.is_qp() else cp.CLARABEL, **self._options}
        if self._method["solver"] not in cp.installed_solvers():
            raise DesignError(f"Solver {self._method['solver']} is not in {cp.installed_solvers()}")

    def compile(self) -> None:
        """Do now what would otherwise slow the first solve."""
        for parameter in self._cvxpy.parameters():
            if parameter.value is None:
                parameter.value = np.ones(parameter.shape)
        self._cvxpy.get_problem_data(self._method["solver"])
        if self._method == {"solver": cp.PIQP} and self._loaded is not None:
            self._shortcut = checked_shortcut(self._cvxpy)

    def solve(
        self, model: LinearModel, previous: Array, free: Mapping[str, Array], inputs: Signals
    ) -> tuple[SolverStatus, Array | None]:
        """The status and, if there is a solution, the inputs as (row, input)."""
        self._load(model)
        problem = self.problem
        values = [(problem.previous, previous)]
        values += [(response.free, free[name]) for name, response in problem.responses.items()]
        values += [(leaf, inputs[name]) for name, (_, leaf) in problem.signals.items()]
        if not all(np.isfinite(value).all() for _, value in values):
            return SolverStatus.FAILED, None
        for parameter, value in values:
            parameter.save_value(value.ravel())
        outcome, levels = (
            self._shortcut.solve(problem.levels) if self._shortcut else self._in_full()
        )
        status = _STATUS.get(outcome, SolverStatus.FAILED)
        if status > SolverStatus.INACCURATE or levels is None:
            return status, None
        levels = levels.reshape(-1, len(previous))
        return status, previous + problem.control_scale * levels[self._goals.move_of_row]

    def _in_full(self) -> tuple[str, Array | None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._cvxpy.solve(**self._method)
        except cp.SolverError:
            return cp.SOLVER_ERROR, None
        return self._cvxpy.status, self.problem.levels.value

    def _load(self, model: LinearModel) -> None:
        """Take a changed model's response, after making room for any entry that is new."""
        if model is self._loaded:
            return
        responses = MoveResponses(model, self._goals)
        for name, response in self.problem.responses.items():
            assert response.pattern is not None
            matrix = self.problem.scaled_response(responses.of(name), response.scale)
            index = flat_index(matrix)
            place = np.minimum(np.searchsorted(response.pattern, index), len(response.pattern) - 1)
            if (response.pattern[place] != index).any():
                known = self.problem.responses.items()
                self._build(model, {n: r.pattern for n, r in known if r.pattern is not None})
                self._load(model)
                return
            entries = np.zeros(len(response.pattern))
            entries[place] = matrix.data
            response.entries.save_value(entries)
        self._loaded = model
