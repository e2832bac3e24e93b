"""A turbine model at work in a plant, with the yaw drives under it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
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
_FLOAT = np.dtype(float)
_commands_in = itemgetter(*COMMANDS)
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
        self.turbulence = self.local_turbulence = np.zeros(len(farm))
        self._facing = np.zeros(len(farm))
        self.state: Any = None
        self._rng, self._released = np.random.default_rng(0), False
        self._due: tuple[Setpoints, float] | None = None
        self._shape, self._output_count = (len(farm),), 0

    def release(self, idle: Signals, dt: float, rng: np.random.Generator) -> None:
        """Start the run from the flow that they last met, with the model's own random stream."""
        # A step that is thrown away, so that no kernel has to compile during the run.
        wind = replace(self.wind, previous=self.wind)
        self.model.update(self.farm, self.state, setpoints_of(idle), wind, dt)
        self.state, self._released = self.model.initial_state(self.farm, self.wind, rng), True
        self._observe()

    def command(self, inputs: Signals, facing: Array | float, dt: float) -> None:
        """Take the set-points for `dt` seconds, and turn: to `facing` without a heading."""
        out, self._facing[:] = np.array(_commands_in(inputs), float), facing
        missing = _command(out, self._facing, self.heading, self.model.yaw_rate * dt)
        if missing >= 0:
            raise DesignError(f"the command '{COMMANDS[missing]}' is missing (NaN)")
        self._due, self.heading = (Setpoints(out[0], out[1], out[2], out[3]), dt), out[4]

    def meet(self, speed: Array, direction: Array, turbulence: Array | None = None) -> None:
        """Set what the rotors make of this flow."""
        out = np.empty((3, *self._shape))
        _resolve(out, speed, direction, self.heading, self.yaw_loss)
        # A wind without turbulence stays steady, in the wakes too.
        if turbulence is None or not self.turbulence[0]:
            turbulence = self.turbulence
        wind, self.local_turbulence = Inflow(out[0], out[1], out[2], turbulence), turbulence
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

    def foresee(self, speed: Array, direction: Array, change: Array | float = 1.0) -> Array:
        """The `power_limit` for a flow that needs it before it can give the next speeds.

        `speed` is the last sample's, and `change` the factor by which the free wind has changed.
        """
        if not self.states_its_limit:
            return self._limit_like_thrust(change)
        self.meet(speed, direction)
        return self.power_limit

    def _observe(self) -> None:
        outputs = self.model.output(self.farm, self.state, self.wind)
        if not self._as_before(outputs):
            outputs = checked_outputs(self.model, self.farm, outputs)
            self._output_count = len(outputs)
        self.outputs = outputs

    def _as_before(self, outputs: Any) -> bool:
        """A quick look, since the full check costs more than a whole step."""
        try:
            for value in outputs.values():
                if value.shape != self._shape or value.dtype is not _FLOAT:
                    return False
            total = outputs["power"].dot(outputs["thrust"])
            return len(outputs) == self._output_count and math.isfinite(total)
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
        given = self.outputs.get("power_limit")
        return self._limit_like_thrust(1.0) if given is None else given

    def _limit_like_thrust(self, change: Array | float) -> Array:
        full = self.farm.thrust_coefficient(self.wind.speed)
        share = power_fraction_at(full, self.thrust_coefficient / np.maximum(full, 1e-9))
        available = self.farm.available_power(change * self.wind.effective_speed)
        return np.where(share < 1 - 1e-9, share * available, UNLIMITED)


def thrust_coefficient(farm: Farm, wind: Inflow, outputs: Mapping[str, Array]) -> Array:
    """What a model sheds its wake with."""
    if (given := outputs.get("thrust_coefficient")) is not None:
        return given
    coefficient = outputs["thrust"] / np.maximum(thrust_per_coefficient(farm, wind), 1e-9)
    return np.clip(coefficient, 0.0, _LARGEST_THRUST_COEFFICIENT)


def setpoints_of(inputs: Signals) -> Setpoints:
    """A plant's inputs, as its turbine model gets them."""
    out, north = np.array(_commands_in(inputs), float), np.zeros(len(inputs["online"]))
    _command(out, north, north, 0.0)
    return Setpoints(*out[:4])


@register_jitable
def _turn(to: float, start: float) -> float:
    """`angle_difference`, inside a kernel."""
    return (to - start + 180.0) % 360.0 % 360.0 - 180.0


@compiled
def _command(commands: Array, facing: Array, heading: Array, largest_turn: float) -> int:
    """Turn rows of `COMMANDS` into `Setpoints` and the next heading. Returns a NaN's row, or -1."""
    for i in range(len(heading)):
        for row in range(4):
            if math.isnan(commands[row, i]):
                return row
            commands[row, i] = max(commands[row, i], 0.0)
        commands[2, i], commands[3, i] = min(commands[2, i], 1.0), commands[3, i] > 0.5
        turn = _turn(facing[i] if math.isnan(commands[4, i]) else commands[4, i], heading[i])
        turn = min(max(turn, -largest_turn), largest_turn)
        commands[4, i] = (heading[i] + turn * commands[3, i]) % 360.0 % 360.0
    return -1


@compiled
def _resolve(out: Array, speed: Array, direction: Array, heading: Array, yaw_loss: float) -> None:
    """Fill `out` with the first three fields of an `Inflow`."""
    for i in range(len(heading)):
        out[0, i], out[1, i] = speed[i], _turn(direction[i], heading[i])
        out[2, i] = speed[i] * max(math.cos(math.radians(out[1, i])), 0.0) ** (yaw_loss / 3)
