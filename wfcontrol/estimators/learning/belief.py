"""The learning filter's state, and how it moves on between measurements."""

from __future__ import annotations

import math

import numpy as np

from blocks.library.kalman.equations import corrected
from blocks.support.numbers import Array
from wfcontrol.estimators.ambient import RECOVERY_RANGE
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.estimators.learning.wander import wander_model
from wfcontrol.site.farm import Farm

DIRECTION, RATE, SPEED, RECOVERY, GAIN, CROSSFLOW, EFFECT = range(7)
"""The farm's states. DIRECTION is that at its centre, and does not wrap; RECOVERY and
the EFFECT of yaw are logarithms."""

_MEMORY, _MOST_LAGS = 270.0, 14  # s; about the time in which a wake fades on its way
_GUST_TIME, _MISFIT_TIME = 70.0, 600.0  # s
_SPEED_WALK, _RECOVERY_WALK, _DIRECTION_WALK = 0.02, 0.003, 0.05  # in one second
_VAGUE_DIRECTION, _VAGUE_SPEED = 30.0, 1.0
_SLOWEST = 3.0  # m/s
_SECTOR = 6.0  # deg; within it, one model of the wander serves
_OUTLIER = 3.0  # standard deviations, beyond which a measurement counts for less


class Belief:
    """A mean `x` and its covariance `P`, for the middle of the interval that was last measured.

    Attributes
    ----------
    northing, bias, drift, gust, misfit
        Where each turbine's own states are.
    wander
        Likewise as (lag, turbine), newest first.
    """

    def __init__(
        self, farm: Farm, noise: SteeringNoise, dt: float, wind: tuple[float, float, float]
    ) -> None:
        n, self.lags = len(farm), int(np.clip(_MEMORY / dt + 1, 2, _MOST_LAGS))
        self._farm, self._noise, self.dt = farm, noise, dt
        rows = EFFECT + 1 + np.arange((5 + self.lags) * n).reshape(-1, n)
        self.northing, self.bias, self.drift, self.gust, self.misfit = rows[:5]
        self.wander, self._first = rows[5:], rows[5, 0]

        self.x = x = np.zeros(rows[-1, -1] + 1)
        x[[DIRECTION, SPEED, RECOVERY, CROSSFLOW]] = *wind[:2], math.log(wind[2]), noise.crossflow
        spread, lasts = np.zeros(self._first), np.full(self._first, np.inf)
        for where, size, time in (
            (DIRECTION, _VAGUE_DIRECTION, np.inf),
            (RATE, noise.turning, noise.turning_time),
            (SPEED, _VAGUE_SPEED, np.inf),
            (RECOVERY, noise.recovery, np.inf),
            (EFFECT, noise.yaw_effect, np.inf),
            (GAIN, noise.vane_gain, np.inf),
            (CROSSFLOW, noise.crossflow, np.inf),
            (self.northing, noise.northing, np.inf),
            (self.bias, noise.vane_bias, np.inf),
            (self.drift, noise.vane_drift, noise.drift_time),
            (self.gust, noise.gust, _GUST_TIME),
            (self.misfit, noise.wake, _MISFIT_TIME),
        ):
            spread[where], lasts[where] = size, time
        self._kept = np.exp(-dt / lasts)
        self._fresh = spread**2 * (1 - self._kept**2)
        walks = _DIRECTION_WALK, _SPEED_WALK, _RECOVERY_WALK * (noise.recovery > 0)
        self._fresh[[DIRECTION, SPEED, RECOVERY]] = dt * np.square(walks)
        self.P = np.diag(np.pad(spread**2, (0, self.wander.size)))
        self.P[self._first :, self._first :] = noise.wander**2 * self._wander_model()[0]

    @property
    def speed(self) -> float:
        """At which things travel (m/s)."""
        return max(float(self.x[SPEED]), _SLOWEST)

    @property
    def arrival(self) -> Array:
        """How long (s) after the farm's centre each turbine meets a turn of the wind."""
        return self._farm.in_wind_frame(self.x[DIRECTION])[:, 0] / self.speed

    def now(self) -> Array:
        """The rows that give each turbine's direction from the state."""
        rows = np.zeros((len(self._farm), len(self.x)))
        rows[:, DIRECTION], rows[:, RATE] = 1.0, -self.arrival
        rows[np.arange(len(rows)), self.wander[0]] = 1.0
        return rows

    def forecast(self, steps: int) -> Array:
        """The directions (step, turbine), from this sample to `steps` later."""
        x, now, regression = self.x, self.now(), self._wander_model()[1]
        return np.array([now @ x] + [now @ (x := self._moved(x, regression)) for _ in range(steps)])

    def predict(self) -> None:
        _, regression, unforeseen = self._wander_model()
        self.x = self._moved(self.x, regression)
        P = self._moved(self._moved(self.P, regression).T, regression)
        P[np.diag_indices(self._first)] += self._fresh
        P[np.ix_(self.wander[0], self.wander[0])] += self._noise.wander**2 * unforeseen
        self.P = (P + P.T) / 2

    def correct(self, innovation: Array, rows: Array, variance: Array) -> None:
        """NaN skips a measurement."""
        if (known := ~np.isnan(innovation)).any():
            innovation, rows, variance = innovation[known], rows[known], variance[known]
            expected = ((rows @ self.P) * rows).sum(axis=1) + variance
            variance = variance + np.maximum((innovation / _OUTLIER) ** 2 - expected, 0.0)
            self.P, W, whiten = corrected(self.P, rows, np.diag(variance))
            self.x = self.x + W.T @ (whiten @ innovation)
            self.x[RECOVERY] = np.clip(self.x[RECOVERY], *np.log(RECOVERY_RANGE))
            self.x[EFFECT] = np.clip(self.x[EFFECT], -1.5, 1.5)
            self.x[SPEED] = np.clip(self.x[SPEED], 0.0, 99.0)

    def _wander_model(self) -> tuple[Array, ...]:
        direction = _SECTOR * round(self.x[DIRECTION] / _SECTOR) % 360
        return wander_model(self._farm, direction, round(self.speed) * self.dt, self.lags)

    def _moved(self, states: Array, regression: Array) -> Array:
        """The transition, applied to a state or to the columns of a matrix."""
        own, wander = states[: self._first], states[self._first :]
        moved = np.concatenate(
            [(own.T * self._kept).T, regression @ wander, wander[: -len(regression)]]
        )
        moved[DIRECTION] += self.dt * states[RATE]
        return moved
