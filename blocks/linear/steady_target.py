"""The state and input at which a plant rests, as near to its references as it can."""

from __future__ import annotations

import numpy as np

from blocks.linear.riccati import square_root
from blocks.support.numbers import Array


def steady_target(
    A: Array, B: Array, C: Array, D: Array, Qy: Array, R: Array, K: Array
) -> tuple[Array, Array]:
    """The matrices that give [x; u] from the references, and from a constant forcing w.

    Of the points where x = A x + B u + w, it is the one whose outputs C x + D u have the least
    error under the weight matrix `Qy`, and then the one whose input is least under `R`.
    `K` is any gain that makes A - B K stable. The answer does not depend on it, nor on units.
    """
    n, m = B.shape
    # Under u = -K x + v, each v and w has one point of rest.
    x = np.linalg.solve(np.eye(n) - A + B @ K, np.hstack([B, np.eye(n)]))
    rest = np.vstack([x, np.eye(m, m + n) - K @ x])
    by_v, by_w, outputs = rest[:, :m], rest[:, m:], np.hstack([C, D])
    weigh_y, weigh_u = square_root(Qy), square_root(R)

    # A steady gain counts as zero where it is no more than the rounding of its own terms.
    terms = np.abs(weigh_y @ outputs) @ np.vstack(
        [abs(x[:, :m]), np.eye(m) + abs(K) @ abs(x[:, :m])]
    )
    columns = 1 / _or_one(terms.max(axis=0, initial=0))
    rows = 1 / _or_one((terms * columns).max(axis=1, initial=0))
    gain = weigh_y @ outputs @ by_v * columns
    _, sizes, Vt = np.linalg.svd(gain * rows[:, None])
    rank = int((sizes > 1e-11).sum())
    felt, free = (by_v * columns @ part.T for part in (Vt[:rank], Vt[rank:]))

    # Householder's method keeps the digits of light rows if the heavy ones come first.
    order = np.argsort(rows)
    basis, triangle = np.linalg.qr((gain @ Vt[:rank].T)[order])
    by_reference = felt @ np.linalg.solve(triangle, basis.T @ weigh_y[order])
    both = np.hstack([by_reference, by_w - by_reference @ outputs @ by_w])
    # A direction that needs no input, as along an integrator, is left where it is.
    price = weigh_u @ free[n:]
    noise = 1e-11 * np.abs(weigh_u @ (np.eye(m) + abs(K) @ abs(x[:, :m])) * columns).max(initial=0)
    U, sizes, Vt = np.linalg.svd(price, full_matrices=False)
    real = sizes > noise
    both -= free @ (Vt[real].T / sizes[real]) @ U[:, real].T @ weigh_u @ both[n:]
    return both[:, : len(C)], both[:, len(C) :]


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
