"""The disk margin with a balanced disk, for all channels at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from blocks.analysis.search import highest_peak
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
    if M.shape[1] == 1:
        return M
    coupling = np.abs(M) ** 2 * (1 - np.eye(M.shape[1]))
    # One-way coupling would scale without end. The floor is from the diagonal, which has no units.
    own = np.abs(M.diagonal(axis1=1, axis2=2)).max(axis=1)[:, None, None] ** 2
    coupling += (1e-40 * own + 1e-100) * (1 - np.eye(M.shape[1]))
    scale = np.ones((*M.shape[:2], 1))
    for _ in range(30):
        last = scale
        scale = np.sqrt(
            scale * np.sqrt((coupling.swapaxes(1, 2) @ scale) / (coupling @ (1 / scale)))
        )
        if np.abs(scale / last - 1).max() < 1e-4:
            break
    root = np.sqrt(scale)
    return root * M / root.swapaxes(1, 2)
