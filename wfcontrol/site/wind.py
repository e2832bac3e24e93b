"""The undisturbed mean wind."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from blocks.library.series import Gaps, Profile
from blocks.support.errors import DataError


class Conditions(NamedTuple):
    """The wind at one time."""

    speed: float
    direction: float
    turbulence: float


RANGES = {
    "speed": (0.0, 100.0, "in m/s, from 0 to 100"),
    "direction": (-math.inf, math.inf, "a finite angle"),
    "turbulence": (0.0, 0.5, "a fraction from 0 to 0.5 (0.06 for 6 %)"),
}


@dataclass(frozen=True, eq=False)
class Wind:
    """The mean wind at hub height. In `TurbulentFarm` it is that at the farm's upwind edge.

    Each quantity is a constant, a function of time (s) or a time series, as for `Source`.

    Parameters
    ----------
    speed
        In m/s.
    direction
        Where the wind comes from, in degrees clockwise from north.
    turbulence
        The standard deviation of the speed at a point, over its mean.
    gaps
        NaN in a series is refused, unless this is "interpolate" or "hold".

    Examples
    --------
    >>> Wind(speed=8, direction=([0, 600], [350, 10]), turbulence=0.06).at(300)
    Conditions(speed=8.0, direction=0.0, turbulence=0.06)
    """

    speed: Any = 8.0
    direction: Any = 270.0
    turbulence: Any = 0.06
    _: KW_ONLY
    gaps: Gaps = "refuse"

    def __post_init__(self) -> None:
        if self.gaps == "missing":
            raise DataError("The wind cannot be missing: choose gaps='interpolate' or 'hold'")
        for name, profile in self._profiles.items():
            if profile.size != 1:
                raise DataError(
                    f"The wind {name} must be one number at a time. "
                    "Give a series as (times, values)."
                )
            for value in profile.known_values[:, 0]:
                if not math.isnan(value):
                    _checked(name, value)

    def at(self, time: float) -> Conditions:
        """Speed, direction and turbulence at a time (s)."""
        return self._constant or self._varying(time)

    @cached_property
    def _constant(self) -> Conditions | None:
        steady = all(isinstance(getattr(self, name), int | float) for name in RANGES)
        return self._varying(0.0) if steady else None

    def _varying(self, time: float) -> Conditions:
        return Conditions._make(
            _checked(name, profile.at(time, compass=name == "direction")[0], time)
            for name, profile in self._profiles.items()
        )

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        return {n: Profile(getattr(self, n), f"The wind {n}", gaps=self.gaps) for n in RANGES}


def _checked(name: str, value: float, time: float | None = None) -> float:
    low, high, wanted = RANGES[name]
    if not (low <= value <= high and math.isfinite(value)):
        when = "" if time is None else f" at t = {time:g} s"
        raise DataError(f"The wind {name} must be {wanted}, but is {value:g}{when}")
    return float(value)
