"""The disk margin with a balanced disk, for all channels at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from blocks.analysis.search import highest_peak
from blocks.linear.resolvent import osborne_scales
from blocks.support.numbers import Array

_MOST_CHANNELS_FOR_TIGHT_BOUND = 8


def disk_margin(
    omega: Array,
    T: Array,
    closed: Callable[[Array], Array] | None = None,
    ends: Iterable[Array] = (),
) -> float:
    """1 over the peak of the structured singular value of S - I/2, from T at `omega`.

    `closed` gives T between those frequencies, and `ends` are its limits beyond them.
    """
    channels = T.shape[1]
    half, few = np.eye(channels) / 2, channels <= _MOST_CHANNELS_FOR_TIGHT_BOUND

    def tight(value: Array) -> float:
        scaled = _balanced(half - value[None])[0]
        bound = float(np.linalg.norm(scaled, 2)) if channels > 1 else abs(scaled.item())
        if channels == 1 or not few or not bound:
            return bound
        import slycot

        blocks = np.ones(channels, dtype=int)
        return min(slycot.ab13md(scaled, blocks, 2 * blocks)[0], bound)

    # The cheap bound is never below the tight one, so only its highest values need a second look.
    values, floor = np.linalg.svdvals(_balanced(half - T))[:, 0], 0.0
    for index in np.argsort(-values):
        if values[index] <= floor * (1 + 1e-4):
            break
        values[index] = tight(T[index])
        floor = max(floor, values[index])
    peak = floor
    if closed is not None:
        candidates = 5 if few else 1
        peak = highest_peak(lambda w: tight(closed(np.array([w]))[0]), omega, values, candidates)[1]
    return 1 / max(peak, *map(tight, ends), 1e-300)


def _balanced(M: Array) -> Array:
    """Each matrix after Osborne's diagonal scaling, whose largest gain is then an upper bound."""
    root = osborne_scales(M)
    return root[:, :, None] * M / root[:, None]
