"""Predictions of a linear model over the horizon. Row k is k samples ahead."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from blocks.core.linear_model import LinearModel, fastest_form
from blocks.core.numbers import Array
from blocks.library.mpc.goals import Goals

STATE = "state"


def roll_out(
    model: LinearModel, x: Array, inputs: Array, state_offset: Array, output_offset: Array
) -> dict[str, Array]:
    """The state and every output, as (row, element), for inputs as (row, input)."""
    states = [x]
    for u in inputs[:-1]:
        states.append(model.next_state(states[-1], u) + state_offset)
    y = np.array([model.observe(x, u) for x, u in zip(states, inputs, strict=True)]) + output_offset
    return {STATE: np.array(states), **{name: y[:, rows] for name, rows in model.rows.items()}}


def output_matrices(model: LinearModel, name: str) -> tuple[Any, Any]:
    """C and D of one output, or of the state."""
    if name in model.rows:
        return model.C[model.rows[name]], model.D[model.rows[name]]
    return sparse.eye_array(model.order, format="csr"), sparse.csr_array(model.B.shape)


def move_response(
    model: LinearModel, goals: Goals, name: str, *, structure_only: bool = False
) -> sparse.csr_array:
    """How one output, flattened by row, responds to the level of each free move.

    With `structure_only`, the result marks every entry that the stored elements of the model's
    matrices can reach, zeros included.
    """
    C, D = output_matrices(model, name)
    A, B, D = model.A, model.B[:, goals.control_columns], D[:, goals.control_columns]
    if structure_only:
        A, B, C, D = (_ones_like(matrix) for matrix in (A, B, C, D))
    elif isinstance(fastest_form(A), np.ndarray):
        A, C = A.toarray(), C.toarray()
    size, controls = D.shape

    markov, reach = [sparse.coo_array(D)], C
    for _ in range(goals.horizon):
        markov.append(sparse.coo_array(reach @ B))
        reach = _ones_like(reach @ A) if structure_only else reach @ A

    rows, columns, values = [], [], []
    for lag, response in enumerate(markov):
        cause = np.arange(goals.horizon + 1 - lag)[:, None]
        rows.append(((cause + lag) * size + response.row).ravel())
        columns.append((goals.move_of_row[cause] * controls + response.col).ravel())
        values.append(np.tile(response.data, len(cause)))
    shape = (goals.horizon + 1) * size, (goals.move_of_row[-1] + 1) * controls
    index = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), index), shape=shape)


def _ones_like(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
