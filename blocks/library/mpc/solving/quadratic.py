"""Solving a quadratic programme again and again, with the same matrices."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import piqp
from scipy import sparse

from blocks.library.mpc.solving.active_set import ActiveSet, Point
from blocks.library.mpc.solving.standard_form import StandardForm, Vectors
from blocks.library.mpc.status import SolverStatus
from blocks.support.numbers import Array

# Mending a few limits of the last sample's set is cheaper than an interior-point solve.
_WARM_STEPS, _WARM_CHANGES = 4, 8
_GUESS_TOLERANCE = 1e-6  # tells active limits from the rest, but for a few
_STEP_BUDGET, _FEWEST_STEPS, _MOST_STEPS = 10_000_000, 20, 2000  # the first in entries factored

Guess = tuple[SolverStatus, Array | None, Array | None]


class QuadraticProgramme:
    """An interior-point solver only suggests the active limits; `ActiveSet` has the last word.

    `options` for cvxpy's `solve` choose who suggests them. By default that is PIQP, and Clarabel
    where its suggestion leads nowhere.
    """

    def __init__(self, data: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        self._form, self._options = StandardForm(data), options
        self._exact = ActiveSet(self._form)
        self._piqp: Any = None
        self._side: Array | None = None
        self._settled = True

    def with_matrices(self, data: Mapping[str, Any]) -> QuadraticProgramme:
        """The programme of a changed model, which starts from this one's active limits."""
        changed = QuadraticProgramme(data, self._options)
        if (
            changed._form.C.shape == self._form.C.shape
            and changed._form.bounds == self._form.bounds
        ):
            changed._side, changed._settled = self._side, self._settled
        return changed

    def warm_up(self, q: Array, b: Array, G: Array) -> None:
        """Compile the kernels, and factor the system without limits."""
        self._exact.optimum(self._form.vectors(q, b, G), self._exact.start(), steps=1)

    def solve(self, q: Array, b: Array, G: Array) -> tuple[SolverStatus, Array | None]:
        """The status and, unless it is a failure, the variables in cvxpy's order."""
        vectors = self._form.vectors(q, b, G)
        status, x = self._solve(vectors)
        return status, None if x is None else x[: len(q)] * (vectors.size * self._form.scale)

    def _solve(self, vectors: Vectors) -> tuple[SolverStatus, Array | None]:
        exact, last = self._exact, self._exact.start(self._side)
        if self._settled and not self._options:
            point = exact.optimum(vectors, last, _WARM_STEPS, _WARM_CHANGES)
            if point:
                return self._accept(point, last)
        unchecked: list[tuple[SolverStatus, Array | None]] = []
        for (status, x, multipliers), steps in self._guesses(vectors):
            unchecked.append((status, x if status == SolverStatus.INACCURATE else None))
            blind = x is None or multipliers is None
            start = exact.start() if blind else exact.near(vectors, x, multipliers)  # type: ignore[arg-type]
            if point := exact.optimum(vectors, start, steps):
                return self._accept(point, last)
        return min(reversed(unchecked), key=lambda each: each[0])

    def _accept(self, point: Point, last: Point) -> tuple[SolverStatus, Array]:
        self._settled = int(np.count_nonzero(point.side != last.side)) <= _WARM_CHANGES
        self._side = point.side
        return SolverStatus.OPTIMAL, point.values

    def _guesses(self, vectors: Vectors) -> Iterator[tuple[Guess, int]]:
        """Each with the steps that it is worth."""
        most = int(np.clip(_STEP_BUDGET / self._exact.step_cost, _FEWEST_STEPS, _MOST_STEPS))
        if self._options:
            yield self._by_cvxpy(vectors, {"solver": cp.PIQP, **self._options}), most
        else:
            yield self._by_piqp(vectors), _FEWEST_STEPS
            yield self._by_cvxpy(vectors, {"solver": cp.CLARABEL}), most

    def _by_piqp(self, vectors: Vectors) -> Guess:
        """Directly, since cvxpy passes it neither bounds nor two-sided rows."""
        form = self._form
        x_l, x_u = np.full(len(vectors.q), -np.inf), np.full(len(vectors.q), np.inf)
        x_l[form.bounded], x_u[form.bounded] = (
            vectors.lower[form.bounds],
            vectors.upper[form.bounds],
        )
        data = {"c": vectors.q, "b": vectors.upper[form.equalities], "x_l": x_l, "x_u": x_u}
        data |= {"h_l": vectors.lower[form.general], "h_u": vectors.upper[form.general]}
        if self._piqp is None:
            self._piqp = piqp.SparseSolver()
            for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
                setattr(self._piqp.settings, name, _GUESS_TOLERANCE)
            matrices = {"P": form.P, "A": form.C[form.equalities], "G": form.C[form.general]}
            self._piqp.setup(**{k: sparse.csc_matrix(m) for k, m in matrices.items()}, **data)
        else:
            self._piqp.update(**data)
        outcome, result = self._piqp.solve(), self._piqp.result
        if outcome == piqp.PIQP_PRIMAL_INFEASIBLE:
            return SolverStatus.INFEASIBLE, None, None
        on_bounds = (result.z_bu - result.z_bl)[form.bounded]
        multipliers = np.concatenate([result.y, result.z_u - result.z_l, on_bounds])
        if not np.isfinite(multipliers.sum() + result.x.sum()):
            return SolverStatus.FAILED, None, None
        solved = outcome == piqp.PIQP_SOLVED
        return SolverStatus.INACCURATE if solved else SolverStatus.FAILED, result.x, multipliers

    def _by_cvxpy(self, vectors: Vectors, options: Mapping[str, Any]) -> Guess:
        form, x = self._form, cp.Variable(len(vectors.q))
        row = np.arange(form.C.shape[0])
        equal = row < form.equalities.stop
        rules = []
        for sign, limit, chosen in (
            (0, vectors.upper, equal),
            (1, vectors.upper, ~equal),
            (-1, vectors.lower, ~equal),
        ):
            if len(rows := row[chosen & np.isfinite(limit)]):
                excess = form.C[rows] @ x - limit[rows]
                rules.append((rows, sign or 1, sign * excess <= 0 if sign else excess == 0))
        cost = cp.quad_form(x, form.P, assume_PSD=True) / 2 + vectors.q @ x
        problem = cp.Problem(cp.Minimize(cost), [rule for _, _, rule in rules])
        if (status := unchecked_solve(problem, options)) != SolverStatus.INACCURATE:
            return status, None, None
        multipliers = np.zeros(len(row))
        for rows, sign, rule in rules:
            multipliers[rows] += sign * (0.0 if rule.dual_value is None else rule.dual_value)
        return status, x.value, multipliers


def unchecked_status(outcome: str) -> SolverStatus:
    """From cvxpy's. A solver's own word makes a solution no better than INACCURATE."""
    if outcome in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return SolverStatus.INACCURATE
    infeasible = outcome in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)
    return SolverStatus.INFEASIBLE if infeasible else SolverStatus.FAILED


def unchecked_solve(problem: cp.Problem, options: Mapping[str, Any]) -> SolverStatus:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(**options)
    except cp.SolverError:
        return SolverStatus.FAILED
    return unchecked_status(problem.status)
