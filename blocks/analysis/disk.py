"""The disk margin with a balanced disk, for all channels at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.analysis.search import highest_peak
from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

_MOST_CHANNELS_FOR_TIGHT_BOUND = 8


def disk_margin(closed: Callable[[Array], Array], omega: Array, T: Array, loop: Transfer) -> float:
    """1 over the peak of the structured singular value of S - I/2, from T at `omega`."""
    half = np.eye(T.shape[1]) / 2
    rough = np.array([_scaled_gain(half - each) for each in T])

    def tight(value: Array) -> float:
        if not 1 < len(half) <= _MOST_CHANNELS_FOR_TIGHT_BOUND:
            return _scaled_gain(half - value)
        import slycot

        blocks = np.ones(len(half), dtype=int)
        return min(slycot.ab13md(half - value, blocks, 2 * blocks)[0], _scaled_gain(half - value))

    # The cheap bound is never below the tight one, so only its highest values need a second look.
    values, floor = rough.copy(), 0.0
    for index in np.argsort(-rough):
        if rough[index] <= floor:
            break
        values[index] = tight(T[index])
        floor = max(floor, values[index])
    candidates = 5 if len(half) <= _MOST_CHANNELS_FOR_TIGHT_BOUND else 1
    peak = highest_peak(lambda w: tight(closed(np.array([w]))[0]), omega, values, candidates)[1]
    ends = [closed(np.zeros(1))[0], *([] if loop.period else [loop.D.toarray() + 0j])]
    return 1 / max(peak, *map(tight, ends), 1e-300)


def _scaled_gain(M: Array) -> float:
    """An upper bound: the largest singular value after Osborne's diagonal balancing."""
    if len(M) == 1:
        return float(abs(M.item()))
    coupling = np.abs(M) ** 2 * (1 - np.eye(len(M)))
    coupling += 1e-24 * coupling.max() + 1e-300
    scale = np.ones(len(M))
    for _ in range(30):
        scale = np.sqrt(scale * np.sqrt((coupling.T @ scale) / (coupling @ (1 / scale))))
    root = np.sqrt(scale)
    return float(np.linalg.norm(root[:, None] * M / root, 2))
