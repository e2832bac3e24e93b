"""Sums by direction and by block of time, and intervals from resampling those blocks."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse, special

from blocks.support.numbers import Array, read_only

DEGREES = np.arange(360.0)
_BLOCK_ROWS, _FEWEST_BLOCKS, _MOST_BLOCKS = 72, 6, 48


def median(values: Array, axis: int = -1) -> Array:
    """Skips NaN, and is much faster than numpy's on many short rows."""
    ordered = np.sort(values, axis=axis)
    known = (~np.isnan(ordered)).sum(axis=axis, keepdims=True)
    middle = (np.take_along_axis(ordered, at, axis) for at in ((known - 1) // 2, known // 2))
    return (np.add(*middle) / 2).squeeze(axis)


def spread(values: Array) -> float:
    """A standard deviation about zero that outliers do not move."""
    known = np.abs(values[~np.isnan(values)])
    return 1.4826 * float(np.median(known)) if len(known) else 0.0


def share(part: Array, whole: Array) -> Array:
    """NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)


def runs(flags: Array) -> tuple[Array, Array]:
    """The starts and the ends, exclusive, of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def time_blocks(rows: int) -> Array:
    """Each row's block. Weather lasts, so only blocks of half a day or more are independent."""
    count = np.clip(rows // _BLOCK_ROWS, min(_FEWEST_BLOCKS, rows), _MOST_BLOCKS)
    return np.arange(rows) * count // rows


@lru_cache(maxsize=64)
def resampled(blocks: int, draws: int = 400) -> Array:
    """(draw, block): how often each block is in each bootstrap sample. Always the same."""
    counts = np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), draws)
    return read_only(counts * 1.0)


def coverage_factor(blocks: int, confidence: float = 0.95) -> float:
    """From a bootstrap's standard deviation to half an interval, allowing for few blocks."""
    if blocks < 2:
        return np.inf
    return float(special.stdtrit(blocks - 1, (1 + confidence) / 2) * np.sqrt(blocks / (blocks - 1)))


class DirectionSums:
    """Adds up (row, turbine) values by block and whole degree, sharing each row between two."""

    def __init__(self, direction: Array, blocks: Array) -> None:
        low, self._blocks = np.floor(direction).astype(int), int(blocks.max()) + 1
        cells = np.concatenate([360 * blocks + (low + side) % 360 for side in (0, 1)])
        weights = np.concatenate([1 - (direction - low), direction - low])
        places = cells, np.tile(np.arange(len(low)), 2)
        self._matrix = sparse.csr_array((weights, places), (360 * self._blocks, len(low)))

    def __call__(self, values: Array) -> Array:
        """(block, degree, turbine)."""
        return (self._matrix @ values).reshape(self._blocks, 360, -1)


def blurred(values: Array, variance: float, turn: float = 0.0) -> Array:
    """Over the 360 degrees of the first axis, by a discrete Gaussian (deg^2) about `turn` (deg)."""
    waves = np.radians(DEGREES[:181])
    kernel = np.exp(-variance * (1 - np.cos(waves)) - 1j * turn * waves)
    return np.fft.irfft((np.fft.rfft(values, axis=0).T * kernel).T, 360, axis=0)
