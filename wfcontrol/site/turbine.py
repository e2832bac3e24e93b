"""A wind turbine as its power and thrust curves."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DataError, suggestion
from blocks.support.numbers import Array, read_only
from wfcontrol.site.derating import derated_thrust_coefficient
from wfcontrol.site.surfaces import Surfaces

AIR_DENSITY = 1.225  # kg/m^3
_BETZ_LIMIT = 16 / 27

# Rotor diameter and hub height (m). Each table in turbines/ credits its source.
_BUILT_IN = {
    "nrel_5mw": (125.88, 90.0),
    "dtu_10mw": (178.3, 119.0),
    "iea_15mw": (242.24, 150.0),
    "vestas_v80": (80.0, 70.0),
}


class Rotor:
    """What follows from the curves, for one turbine or, along the last axis, a whole farm."""

    @property
    def area(self) -> float | Array:
        """Swept area (m^2)."""
        raise NotImplementedError

    def available_power(self, speed: ArrayLike) -> Array:
        """Electrical power (W) without derating, at a rotor wind speed (m/s)."""
        raise NotImplementedError

    def _full_thrust_coefficient(self, speed: ArrayLike) -> Array:
        raise NotImplementedError

    def thrust_coefficient(self, speed: ArrayLike, power: ArrayLike | None = None) -> Array:
        """cT at a wind speed (m/s), when derated to `power` (W) if that is given."""
        full = self._full_thrust_coefficient(speed)
        if power is None:
            return full
        available = np.maximum(self.available_power(speed), 1e-9)
        return derated_thrust_coefficient(full, np.asarray(power) / available)

    def thrust(self, speed: ArrayLike, power: ArrayLike | None = None) -> Array:
        """Rotor thrust (N), likewise."""
        pressure = 0.5 * AIR_DENSITY * np.square(speed)
        return pressure * self.area * self.thrust_coefficient(speed, power)


@dataclass(frozen=True, eq=False)
class Turbine(Rotor):
    """A turbine type. Its curves are interpolated linearly, and are zero beyond their ends.

    Parameters
    ----------
    name
        For labels.
    diameter, hub_height
        In metres.
    speeds, powers, thrust_coefficients
        The curves: wind speed (m/s), electrical power (W) and cT.
    surfaces
        Cp and Ct for `DynamicTurbine`: those of a turbine that was read from a rotor table.

    Examples
    --------
    >>> turbine = Turbine.built_in("nrel_5mw")
    >>> int(turbine.available_power(8)), int(turbine.thrust(8)), int(turbine.thrust(8, power=1e6))
    (1771165, 384003, 176078)
    """

    BUILT_IN: ClassVar = tuple(_BUILT_IN)

    name: str
    diameter: float
    hub_height: float
    speeds: Array = field(repr=False)
    powers: Array = field(repr=False)
    thrust_coefficients: Array = field(repr=False)
    surfaces: Surfaces | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        what = f"Turbine '{self.name}'"
        for name in ("speeds", "powers", "thrust_coefficients"):
            curve = np.array(getattr(self, name), dtype=float)
            object.__setattr__(self, name, read_only(curve))
            if curve.ndim != 1 or len(curve) < 2 or len(curve) != len(self.speeds):
                raise DataError(f"{what} needs three curves of one length, with two rows or more")
            for row in np.flatnonzero(~np.isfinite(curve) | (curve < 0)):
                raise DataError(f"{what} has {curve[row]:g} in row {row} of its {name}")
        if not isinstance(self.surfaces, Surfaces | None):
            raise DataError(f"{what} takes the surfaces of a turbine that read_turbine gave")
        if not (0 < self.diameter < np.inf and 0 < self.hub_height < np.inf):
            raise DataError(f"{what} needs a positive diameter and hub height")
        if (np.diff(self.speeds) <= 0).any():
            raise DataError(f"The wind speeds of {what} must increase")
        if not 0 < self.thrust_coefficients.max() <= 2:
            raise DataError(f"{what} has a peak thrust coefficient that is zero or above 2")
        wind_power = 0.5 * AIR_DENSITY * self.area * np.maximum(self.speeds, 0.1) ** 3
        if not 0.05 < (peak := (self.powers / wind_power).max()) < 1.2 * _BETZ_LIMIT:
            raise DataError(
                f"{what} would have a peak power coefficient of {peak:.2g}. "
                "Check the diameter (m) and the unit of power (W)."
            )

    @staticmethod
    @cache
    def built_in(name: str) -> Turbine:
        """One of "nrel_5mw", "dtu_10mw", "iea_15mw" and "vestas_v80".

        The curves of nrel_5mw and iea_15mw are FLORIS's, and those of vestas_v80 PyWake's. Those of
        dtu_10mw are from turbine-models, with its mechanical power times 0.94.
        """
        if (key := name.lower()) not in _BUILT_IN:
            raise DataError(f"There is no built-in turbine '{name}'. {suggestion(key, _BUILT_IN)}")
        table = resources.files("wfcontrol.site") / "turbines" / f"{key}.csv"
        speed, kilowatts, thrust = np.loadtxt(table.read_text().splitlines(), delimiter=",").T
        return Turbine(key, *_BUILT_IN[key], speed, kilowatts * 1e3, thrust)

    @staticmethod
    def actuator_disc(diameter: float, hub_height: float, induction: float = 0.33) -> Turbine:
        """Momentum theory at one axial induction up to 30 m/s, without a rated power."""
        if not 0 < induction <= 0.5:
            raise DataError(f"The induction must be above 0 and at most 0.5, not {induction}")
        speeds, ct = np.linspace(0, 30, 601), 4 * induction * (1 - induction)
        power = AIR_DENSITY * np.pi / 8 * diameter**2 * speeds**3 * ct * (1 - induction)
        return Turbine("actuator_disc", diameter, hub_height, speeds, power, np.full(601, ct))

    @property
    def area(self) -> float:
        """Swept area (m^2)."""
        return np.pi * self.diameter**2 / 4

    @property
    def rated_power(self) -> float:
        """The highest power (W)."""
        return float(self.powers.max())

    def available_power(self, speed: ArrayLike) -> Array:
        """Electrical power (W) without derating, at a rotor wind speed (m/s)."""
        return np.interp(np.asarray(speed, float), self.speeds, self.powers, 0.0, 0.0)

    def _full_thrust_coefficient(self, speed: ArrayLike) -> Array:
        return np.interp(np.asarray(speed, float), self.speeds, self.thrust_coefficients, 0.0, 0.0)
