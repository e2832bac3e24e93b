"""How predictions depend on the unknowns: the levels of the moves, then the states that are kept.

Eliminating the states suits large, sparse, stable models. It multiplies by powers of A, though,
and so loses every digit on a model that grows. There the states stay unknowns, tied together by
the model's equations, which is also cheaper over a long horizon.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from blocks.library.mpc.goals import Goals
from blocks.library.mpc.prediction import DEFECT, STATE
from blocks.linear.model import LinearModel, fastest_form
from blocks.support.numbers import Array

_STABLE = 1 - 1e-6
_ENTRIES_PER_STATE = 4  # what a state as an unknown costs, beside its entries in the model


class Responses:
    """Of one model. With `structure_only`, they mark every entry that the stored elements of its
    matrices can reach, zeros included."""

    def __init__(
        self, model: LinearModel, goals: Goals, kept: Array, *, structure_only: bool = False
    ) -> None:
        self._model, self._goals, self._kept = model, goals, kept
        self._entries = _ones_like if structure_only else sparse.csr_array
        self._A = self._entries(model.A)
        self._B = self._entries(model.B[:, goals.control_columns])
        if not len(kept):
            self._impulse = impulse_response(self._A, self._B, goals.horizon, structure_only)

    def of(self, name: str) -> sparse.csr_array:
        """For an output, the state or `DEFECT`, flattened by row."""
        goals, kept = self._goals, self._kept
        C, D = map(self._entries, output_matrices(self._model, goals, name))
        if not len(kept):
            return _condensed(sparse.hstack([D, C @ self._impulse], format="csr"), goals)
        rows = np.arange(goals.horizon + 1)
        held = sparse.csr_array((np.ones(len(rows)), (rows, goals.move_of_row)))
        later = sparse.eye_array(len(rows), goals.horizon, k=-1, format="csr")
        if name != DEFECT:
            return sparse.hstack([_kron(held, D), _kron(later, C[:, kept])], format="csr")
        step = _kron(later[:-1], self._A[kept][:, kept])
        step = step - sparse.eye_array(goals.horizon * len(kept))
        return sparse.hstack([_kron(held[:-1], self._B[kept]), step], format="csr")


def must_keep_states(model: LinearModel, goals: Goals) -> bool:
    return goals.terminal is not None or growth(model, reachable_states(model, goals)) > _STABLE


def states_to_keep(model: LinearModel, goals: Goals) -> Array:
    """The `deciding_states`, or none."""
    reached = deciding_states(model, goals)
    if must_keep_states(model, goals):
        return reached
    used = [name for name in (*goals.weights, *goals.soft_limited) if name in model.rows]
    C = model.C[np.r_[(*(model.rows[name] for name in used), slice(0))].astype(int)]
    B = model.B[:, goals.control_columns]
    lags = (C @ impulse_response(model.A, B, goals.horizon)).indices // B.shape[1]
    condensed = np.minimum(goals.horizon - lags, goals.move_count).sum()
    each_step = model.A[reached].nnz + B.nnz + C.nnz + _ENTRIES_PER_STATE * len(reached)
    return reached if goals.horizon * each_step < condensed else reached[:0]


def reachable_states(model: LinearModel, goals: Goals) -> Array:
    """By the stored elements of A and B, whatever their values."""
    return _downstream(model.A, np.diff(model.B[:, goals.control_columns].indptr) > 0)


def deciding_states(model: LinearModel, goals: Goals) -> Array:
    """Those on a way from the inputs to the goals.

    Were a growing state that no goal sees an unknown, rounding alone would have it stabilised.
    """
    reached = reachable_states(model, goals)
    if goals.terminal is not None or STATE in goals.customized:
        return reached
    counted = np.zeros(len(model.y0), bool)
    for name, rows in model.rows.items():
        weighted = goals.weights[name].diagonal() > 0 if name in goals.weights else False
        limited = np.isfinite(goals.limits.get(name, [np.inf])).any(axis=0)
        counted[rows] = weighted | limited | (name in goals.customized)
    seen = np.isin(np.arange(model.order), model.C[np.flatnonzero(counted)].indices)
    return np.intersect1d(reached, _downstream(model.A.T.tocsr(), seen))


def _downstream(A: sparse.csr_array, sources: Array) -> Array:
    if not sources.any():
        return np.zeros(0, int)
    start = np.flatnonzero(sources)
    return np.flatnonzero(
        np.isfinite(csgraph.dijkstra(_ones_like(A).T, indices=start, min_only=True))
    )


def growth(model: LinearModel, states: Array) -> float:
    """The spectral radius of A on these states, from each group that feeds itself."""
    if not len(states):
        return 0.0
    A = model.A[states][:, states]
    _, group = csgraph.connected_components(_ones_like(A), connection="strong")
    sizes = np.bincount(group)
    radii = [np.abs(A.diagonal()[sizes[group] == 1]).max(initial=0.0)]
    for members in (np.flatnonzero(group == each) for each in np.flatnonzero(sizes > 1)):
        radii.append(np.abs(np.linalg.eigvals(A[members][:, members].toarray())).max())
    return float(max(radii))


def impulse_response(A: Any, B: Any, steps: int, structure_only: bool = False) -> sparse.csr_array:
    """[B, A B, A^2 B, ...]"""
    if not structure_only and isinstance(fastest_form(A), np.ndarray):
        A, B = A.toarray(), B.toarray()
    parts = [B]
    for _ in range(steps - 1):
        parts.append(_ones_like(A @ parts[-1]) if structure_only else A @ parts[-1])
    if sparse.issparse(B):
        return sparse.hstack(parts, format="csr")
    return sparse.csr_array(np.hstack(parts))


def output_matrices(model: LinearModel, goals: Goals, name: str) -> tuple[Any, Any]:
    """C and the manipulated inputs' D, of one output or else of the state."""
    if name in model.rows:
        return model.C[model.rows[name]], model.D[model.rows[name]][:, goals.control_columns]
    shape = model.order, len(goals.control_columns)
    return sparse.eye_array(model.order, format="csr"), sparse.csr_array(shape)


def _condensed(markov: sparse.csr_array, goals: Goals) -> sparse.csr_array:
    size, controls, entries = markov.shape[0], len(goals.control_columns), markov.tocoo()
    lag, control = np.divmod(entries.col, controls)
    # Each entry recurs for every row whose input can still reach the horizon at that lag.
    entry, cause = np.nonzero(lag[:, None] + np.arange(goals.horizon + 1) <= goals.horizon)
    rows = (cause + lag[entry]) * size + entries.row[entry]
    columns = goals.move_of_row[cause] * controls + control[entry]
    shape = (goals.horizon + 1) * size, goals.move_count * controls
    return sparse.csr_array((entries.data[entry], (rows, columns)), shape=shape)


def _kron(left: Any, right: Any) -> sparse.csr_array:
    return sparse.kron(left, right, format="csr")


def _ones_like(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
