"""The optimum of a quadratic programme while a given set of limits is held.

That is one linear system. Each of its equations is judged against the size of its own terms
(Oettli and Prager 1964), so the verdict holds in any units.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from blocks.library.mpc.flat_loops import factorized
from blocks.library.mpc.solving.standard_form import StandardForm, Vectors
from blocks.support.compiled import compiled
from blocks.support.numbers import Array

TOLERANCE = 1e-11  # of an equation's terms
# Damping lets limits that repeat each other be held together, and refinement takes it out again.
# Factors without pivoting are quick but need the most. A state that runs away bears only the least.
_QUICK, _PIVOTED, _UNDAMPED = 1e-9, 1e-13, 1e-100
_REFINEMENTS = 8


class Held(NamedTuple):
    """The variables and then the multipliers; whether the equations hold; C x, and |C| |x|."""

    values: Array
    exact: bool
    levels: Array
    terms: Array


class OptimalitySystem:
    """Keeps its last factors, so holding the same limits again costs one substitution.

    `side` is, for each row of C, -1 or 1 if it is held at its lower or upper limit. A variable
    that is held at a bound is no unknown.
    """

    def __init__(self, form: StandardForm) -> None:
        self._form, self._n = form, form.P.shape[0]
        self.matrix = kkt = sparse.block_array([[form.P, form.C.T], [form.C, None]], format="csr")
        self._rows = kkt.indptr.astype(np.uint32), kkt.indices.astype(np.uint32), kkt.data
        self._size = size = self._n + form.bounds.start
        self._signs = np.where(np.arange(size) < self._n, 1.0, -1.0)
        self._upper = sparse.triu(kkt[:size, :size], 1, "csc") + sparse.eye_array(
            size, format="csc"
        )
        self._upper.sort_indices()
        self._entries, self._diagonal = self._upper.data.copy(), self._upper.indptr[1:] - 1
        self._entries[self._diagonal] = kkt.diagonal()[:size]
        self._columns = np.repeat(np.arange(size), np.diff(self._upper.indptr))
        self._ldl: Any = None
        self._solvers: dict[float, tuple[bytes, Callable[[Array], Array]]] = {}

    def hold(self, vectors: Vectors, side: Array, start: Array, floor: float) -> Held:
        """Where the limits contradict each other, the multipliers show which one to release."""
        n, form = self._n, self._form
        values, right, unknown = _pose(
            *vectors[:3], side, start, form.equalities.stop, form.bounded
        )
        tried = []
        for damping in (_QUICK, _PIVOTED, _UNDAMPED)[not side.any() :]:
            try:
                solve = self._solver(unknown, damping)
            except RuntimeError:  # Exactly singular.
                continue
            if (held := self._refined(solve, values.copy(), right, unknown, side, floor)).exact:
                return held
            tried.append(held)
        telling = (held for held in tried[-2:] if (side * held.values[n:] < 0).any())
        return next(telling, Held(values, False, right[n:], right[n:]))

    def _refined(
        self, solve: Any, values: Array, right: Array, unknown: Array, side: Array, floor: float
    ) -> Held:
        n, size = self._n, self._size
        product, terms = np.empty(len(values)), np.empty(len(values))
        residual, worst = right[:size] * unknown, np.inf
        if values.any():
            _residual(self._rows, values, right, unknown, floor, product, terms, residual)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_REFINEMENTS):
                values[:size] += solve(residual)
                before = worst
                worst = _residual(
                    self._rows, values, right, unknown, floor, product, terms, residual
                )
                if not 1 < worst < 0.9 * before:
                    break
            if (at_bounds := side[self._form.bounds]).any():
                pull = (right[:n] - product[:n])[self._form.bounded]
                values[size:] = np.where(at_bounds, pull, 0.0)
        return Held(values, worst <= 1, product[n:], terms[n:])

    def _solver(self, unknown: Array, damping: float) -> Callable[[Array], Array]:
        key, known = unknown.tobytes(), self._solvers.pop(damping, None)
        if known is None or known[0] != key:
            # What is no unknown keeps its place in the pattern, with 1 on the diagonal alone.
            upper = self._upper
            upper.data = self._entries * (unknown[upper.indices] & unknown[self._columns])
            upper.data[self._diagonal] += self._signs * np.where(unknown, damping, 1.0)
            if damping != _QUICK:
                known = key, factorized(upper + sparse.triu(upper, 1).T.tocsc())
            else:
                if self._ldl is None:
                    self._ldl = qdldl.Solver(upper, upper=True)
                else:
                    self._ldl.update(upper, upper=True)
                known = key, self._ldl.solve
        self._solvers[damping] = known
        return known[1]


@compiled
def _pose(
    q: Array, lower: Array, upper: Array, side: Array, start: Array, equalities: int, bounded: Array
) -> tuple[Array, Array, Array]:
    """`start` with all that is known put in, the right-hand side, and what is left unknown."""
    n, first_bound = len(q), len(side) - len(bounded)
    values, right, unknown = start.copy(), np.zeros(len(start)), np.ones(n + first_bound, np.bool_)
    for column in range(n):
        right[column] = -q[column]
    for row in range(len(side)):
        limit = upper[row] if side[row] > 0 else lower[row]
        if row >= first_bound:
            values[n + row] = 0.0
            if side[row]:
                column = bounded[row - first_bound]
                values[column], unknown[column] = limit, False
        elif row < equalities or side[row]:
            right[n + row] = limit
        else:
            values[n + row], unknown[n + row] = 0.0, False
    return values, right, unknown


@compiled
def _residual(
    rows: tuple,
    values: Array,
    right: Array,
    unknown: Array,
    floor: float,
    product: Array,
    terms: Array,
    residual: Array,
) -> float:
    """Fills the last three arrays. Returns the largest residual over its tolerance."""
    starts, columns, entries = rows
    worst = 0.0
    for row in range(len(values)):
        total = size = 0.0
        for entry in range(starts[row], starts[row + 1]):
            term = entries[entry] * values[columns[entry]]
            total, size = total + term, size + abs(term)
        product[row], terms[row] = total, size
        if row < len(unknown) and unknown[row]:
            residual[row] = right[row] - total
            excess = abs(residual[row]) / (TOLERANCE * size + floor)
            worst = max(worst, excess) if np.isfinite(size) else np.inf
    return worst
