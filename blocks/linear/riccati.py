"""The discrete Riccati equation of the LQR, the Kalman filter and the MPC's last state."""

from __future__ import annotations

import numpy as np

from blocks.linear.resolvent import balancing
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_DOUBLINGS = 40  # A pole within 3e-11 of the unit circle counts as on it.


def solve_riccati(
    A: Array, B: Array, Q: Array, R: Array, S: Array | None = None
) -> tuple[Array, Array]:
    """P and K of the stabilising u = -K x with the least sum of x'Qx + 2 x'Su + u'Ru.

    Doubling gives a first gain, and Newton's method (Hewer 1971) the answer, so R and A may be
    singular. Each Newton step also proves that its gain stabilises.

    Examples
    --------
    >>> one = np.ones((1, 1))
    >>> solve_riccati(one, one, one, 2 * one)
    (array([[2.]]), array([[0.5]]))
    """
    S = np.zeros(B.shape) if S is None else S
    if not len(A):
        return A, B.T
    x, u = _scales(A, B, Q, R)
    A, B = A * x / x[:, None], B * u / x[:, None]
    Q, R, S = Q * x * x[:, None], R * u * u[:, None], S * u * x[:, None]
    with np.errstate(all="ignore"):
        for extra in (0.0, 1e-8, 1e-3, 1.0):
            try:
                start = _first_gain(A, B, Q, R, S, extra)
                found = None if start is None else _newton(A, B, Q, R, S, start)
            except np.linalg.LinAlgError:
                continue
            if found:
                return found[0] / x / x[:, None], found[1] * u[:, None] / x
    raise DesignError(
        "No gain stabilises this model: a state that does not decay is out of the inputs' reach, "
        "or neither grows nor is seen in a weighted output"
    )


def square_root(weight: Array) -> Array:
    """W with W'W = weight, for a positive semidefinite matrix in any units."""
    sizes = np.sqrt(np.where(weight.diagonal() > 0, weight.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(weight / sizes / sizes[:, None])
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * sizes


def _scales(A: Array, B: Array, Q: Array, R: Array) -> tuple[Array, Array]:
    """Units of the states and inputs in which the cost of each input is near 1."""
    cost, moved = R.diagonal().copy(), B
    for step in range(len(A)):
        if step > 1 and (cost > 0).all():
            break
        cost, moved = cost + np.einsum("ij,ij->j", moved, Q @ moved), A @ moved
    u = 1 / np.sqrt(np.where(cost > 0, cost, 1.0))
    return balancing(A, B * u, np.sqrt(np.abs(Q.diagonal()))[None]), u


def _first_gain(A: Array, B: Array, Q: Array, R: Array, S: Array, extra: float) -> Array | None:
    """With `extra` weight on everything. Round k of the doubling stands for 2^k samples."""
    identity, reach = np.eye(len(A)), np.abs(B).max(initial=0) or 1.0
    Q = Q + extra * (np.abs(Q).max() or reach**-2) * identity
    R = R + max(extra, 1e-10) * np.eye(len(R))
    direct = np.linalg.solve(R, S.T)
    F, G, P = A - B @ direct, B @ np.linalg.solve(R, B.T), Q - S @ direct
    for _ in range(_DOUBLINGS):
        F_mixed, G_mixed = np.hsplit(np.linalg.solve(identity + G @ P, np.hstack([F, G])), 2)
        growth = F.T @ P @ F_mixed
        P, G, F = P + (growth + growth.T) / 2, G + F @ G_mixed @ F.T, F @ F_mixed
        if not (size := np.abs(F).max()) < 1e100:
            return None
        if size < 1e-9:
            return _gain(A, B, R, S, P)
    return None


def _newton(
    A: Array, B: Array, Q: Array, R: Array, S: Array, K: Array
) -> tuple[Array, Array] | None:
    last, floor, change = None, 0.0, np.inf
    for _ in range(60):
        P = _cost_of(A - B @ K, Q - S @ K - K.T @ S.T + K.T @ R @ K)
        if P is None:
            return None
        if last is None:
            floor = 1e-15 * np.abs(P).max() + 1e-300
        else:
            sizes = np.abs(P.diagonal()) + Q.diagonal() + floor
            before, change = change, (np.abs((P - last).diagonal()) / sizes).max()
            # Rounding can stop the progress short of the first bound.
            if change < 1e-11 or before <= change < 1e-5:
                return P, K
        last, K = P, _gain(A, B, R, S, P)
    return None


def _gain(A: Array, B: Array, R: Array, S: Array, P: Array) -> Array:
    """Inputs that are free and repeat each other share the work."""
    curvature = R + B.T @ P @ B
    sizes = np.sqrt(np.where(curvature.diagonal() > 0, curvature.diagonal(), 1.0))[:, None]
    slope = (B.T @ P @ A + S.T) / sizes
    return np.linalg.lstsq(curvature / sizes / sizes.T, slope, rcond=1e-15)[0] / sizes


def _cost_of(F: Array, stage: Array) -> Array | None:
    """The sum of F'^k stage F^k; None if F is not stable."""
    P = stage
    for _ in range(_DOUBLINGS):
        P, F = P + F.T @ P @ F, F @ F
        if not (size := np.abs(F).max()) < 1e100:
            return None
        if size < 1e-15:
            return (P + P.T) / 2
    return None
