"""The offset that all compasses share, from the directions at which the wakes fall.

Each turbine's power over the farm's mean is correlated with the wake model's, for every turn of
the compass at once. The sums are kept by block of time, which gives the interval and the jumps.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blocks.support.numbers import Array
from wfcontrol.scada.cleaning import offsets
from wfcontrol.scada.cleaning.offsets import Steps, turn
from wfcontrol.scada.cleaning.power_curve import speed_for
from wfcontrol.scada.cleaning.states import State
from wfcontrol.scada.statistics import (
    DEGREES,
    DirectionSums,
    blurred,
    coverage_factor,
    resampled,
    share,
    time_blocks,
)
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

_WIDEST, _WEAKEST, _CLOSEST_RIVAL = 3.0, 0.15, 0.95  # deg; a correlation; a share of the best
_SMALLEST_JUMP, _FEWEST_BLOCKS = 5.0, 3  # Terrain makes each season's north differ a little.
_FEWEST_ROWS, _MOST_CELLS = 30, 8_000_000


class North(NamedTuple):
    """What the wakes say of the offset that all compasses share. Angles are in degrees.

    `margin` is half its 95 % interval. The best other turn is `rival` further on.
    """

    margin: float = np.inf
    correlation: float = 0.0
    rival: float = 0.0
    rival_correlation: float = 0.0

    @property
    def is_found(self) -> bool:
        stands_out = self.correlation > max(_WEAKEST, self.rival_correlation / _CLOSEST_RIVAL)
        return stands_out and self.margin <= _WIDEST


def northing(
    farm: Farm, wake: GaussianWake, turbulence: float, readings: Array, power: Array, state: Array
) -> tuple[list[Steps], North]:
    """Each compass's offset. Where north is not found, the median offset is taken as zero."""
    relative = offsets.relative_offsets(readings)
    direction = offsets.farm_direction(offsets.corrected(readings, relative))
    jumps = np.hstack([[steps.starts[1:], np.diff(steps.values)] for steps in relative])
    shared, north = _shared(farm, wake, turbulence, direction, power, state, jumps)
    totals = []
    for steps in relative:
        starts = np.union1d(steps.starts, shared.starts)
        values = turn(steps.at(starts) + shared.at(starts))
        totals.append(offsets.without_repeats(Steps(starts, values)))
    return totals, north


