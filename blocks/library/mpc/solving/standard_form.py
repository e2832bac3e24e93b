"""A quadratic programme in one balanced form, whatever the units in which it was posed:

minimise  x' P x / 2 + q' x   subject to   lower <= C x <= upper
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blocks.support.compiled import compiled
from blocks.support.numbers import Array

_BALANCING_PASSES = 3


class Vectors(NamedTuple):
    """What changes from sample to sample. Divided by `size`, so that the solution is near 1."""

    q: Array
    lower: Array
    upper: Array
    size: float


class StandardForm:
    """The matrices, from cvxpy's data for PIQP: P, q, A x = b and F x <= G.

    The rows of `C` are the equalities, then the `general` inequalities, then the bounds on the
    `bounded` variables. Rows of F that are multiples of each other become one.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        P, A, F = (sparse.csr_array(data[key], copy=True) for key in "PAF")
        for matrix in (P, A, F):
            matrix.eliminate_zeros()
            matrix.sort_indices()
        self.scale = _variable_scale(P, A, F)
        self.P = _scaled(P, self.scale, self.scale)
        A, self._equality_scale = _unit_rows(A, self.scale)
        F, self._inequality_scale = _unit_rows(F, self.scale)

        counts = np.diff(F.indptr)
        sign = np.where(counts > 0, np.sign(np.append(F.data, 1.0)[F.indptr[:-1]]), 1.0)
        F = _scaled(F, sign, np.ones(F.shape[1]))
        fingerprint = F @ np.random.default_rng(0).uniform(1, 2, F.shape[1]) + 1j * (counts == 1)
        _, first, group = np.unique(fingerprint, return_index=True, return_inverse=True)
        order = np.lexsort((first, counts[first] == 1))
        first = first[order]
        self._rows = (A.shape[0] + np.argsort(order)[group]).astype(np.uint32)
        self._inequality_scale *= sign

        self.C = sparse.vstack([A, F[first]], format="csr")
        self.bounded = F.indices[F.indptr[first[counts[first] == 1]]].astype(np.uint32)
        rows = self.C.shape[0]
        self.equalities = slice(0, A.shape[0])
        self.general = slice(A.shape[0], rows - len(self.bounded))
        self.bounds = slice(rows - len(self.bounded), rows)

    def vectors(self, q: Array, b: Array, G: Array) -> Vectors:
        q, b, G = (np.ascontiguousarray(each, float) for each in (q, b, G))
        scales = self.scale, self._equality_scale, self._inequality_scale
        return Vectors(*_vectors(q, b, G, *scales, self._rows, self.bounded, self.C.shape[0]))


@compiled
def _vectors(
    q: Array,
    b: Array,
    G: Array,
    scale: Array,
    equality_scale: Array,
    inequality_scale: Array,
    rows: Array,
    bounded: Array,
    count: int,
) -> tuple[Array, Array, Array, float]:
    """`rows` has the row of C for each of F. A negative `inequality_scale` marks a lower limit."""
    cost, lower, upper = np.empty(len(q)), np.empty(count), np.empty(count)
    for row in range(count):
        lower[row], upper[row] = -np.inf, np.inf
    for row in range(len(b)):
        lower[row] = upper[row] = b[row] * equality_scale[row]
    for given, row in enumerate(rows):
        limit = G[given] * inequality_scale[given]
        if inequality_scale[given] > 0:
            upper[row] = min(upper[row], limit)
        else:
            lower[row] = max(lower[row], limit)

    # The size is the farthest that a limit pushes, or that the cost pulls within the bounds.
    for column in range(len(q)):
        cost[column] = -q[column] * scale[column]
    for place, column in enumerate(bounded):
        row = count - len(bounded) + place
        cost[column] = min(max(cost[column], lower[row]), upper[row])
    size = 0.0
    for descent in cost:
        size = max(size, abs(descent))
    for row in range(count):
        size = max(size, max(lower[row], -upper[row]))
    size = size or 1.0
    for column in range(len(q)):
        cost[column] = q[column] * scale[column] / size
    for row in range(count):
        lower[row] /= size
        upper[row] /= size
    return cost, lower, upper, size


def _variable_scale(P: Any, A: Any, F: Any) -> Array:
    """Unit curvature where it is larger, and Ruiz's equilibration for variables that have none."""
    curvature = P.diagonal()
    scale = 1 / np.sqrt(np.maximum(curvature, 1.0))
    rows = sparse.vstack([A, F], format="csr")
    for _ in range(_BALANCING_PASSES if rows.nnz else 0):
        largest = np.sqrt(curvature) * scale
        unit = _unit_rows(rows, scale)[0]
        np.maximum.at(largest, unit.indices, np.abs(unit.data))
        scale /= np.where(largest > 0, largest, 1.0)
    return scale


def _unit_rows(matrix: Any, column_scale: Array) -> tuple[sparse.csr_array, Array]:
    """With the largest entry of each row exactly 1, and the factors that make it so."""
    result = _scaled(matrix, np.ones(matrix.shape[0]), column_scale)
    largest, rows = np.zeros(matrix.shape[0]), _row_of_entries(matrix)
    np.maximum.at(largest, rows, np.abs(result.data))
    result.data /= largest[rows]
    return result, 1 / np.where(largest > 0, largest, 1.0)


def _scaled(matrix: Any, row_scale: Array, column_scale: Array) -> sparse.csr_array:
    data = matrix.data * row_scale[_row_of_entries(matrix)] * column_scale[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _row_of_entries(matrix: Any) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
