"""A P A' for a sparse A, compiled: scipy would copy and transpose P several times."""

from __future__ import annotations

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array

_TILE = 16


@compiled
def propagate(starts: Array, columns: Array, values: Array, P: Array, out: Array) -> None:
    """Write A P A' to `out`, exactly symmetric. A is given by its compressed rows."""
    n = len(P)
    rows, turned = np.empty((_TILE, n)), np.empty((n, _TILE))
    sums = np.empty(_TILE)
    for first in range(0, n, _TILE):
        height = min(_TILE, n - first)
        # Some rows of A P, turned so that the second product also runs along memory.
        rows[:] = 0.0
        for r in range(height):
            for entry in range(starts[first + r], starts[first + r + 1]):
                source, weight = P[columns[entry]], values[entry]
                for j in range(n):
                    rows[r, j] += weight * source[j]
        for j in range(n):
            for r in range(_TILE):
                turned[j, r] = rows[r, j]
        for j in range(first, n):
            sums[:] = 0.0
            for entry in range(starts[j], starts[j + 1]):
                column, weight = columns[entry], values[entry]
                for r in range(_TILE):
                    sums[r] += weight * turned[column, r]
            for r in range(min(height, j - first + 1)):
                out[j, first + r] = out[first + r, j] = sums[r]
