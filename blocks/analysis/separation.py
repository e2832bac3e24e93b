"""What comes before a reduction: setting aside the poles that do not decay, and evening units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.resolvent import balancing, eigenvalues
from blocks.support.numbers import Array

_WIDEST_SPREAD = 1e3


class Part(NamedTuple):
    A: Array
    B: Array
    C: Array


def separate(system: Part, discrete: bool) -> tuple[Part, Part]:
    """The part that does not decay, made minimal, and the part that does. They add up."""
    A, B, C = system
    nothing = Part(A[:0, :0], B[:0], C[:, :0])
    if not len(A):
        return nothing, nothing
    for _ in range(3):  # The units of the signals and of the states, in turn.
        scale = balancing(A, _unit_columns(B), _unit_columns(C.T).T)
        A, B, C = A * scale / scale[:, None], B / scale[:, None], C * scale
    poles = eigenvalues(sparse.csr_array(A))
    speed = 1.0 if discrete else 1e-3 * np.abs(poles).max() or 1.0

    def margin(pole: Any) -> Array:
        return 1 - np.abs(pole) if discrete else -np.real(pole) / speed

    if (margin(poles) > 1e-7).all():
        return nothing, Part(A, B, C)
    # Rounding scatters a repeated pole to both sides of the boundary. So the boundary moves
    # inwards until the gap across it is far more than rounding can move a pole.
    trials = []
    for least in 10.0 ** np.arange(-7, -2 if discrete else 4):
        try:
            T, U, n = scipy.linalg.schur(A, sort=lambda x, y, at=least: margin(x + 1j * y) > at)
        except np.linalg.LinAlgError:
            continue
        parted = 0 < n < len(A)
        X = scipy.linalg.solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:]) if parted else T[:n, n:]
        stable, others = (np.linalg.eigvals(block) for block in (T[:n, :n], T[n:, n:]))
        gap = np.abs(stable[:, None] - others).min(initial=np.inf)
        trials.append((1e-16 * np.abs(T).max() * np.abs(X).max(initial=0) / gap, T, U, X))
        if trials[-1][0] < 1e-4:
            break
    _, T, U, X = min(trials, key=lambda trial: trial[0])
    n, B, C = len(X), U.T @ B, C @ U
    into, out = _lengths(B), _lengths(C.T)
    F, G, H = T[n:, n:], B[n:], C[:, :n] @ X + C[:, n:]
    size = float(np.linalg.norm(T))
    basis = _reached(F, G / into, size)
    F, G, H = basis.T @ F @ basis, basis.T @ G, H @ basis
    basis = _reached(F.T, H.T / out, size)
    lasting = Part(basis.T @ F @ basis, basis.T @ G, H @ basis)
    return lasting, Part(T[:n, :n], B[:n] - X @ B[n:], C[:, :n])


def _reached(A: Array, B: Array, size: float) -> Array:
    """An orthonormal basis of B, A B, ..., without what is only the rounding of A or of 1."""
    basis, fresh, floor = B[:, :0], B, 1e-13
    while fresh.size and basis.shape[1] < len(A):
        for _ in range(2):
            fresh = fresh - basis @ (basis.T @ fresh)
        U, sizes, _ = np.linalg.svd(fresh, full_matrices=False)
        new = U[:, sizes > floor][:, : len(A) - basis.shape[1]]
        basis, fresh, floor = np.hstack([basis, new]), A @ new, 1e-12 * size
    return np.eye(len(A)) if basis.shape[1] == len(A) else basis


def channel_scales(
    system: Part, dt: float, ports: tuple[Sequence[Port], Sequence[Port]] | None
) -> tuple[Array, Array]:
    """Factors of 1 or more on the inputs and the outputs, which make their gains alike."""
    A, B, C = system
    (ins, stated_in), (outs, stated_out) = (
        _unit_groups(side, size)
        for side, size in zip(ports or ([], []), (B.shape[1], len(C)), strict=True)
    )
    into, out = np.ones(len(ins)), np.ones(len(outs))
    if not len(A) or len(ins) == len(outs) == 1:
        return into @ ins, out @ outs
    power = outs @ _mean_square_gains(system, dt) @ ins.T
    for _ in range(300):  # Sinkhorn's iteration.
        out = 1 / _or_largest((power * into).mean(axis=1))
        into = 1 / _or_largest((out[:, None] * power).mean(axis=0))
    factors = []
    for squares, groups, stated in ((into, ins, stated_in), (out, outs, stated_out)):
        scales = np.sqrt(squares / squares.min())
        factors.append((scales if stated or scales.max() > _WIDEST_SPREAD else scales**0) @ groups)
    return factors[0], factors[1]


def _unit_groups(ports: Sequence[Port], size: int) -> tuple[Array, bool]:
    """Which signals share a scale, as (group, signal), and whether a unit says so."""
    if not any(port.unit for port in ports):
        return np.eye(size), False
    kinds = np.repeat([port.unit or f"of {port.name}" for port in ports], [p.length for p in ports])
    return 1.0 * (np.unique(kinds)[:, None] == kinds), True


def _mean_square_gains(system: Part, dt: float) -> Array:
    """Of each channel, over the frequencies of the poles. What only rounding leaves is zero."""
    A, B, C = system
    poles = eigenvalues(sparse.csr_array(A))
    rates = np.minimum(np.abs(np.log(poles + 1e-300)), 3.0) if dt else np.abs(poles)
    total = np.zeros((len(C), B.shape[1]))
    for rate in np.geomspace(rates.min() / 10, rates.max(), 6):
        X = np.linalg.solve((np.exp(1j * rate) if dt else 1j * rate) * np.eye(len(A)) - A, B)
        gains = np.abs(C @ X)
        total += np.where(gains > 1e-11 * np.abs(C) @ np.abs(X), gains, 0.0) ** 2
    return total


def _or_largest(values: Array) -> Array:
    return np.where(values > 0, values, values.max() or 1.0)


def _lengths(columns: Array) -> Array:
    return _or_largest(np.linalg.norm(columns, axis=0))


def _unit_columns(matrix: Array) -> Array:
    return matrix / _lengths(matrix)
