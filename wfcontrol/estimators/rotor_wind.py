"""The wind over each rotor, from the best source that the turbine offers."""

from __future__ import annotations

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.library.elementwise import elementwise_model
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm

_NEARLY_RATED = 0.95  # above which power says little of the wind


class RotorWind(Block):
    """`rotor_wind_speed`: the wind that gives the turbine's own `available_power`.

    Where that is missing or near rated, it is the anemometer's `wind_speed`, which is far noisier.
    """

    def __init__(self, farm: Farm, dt: float) -> None:
        self.dt, self._highest = dt, _NEARLY_RATED * farm.rated_power
        self.inputs = [
            farm.port("wind_speed", "m/s"),
            farm.port("available_power", "W", default=np.nan),
        ]
        self.outputs = [farm.port("rotor_wind_speed", "m/s", may_be_missing=True)]
        self._curves = []
        for turbine, members in farm._types.items():
            best = np.maximum.accumulate(turbine.powers)
            rising = np.append(best[1:] > best[:-1], False)
            rising[np.argmax(best)] = True
            self._curves.append((members, best[rising], turbine.speeds[rising]))

    def _speed(self, anemometer: Array, available: Array) -> Array:
        implied = np.empty(len(available))
        for members, powers, speeds in self._curves:
            implied[members] = np.interp(available[members], powers, speeds)
        return np.where(available < self._highest, implied, np.fmax(anemometer, implied))

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        return {"rotor_wind_speed": self._speed(inputs["wind_speed"], inputs["available_power"])}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        """A secant, because the tabulated power curve has corners."""
        speed, power, step = inputs["wind_speed"], inputs["available_power"], 1e-3 * self._highest
        slope = (self._speed(speed, power + step) - self._speed(speed, power - step)) / (2 * step)
        by_power = power < self._highest - step
        return elementwise_model(self, D=[[1.0 * ~by_power, np.where(by_power, slope, 0.0)]])
