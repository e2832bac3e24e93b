"""The learning filter as a block."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.filters import IntervalMean
from blocks.support.angles import circular_mean, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.estimators.ambient import RECOVERY_RANGE
from wfcontrol.estimators.learning import readings
from wfcontrol.estimators.learning.belief import EFFECT, GAIN, RECOVERY, SPEED, Belief
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

_MEASURED = ("power", "wind_direction", "heading", "wind_speed")
_IDLE = 0.002  # of rated power


class SteeringEstimator(Diagram):
    """Learns each turbine's northing and vane error while it estimates the wind for steering.

    It is one extended Kalman filter on `wind_direction`, `power`, `heading`, `wind_speed` and
    optionally `online`. Neighbours' vanes show what each one adds to the direction. Where the wakes
    fall shows the error that all share, and the power of a yawed rotor tells its compass from its
    vane. It takes every running turbine to be at full power, and is told nothing of the wind.

    For each turbine it emits:

    - `direction_estimate`, by true north, for the coming period, and its `direction_spread`;
    - `direction_preview`, the same `preview_time` later, from what has passed the turbines upwind;
    - `northing_estimate`, how much its compass reads too high: add it to a heading by true north;
    - `vane_error_estimate`, what its vane reads when the rotor faces the wind.

    For the farm it emits `speed_estimate`, `vane_gain_estimate`, and the wake model that best
    explains the powers: `recovery_estimate`, its turbulence, and `yaw_effect_estimate`, a factor on
    how much yaw moves and mixes wakes. Directions are NaN until a vane is read.

    Parameters
    ----------
    farm, wake
        The layout, and the steady model to start from.
    dt, measurement_dt
        The period (s) of the estimates, and that at which measurements are read.
    recovery
        The first guess.
    preview_time
        In seconds.
    noise
        See `SteeringNoise`.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wake = Farm([0, 630], [0, 0]), GaussianWake.calibrated()
    >>> wind, sensors = wfc.Wind(8, ([0, 900], [255, 280])), wfc.Sensors(northing=[9, 2])
    >>> plant = wfc.TurbulentFarm(farm, wind, sensors=sensors)
    >>> run = wfc.simulate(Diagram([plant, SteeringEstimator(farm, wake)]), duration=900)
    >>> first, second = run["northing_estimate"][-1].values
    >>> bool(first > second + 3)
    True
    """

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        dt: float = 20.0,
        *,
        recovery: float = 0.06,
        preview_time: float = 90.0,
        noise: SteeringNoise | None = None,
        measurement_dt: float = 1.0,
    ) -> None:
        fit = SteeringFilter(farm, wake, dt, recovery, preview_time, noise, measurement_dt)
        means = [
            IntervalMean(name, f"mean_{name}", dt, dt=measurement_dt).named(f"{name}_mean")
            for name in _MEASURED
        ]
        super().__init__([*means, fit], inputs=_MEASURED, outputs=[p.name for p in fit.outputs])


@dataclass
class _State:
    belief: Belief | None = None
    headings: Array = field(default_factory=lambda: np.empty(0))
    running: Array = field(default_factory=lambda: np.empty(0))
    outputs: Outputs = field(default_factory=dict)


class SteeringFilter(Block):
    """The slow part of `SteeringEstimator`."""

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        dt: float,
        recovery: float,
        preview_time: float,
        noise: SteeringNoise | None,
        measurement_dt: float,
    ) -> None:
        if not isinstance(farm, Farm):
            raise DesignError("SteeringEstimator takes a Farm and then a GaussianWake")
        require_gaussian(wake, "SteeringEstimator")
        if not isinstance(noise, SteeringNoise | None):
            raise DesignError(f"noise must be a SteeringNoise, not {type(noise).__name__}")
        if positive(recovery, "recovery", or_zero=True) > 0.5:
            raise DesignError(f"recovery is a turbulence from 0 to 0.5, not {recovery}")
        if positive(preview_time, "preview_time", or_zero=True) > 3600:
            raise DesignError(f"preview_time is at most 3600 s, not {preview_time:g}")
        self.dt: float = positive(dt, "dt")
        self._farm, self._wake, self._noise = farm, wake, noise or SteeringNoise()
        self._recovery, self._first_seconds = np.clip(recovery, *RECOVERY_RANGE), measurement_dt
        self._ahead = 1 + preview_time / self.dt
        self.inputs = [
            farm.port("mean_power", "W"),
            farm.port("mean_wind_direction", compass=True),
            farm.port("mean_heading", compass=True),
            farm.port("mean_wind_speed", "m/s"),
            farm.port("online", default=1.0),
        ]
        self.outputs = [
            farm.port("direction_estimate", compass=True, may_be_missing=True),
            farm.port("direction_preview", compass=True, may_be_missing=True),
            farm.port("direction_spread", "deg"),
            farm.port("northing_estimate", "deg"),
            farm.port("vane_error_estimate", "deg"),
            Port("speed_estimate", 1, "m/s"),
            Port("vane_gain_estimate", 1),
            Port("recovery_estimate", 1),
            Port("yaw_effect_estimate", 1),
        ]

    def initial_state(self, rng: np.random.Generator) -> _State:
        n = len(self._farm)
        outputs = {p.name: np.full(p.width, np.nan if p.compass else 0.0) for p in self.outputs}
        outputs["vane_gain_estimate"] += 1
        outputs["yaw_effect_estimate"] += 1
        outputs["recovery_estimate"] = np.full(1, self._recovery)
        return _State(running=np.ones(n, bool), outputs=outputs)

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        vanes, heading = inputs["mean_wind_direction"], inputs["mean_heading"]
        speeds, load = inputs["mean_wind_speed"], inputs["mean_power"] / self._farm.rated_power
        if belief := state.belief:
            belief.predict()
            heading = np.where(np.isnan(heading), state.headings[0], heading)
            state.headings, seconds = np.vstack([heading, state.headings[:-1]]), self.dt
        elif np.isnan(vanes).all():
            return state
        else:
            direction, seconds = float(circular_mean(vanes)), self._first_seconds
            wind = direction, self._first_speed(speeds, load), self._recovery
            belief = state.belief = Belief(self._farm, self._noise, self.dt, wind)
            heading = np.where(np.isnan(heading), direction, heading)
            state.headings = np.tile(heading, (belief.lags, 1))

        # A turbine that gives nothing has stopped, whether or not `online` says so.
        was = state.running
        state.running = np.where(np.isnan(load), was, load > _IDLE) & (inputs["online"] > 0.5)
        steady = was & state.running & ~np.isnan(inputs["mean_heading"])
        wakes = readings.expected_wakes(
            belief, self._farm, self._wake, state.headings, state.running
        )
        how = self._noise, seconds
        equations = (
            readings.vane_equations(belief, wakes, vanes, *how),
            readings.power_equations(belief, wakes, np.where(steady, load, np.nan), *how),
            readings.anemometer_equation(belief, wakes, speeds, seconds),
        )
        belief.correct(*map(np.concatenate, zip(*equations, strict=True)))
        state.outputs = self._summary(belief)
        return state

    def _first_speed(self, speeds: Array, load: Array) -> float:
        """That at the turbines which have the most wind."""
        if np.isnan(speeds).all():
            grid, curve = np.linspace(0, 20, 81), self._farm.turbines[0]
            loads = np.maximum.accumulate(np.interp(grid, curve.speeds, curve.powers))
            most = np.max(load, initial=0.0, where=~np.isnan(load)) * curve.rated_power
            return float(grid[np.argmax(loads >= min(most, loads[-1]))])
        return float(np.nanquantile(speeds, 0.8))

    def _summary(self, belief: Belief) -> Outputs:
        x, now, last = belief.x, belief.now(), math.ceil(self._ahead)
        coming = belief.forecast(last)
        preview = coming[last] + (last - self._ahead) * (coming[last - 1] - coming[last])
        return {
            "direction_estimate": wrap_compass(coming[1]),
            "direction_preview": wrap_compass(preview),
            "direction_spread": np.sqrt(np.maximum(((now @ belief.P) * now).sum(axis=1), 0.0)),
            "northing_estimate": x[belief.northing],
            "vane_error_estimate": x[belief.bias] + x[belief.drift],
            "speed_estimate": x[SPEED],
            "vane_gain_estimate": 1 + x[GAIN],
            "recovery_estimate": math.exp(x[RECOVERY]),
            "yaw_effect_estimate": math.exp(x[EFFECT]),
        }

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def linear_form(self, state: _State, inputs: Signals, time: float) -> None:
        raise DesignError("a filter that learns has no steady linear form")
