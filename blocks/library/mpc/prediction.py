"""Predictions of a linear model over the horizon. Row k is k samples ahead."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from blocks.library.mpc.goals import Goals
from blocks.linear.model import LinearModel, fastest_form
from blocks.support.numbers import Array

STATE = "state"


def roll_out(
    model: LinearModel, x: Array, inputs: Array, state_offset: Array, output_offset: Array
) -> dict[str, Array]:
    """The state and every output, as (row, element), for inputs as (row, input)."""
    A, B, C, D = model._fast
    du = (inputs - model.u0).T
    forcing = (B @ du).T + model.drift + state_offset
    dx = np.empty((len(inputs), model.order))
    dx[0] = x - model.x0
    for row in range(1, len(dx)):
        dx[row] = A @ dx[row - 1] + forcing[row - 1]
    y = (C @ dx.T + D @ du).T + model.y0 + output_offset
    return {STATE: dx + model.x0, **{name: y[:, rows] for name, rows in model.rows.items()}}


def output_matrices(model: LinearModel, name: str) -> tuple[Any, Any]:
    """C and D of one output, or of the state."""
    if name in model.rows:
        return model.C[model.rows[name]], model.D[model.rows[name]]
    return sparse.eye_array(model.order, format="csr"), sparse.csr_array(model.B.shape)


class MoveResponses:
    """How each output, flattened by row, responds to the level of each free move.

    With `structure_only`, a response marks every entry that the stored elements of the model's
    matrices can reach, zeros included.
    """

    def __init__(self, model: LinearModel, goals: Goals, *, structure_only: bool = False) -> None:
        self._model, self._goals = model, goals
        self._entries = _ones_like if structure_only else sparse.csr_array
        A, B = self._entries(model.A), self._entries(model.B[:, goals.control_columns])
        if not structure_only and isinstance(fastest_form(A), np.ndarray):
            A, B = A.toarray(), B.toarray()
        impulse = [B]
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(goals.horizon - 1):
                impulse.append(_ones_like(A @ impulse[-1]) if structure_only else A @ impulse[-1])
        self._impulse = sparse.hstack([sparse.csr_array(x) for x in impulse], format="csr")

    def of(self, name: str) -> sparse.csr_array:
        goals = self._goals
        C, D = output_matrices(self._model, name)
        C, D = self._entries(C), self._entries(D[:, goals.control_columns])
        size, controls = D.shape
        markov = sparse.hstack([D, C @ self._impulse], format="csr").tocoo()
        lag, control = np.divmod(markov.col, controls)
        # Each entry recurs for every row whose input can still reach the horizon at that lag.
        entry, cause = np.nonzero(lag[:, None] + np.arange(goals.horizon + 1) <= goals.horizon)
        rows = (cause + lag[entry]) * size + markov.row[entry]
        columns = goals.move_of_row[cause] * controls + control[entry]
        shape = (goals.horizon + 1) * size, (goals.move_of_row[-1] + 1) * controls
        return sparse.csr_array((markov.data[entry], (rows, columns)), shape=shape)


def _ones_like(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
