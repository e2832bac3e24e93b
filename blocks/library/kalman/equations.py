"""The Kalman filter's equations, on plain arrays.

The covariance is kept for each independent group of states, so a model that falls apart into
groups costs the sum of their squares, not the square of their sum.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components

from blocks.linear.model import fastest_form
from blocks.linear.riccati import solve_riccati, square_root
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

# Where a correction shrinks a variance by more than this, P - K C P loses too many digits.
_SHRINKAGE_FOR_JOSEPH_FORM = 1e4


@dataclass(frozen=True)
class _Group:
    states: Array
    sensors: Array
    A: Any
    C: Any
    Q: sparse.coo_array
    R: Array


class _Partition:
    """Indices sorted into groups."""

    def __init__(self, group: Array, count: int) -> None:
        self.group, order = group, np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(count + 1))
        self.members = np.split(order, starts[1:])[:count]
        self.place = np.argsort(order) - starts[group]

    def blocks(self, matrix: Any, columns: _Partition) -> Iterator[sparse.coo_array]:
        """Each group's block of a matrix, in one pass over its entries."""
        entries = sparse.coo_array(matrix)
        group, count = self.group[entries.row], len(self.members)
        inside = _Partition(np.where(group == columns.group[entries.col], group, count), count)
        for at, rows, cols in zip(inside.members, self.members, columns.members, strict=True):
            index = self.place[entries.row[at]], columns.place[entries.col[at]]
            yield sparse.coo_array((entries.data[at], index), shape=(len(rows), len(cols)))


class KalmanEquations:
    """For x+ = A x + w and y = C x + v, with covariances Q and R.

    `labels` gives each state's group, and covariances between groups are neglected. With those
    of `independent_groups` nothing is lost. The methods work in place on a list of covariances.
    """

    def __init__(self, A: Any, C: Any, Q: Any, R: Any, labels: Array) -> None:
        self.labels, self._sensor_count = labels, C.shape[0]
        group_of_state = np.unique(labels, return_inverse=True)[1]
        count = group_of_state.max() + 1
        group_of_sensor = np.full(C.shape[0], count)
        rows, columns = C.nonzero()
        group_of_sensor[rows] = group_of_state[columns]
        if (blind := group_of_sensor == count).any():
            # A sensor that sees no state still tells of the noise that it shares with others.
            # Without any, it stays in a spare group that is never used.
            noise = connected_components(sparse.csr_array(R) != 0, directed=False)[1]
            group_of_noise = np.full(len(noise), count)
            np.minimum.at(group_of_noise, noise, group_of_sensor)
            group_of_sensor[blind] = group_of_noise[noise[blind]]
        self._states = states = _Partition(group_of_state, count)
        sensors = _Partition(group_of_sensor, count)
        self._groups = list(
            map(
                _Group,
                states.members,
                sensors.members,
                map(fastest_form, states.blocks(A, states)),
                map(fastest_form, sensors.blocks(C, states)),
                states.blocks(Q, states),
                (block.toarray() for block in sensors.blocks(R, sensors)),
            )
        )

    def split(self, covariance: Any) -> list[Array]:
        """The groups' parts of a whole covariance."""
        return [block.toarray() for block in self._states.blocks(covariance, self._states)]

    def join(self, covariances: list[Array]) -> sparse.csr_array:
        """The inverse of `split`."""
        place = np.argsort(np.concatenate([group.states for group in self._groups]))
        return sparse.csr_array(sparse.block_diag(covariances))[place][:, place]

    def matrices(self) -> tuple[sparse.csr_array, ...]:
        """The whole A, C, Q and R, as the groups use them."""
        n, p = len(self.labels), self._sensor_count
        C, R = sparse.lil_array((p, n)), sparse.lil_array((p, p))
        for group in self._groups:
            C[np.ix_(group.sensors, group.states)] = group.C
            R[np.ix_(group.sensors, group.sensors)] = group.R
        A, Q = (self.join([getattr(group, name) for group in self._groups]) for name in "AQ")
        return A, C.tocsr(), Q, R.tocsr()

    def variances(self, covariances: list[Array]) -> Array:
        """The diagonal of the whole covariance."""
        result = np.empty(len(self.labels))
        for group, P in zip(self._groups, covariances, strict=True):
            result[group.states] = P.diagonal()
        return np.maximum(result, 0.0)

    def correct(self, covariances: list[Array], innovation: Array) -> Array:
        """The change of the estimate for this innovation, in which NaN skips a sensor."""
        change = np.zeros(len(self.labels))
        for index, group in enumerate(self._groups):
            errors, C, R = innovation[group.sensors], group.C, group.R
            present = np.flatnonzero(~np.isnan(errors))
            if len(present) < len(errors):
                errors, C, R = errors[present], C[present], R[np.ix_(present, present)]
            if len(present):
                covariances[index], W, whiten = corrected(covariances[index], C, R)
                change[group.states] = W.T @ (whiten @ errors)
        return change

    def predict(self, covariances: list[Array]) -> None:
        """P = A P A' + Q."""
        for index, group in enumerate(self._groups):
            P, A = covariances[index], group.A
            if sparse.issparse(A):
                from blocks.library.kalman.propagation import propagate  # numba is slow to import.

                following = np.empty_like(P, order="C")
                propagate(A.indptr, A.indices, A.data, np.ascontiguousarray(P), following)
            else:
                # Rounding leaves an asymmetric part that an unstable A would amplify unchecked.
                half = A @ P @ A.T / 2
                following = half + half.T
            following[group.Q.coords] += group.Q.data
            covariances[index] = following

    def steady(self) -> list[Array]:
        """The covariances before a correction, once they have settled."""
        return [_settled(group) for group in self._groups]

    def gain(self, covariances: list[Array]) -> sparse.csr_array:
        """K, from the covariances before a correction."""
        gain = sparse.lil_array((len(self.labels), self._sensor_count))
        for group, P in zip(self._groups, covariances, strict=True):
            if len(group.sensors):
                _, W, whiten = corrected(P.copy(), group.C, group.R)
                gain[np.ix_(group.states, group.sensors)] = W.T @ whiten
        return gain.tocsr()


