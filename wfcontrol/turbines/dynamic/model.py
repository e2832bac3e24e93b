"""The turbine with a rotor, a tower and a controller of its own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive
from wfcontrol.site.farm import Farm
from wfcontrol.turbines.dynamic.controller import DERATINGS
from wfcontrol.turbines.dynamic.design import design
from wfcontrol.turbines.dynamic.dynamics import TurbineDynamics
from wfcontrol.turbines.dynamic.motion import OUTPUTS, advance, observe
from wfcontrol.turbines.dynamic.records import EXTRAS, STATE
from wfcontrol.turbines.dynamic.steady import settle
from wfcontrol.turbines.model import Inflow, Setpoints, TurbineModel


class _Fleet(NamedTuple):
    """A farm's `DESIGN` records, each turbine's index in them, and the longest step (s)."""

    designs: Array
    kinds: Array
    step: float


class _Running(NamedTuple):
    states: Array
    extras: Array
    rng: np.random.Generator | None


@dataclass(frozen=True, eq=False)
class DynamicTurbine(TurbineModel):
    """A rigid rotor on its Cp and Ct surfaces, a tower mode, and torque and pitch control.

    It adds the measurements `rotor_speed` (rad/s), `pitch` (deg), `available_power` (W, the
    turbine's own estimate), `tower_moment` and `shaft_torque` (N m). It takes short steps inside
    the plant's, at which it counts what `tower_del`, `shaft_del` and `pitch_travel_deg` report.

    Parameters
    ----------
    dynamics
        What to change of the built-in or estimated parameters: one `TurbineDynamics`, or a dict
        of them by the name of the turbine type.
    derating
        The rotor speed that pitch holds below the available power: "tip_speed_ratio" (that of a
        free rotor), "max_speed" (rated: more thrust, but energy in store) or "torque_curve" (that
        at which a free rotor would give this power).
    yaw_rate
        The speed of the yaw drive (deg/s).
    pitch_error
        Standard deviation (deg) of the error in the pitch that each turbine's wind estimator
        assumes, drawn for each run. It spoils `available_power` most when derated.
    blade_passing
        The ripple in the rotor's wind at three times its speed, over the turbulence at a point.
    step_time
        The longest inner step (s).

    Notes
    -----
    - The tower has its first fore-aft mode. The base moment is its spring force times the hub
      height.
    - Torque goes as speed squared, then holds constant power. It is limited in rate, and to 1.1 of
      rated. It follows a power set-point within a second or so, and pitch then holds the speed.
    - Pitch is a PI on filtered speed, with ROSCO's gain schedule and set-point smoother, through a
      second-order actuator with a rate limit. Above 1.2 of rated speed it pitches at the full rate.
      Nothing trips on overspeed: a step from 8 to 16 m/s takes the IEA rotor to 1.8 of rated speed.
    - `available_power` is the steady power at the wind that explains the rotor's torque. It takes
      no account of wakes that would deepen on release. `power_fraction` is of this estimate. A
      thrust limit becomes one on power, which an integrator trims.
    - It stops when offline, when the minute's mean wind is above cut-out or 0.5 m/s below cut-in,
      or in a gust of 1.3 times cut-out. Power goes in 5 s, and the blades feather at 3 deg/s. It
      starts from cut-in, or 3 m/s below cut-out after a storm, and ramps by rated power in 30 s.

    The size and width of blade passing come from the spectra of three ten-minute OpenFAST runs on a
    spar. Assumed are the yaw rate, `pitch_error`, the lags of torque (0.1 s) and of the wind
    estimate (2 s), and all of start, stop and overspeed. The linear form leaves out blade passing
    and `pitch_error`. `TurbineDynamics` gives the other sources.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.SteadyFarm(wfc.Farm([0], [0]), wfc.Wind(14, 270, 0), actuators=DynamicTurbine())
    >>> run = wfc.simulate(plant, duration=10)
    >>> [round(float(run[name][-1, 0]), 1) for name in ("rotor_speed", "pitch")]
    [1.3, 8.5]
    """

    signals: ClassVar[Mapping[str, str]] = {
        "rotor_speed": "rad/s",
        "pitch": "deg",
        "available_power": "W",
        "tower_moment": "N m",
        "shaft_torque": "N m",
        "true_pitch_travel": "deg",
        "true_tower_damage": "(MN m)^4",
        "true_shaft_damage": "(MN m)^4",
    }

    dynamics: TurbineDynamics | Mapping[str, TurbineDynamics] | None = None
    _: KW_ONLY
    derating: str = "tip_speed_ratio"
    yaw_rate: float = 0.3
    pitch_error: float = 0.2
    blade_passing: float = 0.15
    step_time: float = 0.05

    def __post_init__(self) -> None:
        if self.derating not in DERATINGS:
            raise DesignError(f"derating is one of {', '.join(DERATINGS)}, not {self.derating!r}")
        for name in ("yaw_rate", "step_time", "pitch_error", "blade_passing"):
            positive(getattr(self, name), name, or_zero=name in ("pitch_error", "blade_passing"))
        given = self.dynamics
        for each in given.values() if isinstance(given, Mapping) else [given or TurbineDynamics()]:
            if not isinstance(each, TurbineDynamics):
                raise DesignError(
                    f"dynamics is a TurbineDynamics, or a dict of them by type, not {given!r}"
                )

    def initial_state(self, farm: Farm, wind: Inflow, rng: np.random.Generator) -> Any:
        extras = np.zeros(len(farm), EXTRAS)
        error, extras["cos_part"], extras["sin_part"] = rng.standard_normal((3, len(farm)))
        extras["pitch_error"] = math.radians(self.pitch_error) * error
        return _Running(self._settled(farm, wind), extras, rng)

    def update(self, farm: Farm, state: Any, setpoints: Setpoints, wind: Inflow, dt: float) -> Any:
        (designs, kinds, longest), was = _fleet(self, farm), wind.previous
        shape = math.ceil(dt / longest - 1e-9), len(kinds)
        ripple = self.blade_passing * wind.turbulence
        noise = state.rng.standard_normal(shape) if state.rng else np.zeros(shape)
        inflow = np.array(
            [was.effective_speed, wind.effective_speed, was.speed, wind.speed, ripple]
        )
        arguments = np.array(setpoints), inflow, noise, DERATINGS.index(self.derating)
        advance(state.states, state.extras, designs, kinds, *arguments, dt / shape[0])
        return state

    def output(self, farm: Farm, state: Any, wind: Inflow) -> dict[str, Array]:
        out, (designs, kinds, _) = np.empty((len(OUTPUTS), len(farm))), _fleet(self, farm)
        observe(out, state.states, state.extras, designs, kinds, wind.effective_speed, wind.speed)
        return dict(zip(OUTPUTS, out, strict=True))

    def for_linearizing(self) -> TurbineModel:
        return _Smooth(self)

    def _settled(self, farm: Farm, wind: Inflow) -> Array:
        states, (designs, kinds, _) = np.zeros(len(farm), STATE), _fleet(self, farm)
        settle(states, designs, kinds, wind.effective_speed, wind.speed, False)
        return states


class _Smooth(TurbineModel):
    """A `DynamicTurbine` without its `EXTRAS`, and with its state as (field, turbine)."""

    signals = DynamicTurbine.signals

    def __init__(self, model: DynamicTurbine) -> None:
        self._model = model

    def initial_state(self, farm: Farm, wind: Inflow, rng: np.random.Generator) -> Array:
        return self._rows(self._model._settled(farm, wind))

    def update(self, farm: Farm, state: Any, setpoints: Setpoints, wind: Inflow, dt: float) -> Any:
        return self._rows(
            self._model.update(farm, self._running(state), setpoints, wind, dt).states
        )

    def output(self, farm: Farm, state: Any, wind: Inflow) -> dict[str, Array]:
        return self._model.output(farm, self._running(state), wind)

    @staticmethod
    def _rows(states: Array) -> Array:
        return states.view(float).reshape(len(states), -1).T

    @staticmethod
    def _running(rows: Array) -> _Running:
        return _Running(rows.T.copy().view(STATE)[:, 0], np.zeros(rows.shape[1], EXTRAS), None)


@lru_cache(maxsize=8)
def _fleet(model: DynamicTurbine, farm: Farm) -> _Fleet:
    types, given = list(dict.fromkeys(farm.turbines)), model.dynamics
    by_name = given if isinstance(given, Mapping) else {each.name: given for each in types}
    require_known(by_name, [each.name for each in types], "The dynamics of DynamicTurbine")
    designs = np.concatenate([design(t, by_name.get(t.name) or TurbineDynamics()) for t in types])
    # Short enough for the tower's frequency to be right within 0.1 %, and for stable filters.
    quickest = np.maximum(designs["pitch_bandwidth"], designs["speed_filter"]).max()
    step = min(model.step_time, 0.1, 0.15 / designs["tower_rate"].max(), 0.4 / quickest)
    return _Fleet(designs, np.array([types.index(each) for each in farm.turbines]), float(step))
