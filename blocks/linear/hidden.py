"""Modes that do not decay, and which of them the inputs cannot move or the outputs cannot see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.linear.resolvent import eigenvalues, unit_rows
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_SPLIT = 3e-5  # how far rounding can move a triple pole, relative to the size of A
_WEAKEST = 2e-8  # relative; a weaker coupling counts as none
_MOST_STATES_INVERTED = 600
_HIGHEST_DEGREE = 40  # of a polynomial whose roots may have been rounded far apart


def is_stable(closed: Transfer) -> bool:
    """Whether every mode decays, but for hidden marginal ones."""
    visible, hidden = visible_part(closed)
    return not lasting_poles(visible) and not (hidden.real > 0).any()


def lasting_poles(transfer: Transfer) -> int:
    """How many poles do not decay, as far as rounding can tell."""
    poles = transfer.poles
    if transfer.period:
        found = np.abs(poles) > 1 - 1e-12
    else:
        found = poles.real >= -1e-14 * np.abs(poles).max(initial=0)
    return int(found.sum()) or int(integrates(transfer))


def integrates(transfer: Transfer) -> bool:
    """Whether a change of A within its rounding puts a pole at zero frequency."""
    origin, poles = float(bool(transfer.period)), transfer.poles
    size = origin or np.abs(poles).max(initial=0)
    nearest = np.abs(poles - origin).min(initial=np.inf)
    if nearest <= 1e-14 * size:
        return True
    far = nearest > (1e-3 if len(poles) > _HIGHEST_DEGREE else 0.2) * size
    if not len(poles) or len(poles) > _MOST_STATES_INVERTED or (far and origin):
        return False
    # Rounding splits repeated poles widely, so ask Bauer's condition number, which has no units.
    A = transfer.A.toarray()
    try:
        spread = np.abs(np.linalg.inv(origin * np.eye(len(A)) - A)) @ np.abs(A)
        return bool(np.abs(np.linalg.eigvals(spread)).max() > 3e14)
    except np.linalg.LinAlgError:
        return True


def boundary_frequencies(transfer: Transfer) -> list[float]:
    """The frequencies (rad/s) of the poles on the boundary of stability."""
    rates = transfer.growth_rates
    size = 1 / transfer.period if transfer.period else np.abs(rates).max(initial=0)
    ringing = rates.imag[(np.abs(rates.real) <= 1e-14 * size) & (rates.imag > 1e-7 * size)]
    return [0.0] * integrates(transfer) + sorted(ringing.tolist())


def visible_part(transfer: Transfer) -> tuple[Transfer, Array]:
    """The same response without hidden modes that do not decay; and those modes, in s (1/s).

    The real part of a marginal one is exactly zero. Of states that no path joins to the inputs and
    the outputs, such as a meter beside a loop, only those that grow are listed.
    """
    transfer, period = transfer.pruned(), transfer.period
    hidden = [np.zeros(0, complex)]
    for apart in transfer._left_out:
        poles = eigenvalues(apart)
        rates = _rates(poles, period, np.abs(poles).max())
        hidden.append(rates[rates.real > 0])
    if lasting_poles(transfer):
        if period and np.abs(transfer.poles - 1).min() > _SPLIT and integrates(transfer):
            raise DesignError(
                "So many poles lie near z = 1 that rounding decides on which side. Build the "
                "system in state space before sampling it, not as a transfer function in z."
            )
        A, B, C, _ = transfer._balanced
        size = float(np.linalg.norm(A, 1))
        A, B, C, unseen = _without_unseen(A, B, C, period, size)
        At, Ct, Bt, unmoved = _without_unseen(A.T, C.T, B.T, period, size)
        if len(unseen) or len(unmoved):
            A, B, C = (sparse.csr_array(matrix.T) for matrix in (At, Bt, Ct))
            transfer = replace(transfer, A=A, B=B, C=C)
            hidden += [unseen, unmoved]
    return transfer, np.concatenate(hidden)


def hidden_modes_text(hidden: Array) -> list[str]:
    """A sentence on those that grow, and one on the marginal ones."""
    growing, marginal = hidden.real[hidden.real > 0], int((hidden.real == 0).sum())
    cause = "uncontrollable or unobservable from here"
    text = []
    if len(growing):
        text.append(
            f"A hidden mode ({cause}) is unstable: it grows at {growing.max():.3g} 1/s, "
            "whatever the gain."
        )
    if marginal:
        modes = "mode is" if marginal == 1 else "modes are"
        text.append(
            f"{marginal} hidden marginal {modes} left out ({cause}). A disturbance can make "
            "such a mode drift."
        )
    return text


def _rates(poles: Array, period: float, size: float) -> Array:
    """In s. Poles that rounding may have split are put back at their mean."""
    size, joined = 1.0 if period else size, poles.astype(complex)
    for index in np.flatnonzero(np.abs(_growth(poles, period)) <= _SPLIT * size):
        joined[index] = poles[np.abs(poles - poles[index]) <= 2 * _SPLIT * size].mean()
    growth = _growth(joined, period)
    growth = np.where(np.abs(growth) <= (1e-9 if period else 1e-12 * size), 0.0, growth)
    if not period:
        return growth + 1j * joined.imag
    return (np.log1p(np.maximum(growth, -0.99)) + 1j * np.angle(joined)) / period


def _growth(poles: Array, period: float) -> Array:
    return np.abs(poles) - 1 if period else np.real(poles)


def _without_unseen(
    A: Array, B: Array, C: Array, period: float, size: float
) -> tuple[Array, Array, Array, Array]:
    """A, B and C without the lasting modes that C cannot see, and the rates of those."""
    basis = _leading_modes(A, lambda pole: _growth(pole, period) >= -_SPLIT * size)
    # What is seen at once goes first, then whatever flows into something that is seen.
    seen = unit_rows(C) @ basis
    floor = _WEAKEST
    while basis.shape[1]:
        _, strengths, directions = np.linalg.svd(seen)
        rank = int((strengths > floor).sum())
        if not rank:
            break
        shown, basis = basis @ directions[:rank].T, basis @ directions[rank:].T
        seen, floor = shown.T @ A @ basis, 1e-3 * _WEAKEST * size
    if not basis.shape[1]:
        return A, B, C, np.zeros(0, complex)

    inner = basis.T @ A @ basis
    poles = np.linalg.eigvals(inner)
    rates = _rates(poles, period, size)
    basis = basis @ _leading_modes(inner, lambda p: rates[np.abs(poles - p).argmin()].real >= 0)
    if not basis.shape[1]:
        return A, B, C, np.zeros(0, complex)
    # Eliminating states, unlike a rotation, leaves the others as they were.
    gone, kept = np.split(scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1], [basis.shape[1]])
    share = np.linalg.solve(basis[gone].T, basis[kept].T).T
    A, B = (matrix[kept] - share @ matrix[gone] for matrix in (A[:, kept], B))
    return A, B, C[:, kept], rates[rates.real >= 0]


def _leading_modes(A: Array, chosen: Callable[[Any], Any]) -> Array:
    """An orthonormal basis of the modes whose poles are `chosen`."""
    if not len(A):
        return A
    _, vectors, count = scipy.linalg.schur(A, sort=lambda x, y: bool(chosen(x + 1j * y)))
    return vectors[:, :count]