def independent_groups(A: Any, C: Any, Q: Any, R: Any, P: Any) -> Array:
    """For each state, the label of the states that it can ever be correlated with."""
    A, C, Q, R, P = ((sparse.csr_array(matrix) != 0).astype(int) for matrix in (A, C, Q, R, P))
    links = sparse.block_array([[A + Q + P, None], [C, R]])
    return connected_components(links, directed=False)[1][: A.shape[0]]


def corrected(P: Array, C: Any, R: Array) -> tuple[Array, Array, Array]:
    """The corrected covariance, and the factors of K = W' whiten. Overwrites P."""
    CP = C @ P
    S = C @ CP.T + R
    if (whiten := _inverse_factor(S, 1e-3)) is None:
        if found := _corrected_by_factors(P, C, R):
            return found
        whiten = whitening(S)
    W = whiten @ CP
    if not len(W):
        return P, W, whiten
    before = P.diagonal().copy()
    P = blas.dgemm(-1.0, W.T, W.T, beta=1.0, c=P.T, trans_b=True, overwrite_c=True).T
    if (before > _SHRINKAGE_FOR_JOSEPH_FORM * P.diagonal()).any():
        # Completes Joseph's form (I - K C) P (I - K C)' + K R K', which stays positive.
        K = W.T @ whiten
        P -= ((C @ P.T).T - K @ R) @ K.T
        P = (P + P.T) / 2
    return P, W, whiten


def _corrected_by_factors(P: Array, C: Any, R: Array) -> tuple[Array, Array, Array] | None:
    """The same without forming C P C' + R, in which a vague P swamps the sensors' own noise."""
    whiten = _inverse_factor(R, 1e-7)
    if whiten is None:
        return None
    root = square_root(P).T
    U, sizes, Vt = np.linalg.svd(whiten @ (C @ root))
    root, k = root @ Vt.T, len(sizes)
    sizes[sizes < 1e-15 * sizes[0]] = 0.0
    W = (root[:, :k] * (sizes / (1 + sizes**2))).T
    root[:, :k] /= np.hypot(1.0, sizes)
    return root @ root.T, W, U[:, :k].T @ whiten


def _correlation(S: Array) -> tuple[Array, Array]:
    scale = np.sqrt(np.maximum(S.diagonal(), 0.0))
    scale[scale == 0] = 1.0
    return S / scale / scale[:, None], scale


def _inverse_factor(S: Array, least: float) -> Array | None:
    """M with M' M = inverse of S; None if less than `least` of some signal is its own."""
    correlation, scale = _correlation(S)
    factor, failed = lapack.dpotrf(correlation, lower=True)
    if failed or factor.diagonal().min() <= least:
        return None
    return lapack.dtrtri(factor, lower=True)[0] / scale


def whitening(S: Array) -> Array:
    """M with M' M = inverse of S; a pseudo-inverse where sensors repeat each other."""
    correlation, scale = _correlation(S)
    values, vectors = np.linalg.eigh(correlation)
    kept = values > 1e-14 * max(values[-1], 0.0)
    return (vectors[:, kept] / np.sqrt(values[kept])).T / scale


def _settled(group: _Group) -> Array:
    A, C = (sparse.csr_array(matrix).toarray() for matrix in (group.A, group.C))
    try:
        return solve_riccati(A.T, C.T, group.Q.toarray(), group.R)[0]
    except DesignError:
        raise DesignError(
            "the Kalman filter has no steady gain: a state that does not decay is hidden from the "
            "sensors, or neither grows nor has process noise"
        ) from None