def _shared(
    farm: Farm,
    wake: GaussianWake,
    turbulence: float,
    direction: Array,
    power: Array,
    state: Array,
    jumps: Array,
) -> tuple[Steps, North]:
    rows = np.flatnonzero(~np.isnan(direction))
    rows = rows[:: 1 + len(rows) * len(farm) // _MOST_CELLS]
    usable = state[rows] <= State.CALM
    load = np.where(usable, power[rows] / farm.rated_power, 0.0)
    mean = share(load.sum(axis=1), usable.sum(axis=1))
    partial = (mean > 0.08) & (mean < 0.75) & (usable.sum(axis=1) > 1)
    if partial.sum() < _FEWEST_ROWS:
        return Steps.constant(0.0), North()
    blocks = np.unique(time_blocks(len(direction))[rows[partial]], return_inverse=True)[1]
    rows, usable = rows[partial], usable[partial]
    excess = usable * (load[partial] / mean[partial, None] - 1)
    pattern = _pattern(farm, wake, turbulence, power, usable.any(axis=0))
    sums = _sums(DirectionSums(direction[rows], blocks), excess, usable * 1.0, pattern)
    edges = [0, *_splits(sums), len(sums)]
    found = [_best(sums[a:b]) for a, b in pairwise(edges)]
    starts = [0]
    for edge, ((before, _), (after, _)) in zip(edges[1:], pairwise(found), strict=False):
        near = np.flatnonzero(np.abs(blocks - edge + 0.5) < 2)
        old, new = (np.rint(direction[rows[near]] - s).astype(int) % 360 for s in (before, after))
        worse = (excess[near] - pattern[new]) ** 2 - (excess[near] - pattern[old]) ** 2
        row = rows[near[offsets.last_maximum(np.cumsum((worse * usable[near]).sum(axis=1)))]] + 1
        # A compass that stayed seems to jump the other way, and dates it better than wakes can.
        stayed = np.abs(turn(jumps[1] + after - before)) < _SMALLEST_JUMP / 2
        same = jumps[0, stayed & (np.abs(jumps[0] - row) < np.ptp(rows[near]))].astype(int)
        starts.append(max(same[np.abs(same - row).argmin()] if len(same) else row, starts[-1] + 1))
    shifts = np.array([shift * north.is_found for shift, north in found])
    return Steps(np.array(starts), shifts), max(
        (north for _, north in found), key=lambda n: n.margin
    )


def _pattern(
    farm: Farm, wake: GaussianWake, turbulence: float, power: Array, reporting: Array
) -> Array:
    """(degree, turbine): the model's power over the farm's mean, less one."""
    turbine = farm.turbines[0]
    speed = speed_for(turbine, np.array(0.4 * turbine.rated_power))
    # One that reports nothing may well be running.
    online = reporting | np.isnan(power).all(axis=0)
    load = blurred(wake.power(farm, DEGREES, speed, turbulence, online=online), 3.0**2)
    load /= farm.rated_power
    return load / load[:, reporting].mean(axis=1, keepdims=True) - 1


def _sums(add: DirectionSums, excess: Array, counted: Array, pattern: Array) -> Array:
    """(block, sum, turn, turbine): of 1, y, y^2, m, m^2 and y m, for data y and model m."""
    counts, data = add(counted), add(excess)

    def against(binned: Array, model: Array) -> Array:
        spectrum = np.fft.rfft(binned, axis=1) * np.fft.rfft(model, axis=0).conj()
        return np.fft.irfft(spectrum, 360, axis=1)

    plain = (each.sum(axis=1, keepdims=True) for each in (counts, data, add(excess**2)))
    turned = against(counts, pattern), against(counts, pattern**2), against(data, pattern)
    return np.stack(np.broadcast_arrays(*plain, *turned), axis=1)


def _correlations(sums: Array) -> Array:
    """(..., turn). Each turbine's own mean is taken out, as its curve or its hill sets that."""
    count, y, yy, m, mm, ym = np.moveaxis(sums, -3, 0)
    count = np.maximum(count, 1e-9)
    data, model = (yy - y * y / count).sum(axis=-1), (mm - m * m / count).sum(axis=-1)
    # A turn at which the model has next to no wake would fit any noise.
    model = np.maximum(model, 0) + 1e-3 * model.max(axis=-1, keepdims=True)
    return (ym - y * m / count).sum(axis=-1) / np.sqrt(np.maximum(data * model, 1e-12))


def _peak(correlations: Array) -> Array:
    top = correlations.argmax(axis=-1)[..., None]
    a, b, c = (np.take_along_axis(correlations, (top + k) % 360, -1) for k in (-1, 0, 1))
    return turn(top + (c - a) / np.maximum(2 * (2 * b - a - c), 1e-12))[..., 0]


def _best(sums: Array) -> tuple[float, North]:
    correlations = _correlations(sums.sum(axis=0))
    shift, counts = float(_peak(correlations)), resampled(len(sums), 100)
    draws = [_peak(_correlations(np.tensordot(part, sums, 1))) for part in np.split(counts, 10)]
    errors = np.abs(turn(np.concatenate(draws) - shift))
    margin = (
        np.quantile(errors, 0.95) / 1.96 * coverage_factor(len(sums)) if len(sums) > 2 else np.inf
    )
    peaks = (correlations >= np.roll(correlations, 1)) & (correlations >= np.roll(correlations, -1))
    others = np.where(peaks & (np.abs(turn(DEGREES - shift)) > 5), correlations, -1)
    rival = float(turn(DEGREES[others.argmax()] - shift))
    return shift, North(
        float(margin), float(correlations.max()), rival, float(max(others.max(), 0))
    )


def _splits(sums: Array) -> list[int]:
    """The blocks at which all compasses jump together, which no comparison among them shows."""
    if len(sums) < 2 * _FEWEST_BLOCKS:
        return []
    before = np.cumsum(sums, axis=0)[_FEWEST_BLOCKS - 1 : -_FEWEST_BLOCKS]
    explained = sum(
        _correlations(side).max(axis=-1) ** 2 * side[:, 2, 0].sum(axis=-1)
        for side in (before, sums.sum(axis=0) - before)
    )
    at = int(np.argmax(explained))
    edge, sides = at + _FEWEST_BLOCKS, np.stack([before[at], sums.sum(axis=0) - before[at]])
    if (jump := abs(turn(np.diff(_peak(_correlations(sides)))[0]))) < _SMALLEST_JUMP:
        return []
    inner = [*_splits(sums[:edge]), edge, *(edge + k for k in _splits(sums[edge:]))]
    norths = [_best(part)[1] for part in np.split(sums, inner)]
    is_clear = all(north.is_found and jump > 3 * north.margin for north in norths)
    return inner if is_clear else []
