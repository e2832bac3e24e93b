"""Frequencies that miss neither a resonance nor a turn of the phase."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

_LARGEST_STEP = 0.2  # of the complex logarithm between neighbours
_CHEAP = 3000  # states x lifted inputs up to which every possible delay is resolved from the start
_TURNS, _POINTS_PER_TURN = 20, 36  # of a dead time's phase, which turns without end
_AROUND_POLE = np.array([-16, -8, -4, -2, -1, -0.6, -0.3, 0.01, 0.3, 0.6, 1, 2, 4, 8, 16])


def sweep(
    transfer: Transfer,
    evaluate: Callable[[Array], Array] | None = None,
    *,
    omega: Array | None = None,
    watch: Callable[[Array], Array] | None = None,
    negligible: float = 1e-6,
) -> tuple[Array, Array]:
    """Frequencies (rad/s) for this system, and the values of `evaluate` there.

    From `omega` on, intervals are halved while any value (or what `watch` makes of them) changes
    fast, unless it is below `negligible` times the largest value (or times 1, if that is less).
    """
    evaluate = evaluate or transfer.at
    omega = first_guess(transfer) if omega is None else omega
    values = evaluate(omega)
    budget = len(omega) + (8000 if is_cheap(transfer) else 60)
    for _ in range(14):
        flat = (watch(values) if watch else values).reshape(len(omega), -1)
        flat = np.where(np.isfinite(flat), flat, 1e150)
        size = np.abs(flat)
        floor = negligible * min(size.max(), 1.0) + 1e-150
        change = np.abs(np.diff(flat, axis=0)) / np.maximum(np.minimum(size[1:], size[:-1]), floor)
        roughness = change.max(axis=1) * (np.diff(omega) > 1e-9 * omega[1:])
        roughness *= is_followed(transfer, omega)
        rough = np.argsort(-roughness)[
            : min((roughness > _LARGEST_STEP).sum(), budget - len(omega))
        ]
        if not len(rough):
            break
        omega, values = with_points(
            omega, values, np.sqrt(omega[rough] * omega[rough + 1]), evaluate
        )
    return omega, values


def with_points(
    omega: Array, values: Array, more: Array, evaluate: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Both with `more` frequencies, in order."""
    omega, order = np.unique(np.concatenate([omega, more]), return_index=True)
    return omega, np.concatenate([values, evaluate(more)])[order]


def is_cheap(transfer: Transfer) -> bool:
    """Whether thousands of frequencies can be afforded."""
    return transfer.A.shape[0] * transfer.B.shape[1] <= _CHEAP


def is_followed(transfer: Transfer, omega: Array) -> Array:
    """For each interval: False if it skips turns of a dead time's phase."""
    return np.diff(omega) * (transfer.delay if isinstance(transfer, DelayedTransfer) else 0) < 1


def first_guess(transfer: Transfer, highest: float | None = None) -> Array:
    """Frequencies from the poles and the delays, up to `highest` (rad/s)."""
    highest, cheap = highest or transfer.nyquist_frequency, is_cheap(transfer)
    rates, order = transfer.growth_rates, transfer.A.shape[0]
    corners = np.abs(rates)
    if isinstance(transfer, DelayedTransfer):
        corners = np.append(corners, 1 / transfer.delay)
    corners = corners[
        corners > 1e-12 * (highest if np.isfinite(highest) else corners.max(initial=0))
    ]
    if not np.isfinite(highest):
        highest = 1e3 * corners.max(initial=0) or 1e3
    lowest = min(corners.min(initial=np.inf) / (100 if cheap else 5), highest / 1e3)
    lowest = lowest if len(corners) or transfer.period else 1e-3
    decades = np.log10(highest / lowest)
    omega = np.geomspace(lowest, highest, int((20 if cheap else 10) * decades) + 2)
    if cheap and transfer.period:
        # n states delay by at most n periods, and so turn the phase n half turns up to pi / period.
        turns = order * highest * transfer.period / np.pi
        omega = np.union1d(omega, np.linspace(0, highest, int(3 * turns) + 2)[1:])

    # A response can only change fast near a pole, so those closer than the spacing get points.
    sharp = rates[(rates.imag > lowest) & (rates.imag <= highest)]
    spacing = np.interp(sharp.imag, omega[1:], np.diff(omega))
    sharp = sharp[np.abs(sharp.real) < (1.5 * spacing if cheap else 0.1 * sharp.imag)]
    sharp = sharp[np.argsort(np.abs(sharp.real))][: 300 if cheap else 3]
    width = np.maximum(np.abs(sharp.real), 1e-9 * sharp.imag)
    omega = np.union1d(omega, sharp.imag + np.outer(_AROUND_POLE if cheap else 0.01, width))
    omega = omega[(omega >= lowest) & (omega <= highest)]
    if isinstance(transfer, DelayedTransfer):
        return np.union1d(omega, _turns_that_matter(transfer, omega))
    return omega


def _turns_that_matter(transfer: DelayedTransfer, omega: Array) -> Array:
    """The first ones, and those at each later peak of the delayed path's gain."""
    turn, trip = 2 * np.pi / transfer.delay, transfer.round_trip
    parts = [np.linspace(0, _TURNS * turn, _TURNS * _POINTS_PER_TURN + 1)[1:]]
    later = omega[omega > (_TURNS - 2) * turn]
    gains = np.minimum(np.abs(trip.at(later)).reshape(len(later), -1), 1e150)
    rises = np.diff(gains, axis=0, append=0 * gains[:1]) > 1e-12 * gains
    tops, entries = np.nonzero(rises[:-1] & ~rises[1:])
    centres = [later[-1]] if trip.D.count_nonzero() else []
    for top, entry in np.column_stack([tops + 1, entries])[:40].tolist():
        near = np.linspace(later[top - 1], later[min(top + 1, len(later) - 1)], 101)
        centres.append(near[np.abs(trip.at(near)).reshape(101, -1)[:, entry].argmax()])
    window = np.linspace(-1.5 * turn, 1.5 * turn, 3 * _POINTS_PER_TURN + 1)
    return np.concatenate([*parts, *(centre + window for centre in centres)])
