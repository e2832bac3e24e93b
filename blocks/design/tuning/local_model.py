"""Where quadratic models of a cost and its limits, fitted to nearby trials, say to go next."""

from __future__ import annotations

import numpy as np

from blocks.support.numbers import Array

_CLOUD, _ZOOMS = 300, 7


def best_move(
    offsets: Array,
    figures: Array,
    here: Array,
    box: tuple[Array, Array],
    enough: float,
    rng: np.random.Generator,
) -> Array | None:
    """The best move of at most length 1 within the `box`, or None if too little is known.

    `figures` has a row for each trial at `offsets`, and `here` is that of the centre: the cost,
    and then each limit's excess, which counts only above `enough`.
    """
    size, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    rows, columns = np.triu_indices(size)
    near = np.argsort(distances, kind="stable")[: len(rows) + 2 * size + 1]
    if len(near) <= size:
        return None
    changes = figures[near] - here
    # A run that nearly diverged says nothing about the slope here.
    usable = np.abs(changes[:, 0]) <= 1e3 * np.median(np.abs(changes[:, 0]))
    near, changes = near[usable], changes[usable]

    def terms(moves: Array) -> Array:
        return np.hstack([moves, moves[:, rows] * moves[:, columns]])

    weights = np.maximum(distances[near], max(0.3, distances.min()))[:, None] ** -3.0
    known = weights * terms(offsets[near])
    # Curvature that the trials leave open is taken to be zero.
    prior = 1e-4 * np.abs(known[:, size:]).max() * np.eye(known.shape[1])[size:]
    targets = np.vstack([weights * changes, np.zeros((len(prior), len(here)))])
    slopes = np.linalg.lstsq(np.vstack([known, prior]), targets)[0]

    move = np.zeros(size)
    for spread in 0.4 ** np.arange(_ZOOMS):
        moves = np.vstack([move, move + spread * rng.normal(size=(_CLOUD, size))])
        moves = np.clip(moves, *box)
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1)
        foreseen = terms(moves) @ slopes
        # Aiming a little inside the limits makes up for the model's errors.
        caution = 0.01 * np.linalg.norm(slopes[:size, 1:], axis=0) * np.sum(moves**2, 1)[:, None]
        excess = (here[1:] + foreseen[:, 1:] + caution).max(axis=1, initial=enough)
        move = moves[np.lexsort((foreseen[:, 0], excess))[0]]
    return move
