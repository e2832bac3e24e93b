"""Yaw that lifts what a farm can give, for controllers that track power."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.filters import LowPass
from blocks.linear.model import LinearModel
from blocks.support.angles import angle_difference, circular_mean, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, read_only
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.steady.optimize import direction_samples, optimize_yaw, yaw_range

_CELL, _SPEED_CELL = 2.0, 2.0  # deg and m/s, of the table
_SPEED_TIME = 300.0  # s
_LEAST_YAW = 2.0  # deg; below it a turbine is left to follow the wind by itself


@dataclass(frozen=True)
class YawReserve:
    """How a controller that tracks power steers its wakes, given to it as `yaw=`.

    Parameters
    ----------
    limit
        The largest misalignment (deg).
    margin
        An MPC yaws as far as it takes for the turbines' available powers to add up to this much
        more than the farm gives. That sum overstates, since wakes deepen on release.
    hold
        As in `PowerTrim`, for the turbines that the table yaws: those whose wakes matter.
    vane_error
        How far the mean of all vanes turns for each degree of mean misalignment, since vanes
        overstate and yawed wakes turn the flow. Uncorrected, that locks the table on one side.
    uncertainty
        The standard deviation (deg) of the direction, for which the table is made.
    switching_gain
        The share of the farm's power that other angles must gain for each degree of travel.
    vane_time, dead_band
        The smoothing (s) of each vane, and the least move (deg) of a nacelle.
    turbulence, wake
        What the table assumes.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = Farm.grid(2, 1)
    >>> loop = wfc.Diagram([
    ...     wfc.Source("power_reference", 2e6), wfc.TurbulentFarm(farm, wfc.Wind(8, 274)),
    ...     wfc.PowerTrackingPI(farm, yaw=YawReserve(limit=20)),
    ... ])
    >>> bool(wfc.simulate(loop, duration=120)["true_misalignment"][-1, 0] > 10)
    True
    """

    limit: float = 12.0
    _: KW_ONLY
    margin: float = 0.4
    hold: float = 0.05
    vane_error: float = 0.33
    uncertainty: float = 3.0
    switching_gain: float = 0.006
    vane_time: float = 60.0
    dead_band: float = 3.0
    turbulence: float = 0.06
    wake: GaussianWake = field(default_factory=GaussianWake.calibrated)

    def __post_init__(self) -> None:
        require_gaussian(self.wake, "YawReserve")
        yaw_range(positive(self.limit, "limit"), 1)
        if positive(self.hold, "hold", or_zero=True) >= 1:
            raise DesignError(f"hold is a fraction below 1, not {self.hold}")
        direction_samples(self.uncertainty)
        positive(self.vane_time, "vane_time")
        for name in ("switching_gain", "dead_band", "turbulence", "margin", "vane_error"):
            positive(getattr(self, name), name, or_zero=True)


def yaw_blocks(farm: Farm, yaw: YawReserve, period: float, dt: float) -> list[Block]:
    """From the vanes, the anemometers and an optional `steering` to `heading_setpoint`."""
    return [
        LowPass("wind_direction", "vane", yaw.vane_time, dt=dt, warm_up=True),
        LowPass("wind_speed", "anemometer", _SPEED_TIME, dt=dt, warm_up=True),
        LowPass("heading", "usual_heading", yaw.vane_time, dt=dt, warm_up=True),
        YawPattern(farm, yaw, period),
        YawByVane(farm, yaw.dead_band, period),
    ]


@lru_cache(maxsize=4096)
def _table(farm: Farm, wake: GaussianWake, uncertainty: float, *cell: float) -> Array:
    """A `cell` is a direction, speed, turbulence and limit. Each is filled when first needed."""
    return read_only(optimize_yaw(farm, wake, *cell, uncertainty=uncertainty)[0])


class YawPattern(Block):
    """The table's misalignments for the mean of all vanes, in which wrong norths average out.

    With them go the shares of its power that each turbine loses by its yaw and gains by others'.
    """

    def __init__(self, farm: Farm, yaw: YawReserve, dt: float) -> None:
        self.dt, self._farm, self._yaw = dt, farm, yaw
        self.inputs = [
            farm.port("vane", compass=True),
            farm.port("usual_heading", compass=True),
            farm.port("anemometer", "m/s"),
            farm.port("online", default=1.0),
        ]
        self.outputs = [
            farm.port("yaw_pattern", "deg"),
            farm.port("yaw_loss"),
            farm.port("yaw_benefit"),
            farm.port("held_back"),
        ]

    def initial_state(self, rng: np.random.Generator) -> Array:
        # Compiles the kernels before the first sample.
        alone = Farm([0], [0], self._farm.turbines[0])
        self._yaw.wake.power(alone, yaw=optimize_yaw(alone, self._yaw.wake))
        return np.zeros((len(self.outputs), len(self._farm)))

    def prepare(self, state: Array, inputs: Signals, time: float) -> Array:
        farm, yaw, online = self._farm, self._yaw, inputs["online"] > 0.5
        vane, speeds = inputs["vane"], inputs["anemometer"]
        read = np.nan_to_num(angle_difference(vane, inputs["usual_heading"]))
        direction = float(circular_mean(vane) - yaw.vane_error * read.mean())
        if np.isnan(direction) or np.isnan(speeds).all():
            return state
        speed = float(np.nanquantile(speeds, 0.95))
        cell = _CELL * round(direction / _CELL) % 360, _SPEED_CELL * round(speed / _SPEED_CELL)
        offsets, weights = direction_samples(yaw.uncertainty)
        best = _table(farm, yaw.wake, yaw.uncertainty, *cell, yaw.turbulence, yaw.limit)
        patterns = [0 * best, state[0] * online, best * online]
        none, held, new = (
            weights
            @ yaw.wake.power(farm, direction + offsets, speed, yaw.turbulence, each, online=online)
            for each in patterns
        )
        price = yaw.switching_gain * np.abs(patterns[2] - patterns[1]).mean() * none.sum()
        pattern, power = (
            (patterns[2], new) if new.sum() > held.sum() + price else (patterns[1], held)
        )
        loss = 1 - np.cos(np.radians(pattern)) ** yaw.wake.power_exponent
        benefit = np.divide(power, none, np.ones(len(farm)), where=none > 0) - 1 + loss
        return np.array([pattern, loss, benefit, yaw.hold * (np.abs(pattern) >= _LEAST_YAW)])

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        return {port.name: row for port, row in zip(self.outputs, state, strict=True)}

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        """A small change leaves the pattern as it is."""
        return LinearModel.from_matrices(inputs=self.inputs[:1], outputs=self.outputs)


class YawByVane(Block):
    """Sets each rotor off its own vane by `steering` x `yaw_pattern`, whatever its north."""

    def __init__(self, farm: Farm, dead_band: float, dt: float) -> None:
        self.dt, self._dead_band = dt, dead_band
        self.inputs = [
            farm.port("vane", compass=True),
            farm.port("yaw_pattern", "deg"),
            Port("steering", 1, default=1.0),
        ]
        self.outputs = [farm.port("heading_setpoint", compass=True, may_be_missing=True)]

    def initial_state(self, rng: np.random.Generator) -> Array:
        return np.full(self.outputs[0].width, np.nan)

    def prepare(self, state: Array, inputs: Signals, time: float) -> Array:
        yaw = inputs["steering"] * inputs["yaw_pattern"]
        wanted = wrap_compass(inputs["vane"] - yaw)
        near = np.abs(angle_difference(wanted, state)) <= self._dead_band
        return np.where(np.abs(yaw) < _LEAST_YAW, np.nan, np.where(near, state, wanted))

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        return {"heading_setpoint": state}

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        """Within the dead band the nacelles rest."""
        return LinearModel.from_matrices(inputs=self.inputs[:1], outputs=self.outputs)
