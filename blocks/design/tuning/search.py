"""Derivative-free search within ranges, for costs that are dear and may be rugged."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from blocks.design.tuning.tunable import Tunable
from blocks.support.numbers import Array, count

Values: TypeAlias = dict[str, float]
Outcome = TypeVar("Outcome")

_SCATTERED_SHARE = 0.35
_FIRST_STEP, _LAST_STEP = 0.15, 2e-4  # of a range


class Search(Generic[Outcome]):
    """Tries the start, scatters Sobol points over the ranges, and then refines.

    It only compares outcomes, so that a failed or unstable trial can simply rank last. Trials
    come in batches, for `evaluate` to run side by side. The same search always tries the same.
    """

    def __init__(
        self,
        tunables: Mapping[str, Tunable],
        evaluate: Callable[[list[Values]], Sequence[Outcome]],
        budget: int,
    ) -> None:
        self._tunables, self._evaluate = tunables, evaluate
        self._budget = count(budget, "The number of trials", least=2)
        self._places: list[Array] = []
        self._rng = np.random.default_rng(0)
        self.values: list[Values] = []
        self.outcomes: list[Outcome] = []

    def scatter(self) -> None:
        from scipy.stats import qmc

        self._try([np.array([each._place() for each in self._tunables.values()])])
        points = max(1, round(_SCATTERED_SHARE * self._budget))
        sobol = qmc.Sobol(len(self._tunables), rng=self._rng)
        self._try(list(sobol.random_base2(math.ceil(math.log2(points)))[:points]))

    def descend(self, rank: Callable[[Outcome], tuple[float, ...]]) -> int:
        """The index of the best trial, after a pattern search from the best so far.

        Its directions turn at random, so that it can follow the edge of a limit.
        """

        def best() -> int:
            return min(range(len(self.outcomes)), key=lambda index: rank(self.outcomes[index]))

        step, size, onward = _FIRST_STEP, len(self._tunables), None
        while len(self.values) < self._budget and step > _LAST_STEP:
            centre = best()
            turned = np.linalg.qr(self._rng.normal(size=(size, size)))[0]
            for direction in ([] if onward is None else [onward]) + list(turned):
                self._try([self._places[centre] + sign * step * direction for sign in (1, -1)])
                if best() != centre:
                    move = self._places[best()] - self._places[centre]
                    step, onward = min(1.5 * step, _FIRST_STEP), move / np.linalg.norm(move)
                    break
            else:
                step, onward = 0.6 * step, None
        return best()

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

    def _try(self, places: Sequence[Array]) -> None:
        for place in np.clip(places, 0, 1):
            pairs = zip(self._tunables.items(), place, strict=True)
            values = {name: tunable._at(at) for (name, tunable), at in pairs}
            if values not in self.values and len(self.values) < self._budget:
                self.values.append(values)
                self._places.append(place)
        if fresh := self.values[len(self.outcomes) :]:
            self.outcomes += self._evaluate(fresh)
