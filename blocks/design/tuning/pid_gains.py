"""The PID with the most integral gain under a peak sensitivity, from the plant's response alone.

For fixed ratios of the gains, 1 + L is linear in their common factor. Each frequency then forbids
one interval of factors, so the best factor needs no search, and only the ratios do. The design
criterion is that of Astrom, Panagopoulos and Hagglund (1998).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blocks.analysis.response import frequency_response
from blocks.design.tuning.axis import Axis
from blocks.design.tuning.search import Values
from blocks.design.tuning.tunable import Tunable, blocks_in, with_block
from blocks.diagram.diagram import Diagram
from blocks.library.pid import PID
from blocks.linear.loop import Loop
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_POWERS = {"ki": 1, "kp": 0, "kd": -1}  # of frequency in each gain's unit; the first is maximised
_GRID_STEP = 0.5  # in the logarithm of a ratio of gains
_BATCH = 200_000  # ratios x frequencies at a time


class _Member(NamedTuple):
    """1 + L = fixed + gains @ slopes, by frequency."""

    frequencies: Array
    fixed: Array
    slopes: Array


class PidGains:
    """The tunable gains of a family's one PID, with the plants that it sees."""

    def __init__(self, terms: Mapping[str, str], members: Sequence[_Member]) -> None:
        self.terms, self._members = terms, members
        self._fixed = np.concatenate([each.fixed for each in members])
        self._slopes = np.hstack([each.slopes for each in members])

    @classmethod
    def of(
        cls,
        family: Sequence[Diagram],
        tunables: Mapping[str, Tunable],
        opened: Callable[[int, Diagram], Loop],
    ) -> PidGains | None:
        """None unless each member is one channel with one tuned PID, and all share its gains."""
        names = {id(each): name for name, each in tunables.items()}
        shared, members = None, []
        for index, diagram in enumerate(family):
            tuned = [(pid, terms) for pid in pids_in(diagram) if (terms := _tuned(pid, names))]
            if len(tuned) != 1 or (shared or tuned[0][1]) != tuned[0][1]:
                return None
            pid, shared = tuned[0]
            gains = {term: np.ravel(pid._given.get(term, 0.0)) for term in _POWERS}
            if len(set(shared.values())) < len(shared) or max(map(len, gains.values())) > 1:
                return None

            def under(kp: float) -> Loop:
                plain = pid.changed(kp=kp, ki=0.0, kd=0.0)  # noqa: B023
                return opened(index, with_block(diagram, pid, plain))  # noqa: B023

            try:
                frequencies, plant = _plant(under)
            except DesignError:
                return None
            parts = {term: plant * part for term, part in pid._terms(frequencies).items()}
            fixed = sum((gains[t] * parts[t] for t in parts if t not in shared), 1 + 0 * plant)
            members.append(_Member(frequencies, fixed, np.array([parts[t] for t in shared])))
        return cls(shared, members) if shared else None

    def peak_sensitivity(self, values: Values) -> float:
        gains = np.array([values[name] for name in self.terms.values()])
        return float(1 / np.abs(self._fixed + gains @ self._slopes).min())

    def best(
        self, peak: float, axes: Mapping[str, Axis], sign: float, finest: float
    ) -> list[Values]:
        """The gains of one `sign` within the ranges, if any keep to the `peak` sensitivity.

        Their ratios are found to a factor of 1 + `finest`.
        """
        names, size = list(self.terms.values()), len(self.terms) - 1
        ends = np.sort([[sign * axes[n].low, sign * axes[n].high] for n in names]).T
        powers = np.array([_POWERS[term] for term in self.terms])

        def tried(corners: Array) -> tuple[Array, Array, Array]:
            """For the logarithms of the frequencies at which each term takes over from the last."""
            steps = np.cumsum(corners * np.diff(powers), axis=1)
            ratios = np.exp(np.hstack([np.zeros((len(corners), 1)), steps]))
            parts = np.array_split(ratios, 1 + len(ratios) * len(self._fixed) // _BATCH)
            found = np.hstack([self._most(part, sign, ends, peak) for part in parts if len(part)])
            return found[0], found[1], sign * found[1][:, None] * ratios

        slowest = 100 * min(each.frequencies[0] for each in self._members)
        fastest = 100 * max(each.frequencies[-1] for each in self._members)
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
            results.append((factors[best], gains[best].tolist()))
        return [dict(zip(names, max(results)[1], strict=True))] if results else []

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
        edges = np.cumsum([len(each.fixed) for each in self._members])[:-1]
        turns = sum(
            np.round(np.angle(curve[:, 1:] * curve[:, :-1].conj()).sum(axis=1) / (np.pi / 2))
            for curve in np.split(fixed + factors[:, None] * slope[rows], edges, axis=1)
        )
        result = np.array([np.full(len(ratios), -np.inf), np.zeros(len(ratios))])
        order = np.lexsort((factors, turns))
        result[:, rows[order]] = np.array([turns, factors])[:, order]  # The last one stays.
        return result


def pids_in(subject: object) -> list[PID]:
    return list({id(each): each for each in blocks_in(subject) if isinstance(each, PID)}.values())


def _tuned(pid: PID, names: Mapping[int, str]) -> dict[str, str]:
    """The name of each term's tunable gain."""
    given = {term: pid._given.get(term) for term in _POWERS}
    return {term: names[id(gain)] for term, gain in given.items() if id(gain) in names}


def _plant(under: Callable[[float], Loop]) -> tuple[Array, Array]:
    """Frequencies (rad/s) and the response that the PID sees, from the loop under a mere gain."""
    gain = math.pi * 1e-9  # Small, for a loop of high gain loses the open loop's digits.
    L = under(gain).L
    if len(L.inputs) > 1 or not L.period:
        raise DesignError("Not a single sampled channel")
    highest = L.nyquist_frequency
    rates = np.abs(L.growth_rates)
    slowest = min(rates[rates > 1e-7 * highest].min(initial=highest), highest / (L.A.shape[0] + 3))
    lowest = max(slowest / 3e4, 1e-8 * highest)
    even = np.geomspace(lowest, highest, int(40 * math.log10(highest / lowest)))
    resolved = frequency_response(L)
    kept = resolved.frequencies > lowest
    frequencies, order = np.unique(np.append(even, resolved.frequencies[kept]), return_index=True)
    plant = np.append(L.at(even), resolved.values[kept])[order] / gain
    return frequencies[np.isfinite(plant)], plant[np.isfinite(plant)]


def _lattice(points: Array, size: int) -> Array:
    return np.array(list(itertools.product(points, repeat=size)))
