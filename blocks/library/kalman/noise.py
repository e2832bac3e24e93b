"""The noises of a Kalman filter, from the ways in which a user may state them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.library.kalman.equations import KalmanEquations, independent_groups, whitening
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector


class NoiseModel:
    """The covariances Q of the process and R of the sensors, and what they have in common.

    Where they are correlated, the sensors' noise is estimated too, as further states. The part of
    the process noise that it explains is then `explained` times those.
    """

    def __init__(
        self, model: LinearModel, sensors: Sequence[Port], process: Any, noise: Any, cross: Any
    ) -> None:
        self.rows = np.r_[tuple(model.rows[port.name] for port in sensors)]
        n, p = model.order, len(self.rows)
        if isinstance(noise, Mapping):
            R = _by_port(noise, sensors)
        else:
            R = covariance(noise, p, "measurement_noise")
        if isinstance(process, Mapping):
            require_known(process, [*model.columns, "state"], "process_noise")
            own = 0.0 if "state" in model.columns else process.get("state", 0.0)
            Q, W = covariance(own, n, "The noise of the state"), _by_port(process, model.inputs)
        else:
            Q, W = covariance(process, n, "process_noise"), _by_port({}, model.inputs)
        B, D = model.B, model.D[self.rows]
        S = B @ W @ D.T
        if cross is not None:
            given = _cross(cross, n, p)
            both = sparse.block_array([[Q, given], [given.T, R]])
            covariance(both, n + p, "With cross_covariance, the covariance of both noises")
            S = S + given
        self._Q, self._R = Q + B @ W @ B.T, R + D @ W @ D.T
        self.explained = sparse.csr_array((n, 0))
        if S.count_nonzero():
            whiten = sparse.csr_array(whitening(self._R.toarray()))
            self.explained = S @ whiten.T @ whiten
            self._Q = sparse.block_diag([self._Q - self.explained @ S.T, self._R], format="csr")

    def at_start(self, initial: sparse.csr_array) -> sparse.csr_array:
        """The first covariance, with that of the further states."""
        if not self.explained.shape[1]:
            return initial
        return sparse.block_diag([initial, self._R], format="csr")

    def equations(self, model: LinearModel, initial: sparse.csr_array) -> KalmanEquations:
        A, C, R = model.A, model.C[self.rows], self._R
        if p := self.explained.shape[1]:
            R = sparse.csr_array((p, p))
            A = sparse.block_array([[A, self.explained], [None, R]], format="csr")
            C = sparse.hstack([C, sparse.eye_array(p)], format="csr")
        return KalmanEquations(A, C, self._Q, R, independent_groups(A, C, self._Q, R, initial))


def _by_port(given: Mapping[str, Any], ports: Sequence[Port]) -> sparse.csr_array:
    blocks = [covariance(given.get(p.name, 0), p.length, f"The noise of '{p.name}'") for p in ports]
    return sparse.block_diag(blocks, format="csr") if blocks else sparse.csr_array((0, 0))


def _cross(value: Any, states: int, sensors: int) -> sparse.csr_array:
    matrix: Array = value.toarray() if sparse.issparse(value) else np.asarray(value, dtype=float)
    if matrix.ndim < 2 and matrix.size == states * sensors and 1 in (states, sensors):
        matrix = matrix.reshape(states, sensors)
    if matrix.shape != (states, sensors):
        raise DesignError(f"cross_covariance must be {states} by {sensors}, not {matrix.shape}")
    return sparse.csr_array(matrix)


def covariance(value: Any, size: int, what: str) -> sparse.csr_array:
    if not sparse.issparse(value) and np.ndim(value) < 2:
        variances = vector(value, what, size)
        if (variances < 0).any():
            raise DesignError(f"{what} holds variances, which cannot be negative")
        return sparse.diags_array(variances, format="csr")
    matrix = sparse.csr_array(value).astype(float)
    if matrix.shape != (size, size) or not np.isfinite(matrix.data).all():
        raise DesignError(f"{what} must be a finite {size} by {size} matrix, not {matrix.shape}")
    dense = matrix.toarray()
    scale = np.sqrt(np.where(dense.diagonal() > 0, dense.diagonal(), 1.0))
    dense = dense / scale / scale[:, None]
    if not np.allclose(dense, dense.T) or np.linalg.eigvalsh(dense)[0] < -1e-9 * size:
        raise DesignError(f"{what} must be symmetric and positive semidefinite")
    return matrix
