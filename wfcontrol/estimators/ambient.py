"""The farm-wide wind from powers and vanes (Doekemeijer et al. 2020, algorithm 1)."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.filters import IntervalMean
from blocks.support.angles import angle_difference, circular_mean
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.estimators.ambient_observability import THRESHOLD, ambient_observability
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

RECOVERY_RANGE = 0.02, 0.4
_SPEED_TIME, _RECOVERY_TIME, _STEADY_TIME = 60.0, 300.0, 400.0  # s
_OBSERVABLE_SHARE = 0.8
_UNWAKED = 0.99  # of the free speed
_STEERING = 5.0  # deg
_USUAL_TURBULENCE = 0.06
_MEASURED = ("power", "wind_direction", "heading", "wind_speed")


class AmbientEstimator(Diagram):
    """Estimates one direction, speed and recovery factor for the whole farm.

    It reads `power`, `wind_direction`, `heading`, `wind_speed` and optionally `online`, and takes
    every running turbine to be at full power. It emits:

    - `direction_estimate`, the circular mean of the vanes. While any turbine is yawed by more than
      5 degrees, those in wakes are left out, since they read its cross-flow too;
    - `speed_estimate`, from the last minute's power of the unwaked turbines (eq. 2). Above rated
      power and below cut-in, where that says nothing, their anemometers take over;
    - `recovery_estimate`, the turbulence at which the model best explains five minutes' power of
      all turbines (eq. 3). It moves only if, for 400 s, the wind and the yaw were steady and the
      direction made it observable for 80 % of the time;
    - `recovery_observable` and `recovery_updated`, which are 1 or 0.

    Parameters
    ----------
    farm, wake
        The layout with its turbines, and the model of their wakes.
    dt, measurement_dt
        The period (s) of the estimates, and that at which measurements are read.
    recovery
        The first estimate. The paper's 0.4 keeps the yaw small until more is known.
    direction_time
        How long (s) the vanes are averaged.
    threshold
        The least `ambient_observability` that counts.
    steadiness
        The largest standard deviation (deg) of direction and yaw that counts as steady.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wake = Farm([0, 630], [0, 0]), GaussianWake()
    >>> plant = wfc.SteadyFarm(farm, wfc.Wind(9, 270, 0.1), wake=wake)
    >>> run = wfc.simulate(Diagram([plant, AmbientEstimator(farm, wake)]), duration=420)
    >>> [round(float(run[f"{name}_estimate"][-1]), 2) for name in ("speed", "recovery")]
    [9.0, 0.1]
    """

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        dt: float = 20.0,
        *,
        recovery: float = 0.4,
        direction_time: float = 20.0,
        threshold: float = THRESHOLD,
        steadiness: float = 1.0,
        measurement_dt: float = 1.0,
    ) -> None:
        if not isinstance(farm, Farm):
            raise DesignError("AmbientEstimator takes a Farm and then a GaussianWake")
        require_gaussian(wake, "AmbientEstimator")
        if not 0 <= recovery <= 0.5:
            raise DesignError(f"recovery is a turbulence from 0 to 0.5, not {recovery}")
        fit = AmbientFit(farm, wake, dt, recovery, direction_time, threshold, steadiness)
        means = [
            IntervalMean(name, f"mean_{name}", dt, dt=measurement_dt).named(f"{name}_mean")
            for name in _MEASURED
        ]
        super().__init__([*means, fit], inputs=_MEASURED, outputs=[p.name for p in fit.outputs])


class _Sample(NamedTuple):
    direction: float
    heading: Array
    power: Array
    anemometers: Array
    online: Array
    observable: bool


@dataclass
class _State:
    samples: deque[_Sample]
    speeds: deque[float]
    recovery: float
    direction: float = np.nan
    updated: bool = False


class AmbientFit(Block):
    """The slow part of `AmbientEstimator`."""

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        dt: float,
        recovery: float,
        direction_time: float,
        threshold: float,
        steadiness: float,
    ) -> None:
        self.dt: float = positive(dt, "dt")
        self._farm, self._wake, self._recovery = farm, wake, recovery
        self._direction_time = positive(direction_time, "direction_time")
        self._threshold = positive(threshold, "threshold", or_zero=True)
        self._steadiness = positive(steadiness, "steadiness")
        self._observability = ambient_observability(farm, wake)
        self._free = wake._site(farm).rotors["free"]
        self._rated_speed = max(
            t.speeds[np.argmax(t.powers > 0.99 * t.rated_power)] for t in farm.turbines
        )
        self.inputs = [
            farm.port("mean_power", "W"),
            farm.port("mean_wind_direction", compass=True),
            farm.port("mean_heading", compass=True),
            farm.port("mean_wind_speed", "m/s"),
            farm.port("online", default=1.0),
        ]
        self.outputs = [
            Port("direction_estimate", 1, compass=True, may_be_missing=True),
            Port("speed_estimate", 1, "m/s"),
            *(Port(f"recovery_{name}", 1) for name in ("estimate", "observable", "updated")),
        ]

    def _count(self, seconds: float) -> int:
        return max(1, round(seconds / self.dt))

    def initial_state(self, rng: np.random.Generator) -> _State:
        length = self._count(max(_STEADY_TIME, self._direction_time)) + 1
        return _State(
            deque(maxlen=length), deque([0.0], self._count(_RECOVERY_TIME)), self._recovery
        )

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        heading, state.updated = inputs["mean_heading"], False
        vanes = self._vanes(state, inputs["mean_wind_direction"])
        # Without any vane, the last estimate or else the nacelles are the best guess.
        guesses = vanes, state.direction, float(circular_mean(heading))
        now = next((guess for guess in guesses if np.isfinite(guess)), None)
        if now is None:
            return state
        observable = np.isfinite(vanes) and self._observability.at(now) >= self._threshold
        measured = inputs["mean_power"], inputs["mean_wind_speed"], inputs["online"] > 0.5
        heading = np.where(np.isnan(heading), now, heading)
        state.samples.appendleft(_Sample(float(now), heading, *measured, bool(observable)))
        state.direction = self._mean(state, self._direction_time).direction
        state.speeds.appendleft(self._speed(state))
        if self._may_adapt(state):
            mean, speed = self._mean(state, _RECOVERY_TIME), float(np.mean(state.speeds))
            fitted = _least(lambda levels: self._misfit(mean, speed, levels), *RECOVERY_RANGE)
            if fitted is not None:
                state.recovery, state.updated = fitted, True
        return state

    def _mean(self, state: _State, seconds: float) -> _Sample:
        directions, headings, *rest = zip(*islice(state.samples, self._count(seconds)), strict=True)
        powers, speeds, online, _ = rest
        return _Sample(
            float(circular_mean(directions)),
            circular_mean(headings, axis=0),
            _mean_of_known(powers),
            _mean_of_known(speeds),
            np.all(online, axis=0),
            True,
        )

    def _misfit(
        self, mean: _Sample, speed: Array | float, level: Array | float, among: Array | bool = True
    ) -> Array:
        yaw = angle_difference(mean.direction, mean.heading)
        # A high recovery factor is no sign of gusts, which would round off the power curve.
        calmer = _USUAL_TURBULENCE / max(float(np.max(level)), _USUAL_TURBULENCE)
        wake = replace(self._wake, gust_spread=calmer * self._wake.gust_spread)
        power = wake.power(self._farm, mean.direction, speed, level, yaw, online=mean.online)
        return np.nansum(((power - mean.power) * (mean.online & among)) ** 2, axis=1)

    def _unwaked(self, mean: _Sample, recovery: float) -> Array:
        yaw, probe = angle_difference(mean.direction, mean.heading), 0.7 * self._rated_speed
        wind = mean.direction, probe, recovery
        speeds = self._wake.solve(self._farm, *wind, yaw, online=mean.online).speed[0]
        return speeds > _UNWAKED * probe * self._free

    def _vanes(self, state: _State, readings: Array) -> float:
        if state.samples:
            last = state.samples[0]
            if (
                np.abs(angle_difference(last.direction, last.heading)) * last.online
            ).max() > _STEERING:
                clear = np.where(self._unwaked(last, state.recovery), readings, np.nan)
                readings = readings if np.isnan(clear).all() else clear
        return float(circular_mean(readings))

    def _speed(self, state: _State) -> float:
        mean = self._mean(state, _SPEED_TIME)
        unwaked = self._unwaked(mean, state.recovery)
        load = (mean.power / self._farm.rated_power)[unwaked & mean.online]
        if ((load > 0.005) & (load < 0.98)).any():
            fitted = _least(
                lambda speeds: self._misfit(mean, speeds, state.recovery, unwaked),
                0.0,
                1.15 * self._rated_speed,
            )
            if fitted is not None:
                return fitted
        readings = (mean.anemometers / self._free)[unwaked]
        return state.speeds[0] if np.isnan(readings).all() else float(np.nanmean(readings))

    def _may_adapt(self, state: _State) -> bool:
        length = self._count(_STEADY_TIME) + 1
        if len(state.samples) < length:
            return False
        window = list(islice(state.samples, length))
        directions = np.array([sample.direction for sample in window])
        headings = np.array([sample.heading for sample in window])
        spreads = [
            angle_difference(angles, circular_mean(angles, axis=0)).std(axis=0).max()
            for angles in (directions, headings)
        ]
        return bool(
            max(spreads) <= self._steadiness
            and np.mean([sample.observable for sample in window]) >= _OBSERVABLE_SHARE
            and all((sample.online == window[0].online).all() for sample in window)
        )

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return {
            "direction_estimate": state.direction,
            "speed_estimate": state.speeds[0],
            "recovery_estimate": state.recovery,
            "recovery_observable": bool(state.samples) and state.samples[0].observable,
            "recovery_updated": state.updated,
        }


def _mean_of_known(rows: Iterable[Array]) -> Array:
    values = np.array(rows)
    known = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(known, known, np.nan)


def _least(cost: Callable[[Array], Array], low: float, high: float) -> float | None:
    """The minimum on ever finer grids; None where the cost is flat."""
    for level in range(3):
        grid = np.linspace(low, high, 25)
        costs = cost(grid)
        if level == 0 and np.ptp(costs) <= 1e-6 * costs.max():
            return None
        best = int(costs.argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(grid[best])
