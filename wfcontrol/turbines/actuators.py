"""How turbines answer their commands."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from blocks.interface.block import Signals
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.numbers import Array, positive
from wfcontrol.site.derating import derated_thrust_coefficient, power_fraction_at
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY

UNLIMITED = 1e15


@dataclass(frozen=True)
class Actuators:
    """The dynamics between a command and the rotor.

    Parameters
    ----------
    lag
        Time constant (s) with which power and thrust follow their set-points.
    yaw_rate
        The speed of the yaw drive (deg/s).
    """

    lag: float = 3.0
    yaw_rate: float = 0.3

    def __post_init__(self) -> None:
        positive(self.lag, "The actuator lag", or_zero=True)
        positive(self.yaw_rate, "The yaw rate")

    def lag_weight(self, dt: float) -> float:
        """The share of the way to its set-point that a command goes in `dt` seconds."""
        return -math.expm1(-dt / self.lag) if self.lag else 1.0


class Drives:
    """The turbines of one run: their headings, and the limits on their power and thrust.

    A subclass sets what the rotors make of the flow, and `_unlimited`: that without the limits.
    """

    misalignment: Array
    available_power: Array
    power: Array
    thrust: Array

    def __init__(self, farm: Farm, actuators: Actuators, heading: Array) -> None:
        self._farm, self._actuators, self._area = farm, actuators, farm.area
        self.heading = wrap_compass(heading)
        self._online = np.ones(len(farm), dtype=bool)
        self._limits = np.full((2, len(farm)), UNLIMITED)
        self._fraction = np.ones(len(farm))
        self._unlimited = np.zeros((2, len(farm)))

    def command(self, inputs: Signals, heading: Array, dt: float) -> None:
        """Move towards the set-points for `dt` seconds."""
        self._online, follow = inputs["online"] > 0.5, self._actuators.lag_weight(dt)
        self._fraction += follow * (np.clip(inputs["power_fraction"], 0.0, 1.0) - self._fraction)
        power, thrust = inputs["power_setpoint"], inputs["thrust_setpoint"]
        wanted = np.maximum([power, thrust], 0.0) * self._online
        # A limit far above what the wind gives would take long to come down to where it acts.
        start = np.minimum(self._limits, np.maximum(self._unlimited, wanted))
        self._limits = (start + follow * (wanted - start)) * self._online
        largest = self._actuators.yaw_rate * dt
        turn = np.clip(angle_difference(heading, self.heading), -largest, largest)
        self.heading = wrap_compass(self.heading + turn * self._online)


class Rotors(Drives):
    """Turbines that follow their power and thrust curves. Power goes as cos(yaw) ^ `yaw_loss`."""

    def __init__(self, farm: Farm, actuators: Actuators, heading: Array, yaw_loss: float) -> None:
        super().__init__(farm, actuators, heading)
        self._yaw_loss = yaw_loss
        self.power_limit = self._limits[0]

    def meet(self, speed: Array, direction: Array) -> None:
        """Set what the rotors make of this flow. `thrust_coefficient` is as if unyawed."""
        farm = self._farm
        self.misalignment = angle_difference(direction, self.heading)
        cos = np.maximum(np.cos(np.radians(self.misalignment)), 0.0)
        full = farm.thrust_coefficient(speed) * self._online
        available = farm.available_power(speed * cos ** (self._yaw_loss / 3)) * (full > 0)
        force = 0.5 * AIR_DENSITY * self._area * speed**2
        self._unlimited = np.array([available, force * full * cos**2])

        by_power, by_thrust = self._limits / np.maximum(self._unlimited, 1e-9)
        fraction = np.minimum(
            np.minimum(by_power, self._fraction), power_fraction_at(full, by_thrust)
        )
        self.thrust_coefficient = derated_thrust_coefficient(full, fraction) * (cos > 0)
        self.available_power, self.power = available, available * fraction
        self.thrust = force * self.thrust_coefficient * cos**2
        held = (by_thrust < 1) | (self._fraction < 1)
        self.power_limit = np.where(held, self.power, self._limits[0]) * self._online
