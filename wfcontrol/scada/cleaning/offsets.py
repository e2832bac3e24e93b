"""How far each compass is from the farm's others, and when that changes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blocks.support.numbers import Array
from wfcontrol.scada.statistics import median, share, spread

SMALLEST_JUMP = 1.5  # deg
_ROWS_A_DAY, _LASTING = 144, 288  # The weather's share of an offset lasts about two days.
_AGREEING = 15.0  # deg from the median


class Steps(NamedTuple):
    """An angle (deg) that changes at some rows. `starts` begins with 0."""

    starts: Array
    values: Array

    @classmethod
    def constant(cls, value: float) -> Steps:
        return cls(np.zeros(1, int), np.array([value], float))

    def at(self, rows: Array) -> Array:
        return self.values[np.searchsorted(self.starts, rows, side="right") - 1]

    def over(self, rows: int) -> Array:
        return np.repeat(self.values, np.diff(self.starts, append=rows))


def turn(angle: Array) -> Array:
    """Into -180 ... 180. Unlike a remainder, this is fast on NaN and keeps single precision."""
    return angle - 360 * np.rint(angle / 360)


def middle(angles: Array, axis: int = -1) -> Array:
    """The median about the circular mean. Skips NaN."""
    radians = np.radians(angles, dtype=np.float32)
    sums = (np.nansum(part(radians), axis, keepdims=True) for part in (np.sin, np.cos))
    mean = np.degrees(np.arctan2(*sums))
    return turn(mean.squeeze(axis) + median(turn(angles - mean), axis))


def corrected(readings: Array, offsets: Sequence[Steps]) -> Array:
    result = np.empty_like(readings)
    for at, steps in enumerate(offsets):
        result[:, at] = readings[:, at] - steps.over(len(readings))
    return result


def farm_direction(readings: Array) -> Array:
    """For each row, the mean of the compasses that agree with most."""
    parts = []
    for rows in np.array_split(readings, 1 + readings.size // 2**20):
        centre = middle(rows)
        apart = turn(rows - centre[:, None])
        near = np.abs(apart) < _AGREEING
        parts.append(centre + np.nan_to_num(share(apart.sum(1, where=near), near.sum(axis=1))))
    return np.concatenate(parts).astype(float)


def relative_offsets(readings: Array) -> list[Steps]:
    """Of (time, turbine) readings against each other, about a median of zero.

    A turbine that never reads together with another gets NaN.
    """
    known = (~np.isnan(readings)).sum(axis=0)
    direction, rows = readings[:, known.argmax()], np.arange(len(readings))
    for _ in range(2):  # A turbine may share its times only with the first one's neighbours.
        offsets = [Steps.constant(float(middle(each - direction))) for each in readings.T]
        direction = farm_direction(corrected(readings, offsets))
    size = block_size(len(readings))
    # Of two compasses that part, neither can be blamed until the jumps are known.
    present = (~np.isnan(readings)).sum(axis=1)
    direction[present < min(3, np.quantile(present[present > 0], 0.7, method="lower"))] = np.nan
    for _ in range(2):
        # A jump that is not yet known drags the mean along, but not the median of long blocks.
        left = block_middles(corrected(readings, offsets) - direction[:, None], size)
        direction += np.nan_to_num(middle(left))[rows // size]
        offsets = offsets_from(readings, direction)
        direction = farm_direction(corrected(readings, offsets))
    usual = float(middle(np.array([middle(steps.over(len(readings))) for steps in offsets])))
    return [Steps(steps.starts, turn(steps.values - usual)) for steps in offsets]


def offsets_from(readings: Array, direction: Array) -> list[Steps]:
    """Of each turbine's readings against a direction that is taken as true."""
    return [_steps(turn(each - direction.astype(np.float32))) for each in readings.T]


def block_size(rows: int) -> int:
    return int(np.clip(rows // 60, 12, _ROWS_A_DAY))


def block_middles(values: Array, size: int) -> Array:
    padding = [(0, -len(values) % size)] + [(0, 0)] * (values.ndim - 1)
    blocks = np.pad(values.astype(np.float32), padding, constant_values=np.nan)
    blocks = blocks.reshape(-1, size, *values.shape[1:])
    return np.where((~np.isnan(blocks)).sum(axis=1) >= size / 6, middle(blocks, 1), np.nan)


def _steps(apart: Array) -> Steps:
    """Split generously on blocks, place each edge on a row, and then merge what is alike."""
    size = block_size(len(apart))
    blocks = block_middles(apart, size)
    filled = np.flatnonzero(~np.isnan(blocks))
    blocks = blocks[filled]
    noise = max(spread(turn(np.diff(blocks))) / np.sqrt(2), 0.05)
    edges = [0, *_splits(np.degrees(1) * np.exp(1j * np.radians(blocks)), noise), len(blocks)]
    if len(edges) == 2:
        return Steps.constant(float(middle(apart)))
    levels = [middle(blocks[a:b]) for a, b in pairwise(edges)]
    scatter = max(noise, spread(turn(blocks - np.repeat(levels, np.diff(edges)))))
    while len(edges) > 2:
        chance = 1 / np.maximum(np.diff(edges) * size / _LASTING, 1)
        needed = SMALLEST_JUMP + 3 * scatter * np.sqrt(chance[1:] + chance[:-1])
        clearness = np.abs(turn(np.diff(levels))) / needed
        if clearness[at := int(clearness.argmin())] > 1:
            break
        del edges[at + 1]
        levels[at : at + 2] = [middle(blocks[edges[at] : edges[at + 1]])]
    starts = [0]
    for edge, (before, after) in zip(edges[1:-1], pairwise(levels), strict=True):
        first = max(size * filled[max(edge - 2, 0)], starts[-1] + 1)
        near = apart[first : size * (filled[min(edge + 1, len(filled) - 1)] + 1)]
        better = np.nan_to_num(np.abs(turn(near - after)) - np.abs(turn(near - before)))
        if len(better) > 1:
            starts.append(first + last_maximum(np.cumsum(better[:-1])) + 1)
    values = np.array([middle(part) for part in np.split(apart, starts[1:])], float)
    return without_repeats(Steps(np.array(starts), values))


def last_maximum(values: Array) -> int:
    """Across a gap, a change is dated to the first sample that shows it."""
    return len(values) - 1 - int(values[::-1].argmax())


def without_repeats(steps: Steps) -> Steps:
    kept = [int(np.argmax(~np.isnan(steps.values)))]
    for at in range(kept[0] + 1, len(steps.values)):
        if abs(turn(steps.values[at] - steps.values[kept[-1]])) > SMALLEST_JUMP:
            kept.append(at)
    return Steps(np.array([0, *steps.starts[kept[1:]]]), steps.values[kept])


def _splits(points: Array, noise: float) -> list[int]:
    """Binary segmentation of complex points, by the shift of their mean."""
    found, open_ones = [], [(0, len(points))]
    while open_ones:
        start, stop = open_ones.pop()
        if (count := stop - start) < 4:
            continue
        first = np.arange(2, count - 1)
        sums = np.cumsum(points[start:stop] - points[start:stop].mean())[first - 1]
        evidence = np.abs(sums) * np.sqrt(count / (first * (count - first)))
        if evidence.max() > max(4 * noise, SMALLEST_JUMP):
            found.append(edge := start + int(first[evidence.argmax()]))
            open_ones += [(start, edge), (edge, stop)]
    return sorted(found)
