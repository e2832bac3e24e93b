"""Sparse products and substitutions as flat loops over the entries.

Most rows of an MPC's matrices are too short to pay for a loop of their own, so SciPy's product and
SuperLU's `solve` take up to four times as long.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from blocks.support.compiled import compiled
from blocks.support.numbers import Array


def entries_of(matrix: Any) -> tuple[Array, Array, Array]:
    """Rows, columns and values, in one set of types so that one kernel serves every matrix."""
    flat = matrix.tocsc().tocoo()
    return flat.row.astype(np.uint32), flat.col.astype(np.uint32), flat.data.astype(float)


@compiled
def add_product(entries: tuple, vector: Array, total: Array) -> None:
    rows, columns, values = entries
    for entry in range(len(values)):
        total[rows[entry]] += values[entry] * vector[columns[entry]]


def all_finite(arrays: list[Any]) -> bool:
    return bool(np.isfinite(np.concatenate(arrays, axis=None)).all())


def factorized(matrix: Any) -> Callable[[Array], Array]:
    """The function from b to x in `matrix` x = b. Raises RuntimeError if that is singular."""
    lu = splu(matrix)
    lower, upper = (_off_diagonal(factor) for factor in (lu.L, lu.U))
    orders, pivots = (lu.perm_r.astype(np.uint32), lu.perm_c.astype(np.uint32)), lu.U.diagonal()
    # With each row of U divided by its pivot, both factors have 1 on the diagonal.
    upper = upper[0][::-1].copy(), upper[1][::-1].copy(), (upper[2] / pivots[upper[0]])[::-1].copy()
    return lambda right: _substitute(*orders, *lower, pivots, *upper, right)


def _off_diagonal(factor: Any) -> tuple[Array, Array, Array]:
    """Rows, columns and values, column after column."""
    rows, columns, values = entries_of(factor)
    off = rows != columns
    return rows[off], columns[off], values[off]


@compiled
def _substitute(
    row_order: Array,
    column_order: Array,
    lower_rows: Array,
    lower_columns: Array,
    lower: Array,
    pivots: Array,
    upper_rows: Array,
    upper_columns: Array,
    upper: Array,
    right: Array,
) -> Array:
    x, result = np.empty(len(right)), np.empty(len(right))
    for row in range(len(x)):
        x[row_order[row]] = right[row]
    for entry in range(len(lower)):
        x[lower_rows[entry]] -= lower[entry] * x[lower_columns[entry]]
    for row in range(len(x)):
        x[row] /= pivots[row]
    for entry in range(len(upper)):
        x[upper_rows[entry]] -= upper[entry] * x[upper_columns[entry]]
    for column in range(len(x)):
        result[column] = x[column_order[column]]
    return result
