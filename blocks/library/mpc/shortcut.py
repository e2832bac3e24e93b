"""Solving a QP whose parameters move only its vectors.

At every solve cvxpy assembles all matrices anew, which costs about as much as the solver.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from blocks.support.numbers import Array

_VECTORS, _MATRICES = ("q", "b", "G"), ("P", "A", "F")


class Shortcut:
    """Keeps cvxpy's matrices, and takes the vectors from its map of the parameters."""

    def __init__(self, problem: cp.Problem) -> None:
        self._problem = problem
        self._data, self._chain, self._inverse = problem.get_problem_data(cp.PIQP)
        program, variables = self._data["param_prob"], self._data["n_var"]
        self._parameters = [
            (each, program.param_id_to_col[each.id]) for each in problem.parameters()
        ]
        equalities = self._data["n_eq"]
        rows = equalities + self._data["n_ineq"]
        # A row for each entry of [matrix, offset], column after column.
        entries = sparse.coo_array(program.A)
        kept = entries.row >= rows * variables
        places = entries.row[kept] - rows * variables, entries.col[kept]
        offsets = sparse.csr_array((entries.data[kept], places), shape=(rows, entries.shape[1]))
        self._maps = sparse.csr_array(program.q)[:-1], -offsets[:equalities], offsets[equalities:]

    def data(self) -> dict[str, Any]:
        """What `get_problem_data` would give now."""
        values = np.ones(self._maps[0].shape[1])
        for parameter, start in self._parameters:
            values[start : start + parameter.size] = np.ravel(parameter.value, order="F")
        return self._data | {key: m @ values for key, m in zip(_VECTORS, self._maps, strict=True)}

    def solve(self, variable: cp.Variable) -> tuple[str, Array | None]:
        """cvxpy's status, and the variable's value if it has one."""
        result = self._chain.solve_via_data(self._problem, self.data(), warm_start=True)
        solution = self._chain.invert(result, self._inverse)
        return solution.status, solution.primal_vars.get(variable.id)


def checked_shortcut(problem: cp.Problem) -> Shortcut | None:
    """None unless it gives cvxpy's own data at other, random values of the parameters.

    That rules out a parameter in a matrix, and a release of cvxpy that lays its map out otherwise.
    """
    rng, before = np.random.default_rng(0), [each.value for each in problem.parameters()]
    try:
        shortcut = Shortcut(problem)
        for parameter in problem.parameters():
            parameter.save_value(rng.uniform(2, 3, parameter.shape))
        ours, theirs = shortcut.data(), problem.get_problem_data(cp.PIQP)[0]
        agrees = all(np.allclose(ours[key], theirs[key], rtol=1e-9, atol=1e-13) for key in _VECTORS)
        agrees = agrees and not any((ours[key] != theirs[key]).nnz for key in _MATRICES)
    except (AttributeError, LookupError, TypeError, ValueError):
        agrees = False
    for parameter, value in zip(problem.parameters(), before, strict=True):
        parameter.save_value(value)
    return shortcut if agrees else None
