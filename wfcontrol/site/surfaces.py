"""A rotor's power and thrust coefficients over tip-speed ratio and pitch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from blocks.support.numbers import Array


@dataclass(frozen=True, eq=False)
class Surfaces:
    """`power` and `thrust` are (tip-speed ratio, pitch), with the pitch in degrees."""

    ratios: Array
    pitches: Array
    power: Array
    thrust: Array

    @staticmethod
    @cache
    def built_in(name: str) -> Surfaces:
        """Those of "nrel_5mw" or "iea_15mw". Each table credits its source."""
        file = resources.files("wfcontrol.site") / "turbines" / f"{name}_surfaces.csv"
        table = np.loadtxt(file.read_text().splitlines(), delimiter=",")
        power, thrust = np.split(table[1:], 2)
        return Surfaces(power[:, 0], table[0, 1:], power[:, 1:], thrust[:, 1:])

    @property
    def best(self) -> tuple[float, float]:
        """The ratio and the pitch (deg) of the highest power coefficient."""
        row, column = np.unravel_index(self.power.argmax(), self.power.shape)
        return float(self.ratios[row]), float(self.pitches[column])
