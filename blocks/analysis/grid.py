"""Frequencies that miss neither a resonance nor a turn of the phase."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

_LARGEST_STEP = 0.2  # of the complex logarithm between neighbours
_CHEAP = 3000  # states x lifted inputs up to which every possible delay is resolved from the start


def sweep(
    transfer: Transfer,
    evaluate: Callable[[Array], Array] | None = None,
    *,
    highest: float | None = None,
    negligible: float = 1e-6,
) -> tuple[Array, Array]:
    """Frequencies (rad/s) for this system, and the values of `evaluate` there.

    Intervals are halved while any value changes fast, unless it is below `negligible` times
    the largest value (or times 1, if that is less).
    """
    evaluate = evaluate or transfer.at
    cheap = transfer.A.shape[0] * transfer.B.shape[1] <= _CHEAP
    omega = _first_guess(transfer, highest or transfer.nyquist_frequency, cheap)
    values = evaluate(omega)
    budget = len(omega) + (8000 if cheap else 60)
    for _ in range(14):
        flat = np.nan_to_num(values.reshape(len(omega), -1), posinf=1e150)
        size = np.abs(flat)
        floor = negligible * min(size.max(), 1.0) + 1e-300
        change = np.abs(np.diff(flat, axis=0)) / np.maximum(np.minimum(size[1:], size[:-1]), floor)
        roughness = change.max(axis=1) * (np.diff(omega) > 1e-9 * omega[1:])
        rough = np.argsort(-roughness)[
            : min((roughness > _LARGEST_STEP).sum(), budget - len(omega))
        ]
        if not len(rough):
            break
        middles = np.sqrt(omega[rough] * omega[rough + 1])
        order = np.argsort(omega := np.concatenate([omega, middles]))
        omega, values = omega[order], np.concatenate([values, evaluate(middles)])[order]
    return omega, values


def _first_guess(transfer: Transfer, highest: float, cheap: bool) -> Array:
    rates, order = transfer.growth_rates, transfer.A.shape[0]
    corners = np.abs(rates)
    corners = corners[
        corners > 1e-9 * (highest if np.isfinite(highest) else corners.max(initial=0))
    ]
    if not np.isfinite(highest):
        highest = 1e3 * corners.max(initial=0) or 1e3
    lowest = min(corners.min(initial=np.inf) / (100 if cheap else 5), highest / 1e3)
    lowest = lowest if len(corners) or transfer.period else 1e-3
    decades = np.log10(highest / lowest)
    parts = [np.geomspace(lowest, highest, int((20 if cheap else 10) * decades) + 2)]

    sharp = rates[(rates.imag > 0) & (np.abs(rates.real) < 0.1 * rates.imag)]
    sharp = sharp[np.argsort(np.abs(sharp.real))][: 300 if cheap else 3]
    width = np.maximum(np.abs(sharp.real), 1e-7 * sharp.imag)
    parts += [sharp.imag + offset * width for offset in ((-1, 0.01, 1) if cheap else (0.01,))]
    if cheap and transfer.period:
        # n states delay by at most n periods, and so turn the phase n half turns up to pi / period.
        turns = order * highest * transfer.period / np.pi
        parts.append(np.linspace(0, highest, int(min(3 * turns, 4000)) + 2)[1:])
    omega = np.unique(np.concatenate(parts))
    return omega[(omega > 0) & (omega <= highest)]
