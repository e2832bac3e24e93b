"""Solving a convex problem that is no quadratic programme."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from blocks.library.mpc.solving.quadratic import unchecked_solve, unchecked_status
from blocks.library.mpc.status import SolverStatus
from blocks.support.numbers import Array

_TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-11}
_ACCURACY = 1e-3  # of an input's typical change, or of the plan's largest


class ConicProgramme:
    """Clarabel's solution, judged by its duality gap. Another solver's is held against that.

    The cost has unit curvature in each of `levels`, so a gap g leaves them open by about
    sqrt(2 g). `typical` is their typical change, or inf where nothing shows it.
    """

    def __init__(
        self, problem: cp.Problem, levels: Any, typical: Array, options: Mapping[str, Any]
    ) -> None:
        self._problem, self._levels, self._typical = problem, levels, typical
        self._options = {"solver": cp.CLARABEL, **options} if options else {}

    def solve(self) -> SolverStatus:
        """The status. Unless it is a failure, the problem's variables hold the solution."""
        posed = self._problem.get_problem_data(cp.CLARABEL, solver_opts={})
        data = posed[0]
        # Cones hold at any scale, so the problem can be brought to the solver's.
        size = np.abs([*data["c"], *data["b"][: data["dims"].zero]]).max() or 1.0
        status, open_by = self._by_clarabel(posed, size, np.inf)
        if status != SolverStatus.INACCURATE or open_by > self._allowed():
            sizes = self._levels.value if status == SolverStatus.INACCURATE else data["b"]
            second = self._by_clarabel(posed, np.abs(sizes).max() or 1.0, open_by)
            status, open_by = second if second[1] < open_by else (status, open_by)
        if self._options:
            checked = self._levels.value
            status = unchecked_solve(self._problem, self._options)
            if status == SolverStatus.INACCURATE and np.isfinite(open_by):
                open_by += np.abs(self._levels.value - checked).max()
        good = status == SolverStatus.INACCURATE and open_by <= self._allowed()
        return SolverStatus.OPTIMAL if good else status

    def _allowed(self) -> float:
        least = self._typical.min()
        return _ACCURACY * (least if least < np.inf else np.abs(self._levels.value).max())

    def _by_clarabel(
        self, posed: Any, size: float, better_than: float
    ) -> tuple[SolverStatus, float]:
        """The status, and how far the levels may be from the optimum."""
        data, chain, inverse = posed
        data = data | {"b": data["b"] / size, "c": data["c"] / size}
        raw = chain.solve_via_data(self._problem, data, solver_opts=dict(_TIGHT))
        solution = chain.invert(raw, inverse)
        if (status := unchecked_status(solution.status)) != SolverStatus.INACCURATE:
            return status, np.inf
        x, s, z = map(np.array, (raw.x, raw.s, raw.z))
        pull = data["c"] + data["A"].T @ z + (data["P"] @ x if "P" in data else 0.0)
        gap = abs(s @ z) + np.abs(data["A"] @ x + s - data["b"]) @ np.abs(z)
        open_by = size * float(np.sqrt(2 * gap) + np.abs(pull).max())
        if open_by < better_than:
            for variable in self._problem.variables():
                variable.save_value(size * solution.primal_vars[variable.id])
        return status, open_by
