"""The matrices and vectors that cvxpy makes of a quadratic programme.

At every solve cvxpy assembles all of them anew, which costs as much as the solver. Where the
parameters move only the vectors, those come straight from its map of the parameters.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from blocks.library.mpc.flat_loops import add_product, entries_of
from blocks.support.numbers import Array

_VECTORS, _MATRICES = ("q", "b", "G"), ("P", "A", "F")


class ParameterMap:
    """Of minimising x' P x / 2 + q' x, with A x = b and F x <= G.

    Attributes
    ----------
    places
        Where `unknowns` lie in x.
    fixed_matrices
        That no parameter moves P, A or F.
    """

    def __init__(self, problem: cp.Problem, unknowns: cp.Variable) -> None:
        marker = cp.Parameter(unknowns.size, value=np.zeros(unknowns.size))
        cost = problem.objective.expr + marker @ unknowns
        self._problem = cp.Problem(cp.Minimize(cost), problem.constraints)
        before = [each.value for each in problem.parameters()]
        self._map: Any = None

        _set(problem, [np.zeros(each.shape) for each in problem.parameters()])
        plain = self.matrices()
        marker.value = np.ones(marker.size)
        self.places = np.flatnonzero(self.matrices()["q"] != plain["q"])
        marker.value = np.zeros(marker.size)

        rng = np.random.default_rng(0)
        _set(problem, [rng.uniform(2, 3, each.shape) for each in problem.parameters()])
        other = self.matrices()
        self.fixed_matrices = not any((plain[key] != other[key]).nnz for key in _MATRICES)
        if self.fixed_matrices:
            self._map = self._checked_map(other)
        _set(problem, before)

    def matrices(self) -> dict[str, Any]:
        """With the vectors too, at the parameters' present values."""
        return self._problem.get_problem_data(cp.PIQP)[0]

    def vectors(self) -> list[Array]:
        """q, b and G."""
        if self._map is None:
            data = self.matrices()
            return [data[key] for key in _VECTORS]
        values, stacked = np.ones(self._map.shape[1]), np.zeros(self._map.shape[0])
        for parameter, columns in self._columns:
            values[columns] = np.ravel(parameter.value, order="F")
        add_product(self._entries, values, stacked)
        return [stacked[part] for part in self._parts]

    def _checked_map(self, data: dict[str, Any]) -> Any:
        """None unless it gives cvxpy's own vectors: its layout is no public interface."""
        try:
            program, variables, equalities = data["param_prob"], data["n_var"], data["n_eq"]
            rows, starts = equalities + data["n_ineq"], program.param_id_to_col
            self._columns = [
                (each, slice(starts[each.id], starts[each.id] + each.size))
                for each in self._problem.parameters()
            ]
            ends = np.cumsum([0, variables, equalities, data["n_ineq"]])
            self._parts = list(map(slice, ends[:-1], ends[1:]))
            # A row for each entry of [matrix, offset], column after column.
            entries = sparse.coo_array(program.A)
            kept = entries.row >= rows * variables
            places = entries.row[kept] - rows * variables, entries.col[kept]
            offsets = sparse.csr_array((entries.data[kept], places), (rows, entries.shape[1]))
            parts = sparse.csr_array(program.q)[:-1], -offsets[:equalities], offsets[equalities:]
            self._map = sparse.vstack(parts, format="csr")
            self._entries = entries_of(self._map)
            ours, theirs = (
                np.concatenate(v) for v in (self.vectors(), [data[k] for k in _VECTORS])
            )
            terms = abs(self._map) @ np.ones(self._map.shape[1])
            return self._map if (np.abs(ours - theirs) <= 1e-12 * terms).all() else None
        except (AttributeError, LookupError, TypeError, ValueError):
            return None


def _set(problem: cp.Problem, values: list[Any]) -> None:
    for parameter, value in zip(problem.parameters(), values, strict=True):
        parameter.save_value(value)
