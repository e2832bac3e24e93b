"""ARX models: A(q) y = B(q) u + level + white noise, by least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blocks.design.identification.delays import delay_costs, lagged, longest_delay, valleys
from blocks.design.identification.experiment import GROWS, least_squares, turns_often
from blocks.support.numbers import Array


@dataclass(frozen=True, eq=False)
class Arx:
    """The fit to the samples that are `used`. `delay` is in samples, beyond that of the hold."""

    u: Array
    y: Array
    poles: int
    zeros: int
    integrators: int
    delay: int
    used: Array

    @property
    def known(self) -> Array:
        """The samples whose whole past is known. Before a step test, the input was at rest."""
        first = max(self.poles, self._lags[-1]) if turns_often(self.u) else self.poles
        return np.arange(len(self.u)) >= first

    @cached_property
    def regressors(self) -> Array:
        """Past changes of the output, inputs, and ones."""
        past = lagged(self._changes, range(1, self.poles - self.integrators + 1))
        return np.column_stack([past, lagged(self.u, self._lags), np.ones(len(self.u))])

    @property
    def denominator(self) -> Array:
        """In z, with the highest power first."""
        lags = np.append(1, -self._weights[: self.poles - self.integrators])
        return np.convolve(lags, np.poly(np.ones(self.integrators)))

    @property
    def numerator(self) -> Array:
        taps = self._weights[self.poles - self.integrators : -1]
        return np.pad(taps, (0, max(self.poles - self.zeros - 1, 0)))

    @property
    def errors(self) -> Array:
        """Of the prediction one sample ahead."""
        return (self.regressors @ self._weights - self._changes) * self.known

    @property
    def grows(self) -> bool:
        """Whether it is so unstable that a simulation would leave the record."""
        radius = np.abs(np.roots(self.denominator)).max()
        return bool(len(self.u) * np.log(max(radius, 1.0)) > GROWS)

    def response(self, u: Array, y: Array, fitted: Array) -> Array:
        """The simulation, with the first state and the level that suit the `fitted` samples.

        For a model that `grows` it is the prediction one sample ahead.
        """
        from scipy.signal import lfilter

        den = self.denominator
        pushes = lagged(u, self._lags) @ self._weights[self.poles - self.integrators : -1]
        first = int(replace(self, u=u).known.argmax())
        ones, fitted = np.ones((len(u) - first, 1)), fitted[first:]
        if self.grows:
            forced, free = (pushes - lagged(y, range(1, len(den))) @ den[1:])[first:], ones
        else:
            forced = lfilter([1], den, pushes[first:])
            free = lfilter([1], den, np.hstack([ones, np.eye(len(ones), self.poles)]), axis=0)
        modelled = forced + free @ least_squares(free[fitted], (y[first:] - forced)[fitted])
        return np.append(np.full(first, np.nan), modelled)

    def at_best_delay(self) -> Arx:
        undelayed, count = replace(self, delay=0), self.poles - self.integrators
        columns = undelayed.regressors[self.poles :]
        longest = min(longest_delay(self.u, columns.shape[1] + self.poles), 4 * len(columns) // 5)
        fixed, taps = np.delete(columns, np.s_[count:-1], axis=1), columns[:, count:-1]
        costs = delay_costs(taps, fixed, self._changes[self.poles :, None], longest)
        # The scan assumes rest before the record, so its best are compared without that.
        best = int(costs.argmin())
        near = range(max(best - self.zeros - 1, 0), min(best + self.zeros + 1, longest) + 1)
        close = [int(d) for d in valleys(costs, 3) if costs[d] < 1.2 * costs[best]]
        rivals = [replace(self, delay=delay) for delay in sorted({*near, *close})]
        shared = rivals[-1].known
        floor = 1e-20 * len(self.u)
        # Of delays that fit alike, the longest has no leading zero in its numerator.
        return min(
            rivals[::-1],
            key=lambda each: max(np.sum(replace(each, used=shared).errors[shared] ** 2), floor),
        )

    @property
    def _lags(self) -> range:
        first = self.delay + (self.zeros < self.poles)
        return range(first, first + self.zeros + 1)

    @cached_property
    def _changes(self) -> Array:
        return np.diff(self.y, self.integrators, prepend=np.zeros(self.integrators))

    @cached_property
    def _weights(self) -> Array:
        rows = self.used & self.known
        return least_squares(self.regressors[rows], self._changes[rows])
