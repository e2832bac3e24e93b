"""Gramians as factors, which keeps twice the digits of the Gramians themselves."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from blocks.support.errors import DesignError
from blocks.support.numbers import Array

MARGINAL = 1e-7
"""Poles closer than this to the boundary of stability, relatively, count as on it."""


def decays(poles: Array, discrete: bool, largest: float) -> Array:
    """Which poles are safely stable; `largest` is the size of the system's largest pole."""
    return np.abs(poles) < 1 - MARGINAL if discrete else np.real(poles) < -1e-3 * MARGINAL * largest


def gramian_factor(A: Array, B: Array, dt: float, horizon: float | None = None) -> Array:
    """Z such that Z Z' is the controllability Gramian, over `horizon` (s) or for ever.

    Each round doubles the time that is covered. `dt` is 0 for continuous time.
    """
    if horizon is None:
        F, Z = (A, B) if dt else _cayley(A, B)
        for _ in range(60):
            Z, F = _compressed(Z, F @ Z), F @ F
            if np.abs(F).max(initial=0) < 1e-17:
                break
        return Z

    F, Z, samples = (A, B, max(1, round(horizon / dt))) if dt else _short_step(A, B, horizon)
    total = Z[:, :0]
    with np.errstate(over="ignore", invalid="ignore"):
        while samples:
            if samples % 2:
                total = _compressed(Z, F @ total)
            if samples := samples // 2:
                Z, F = _compressed(Z, F @ Z), F @ F
    return total


def _compressed(*factors: Array) -> Array:
    wide = np.hstack(factors)
    if not (np.abs(wide) < 1e150).all():
        raise DesignError(
            "The Gramian overflows, because the system is unstable. Shorten horizon_time=."
        )
    return wide if wide.shape[1] <= len(wide) else np.transpose(np.linalg.qr(wide.T, mode="r"))


def _cayley(A: Array, B: Array) -> tuple[Array, Array]:
    """A discrete system with the same Gramian."""
    sizes = np.abs(np.linalg.eigvals(A))
    shift = math.sqrt(sizes.min() * sizes.max())
    inverse = np.linalg.inv(shift * np.eye(len(A)) - A)
    return inverse @ (shift * np.eye(len(A)) + A), math.sqrt(2 * shift) * inverse @ B


def _short_step(A: Array, B: Array, horizon: float) -> tuple[Array, Array, int]:
    """One step short enough for Gauss's quadrature to be exact, and how many make the horizon."""
    samples = max(1, math.ceil(horizon * np.linalg.norm(A, 1)))
    step, (nodes, weights) = horizon / samples, np.polynomial.legendre.leggauss(8)
    parts = [
        math.sqrt(weight * step / 2) * scipy.linalg.expm(A * step * (node + 1) / 2) @ B
        for node, weight in zip(nodes, weights, strict=True)
    ]
    return scipy.linalg.expm(A * step), _compressed(*parts), samples
