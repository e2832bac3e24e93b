"""The controllers that both studies of wake steering have, and the oracle's window on the truth."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.filters import IntervalMean, LowPass
from blocks.support.angles import angle_difference, circular_mean
from blocks.support.numbers import Array
from wfcontrol.controllers.table_steering import TableSteering
from wfcontrol.estimators.dead_band import DirectionDeadBand
from wfcontrol.estimators.learning.block import SteeringFilter
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

REVEALED = {
    "true_free_direction": "oracle_direction",
    "true_heading": "oracle_heading",
    "true_northing": "oracle_northing",
    "free_wind_speed": "oracle_speed",
}
_SPEED_TIME = 60.0  # s
_UNWAKED = 0.97  # of the highest speed


class Revealed(Block):
    """A plant that lets blocks read some of its truth, under the names of `REVEALED`."""

    def __init__(self, plant: Block) -> None:
        self.plant, self.name, self.dt, self.inputs = plant, plant.name, plant.dt, plant.inputs
        shown = [p for p in plant.outputs if p.name in REVEALED]
        self.outputs = [
            *plant.outputs,
            *(p.like(REVEALED[p.name], feedthrough=False) for p in shown),
        ]

    def initial_state(self, rng: np.random.Generator) -> Any:
        return self.plant.initial_state(rng)

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        outputs = self.plant.output(state, inputs, time)
        return {**outputs, **{shown: outputs[name] for name, shown in REVEALED.items()}}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        return self.plant.update(state, inputs, time)


def oracle_estimator(
    farm: Farm, wake: GaussianWake, dt: float, recovery: float, noise: SteeringNoise, preview: float
) -> list[Block]:
    """The learning filter on the truth of the moment, left to find the preview and yaw's effect."""
    errors = dict.fromkeys(["northing", "vane_bias", "vane_drift", "vane_gain", "crossflow"], 0.0)
    errors["recovery"] = 0.0
    exact = SteeringFilter(
        farm, wake, dt, recovery, preview, replace(noise, vane=0.3, **errors), dt
    )
    return [
        IntervalMean("power", "mean_power", dt, dt=1),
        exact.renamed(
            mean_wind_direction="oracle_direction",
            mean_heading="oracle_heading",
            mean_wind_speed="wind_speed",
            northing_estimate="unused_northing",
            speed_estimate="unused_speed",
        ),
    ]


class RawWind(Block):
    """The wind as a practitioner takes it from smoothed vanes and anemometers, with no calibration.

    `direction_estimate` is each turbine's own `vane`, or the mean of "all" or of the "unwaked".
    `vane_offset` is what its own reads beyond that, so that each rotor is still set by its own vane
    and a wrong north misleads the look-up alone.
    """

    def __init__(self, farm: Farm, wake: GaussianWake, vanes: str, dt: float) -> None:
        self.dt, self._farm, self._wake, self._vanes = dt, farm, wake, vanes
        self.inputs = [
            farm.port("vane", compass=True),
            farm.port("anemometer", "m/s"),
        ]
        looked_up = farm.port("direction_estimate", compass=True)
        if vanes != "own":
            looked_up = Port(looked_up.name, 1, compass=True)
        self.outputs = [
            replace(looked_up, may_be_missing=True),
            farm.port("vane_offset", "deg"),
            Port("speed_estimate", 1, "m/s"),
        ]

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        vane, speeds = inputs["vane"], np.sort(np.nan_to_num(inputs["anemometer"]))
        direction = self._pooled(vane)
        return {
            "direction_estimate": direction,
            "vane_offset": np.nan_to_num(angle_difference(vane, direction)),
            "speed_estimate": speeds[-(len(speeds) // 4 + 1) :].mean(),
        }

    def _pooled(self, vane: Array) -> Array:
        if self._vanes == "own":
            return vane
        mean = circular_mean(vane)
        if self._vanes == "unwaked" and not np.isnan(mean):
            speeds = self._wake.solve(self._farm, mean).speed[0]
            clear = np.where(speeds > _UNWAKED * speeds.max(), vane, np.nan)
            mean = mean if np.isnan(clear).all() else circular_mean(clear)
        return mean


def smoothed_anemometers() -> Block:
    return LowPass("wind_speed", "anemometer", _SPEED_TIME, dt=1, warm_up=True)


def with_dead_band(control: TableSteering, limit: float, dt: float) -> list[Block]:
    """The nacelles rest until their commands are `limit` degrees away."""
    band = DirectionDeadBand("heading_wanted", "heading_setpoint", limit, dt=dt)
    return [control.renamed(heading_setpoint="heading_wanted"), band]
