"""The exact optimum of a quadratic programme, from a guess at which limits are active.

The guess is mended until no limit is broken and no multiplier pulls the wrong way. Those are the
conditions for an optimum, so whatever comes back has been checked.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from blocks.library.mpc.solving.optimality import TOLERANCE, OptimalitySystem
from blocks.library.mpc.solving.standard_form import StandardForm, Vectors
from blocks.support.compiled import compiled
from blocks.support.numbers import Array

_FLOOR, _HIGHEST_FLOOR = 1e-15, 1e-9  # of the solution's size, for terms that are all near zero


class Point(NamedTuple):
    """Variables followed by multipliers; and for each row, -1 or 1 if it is held at a limit."""

    values: Array
    side: Array


class ActiveSet:
    """`step_cost` is the number of entries in the system that each step solves."""

    def __init__(self, form: StandardForm) -> None:
        self._form, self._system = form, OptimalitySystem(form)
        self.step_cost = self._system.matrix.nnz

    def start(self, side: Array | None = None) -> Point:
        """No guess but the active limits."""
        none = np.zeros(self._form.C.shape[0], np.int8)
        return Point(np.zeros(self._system.matrix.shape[0]), none if side is None else side)

    def near(self, vectors: Vectors, x: Array, multipliers: Array) -> Point:
        """From an interior-point solution, where a limit is active if its multiplier wins."""
        levels = self._form.C @ x
        above = multipliers > np.maximum(vectors.upper - levels, 0)
        below = multipliers < np.minimum(vectors.lower - levels, 0)
        side = above.view(np.int8) - below.view(np.int8)
        side[self._form.equalities] = 0
        return Point(np.concatenate([x, multipliers]), side)

    def optimum(
        self, vectors: Vectors, guess: Point, steps: int, most_changes: float = np.inf
    ) -> Point | None:
        """None if that takes more steps, or more changes in one of them.

        A step goes only as far as the multipliers keep their signs, and releases the limit whose
        multiplier vanishes. So it always gains (Lawson and Hanson 1974, on the dual problem).
        """
        n, floor, seen = len(vectors.q), _FLOOR, set()
        values, side = guess.values, guess.side.copy()
        for _ in range(steps):
            target, exact, levels, terms = self._system.hold(vectors, side, values, floor)
            wrong = np.flatnonzero(side * target[n:] < 0)
            if len(wrong) > most_changes or not np.isfinite(target).all():
                return None
            if len(wrong):
                now, then = (side[wrong] * each[n + wrong] for each in (values, target))
                shares = np.maximum(now, 0) / (np.maximum(now, 0) - then)
                values = values + shares.min() * (target - values)
                side[wrong[shares <= shares.min()]] = 0
                continue
            if not exact:
                return None
            broken = _broken(levels, terms, floor, *vectors[1:3], self._form.equalities.stop)
            if not (changes := np.count_nonzero(broken)):
                return Point(target, side)
            if changes > most_changes or (broken * side).any():
                return None
            values, side = target, side + broken
            # Coming back to the same limits means that rounding decides about one of them.
            if side.tobytes() in seen:
                if floor >= _HIGHEST_FLOOR:
                    return None
                floor *= 100
            seen.add(side.tobytes())
        return None


@compiled
def _broken(
    levels: Array, terms: Array, floor: float, lower: Array, upper: Array, equalities: int
) -> Array:
    """For each row, -1 or 1 if it is beyond its lower or upper limit by more than rounding."""
    side = np.zeros(len(levels), np.int8)
    for row in range(equalities, len(levels)):
        slack = TOLERANCE * terms[row] + floor
        side[row] = (levels[row] - slack > upper[row]) - (levels[row] + slack < lower[row])
    return side
