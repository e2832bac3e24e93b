"""What a turbine's curves do not say: its masses, speeds and controller settings."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from blocks.support.errors import DesignError, warn
from blocks.support.numbers import number, positive
from wfcontrol.site.surfaces import Surfaces
from wfcontrol.site.turbine import Turbine

_RPM = math.pi / 30
_ORDERED = (
    ("lowest_speed", "rated_speed"),
    ("ramp_speed", "rated_speed"),
    ("generator_inertia", "inertia"),
)


@dataclass(frozen=True, kw_only=True)
class TurbineDynamics:
    """The parameters of a `DynamicTurbine`, all on the slow side of the gearbox.

    What is left as None is the reference turbine's, or is estimated from the curves.

    Parameters
    ----------
    rated_speed, lowest_speed
        Of the rotor while it generates (rad/s).
    ramp_speed
        Where (rad/s) a torque that rises in a straight line from the lowest speed meets the
        optimal one. If that is the lowest speed itself, a PI loop holds the rotor there.
    slip
        Likewise at the top: the share of speed over which a straight line would take the torque
        from zero to rated, just below rated speed. With 0, a PI loop holds the rated speed.
    tip_speed_ratio, fine_pitch
        Where it works between those speeds; the pitch in degrees.
    pitches_in_light_wind
        Whether it pitches for the most power while it is held at its lowest speed.
    inertia, generator_inertia
        Of the whole drive train, and the generator's part of that (kg m^2).
    efficiency
        Electrical over mechanical power.
    pitch_rate, torque_rate
        Limits: in deg/s, and in rated torques per second.
    pitch_bandwidth, speed_filter
        Of the pitch actuator, and of the low-pass on the measured speed (rad/s).
    pitch_loop, pitch_damping, torque_loop, torque_damping
        The natural frequency (rad/s) and damping ratio for which each speed loop is tuned.
    tower_frequency, tower_mass, tower_damping
        The first fore-aft mode: Hz, modal mass (kg) and structural damping ratio.

    Notes
    -----
    The surfaces of nrel_5mw and iea_15mw are from rosco 2.10.6 (NREL, Apache-2.0), and their
    parameters from their ROSCO and OpenFAST input files. Those of dtu_10mw are from public OpenFAST
    ports of it. The NREL tower's 0.332 Hz comes from its stiffness in OpenFAST's results. `slip` =
    0.2 is fitted to the run at 13 m/s in docs/farm-checks.md, whose controller has 0.1 but softer
    pitch gains than ROSCO's. Assumed are the NREL and DTU pitch actuators (1 Hz), the DTU's lowest
    speed and speed loops, and the IEA tower's 0.17 Hz.

    A turbine without surfaces, such as dtu_10mw, borrows the NREL 5 MW's, or the IEA 15 MW's for a
    rated wind below 11 m/s. They are scaled wind by wind to its curves. A turbine's own are scaled
    only where they would miss its power curve by more than 4 %. All are extended to standstill and
    feather as a single blade element would be.

    Estimates follow the reference turbines' proportions: inertia for 7 s of rated power, 75 t of
    tower mass per MW, a tower frequency of 28 m/s over the hub height, and a pitch loop at 0.2 of
    that.

    Examples
    --------
    >>> soft = TurbineDynamics(tower_frequency=0.28, pitch_loop=0.4)
    >>> soft.completed(Turbine.built_in("nrel_5mw")).rated_speed
    1.26711
    """

    rated_speed: float | None = None
    lowest_speed: float | None = None
    ramp_speed: float | None = None
    slip: float | None = None
    tip_speed_ratio: float | None = None
    fine_pitch: float | None = None
    pitches_in_light_wind: bool | None = None
    inertia: float | None = None
    generator_inertia: float | None = None
    efficiency: float | None = None
    pitch_rate: float | None = None
    torque_rate: float | None = None
    pitch_bandwidth: float | None = None
    speed_filter: float | None = None
    pitch_loop: float | None = None
    pitch_damping: float | None = None
    torque_loop: float | None = None
    torque_damping: float | None = None
    tower_frequency: float | None = None
    tower_mass: float | None = None
    tower_damping: float | None = None

    def __post_init__(self) -> None:
        for name, value in self._given.items():
            if name == "fine_pitch":
                if not -5 <= number(value, name) <= 15:
                    raise DesignError(f"fine_pitch must be from -5 to 15 degrees, not {value}")
            elif name != "pitches_in_light_wind":
                positive(
                    value, name, or_zero=name in ("slip", "generator_inertia", "tower_damping")
                )
        if (self.efficiency or 0) > 1:
            raise DesignError(f"efficiency is a fraction of at most 1, not {self.efficiency}")
        for less, more in _ORDERED:
            if self._given.get(less, 0) >= self._given.get(more, math.inf):
                raise DesignError(
                    f"{less} ({self._given[less]:g}) must be below {more} ({self._given[more]:g})"
                )

    def completed(self, turbine: Turbine) -> TurbineDynamics:
        """With a value for everything, for this `turbine`."""
        given, reference = self._given, _reference(turbine)
        if not reference and not {"rated_speed", "inertia", "tower_frequency"} <= given.keys():
            warn(
                f"The dynamics of turbine '{turbine.name}' are estimated from its curves and its "
                "size. Give what you know of them: DynamicTurbine(TurbineDynamics(...))"
            )
        known = {**(_REFERENCES[reference] if reference else {}), **given}
        values: dict[str, Any] = {**_estimated(turbine, known), **known}
        return replace(self, **values)

    @property
    def _given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


# From the turbines' ROSCO and OpenFAST input files; `TurbineDynamics` says which are assumed.
_REFERENCES: dict[str, dict[str, float]] = {
    "nrel_5mw": {
        "rated_speed": 1.26711,
        "lowest_speed": 6.9 * _RPM,
        "ramp_speed": 91.21 / 97,
        "tip_speed_ratio": 7.5,
        "fine_pitch": 0.0,
        "pitches_in_light_wind": False,
        "inertia": 4.37025e7,
        "generator_inertia": 534.116 * 97**2,
        "efficiency": 0.944,
        "pitch_rate": 10.0,
        "torque_rate": 4e4 / 43093.5,
        "speed_filter": 1.571,
        "pitch_loop": 0.6,
        "tower_frequency": 0.332,  # of this mass on 1.76 MN/m, the stiffness in steady wind
        "tower_mass": 404e3,
    },
    "dtu_10mw": {
        "rated_speed": 1.00531,
        "lowest_speed": 6 * _RPM,
        "tip_speed_ratio": 8.0,
        "inertia": 1.601e8,
        "generator_inertia": 1500.5 * 50**2,
        "efficiency": 0.94,
        "pitch_rate": 10.0,
        "torque_rate": 1.5e6 / 211642,
        "speed_filter": 1.13,
        "pitch_loop": 0.38,
        "tower_frequency": 0.25,
        "tower_mass": 762e3,
        "tower_damping": 0.019,
    },
    "iea_15mw": {
        "rated_speed": 0.79168,
        "lowest_speed": 5 * _RPM,
        "slip": 0.0,
        "tip_speed_ratio": 9.0,
        "fine_pitch": 0.0,
        "inertia": 3.12456e8,
        "generator_inertia": 1.83678e6,
        "efficiency": 0.95756,
        "pitch_rate": 2.0,
        "torque_rate": 4.5e6 / 1.97868e7,
        "pitch_bandwidth": 3.14,
        "speed_filter": 1.008 / 1.4,  # with the lag of its second-order filter
        "pitch_loop": 0.2,
        "pitch_damping": 1.0,
        "torque_loop": 0.12,
        "torque_damping": 0.85,
        "tower_frequency": 0.17,
        "tower_mass": 1059e3,
    },
}


def surfaces_of(turbine: Turbine) -> tuple[Surfaces, bool]:
    """The turbine's surfaces, and whether they are its own or the nearest reference turbine's."""
    if turbine.surfaces is not None:
        return turbine.surfaces, True
    if (reference := _reference(turbine)) in ("nrel_5mw", "iea_15mw"):
        return Surfaces.built_in(reference), True
    return Surfaces.built_in("nrel_5mw" if _rated_wind(turbine) > 11 else "iea_15mw"), False


def _reference(turbine: Turbine) -> str | None:
    """The reference turbine of this name, if it also has this size and rating."""
    name = "".join(filter(str.isalnum, turbine.name.lower()))
    for key in _REFERENCES:
        known = Turbine.built_in(key)
        ratios = turbine.diameter / known.diameter, turbine.rated_power / known.rated_power
        if key.replace("_", "") in name and np.allclose(ratios, 1, atol=0.02):
            return key
    return None


def _rated_wind(turbine: Turbine) -> float:
    """Where the power would reach its rating (m/s), if the curve had no rounded knee."""
    return float(
        np.cbrt(turbine.rated_power / (turbine.powers / turbine.speeds.clip(1) ** 3).max())
    )


def _estimated(turbine: Turbine, known: dict[str, float]) -> dict[str, float]:
    """By the proportions of the three reference turbines, from what is `known`."""
    surfaces, _ = surfaces_of(turbine)
    radius, ratio = turbine.diameter / 2, known.get("tip_speed_ratio", surfaces.best[0])
    rated = known.get("rated_speed", 0.96 * ratio * _rated_wind(turbine) / radius)
    inertia = known.get("inertia", 2 * 7.0 * turbine.rated_power / rated**2)  # 7 s of rated power
    lowest = known.get("lowest_speed", min(0.6 * rated, ratio * 6.5 / radius))
    tower = 2 * math.pi * known.get("tower_frequency", 28 / turbine.hub_height)
    return {
        "rated_speed": rated,
        "lowest_speed": lowest,
        "ramp_speed": lowest,
        "slip": 0.2,  # fitted to OpenFAST near rated wind, under ROSCO's pitch gains
        "tip_speed_ratio": ratio,
        "fine_pitch": max(surfaces.best[1], 0.0),
        "pitches_in_light_wind": True,
        "inertia": inertia,
        "generator_inertia": 0.05 * inertia,
        "efficiency": 0.944,
        "pitch_rate": 8.0,
        "torque_rate": 1.0,
        "pitch_bandwidth": max(2 * math.pi, 3 * tower),
        "speed_filter": 0.75 * tower,
        "pitch_loop": 0.2 * tower,
        "pitch_damping": 0.7,
        "torque_loop": 0.15,
        "torque_damping": 0.7,
        "tower_frequency": tower / (2 * math.pi),
        "tower_mass": 0.075 * turbine.rated_power,
        "tower_damping": 0.01,
    }
