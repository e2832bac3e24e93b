"""Peaks and crossings of a sampled curve, refined on the curve itself."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.support.numbers import Array


def highest_peak(
    curve: Callable[[float], float], omega: Array, values: Array, candidates: int = 5
) -> tuple[float, float]:
    """The frequency and the height of the maximum."""
    from scipy.optimize import minimize_scalar

    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    best = float(values.max()), float(omega[values.argmax()])
    for top in tops[np.argsort(-values[tops])][:candidates]:
        span = omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)]
        if np.isfinite(best[0]) and values[top] > 0.8 * best[0] and span[0] < span[1]:
            options = {"xatol": 1e-4 * (span[1] - span[0]) * (1 if candidates > 1 else 300)}
            found = minimize_scalar(lambda w: -curve(w), bounds=span, options=options)
            best = max(best, (-float(found.fun), float(found.x)))
    return best[1], best[0]


def sign_changes(values: Array) -> Array:
    """The indices after which the sign changes."""
    return np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))


def root(curve: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    try:
        return float(brentq(curve, low, high, xtol=1e-300, rtol=1e-9))
    except ValueError:  # Rounding has moved the root onto an end.
        return float(min(low, high, key=lambda w: abs(curve(w))))


def roots(
    curve: Callable[[Array, Array], Array], low: Array, high: Array, at_low: Array, at_high: Array
) -> Array:
    """A root in each of many brackets at once, by Anderson and Bjorck's false position.

    `curve(x, which)` gives the values for the brackets with those indices.
    """
    a, b, fa, fb = (np.array(each, dtype=float) for each in (low, high, at_low, at_high))
    left = np.arange(len(a))
    for step in range(60):
        x = b[left] - fb[left] * (b[left] - a[left]) / (fb[left] - fa[left])
        if step > 8 and step % 2:
            x = (a[left] + b[left]) / 2  # Slow progress: make sure that the bracket shrinks.
        fx = curve(x, left)
        same, shrink = (fx > 0) == (fb[left] > 0), 1 - fx / fb[left]
        a[left] = np.where(same, a[left], b[left])
        fa[left] = np.where(same, fa[left] * np.where(shrink > 0, shrink, 0.5), fb[left])
        moved = np.abs(x - b[left])
        b[left], fb[left] = x, fx
        if not len(left := left[(moved > 1e-12 * np.abs(x)) & (fx != 0)]):
            break
    return b
