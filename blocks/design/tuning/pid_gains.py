"""The PID with the most integral gain under a peak sensitivity, from the plant's response alone.

For fixed ratios of the gains, 1 + L is linear in their common factor. Each frequency then forbids
one interval of factors, so the best factor needs no search, and only the ratios do. The design
criterion is that of Astrom, Panagopoulos and Hagglund (1998).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from blocks.design.tuning.axis import Axis
from blocks.design.tuning.search import Values
from blocks.library.pid import PID
from blocks.support.numbers import Array

TERMS = {"ki": 1, "kp": 0, "kd": -1}  # of frequency in each gain's unit; the first is maximised
_GRID_STEP = 0.5  # in the logarithm of a ratio of gains
_BATCH = 200_000  # ratios x frequencies at a time


class Channel(NamedTuple):
    """One element of a PID, and the response that it sees at `frequencies` (rad/s)."""

    pid: PID
    element: int
    frequencies: Array
    plant: Array

    def gain(self, term: str) -> Any:
        """As it was given, so that a `Tunable` is still one."""
        given = self.pid._given.get(term, 0.0)
        return given[self.element % len(given)] if np.ndim(given) else given


class PidGains:
    """The tunable gains that some channels share. `terms` has the name of each.

    A `derivative_time` (s) replaces that of the PIDs.
    """

    def __init__(
        self,
        terms: Mapping[str, str],
        channels: Sequence[Channel],
        derivative_time: float | None = None,
    ) -> None:
        self.terms, self.channels = terms, channels
        fixed, slopes = [], []
        for each in channels:
            changes = {} if derivative_time is None else {"derivative_time": derivative_time}
            responses = each.pid.changed(**changes)._terms(each.frequencies)
            parts = {term: each.plant * response for term, response in responses.items()}
            given = [each.gain(term) * parts[term] for term in parts if term not in terms]
            fixed.append(sum(given, np.ones_like(each.plant)))
            slopes.append([parts[term] for term in terms])
        # 1 + L = fixed + gains @ slopes, for one channel after the other.
        self._fixed, self._slopes = np.concatenate(fixed), np.hstack(slopes)

    def peak_sensitivity(self, values: Values) -> float:
        gains = np.array([values[name] for name in self.terms.values()])
        return float(1 / np.abs(self._fixed + gains @ self._slopes).min())

    def best(self, peak: float, axes: Mapping[str, Axis], finest: float) -> Values | None:
        """The gains within the ranges, all of one sign, if any keep to the `peak` sensitivity.

        Their ratios are found to a factor of 1 + `finest`.
        """
        leading = axes[next(iter(self.terms.values()))]
        signs = [1.0] * (leading.high > 0) + [-1.0] * (leading.low < 0)
        found = [each for sign in signs for each in self._peaks(peak, axes, sign, finest)]
        return dict(zip(self.terms.values(), max(found)[2], strict=True)) if found else None

    def _peaks(
        self, peak: float, axes: Mapping[str, Axis], sign: float, finest: float
    ) -> list[tuple[float, float, list[float]]]:
        """The turns of 1 + L, the leading gain's size and all gains, at some local optima."""
        names, size = list(self.terms.values()), len(self.terms) - 1
        ends = np.sort([[sign * axes[n].low, sign * axes[n].high] for n in names]).T
        powers = np.array([TERMS[term] for term in self.terms])

        def tried(corners: Array) -> tuple[Array, Array, Array]:
            """For the logarithms of the frequencies at which each term takes over from the last."""
            steps = np.cumsum(corners * np.diff(powers), axis=1)
            ratios = np.exp(np.hstack([np.zeros((len(corners), 1)), steps]))
            parts = np.array_split(ratios, 1 + len(ratios) * len(self._fixed) // _BATCH)
            found = np.hstack([self._most(part, sign, ends, peak) for part in parts if len(part)])
            return found[0], found[1], sign * found[1][:, None] * ratios

        slowest = 100 * min(each.frequencies[0] for each in self.channels)
        fastest = 100 * max(each.frequencies[-1] for each in self.channels)
        grid = _lattice(np.arange(math.log(slowest), math.log(fastest), _GRID_STEP), size)
        turns, factors, _ = tried(grid)
        ranked = np.lexsort((factors, turns))[::-1]
        starts: list[Array] = []
        for corners in grid[ranked[(turns[ranked] == turns.max()) & (factors[ranked] > 0)]]:
            apart = all(np.abs(corners - other).max() > 1.5 * _GRID_STEP for other in starts)
            starts += [corners] * (len(starts) < (3 if finest < 0.01 else 1) and apart)

        results = []
        for corners in starts:
            step, pattern = _GRID_STEP, _lattice(np.array([0, -1, -0.5, 0.5, 1]), size)
            for turn in range(60):
                # The best often lies on a narrow ridge, which a pattern that turns can follow.
                c, s = math.cos(0.4 * turn), math.sin(0.4 * turn)
                moves = step * (pattern @ [[c, s], [-s, c]] if size == 2 else pattern)
                turns, factors, gains = tried(corners + moves)
                best = np.lexsort((-factors, -turns))[0]
                corners = corners + moves[best]
                step *= 1.0 if factors[best] > factors[0] * (1 + finest) else 0.6
                if step < finest or not size:
                    break
            results.append((turns[best], factors[best], gains[best].tolist()))
        return results

    def _most(self, ratios: Array, sign: float, ends: Array, peak: float) -> Array:
        """For each row of ratios, the turns of 1 + L and the largest allowed factor.

        The stable loops are those that turn furthest anticlockwise, by Nyquist's criterion.
        """
        slope, fixed = sign * ratios @ self._slopes, self._fixed
        square = np.maximum(slope.real**2 + slope.imag**2, 1e-300)
        along = -(slope * fixed.conj()).real
        room = along**2 - square * (np.abs(fixed) ** 2 - peak**-2)
        root = np.sqrt(np.maximum(room, 0))
        enters, leaves = (np.where(room > 0, (along + k * root) / square, 0) for k in (-1, 1))
        lowest, highest = (ends[0] / ratios).max(axis=1), (ends[1] / ratios).min(axis=1)
        order = np.argsort(enters, axis=1)
        enters, leaves = (np.take_along_axis(each, order, 1) for each in (enters, leaves))
        tops = np.minimum(np.column_stack([enters, highest]), highest[:, None])
        bottoms = np.maximum.accumulate(np.column_stack([np.maximum(lowest, 0), leaves]), axis=1)
        gaps = tops > bottoms
        if "ki" in self.terms:
            # Less than this is no integral action at any frequency that is known.
            gaps &= tops * np.abs(slope[:, :1]) > 10
        rows, columns = np.nonzero(gaps & (np.cumsum(gaps, axis=1) <= 4))
        factors = tops[rows, columns]
        edges = np.cumsum([len(each.plant) for each in self.channels])[:-1]
        turns = sum(
            np.round(np.angle(curve[:, 1:] * curve[:, :-1].conj()).sum(axis=1) / (np.pi / 2))
            for curve in np.split(fixed + factors[:, None] * slope[rows], edges, axis=1)
        )
        result = np.array([np.full(len(ratios), -np.inf), np.zeros(len(ratios))])
        order = np.lexsort((factors, turns))
        result[:, rows[order]] = np.array([turns, factors])[:, order]  # The last one stays.
        return result


def _lattice(points: Array, size: int) -> Array:
    return np.array(list(itertools.product(points, repeat=size)))
