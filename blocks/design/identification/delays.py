"""Finding a delay by trying every whole number of samples at once."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from blocks.support.numbers import Array

SIGNIFICANT = 25.0
"""By how many noise variances one more unknown must lower a sum of squares: five sigma."""


def delay_costs(shifted: Array, fixed: Array, targets: Array, longest: int) -> Array:
    """The least sum of squares for each delay of the `shifted` columns, from 0 to `longest`.

    The `fixed` columns take part undelayed. All are (time, column), and `shifted` is zero before
    its first row. Every sum in the normal equations is a correlation, so FFTs give all delays.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(len(shifted) + longest, real=True)
    known, moving = orthonormal(fixed), orthonormal(shifted)
    left = targets - known @ (known.T @ targets)
    spectra = rfft(np.hstack([known, left]), size, axis=0)[:, None]
    spectra = spectra * rfft(moving, size, axis=0).conj()[..., None]
    shared, products = np.split(irfft(spectra, size, axis=0)[: longest + 1], [known.shape[1]], 2)
    gram = np.cumsum(moving[:, :, None] * moving[:, None], axis=0)[::-1][: longest + 1]
    gram = gram - shared @ shared.swapaxes(1, 2) + 1e-12 * np.eye(moving.shape[1])
    return np.sum(left**2) - np.sum(products * np.linalg.solve(gram, products), axis=(1, 2))


def valleys(costs: Array, most: int) -> Array:
    """Where the deepest local minima are, the deepest first."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    found = np.flatnonzero((costs < padded[:-2]) & (costs <= padded[2:]))
    return found[np.argsort(costs[found], kind="stable")][:most]


def longest_delay(u: Array, unknowns: int) -> int:
    """The most samples by which the first change of `u` may be late and still show a model."""
    return max(len(u) - int((u != u[0]).argmax()) - 2 * unknowns, 0)


def input_delays(u: Array, y: Array, order: int) -> Array:
    """For each input, the samples before it first moves any output, in an ARX model."""
    window = order + 2
    u, y = u - u.mean(axis=0), y - y.mean(axis=0)
    past, u, y = lagged(y, range(1, 2 * window))[2 * window :], u[2 * window :], y[2 * window :]
    past = np.column_stack([np.ones(len(y)), past])
    # Each output counts by what its own past leaves open, which an integrator's drift does not.
    y = y / np.maximum(np.std(y - past @ np.linalg.lstsq(past, y)[0], axis=0), 1e-12)
    starts: dict[int, int] = {}

    def others(channel: int) -> Array:
        spans = {c: range(max(d - window, 0), d + 2 * window) for c, d in starts.items()}
        return np.hstack([past, *(lagged(u[:, c], spans[c]) for c in spans if c != channel)])

    for channel in 2 * list(range(u.shape[1])):
        taps = lagged(u[:, channel], range(window))
        starts[channel] = int(delay_costs(taps, others(channel), y, len(y) // 2).argmin())

    known = slice(max(starts.values()) + 2 * window, None)
    first = []
    for channel, start in starts.items():
        # From the oldest tap to the newest, what each explains beyond those before it.
        lags = np.arange(max(start - 3 * window, 0), start + 2 * window)[::-1]
        fixed = orthonormal(others(channel)[known])
        both = np.hstack([lagged(u[:, channel], lags), y])[known]
        R = np.asarray(np.linalg.qr(both - fixed @ (fixed.T @ both), mode="r"))[:, len(lags) :]
        noise = np.sum(R[len(lags) :] ** 2, axis=0) / len(both) + 1e-12
        gains = np.sum(R[: len(lags)] ** 2 / noise, axis=1) - SIGNIFICANT / 2 - y.shape[1]
        first.append(lags[np.cumsum(gains).argmax()] if gains.max() > 0 else 0)
    return np.array(first)


def lagged(series: Array, lags: range | Array) -> Array:
    """A column for each lag and channel, with zeros before the start."""
    columns = series.reshape(len(series), -1)
    padded = np.pad(columns, ((max(lags, default=0), 0), (0, 0)))
    parts = [padded[: len(padded) - lag][-len(series) :] for lag in lags]
    return np.hstack([columns[:, :0], *parts])


def orthonormal(columns: Array) -> Array:
    """A basis of the columns' span, whatever their units."""
    sizes = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    return scipy.linalg.orth(columns / sizes, rcond=1e-11)
