"""The peak of mu over frequency."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blocks.analysis.grid import sweep
from blocks.analysis.uncertainty.lower import lower_bound
from blocks.analysis.uncertainty.structure import Structure
from blocks.analysis.uncertainty.upper import upper_bounds
from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

Response = Callable[[Array], Array]

_SLACK = 2e-3  # by which the bound of an interval may pass the best bound of a point
_ROUNDS, _SPLIT_AT_ONCE, _PIECES = 10, 16, 5


class Peak(NamedTuple):
    """The upper bound and its frequency; and the ends of the stretch that it belongs to."""

    value: float
    frequency: float
    span: tuple[float, float]


def resolving(
    transfer: Transfer, structure: Structure, response: Response | None = None
) -> tuple[Response, Array]:
    """The response, and frequencies from 0 to the highest between which it bends little."""
    inner = response or transfer.at

    def whole(omega: Array) -> Array:
        values = inner(np.where(np.isinf(omega), 1.0, omega))
        if np.isinf(omega).any():
            values[np.isinf(omega)] = transfer.D.toarray()
        return values

    def even(values: Array) -> Array:
        return structure.scaled(values, np.median(structure.even_scales(values[:, None]), axis=0))

    omega = sweep(transfer, whole, watch=even, negligible=0.1)[0]
    ends = [0.0] if isinstance(transfer, DelayedTransfer) else [0.0, transfer.nyquist_frequency]
    return whole, np.union1d(omega, ends)


def upper_peak(response: Response, omega: Array, structure: Structure) -> Peak:
    """The highest upper bound from the first of these frequencies to the last."""
    if structure.has_real:
        return _over_intervals(response, omega, structure)
    values = _near_the_top(response(omega), structure)
    for _ in range(3):
        padded = np.pad(values, 1)
        tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        tops = tops[np.argsort(-values[tops])][:5]
        sides = np.unique(np.clip([tops - 1, tops], 0, len(omega) - 2))
        more = _between(omega[sides], omega[sides + 1], np.arange(1, 4) / 4).ravel()
        found = upper_bounds(response(more), structure, 1e-4, 0.98 * values.max()).values
        omega, order = np.unique(np.append(omega, more), return_index=True)
        values = np.append(values, found)[order]
    top = int(values.argmax())
    return Peak(float(values[top]), float(omega[top]), (omega[top], omega[top]))


def worst_perturbation(
    response: Response, peak: Peak, structure: Structure, highest: float
) -> tuple[float, Array | None, float]:
    """A lower bound near the peak, its perturbation, and the frequency of that."""
    (low, high), centre = peak.span, peak.frequency
    reach = min(0.1 * centre, highest - centre) if low < high else 0.0

    def path(place: float) -> Array:
        return response(np.array([centre + place * reach]))[0]

    found = lower_bound(path(0.0), structure, peak.value, path if reach else None)
    best = found.value, found.perturbation, centre + found.place * reach
    # At the ends of the axis the response is real, and real blocks reach what they cannot nearby.
    for end in {low, high} & {0.0, highest} if low < high else ():
        found = lower_bound(response(np.array([end]))[0], structure, peak.value)
        best = max(best, (found.value, found.perturbation, end), key=lambda each: each[0])
    return best


def _near_the_top(M: Array, structure: Structure) -> Array:
    """Bounds that are tight only where they are high."""
    rough = upper_bounds(M, structure, enough=np.inf).values
    floor = upper_bounds(M[np.argsort(-rough)[:3]], structure, 1e-3).values.max()
    return upper_bounds(M, structure, 1e-4, 0.9 * floor).values


def _over_intervals(response: Response, omega: Array, structure: Structure) -> Peak:
    """With real blocks mu can spike between any two frequencies, so whole intervals are bounded.

    The response over an interval lies in a triangle: its ends, and a point beyond its bulge.
    """
    points = response(omega)
    likely = np.argsort(-upper_bounds(points, structure, enough=np.inf).values)[:4]
    likely = np.union1d(likely, np.linspace(0, len(omega) - 1, 12).astype(int))
    floor = float(upper_bounds(points[likely], structure, 1e-4).values.max())
    low, high, bounds = np.zeros((3, 0))
    starts, stops = omega[:-1], omega[1:]
    for turn in range(_ROUNDS):
        a, middle, b = map(response, (starts, _between(starts, stops, 0.5)[:, 0], stops))
        sets = np.stack([a, b, middle + 2 * (middle - (a + b) / 2)], axis=1)
        if turn:
            floor = max(floor, upper_bounds(middle, structure, 1e-4, floor).values.max())
        found = upper_bounds(sets, structure, 1e-4 if turn else 1e-2, floor * (1 - _SLACK)).values
        floor = max(floor, found[stops - starts < 1e-4 * starts].max(initial=0.0))
        low, high, bounds = np.append(low, starts), np.append(high, stops), np.append(bounds, found)
        split = np.argsort(-bounds)[:_SPLIT_AT_ONCE]
        split = split[bounds[split] > floor * (1 + _SLACK)]
        if not len(split) or turn == _ROUNDS - 1:
            break
        edges = _between(low[split], high[split], np.linspace(0, 1, _PIECES + 1))
        starts, stops = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        low, high, bounds = (np.delete(each, split) for each in (low, high, bounds))
    top = [int(bounds.argmax())]
    centre = _between(low[top], high[top], 0.5).item()
    return Peak(float(bounds.max()), centre, (low[top].item(), high[top].item()))


def _between(low: Array, high: Array, shares: Array | float) -> Array:
    """As (interval, share). Up to an infinite frequency, the steps are even in its inverse."""
    low, high, endless = low[:, None], high[:, None], np.isinf(high)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        inside = np.where(endless, low / (1 - np.asarray(shares)), low + (high - low) * shares)
    return np.where(np.equal(shares, 1), high, inside)
