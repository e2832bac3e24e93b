"""What turbines report of the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.port import Port
from blocks.support.angles import wrapped
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector


@dataclass(frozen=True)
class Sensor:
    """One kind of measurement, with errors that are independent between turbines.

    Parameters
    ----------
    noise, relative_noise
        Standard deviation of each sample: in the signal's unit, and as a fraction of it.
    bias
        A constant error: a number, or one for each turbine.
    bias_spread
        Standard deviation of a further constant error, drawn for each turbine and run.
    dropout
        The share of the time for which the sensor reads NaN.
    dropout_time
        The mean length (s) of a dropout; by default samples drop independently.
    """

    noise: float = 0.0
    relative_noise: float = 0.0
    bias: ArrayLike = 0.0
    bias_spread: float = 0.0
    dropout: float = 0.0
    dropout_time: float = 0.0

    def __post_init__(self) -> None:
        for name in ("noise", "relative_noise", "bias_spread", "dropout", "dropout_time"):
            positive(getattr(self, name), f"A sensor's {name}", or_zero=True)
        vector(self.bias, "A sensor's bias")
        if self.dropout > 1:
            raise DesignError(f"A sensor's dropout is a fraction of at most 1, not {self.dropout}")


@dataclass(frozen=True)
class Sensors:
    """The `Sensor` behind each measured output of a farm.

    Examples
    --------
    >>> poor_vanes = Sensors(wind_direction=Sensor(noise=3, bias_spread=2, dropout=0.05))
    """

    power: Sensor = Sensor()
    wind_speed: Sensor = Sensor(noise=0.25)
    wind_direction: Sensor = Sensor(noise=2.0)
    heading: Sensor = Sensor()
    thrust: Sensor = Sensor(relative_noise=0.02)

    @classmethod
    def ideal(cls) -> Sensors:
        """No errors at all."""
        return cls(Sensor(), Sensor(), Sensor(), Sensor(), Sensor())


class Instrument:
    """One `Sensor` on every turbine, during one run."""

    def __init__(
        self,
        sensor: Sensor,
        port: Port,
        dt: float,
        rng: np.random.Generator,
        *,
        signed: bool = False,
    ) -> None:
        self._sensor, self._compass = sensor, port.compass
        self._floor = -np.inf if signed else 0.0
        self._noise, self._failures = rng.spawn(2)
        self._bias = np.add(sensor.bias, sensor.bias_spread * rng.standard_normal(port.width))
        self._silent = rng.random(port.width) < sensor.dropout
        # A two-state Markov chain: at this chance per sample, the state is drawn anew.
        memory = sensor.dropout_time * (1 - sensor.dropout)
        self._renewal = -math.expm1(-dt / memory) if memory else 1.0

    def read(self, truth: Array) -> Array:
        sensor, value = self._sensor, truth + self._bias
        if sensor.noise or sensor.relative_noise:
            spread = np.hypot(sensor.noise, sensor.relative_noise * truth)
            value += spread * self._noise.standard_normal(len(truth))
        value = wrapped(value, True) if self._compass else np.maximum(value, self._floor)
        if sensor.dropout:
            renew, fail = self._failures.random((2, len(truth)))
            self._silent = np.where(renew < self._renewal, fail < sensor.dropout, self._silent)
            value[self._silent] = np.nan
        return value
