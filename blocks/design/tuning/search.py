"""Derivative-free search, for costs that are dear and may be rugged."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from blocks.design.tuning.axis import Axis
from blocks.design.tuning.local_model import best_move
from blocks.support.numbers import Array, count

Values: TypeAlias = dict[str, float]
Outcome = TypeVar("Outcome")

_SCATTERED_SHARE = 0.35
_FIRST_STEP, _LONGEST_STEP = 0.15, 0.5  # of the usual range


class Verdict(NamedTuple):
    """A trial's cost, and by how much it passes each limit. A failure has an infinite excess."""

    cost: float
    excesses: Sequence[float]

    @property
    def failed(self) -> bool:
        return math.inf in self.excesses


class Search(Generic[Outcome]):
    """Tries the start, scatters Sobol points over the ranges, and then refines.

    The best trial has the least excess over the limits, counted down to `enough`, and then the
    least cost. Trials come in batches, for `evaluate` to run side by side. The same search always
    tries the same, in whatever order the axes are given.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        evaluate: Callable[[list[Values]], Sequence[Outcome]],
        judge: Callable[[Outcome], Verdict],
        budget: int,
        enough: float = 0.0,
    ) -> None:
        self._names, self._axes = list(axes), dict(sorted(axes.items()))
        self._evaluate, self._judge, self._enough = evaluate, judge, enough
        self._budget = count(budget, "The number of trials", least=2)
        self._lowest = self._place({name: axis.low for name, axis in axes.items()})
        self._highest = self._place({name: axis.high for name, axis in axes.items()})
        self._places: list[Array] = []
        self._rng = np.random.default_rng(0)
        self.values: list[Values] = []
        self.outcomes: list[Outcome] = []
        self.verdicts: list[Verdict] = []
        self.try_values([{name: axis.allowed(axis.start) for name, axis in axes.items()}])

    @property
    def best(self) -> int:
        """The index of the best trial; of equal ones, the first."""
        ranks = [(max([self._enough, *each.excesses]), each.cost) for each in self.verdicts]
        return ranks.index(min(ranks))

    @property
    def trials_left(self) -> int:
        return self._budget - len(self.values)

    def try_values(self, batch: Iterable[Values]) -> None:
        for values in batch:
            if values not in self.values and self.trials_left:
                self.values.append({name: values[name] for name in self._names})
                self._places.append(self._place(values))
        if fresh := self.values[len(self.outcomes) :]:
            outcomes = self._evaluate(fresh)
            self.outcomes += outcomes
            self.verdicts += map(self._judge, outcomes)

    def scatter(self) -> None:
        """Over the usual ranges; and, while all trials fail, ever further outside them."""
        self._try(self._sobol(max(1, round(_SCATTERED_SHARE * self._budget))))
        away_from_zero = np.sign([axis.start for axis in self._axes.values()])
        for distance in np.arange(0.5, 3.01, 0.25):
            if self.verdicts[self.best].failed:
                self._try([self._places[0] + way * distance * away_from_zero for way in (-1, 1)])

    def scatter_near_best(self, radius: float, points: int) -> None:
        self._try(self._places[self.best] + radius * (2 * self._sobol(points) - 1))

    def descend(self, step: float = _FIRST_STEP) -> None:
        """From the best so far: by a model of the nearby trials, or else by a pattern search.

        The pattern turns at random, so that it can follow a kink or the edge of a limit.
        """
        finest = min(axis.finest_step for axis in self._axes.values())
        size, mirrored, plain = len(self._axes), set[str](), False
        strides, along_axes = np.full(size, step), itertools.cycle([True, False])
        while self.trials_left and step > finest:
            self._try_other_signs(mirrored)
            centre = self.best
            for _ in range(2):
                if self.best == centre:
                    self._follow_model(step, plain)
                    plain ^= self.best == centre
            if self.best == centre and size > 1 and next(along_axes):
                self._stride_along_axes(strides)
                step *= 0.5 if self.best == centre else 1
                continue
            for direction in np.linalg.qr(self._rng.normal(size=(size, size)))[0]:
                if self.best == centre:
                    self._try([self._places[centre] + way * step * direction for way in (1, -1)])
            moved = float(np.linalg.norm(self._places[self.best] - self._places[centre]))
            step = min(max(0.5 * step, 1.8 * moved), _LONGEST_STEP)

    def spread(self, costs: Callable[[Outcome], Array | None]) -> list[int]:
        """The trials that no other beats in both costs, after filling that front's gaps."""
        for _ in range(4 * self._budget):
            front = self._front(costs)
            if len(self.values) >= self._budget or not front:
                break
            points = np.array([costs(self.outcomes[index]) for index in front])
            gaps = np.abs(np.diff(points, axis=0) / np.maximum(np.ptp(points, axis=0), 1e-300))
            # Beyond each end counts as a gap too.
            weights = np.concatenate([[0.4], gaps.sum(axis=1), [0.4]])
            ends = [self._places[index] for index in (front[0], *front, front[-1])]
            self._try(
                [
                    (ends[gap] + ends[gap + 1]) / 2 + self._rng.normal(0, 0.06, len(ends[0]))
                    for gap in self._rng.choice(len(weights), 2, p=weights / weights.sum())
                ]
            )
        return self._front(costs)

    def _front(self, costs: Callable[[Outcome], Array | None]) -> list[int]:
        known = [(*c, i) for i, each in enumerate(self.outcomes) if (c := costs(each)) is not None]
        front, least = [], np.inf
        for _, second, index in sorted(known):
            if second < least:
                front.append(index)
                least = second
        return front

    def _follow_model(self, step: float, plain: bool) -> None:
        """A cost may be nearer to quadratic in the places, or in the `plain` values."""
        axes, best = self._axes.items(), self.best
        points, ends = np.array(self._places), np.array([self._lowest, self._highest])
        reach = np.full(len(axes), step)
        if plain:
            points = np.array([[values[name] for name, _ in axes] for values in self.values])
            ends = np.array([[axis.low, axis.high] for _, axis in axes]).T
            reach *= [axis.slope(self.values[best][name]) for name, axis in axes]
        offsets, (low, high) = (points - points[best]) / reach, (ends - points[best]) / reach
        others = [i for i, each in enumerate(self.verdicts) if not each.failed and offsets[i].any()]
        if not others:
            return
        figures = np.array([[self.verdicts[i][0], *self.verdicts[i][1]] for i in (best, *others)])
        move = best_move(
            offsets[others], figures[1:], figures[0], (low, high), self._enough, self._rng
        )
        if move is not None and plain:
            pairs = zip(axes, (points[best] + reach * move).tolist(), strict=True)
            self.try_values([{name: axis.rounded(value) for (name, axis), value in pairs}])
        elif move is not None:
            self._try([points[best] + reach * move])

    def _stride_along_axes(self, strides: Array) -> None:
        """Each number alone, with a stride of its own: one may lie on a plateau, another not."""
        for index, direction in enumerate(np.eye(len(strides))):
            start = last = self.best
            self._try([self._places[last] + way * strides[index] * direction for way in (1, -1)])
            strides[index] *= 0.3 if self.best == start else 1
            while self.best != last:
                move, last = self._places[self.best] - self._places[last], self.best
                strides[index] = min(np.abs(move).max(), _FIRST_STEP)
                self._try([self._places[last] + 1.5 * move])

    def _try_other_signs(self, done: set[str]) -> None:
        """Once for each number that heads for zero, where a logarithmic scale is all but flat."""
        for name, axis in self._axes.items():
            best = self.values[self.best]
            small = abs(best[name]) < 0.05 * abs(axis.start)
            if small and axis.usual[0] * axis.usual[1] > 0 > axis.low * axis.high:
                factors = () if name in done else (-0.01, -1, -100)
                self.try_values({**best, name: axis.allowed(k * axis.start)} for k in factors)
                done.add(name)

    def _sobol(self, points: int) -> Array:
        from scipy.stats import qmc

        sobol = qmc.Sobol(len(self._axes), rng=self._rng)
        return sobol.random_base2(math.ceil(math.log2(points)))[:points]

    def _place(self, values: Values) -> Array:
        return np.array([axis.place(values[name]) for name, axis in self._axes.items()])

    def _try(self, places: Iterable[Array]) -> None:
        self.try_values(
            {n: axis.value(at) for (n, axis), at in zip(self._axes.items(), place, strict=True)}
            for place in places
        )
