"""A quadratic programme in one balanced form, whatever the units in which it was posed:

minimise  x' P x / 2 + q' x   subject to   lower <= C x <= upper
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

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
        first, place = first[order], A.shape[0] + np.argsort(order)[group]
        self._above, self._below = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
        self._above_rows, self._below_rows = place[self._above], place[self._below]

        self.C = sparse.vstack([A, F[first]], format="csr")
        self.bounded = F.indices[F.indptr[first[counts[first] == 1]]]
        rows = self.C.shape[0]
        self.equalities = slice(0, A.shape[0])
        self.general = slice(A.shape[0], rows - len(self.bounded))
        self.bounds = slice(rows - len(self.bounded), rows)

    def vectors(self, q: Array, b: Array, G: Array) -> Vectors:
        lower, upper = np.full(self.C.shape[0], -np.inf), np.full(self.C.shape[0], np.inf)
        lower[self.equalities] = upper[self.equalities] = b * self._equality_scale
        q, limits = q * self.scale, G * self._inequality_scale
        np.minimum.at(upper, self._above_rows, limits[self._above])
        np.maximum.at(lower, self._below_rows, -limits[self._below])

        descent = -q
        descent[self.bounded] = np.minimum(
            np.maximum(descent[self.bounded], lower[self.bounds]), upper[self.bounds]
        )
        pulls = np.abs(descent).max(), lower.max(initial=0.0), -upper.min(initial=0.0)
        size = float(max(pulls)) or 1.0
        return Vectors(q / size, lower / size, upper / size, size)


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
