"""The workspace of one run of an MPC: its problem, compiled once, and the way to solve it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from blocks.library.mpc.flat_loops import all_finite
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.plan import customized
from blocks.library.mpc.prediction import Situation
from blocks.library.mpc.problem import Problem
from blocks.library.mpc.responses import deciding_states, must_keep_states, states_to_keep
from blocks.library.mpc.solving.conic import ConicProgramme
from blocks.library.mpc.solving.parameter_map import ParameterMap
from blocks.library.mpc.solving.quadratic import QuadraticProgramme, unchecked_solve
from blocks.library.mpc.status import SolverStatus
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

Outcome = tuple[SolverStatus, Array | None]


class Solver:
    """`options` are for cvxpy's `solve`."""

    def __init__(
        self, goals: Goals, model: LinearModel, *, model_varies: bool, options: Mapping[str, Any]
    ) -> None:
        self._goals, self._options, self._varies = goals, dict(options), model_varies
        if "solver" in options and options["solver"] not in cp.installed_solvers():
            raise DesignError(f"Solver {options['solver']} is not in {cp.installed_solvers()}")
        self._method: Callable[[], Outcome] | None = None
        self._build(model, states_to_keep(model, goals), {} if model_varies else None)

    def __deepcopy__(self, memo: dict[int, Any]) -> Solver:
        """Each solve loads all its data anew, so copies of a run can share the compiled problem."""
        return self

    def compile(self, now: Situation) -> None:
        """Do now what would otherwise slow the first solve."""
        self.problem.load(now)
        self._method = self._choose_method()

    def solve(self, now: Situation) -> tuple[SolverStatus, tuple[Array, Array] | None]:
        """The status and, if there is a solution, the `Problem.plan`."""
        if now.model is not self.problem.model:
            self._take(now.model)
        self.problem.load(now)
        if not all_finite([each.value for each in self._parameters]):
            return SolverStatus.FAILED, None
        self._method = self._method or self._choose_method()
        status, unknowns = self._method()
        if status == SolverStatus.INFEASIBLE and not self._goals.customize:
            status = SolverStatus.FAILED  # Holding the inputs breaks no hard limit.
        if status > SolverStatus.INACCURATE or unknowns is None:
            return status, None
        return status, self.problem.plan(now, unknowns)

    def _build(self, model: LinearModel, kept: Array, patterns: Mapping[str, Array] | None) -> None:
        self.problem = problem = customized(Problem(self._goals, model, kept, patterns=patterns))
        self._posed = cp.Problem(cp.Minimize(problem.cost), problem.constraints)
        self._parameters = self._posed.parameters()
        self._method = None
        if not self._posed.is_dpp():
            raise DesignError(
                "What `customize` adds would be compiled anew at every sample. Do not "
                "multiply two plan.signal() parameters, or divide by one (cvxpy's DPP rules)."
            )
        if self._varies:
            problem.take(model)

    def _take(self, model: LinearModel) -> None:
        """Pose the problem anew if a changed model has other states, or needs more room."""
        problem, goals = self.problem, self._goals
        kept = problem.kept
        if len(kept) or must_keep_states(model, goals):
            kept = deciding_states(model, goals)
        if not np.array_equal(kept, problem.kept):
            self._build(model, kept, {})
        elif not problem.take(model):
            known = problem.responses.items()
            self._build(model, kept, {n: r.pattern for n, r in known if r.pattern is not None})

    def _choose_method(self) -> Callable[[], Outcome]:
        problem, posed, options = self.problem, self._posed, self._options
        if posed.is_mixed_integer():
            return lambda: (unchecked_solve(posed, options), problem.unknowns.value)
        if not posed.is_qp():
            typical = problem.scaling.hinted / problem.scaling.control
            conic = ConicProgramme(posed, problem.unknowns[: problem.level_count], typical, options)
            return lambda: (conic.solve(), problem.unknowns.value)
        data = ParameterMap(posed, problem.unknowns)
        programme = QuadraticProgramme(data.matrices(), options)
        programme.warm_up(*data.vectors())

        def solve() -> Outcome:
            nonlocal programme
            if data.fixed_matrices:
                status, x = programme.solve(*data.vectors())
            else:
                programme = programme.with_matrices(now := data.matrices())
                status, x = programme.solve(now["q"], now["b"], now["G"])
            return status, None if x is None else x[data.places]

        return solve
