"""A turbine model at work in a plant, with the yaw drives under it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba.extending import register_jitable

from blocks.interface.block import Signals
from blocks.support.angles import wrap_compass
from blocks.support.compiled import compiled
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.derating import power_fraction_at
from wfcontrol.site.farm import Farm
from wfcontrol.turbines.checks import checked_outputs
from wfcontrol.turbines.model import (
    UNLIMITED,
    Inflow,
    Setpoints,
    TurbineModel,
    available_power,
    thrust_per_coefficient,
)

COMMANDS = ("power_setpoint", "thrust_setpoint", "power_fraction", "online", "heading_setpoint")
_LARGEST_THRUST_COEFFICIENT = 2.0  # as for a `Turbine`'s curve


class Rotors:
    """The turbines of one run. Yaw costs power as cos(misalignment) ^ `yaw_loss`.

    Until `release` they are settled at full power in whatever flow they `meet`. From then on, the
    first `meet` after each `command` takes the model's step.
    """

    outputs: Mapping[str, Array]
    wind: Inflow

    def __init__(self, farm: Farm, model: TurbineModel, heading: Array, yaw_loss: float) -> None:
        self.farm, self.model, self.yaw_loss = farm, model, float(yaw_loss)
        self.heading = wrap_compass(heading)
        self.turbulence = np.zeros(len(farm))
        self.state: Any = None
        self._rng, self._released = np.random.default_rng(0), False
        self._due: tuple[Setpoints, float] | None = None
        self._shape, self._plain = (len(farm),), 0

    def release(self, rng: np.random.Generator) -> None:
        """Start the run from the flow that they last met, with the model's own random stream."""
        self.state, self._released = self.model.initial_state(self.farm, self.wind, rng), True
        self._observe()

    def command(self, inputs: Signals, facing: Array | float, dt: float) -> None:
        """Take the set-points for `dt` seconds, and turn: to `facing` without a heading."""
        out, commands = np.empty((5, *self._shape)), [inputs[name] for name in COMMANDS]
        out[4] = facing
        missing = _command(out, *commands, self.heading, self.model.yaw_rate * dt)
        if missing >= 0:
            raise DesignError(f"the command '{COMMANDS[missing]}' is missing (NaN)")
        self._due, self.heading = (Setpoints(out[0], out[1], out[2], out[3]), dt), out[4]

    def meet(self, speed: Array, direction: Array, turbulence: Array | None = None) -> None:
        """Set what the rotors make of this flow."""
        out = np.empty((3, *self._shape))
        _resolve(out, speed, direction, self.heading, self.yaw_loss)
        wind = Inflow(out[0], out[1], out[2], self.turbulence if turbulence is None else turbulence)
        if not self._released:
            self.state = self.model.initial_state(self.farm, wind, self._rng)
        elif self._due:
            (setpoints, dt), self._due, wind.previous = self._due, None, self.wind
            state = self.model.update(self.farm, self.state, setpoints, wind, dt)
            if state is None and self.state is not None:
                raise DesignError(f"{type(self.model).__name__}.update must return the state")
            self.state, wind.previous = state, None
        self.wind, self.misalignment = wind, wind.misalignment
        self._observe()

    def _observe(self) -> None:
        outputs = self.model.output(self.farm, self.state, self.wind)
        if not self._as_before(outputs):
            outputs = checked_outputs(self.model, self.farm, outputs)
            self._plain = len(outputs)
        self.outputs = outputs

    def _as_before(self, outputs: Any) -> bool:
        """A quick look, since the full check costs more than a whole step."""
        try:
            for value in outputs.values():
                if value.shape != self._shape or value.dtype != float:
                    return False
            total = outputs["power"].dot(outputs["thrust"])
            return len(outputs) == self._plain and math.isfinite(total)
        except (AttributeError, KeyError):
            return False

    @property
    def available_power(self) -> Array:
        """In W."""
        given = self.outputs.get("true_available_power")
        return available_power(self.farm, self.wind) if given is None else given

    @property
    def thrust_coefficient(self) -> Array:
        """As if unyawed."""
        return thrust_coefficient(self.farm, self.wind, self.outputs)

    @property
    def states_its_limit(self) -> bool:
        """Whether `power_limit` is the model's own, and not one that holds only in this wind."""
        return "power_limit" in self.outputs

    @property
    def power_limit(self) -> Array:
        """The power (W) at which a turbine on the farm's curves would have this thrust."""
        if (given := self.outputs.get("power_limit")) is not None:
            return given
        full = self.farm.thrust_coefficient(self.wind.speed)
        share = power_fraction_at(full, self.thrust_coefficient / np.maximum(full, 1e-9))
        return np.where(share < 1 - 1e-9, share * available_power(self.farm, self.wind), UNLIMITED)


def thrust_coefficient(farm: Farm, wind: Inflow, outputs: Mapping[str, Array]) -> Array:
    """What a model sheds its wake with."""
    if (given := outputs.get("thrust_coefficient")) is not None:
        return given
    coefficient = outputs["thrust"] / np.maximum(thrust_per_coefficient(farm, wind), 1e-9)
    return np.clip(coefficient, 0.0, _LARGEST_THRUST_COEFFICIENT)


def setpoints_of(inputs: Signals) -> Setpoints:
    """A plant's inputs, as its turbine model gets them."""
    out, commands = np.zeros((5, len(inputs["online"]))), [inputs[name] for name in COMMANDS]
    _command(out, *commands, out[4].copy(), 0.0)
    return Setpoints(*out[:4])


@register_jitable
def _turn(to: float, start: float) -> float:
    """`angle_difference`, inside a kernel."""
    return (to - start + 180.0) % 360.0 % 360.0 - 180.0


@compiled
def _command(
    out: Array,
    power: Array,
    thrust: Array,
    fraction: Array,
    online: Array,
    wanted_heading: Array,
    heading: Array,
    largest_turn: float,
) -> int:
    """Fill `out` in the order of `COMMANDS`. Returns the row of one that is NaN, or -1."""
    for i in range(len(heading)):
        for row, value in enumerate((power[i], thrust[i], fraction[i], online[i])):
            if math.isnan(value):
                return row
            out[row, i] = max(value, 0.0)
        out[2, i], out[3, i] = min(out[2, i], 1.0), online[i] > 0.5
        turn = _turn(out[4, i] if math.isnan(wanted_heading[i]) else wanted_heading[i], heading[i])
        turn = min(max(turn, -largest_turn), largest_turn)
        out[4, i] = (heading[i] + turn * out[3, i]) % 360.0 % 360.0
    return -1


@compiled
def _resolve(out: Array, speed: Array, direction: Array, heading: Array, yaw_loss: float) -> None:
    """Fill `out` with the first three fields of an `Inflow`."""
    for i in range(len(heading)):
        out[0, i], out[1, i] = speed[i], _turn(direction[i], heading[i])
        out[2, i] = speed[i] * max(math.cos(math.radians(out[1, i])), 0.0) ** (yaw_loss / 3)
