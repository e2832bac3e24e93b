"""Running a linear model over the horizon. Row k is k samples ahead."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from blocks.linear.model import LinearModel
from blocks.support.compiled import compiled
from blocks.support.numbers import Array

STATE = "state"
# No signal can have these names.
DEFECT, TERMINAL = "(defect)", "(terminal)"


class Situation(NamedTuple):
    """What a plan starts from. `signals` are the references, disturbances and users' own."""

    model: LinearModel
    state: Array
    previous: Array
    state_offset: Array
    output_offset: Array
    signals: Mapping[str, Array]


def roll_out(now: Situation, inputs: Array, kept: Array, shifts: Array) -> dict[str, Array]:
    """The state and every output, as (row, element), for all inputs as (row, input).

    The states `kept` are not run but set, from row 1 on, to their present value plus `shifts`.
    `DEFECT` is what the model's step would add to them.
    """
    model, rows = now.model, len(inputs)
    dx, y = np.empty((rows, model.order)), np.empty((rows, len(model.y0)))
    dx[0], y[:] = now.state - model.x0, model.y0 + now.output_offset
    dx[1:] = model.drift + now.state_offset
    defect = shifts.copy()
    matrices = tuple((m.indptr, m.indices, m.data) for m in _with_like_indices(model))
    _run(matrices, inputs - model.u0, kept, dx, y, defect)
    outputs = {name: y[:, part] for name, part in model.rows.items()}
    return {STATE: dx + model.x0, DEFECT: defect, **outputs}


def _with_like_indices(model: LinearModel) -> tuple:
    """So that one compiled kernel serves every model."""
    matrices = model.A, model.B, model.C, model.D
    for matrix in matrices:
        if matrix.indices.dtype != np.int32 or matrix.indptr.dtype != np.int32:
            matrix.indices = matrix.indices.astype(np.int32)
            matrix.indptr = matrix.indptr.astype(np.int32)
    return matrices


@compiled
def _run(matrices: tuple, du: Array, kept: Array, dx: Array, y: Array, defect: Array) -> None:
    A, B, C, D = matrices
    for row in range(len(du)):
        _add_product(C, dx[row], y[row])
        _add_product(D, du[row], y[row])
        if row + 1 < len(du):
            _add_product(A, dx[row], dx[row + 1])
            _add_product(B, du[row], dx[row + 1])
            for place, state in enumerate(kept):
                given = dx[0, state] + defect[row, place]
                defect[row, place], dx[row + 1, state] = dx[row + 1, state] - given, given


@compiled
def _add_product(matrix: tuple, vector: Array, total: Array) -> None:
    starts, columns, values = matrix
    for row in range(len(total)):
        for entry in range(starts[row], starts[row + 1]):
            total[row] += values[entry] * vector[columns[entry]]
