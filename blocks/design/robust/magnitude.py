"""Stable filters with stable inverses, fitted to a magnitude over frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocks.linear.systems import Matrices
from blocks.support.numbers import Array

_DAMPING = 0.05, 30.0
_POINTS = 160


def warped(omega: Array, period: float) -> Array:
    """Where a continuous filter has the response that Tustin's method gives it at `omega`."""
    return 2 / period * np.tan(np.minimum(omega * period / 2, 1.5707)) if period else omega


@dataclass(frozen=True)
class Filters:
    """Those of one `order`, with corners from `lowest` to `highest` (rad/s).

    The parameters are logarithms: the steady gain, and then for the zeros and for the poles the
    frequency and damping of each pair, and the frequency of a last single one.
    """

    order: int
    lowest: float
    highest: float

    @property
    def bounds(self) -> Array:
        """As (parameter, side)."""
        side = np.log(
            [_DAMPING if k % 2 else (self.lowest, self.highest) for k in range(self.order)]
        )
        return np.vstack([[-np.inf, np.inf], *side, *side])

    def logarithm(self, x: Array, omega: Array) -> tuple[Array, Array]:
        """Of the magnitude, and its slopes as (frequency, parameter)."""
        value, slopes = np.full(len(omega), x[0]), [np.ones(len(omega))]
        for sign, side in zip((1, -1), np.split(np.exp(x[1:]), 2), strict=True):
            for k in range(0, self.order, 2):
                r = (omega / side[k]) ** 2
                if k + 1 < self.order:
                    damped = 4 * side[k + 1] ** 2 * r
                    square, changes = (1 - r) ** 2 + damped, [2 * r * (1 - r) - damped, damped]
                else:
                    square, changes = 1 + r, [-r]
                value += sign * np.log(square) / 2
                slopes += [sign * change / square for change in changes]
        return value, np.transpose(slopes)

    def fitted(self, omega: Array, target: Array, weights: Array, penalty: float = 1.0) -> Array:
        """By least squares on the logarithm. Falling short counts `penalty` times."""
        from scipy.optimize import least_squares

        def misses(x: Array, slopes: bool, penalty: float) -> Array:
            value, jacobian = self.logarithm(x, omega)
            factors = weights * np.where(value < target, penalty, 1.0)
            return factors[:, None] * jacobian if slopes else factors * (value - target)

        def solved(x: Array, penalty: float) -> tuple[float, Array]:
            found = least_squares(
                lambda x: misses(x, False, penalty),
                x.clip(*self.bounds.T),
                lambda x: misses(x, True, penalty),
                self.bounds.T,
                ftol=1e-3,
                max_nfev=40,
            )
            return found.cost, found.x

        # The corners start where the target changes.
        change = np.cumsum(np.abs(np.gradient(target)) * weights + 1e-9)
        sections, found = np.arange(self.order) // 2, []
        for offset in (0.2, 0.5, 0.8) if self.order else (0.5,):
            shares = (sections + offset) / ((self.order + 1) // 2 or 1)
            side = np.interp(shares * change[-1], change, np.log(omega))
            side[1::2] = 0.0
            start = np.concatenate([[np.average(target, weights=weights)], side - 0.1, side + 0.1])
            found.append(solved(start, min(penalty, 3.0)))
        best = min(found, key=lambda each: each[0])[1]
        return solved(best, penalty)[1] if penalty > 3 else best

    def realised(self, x: Array, period: float, *, inverse: bool = False) -> Matrices:
        """As a chain of sections; with a `period`, by Tustin's method."""
        zeros, poles = np.split(np.exp(x[1:]), 2)[:: -1 if inverse else 1]
        chain = Matrices.gain(np.exp([[-x[0] if inverse else x[0]]]))
        pairs = [
            sorted(side[: self.order // 2 * 2].reshape(-1, 2).tolist()) for side in (zeros, poles)
        ]
        for (a, damping_a), (b, damping_b) in zip(*pairs, strict=True):
            high = (b / a) ** 2
            C = np.array([[1 - high, 2 * damping_a * b / a - 2 * damping_b * high]])
            A, B = b * np.array([[0, 1], [-1, -2 * damping_b]]), np.array([[0], [b]])
            chain = chain.then(Matrices(A, B, C, np.array([[high]])))
        if self.order % 2:
            b, high = poles[-1], poles[-1] / zeros[-1]
            chain = chain.then(Matrices(*np.reshape([-b, b, 1 - high, high], (4, 1, 1))))
        return (chain.balanced().tustin(period) if period else chain).balanced()


def bound_above(omega: Array, sizes: Array, order: int | None) -> tuple[Filters, Array]:
    """A filter that is nowhere below `sizes`; by default of the least order that is nearly best.

    It is tightest where the sizes are near 1, which is where they limit a design.
    """
    floor = 0.01 * min(sizes.max(), 1.0) or 1e-12
    logs = np.log(np.maximum(sizes, floor))
    edges = np.linspace(np.log(omega.min()), np.log(omega.max()), _POINTS)
    ranked = np.argsort(-logs)
    tops = ranked[np.unique(np.digitize(np.log(omega[ranked]), edges), return_index=True)[1]]
    at, target = omega[tops], logs[tops]
    # The dips between a delay's ripples, and the far ends, count for little.
    weights = np.exp(-np.abs(target - min(target.max(), 0.0)) / 3)
    weights *= np.where(target < np.maximum.accumulate(target) - 0.1, 0.3, 1.0)
    found = []
    for each in range(5) if order is None else [order]:
        filters = Filters(each, at[0], at[-1])
        x = filters.fitted(at, target, weights, penalty=30.0)
        x[0] += (logs - filters.logarithm(x, omega)[0]).max()
        found.append(
            (np.average(filters.logarithm(x, at)[0] - target, weights=weights), filters, x)
        )
    least = min(excess for excess, *_ in found)
    return next((filters, x) for excess, filters, x in found if excess <= least + 0.015)
