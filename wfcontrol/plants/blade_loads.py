"""The bending moment at a blade's root, from one blade element."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.interface.block import Signals
from blocks.support.numbers import Array, number, positive
from wfcontrol.plants.attachment import AttachedState, Attachment
from wfcontrol.site.compass import wind_axes

_ELEMENT = 0.7  # of the radius
_LEVER = 2 / 3  # of the radius, for a load that grows in proportion to it
WIND_EXPONENT = 1.3
"""At fixed rotor speed and pitch, thrust goes as the wind to this power (NREL 5 MW, ratio 7.5)."""
_ROTOR_LAG = 15.0  # s


@dataclass
class _BladeState(AttachedState):
    azimuth: Array
    tip_speed: Array


class BladeLoads(Attachment):
    """A plant that also records `true_blade_moment` (N m), out of plane, for one blade a turbine.

    The blade carries a third of the thrust. An element at 70 % of the radius turns through the
    plant's flow, and so meets its gusts, partial wakes and cross-flow once a revolution::

        M = (T / 3) (2 R / 3) (1 + 1.3 (u / rotor mean - 1) + 0.7 headwind / blade speed)

    The blade is rigid and the lift quasi-steady: there is no gravity, tower shadow, skewed
    induction, pitch activity or eddy shorter than a rotor. Use it to compare controllers below
    rated speed, never to size a blade.

    Parameters
    ----------
    plant
        Any plant with `flow_at`, sampled several times a revolution.
    shear
        The power-law exponent, for a plant whose own flow has no shear.
    tip_speed_ratio, highest_tip_speed
        The rotor follows the wind at this ratio, up to this speed (m/s).

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = BladeLoads(wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(8, 270, 0)))
    >>> round(float(wfc.simulate(plant, duration=300)["true_blade_moment"].mean()) / 1e6, 1)
    5.3
    """

    def __init__(
        self,
        plant: Any,
        *,
        shear: float = 0.12,
        tip_speed_ratio: float = 7.5,
        highest_tip_speed: float = 85.0,
    ) -> None:
        self._hold(plant)
        self._shear, self._ratio = number(shear, "shear"), positive(tip_speed_ratio, "The ratio")
        self._highest = positive(highest_tip_speed, "highest_tip_speed")
        self._emit(self.farm.port("true_blade_moment", "N m", feedthrough=False, record_only=True))

    def initial_state(self, rng: np.random.Generator) -> _BladeState:
        zeros = np.zeros(len(self.farm))
        return self._loaded(_BladeState(self.plant.initial_state(rng), zeros, zeros, zeros), 1.0)

    def update(self, state: _BladeState, inputs: Signals, time: float) -> _BladeState:
        state.plant = self.plant.update(state.plant, inputs, time)
        state.azimuth = state.azimuth + self.dt * state.tip_speed / (self.farm.diameter / 2)
        return self._loaded(state, -math.expm1(-self.dt / _ROTOR_LAG))

    def _loaded(self, state: _BladeState, catch_up: float) -> _BladeState:
        farm, truth = self.farm, self.plant.output(state.plant, {}, 0.0)
        speed, heading = truth["true_wind_speed"], np.radians(truth["true_heading"])
        wanted = np.minimum(self._ratio * speed, self._highest)
        state.tip_speed = state.tip_speed + catch_up * (wanted - state.tip_speed)

        # From the top, clockwise looking downwind.
        radius, up = _ELEMENT * farm.diameter / 2, np.cos(state.azimuth)
        sin, cos, right = np.sin(heading), np.cos(heading), radius * np.sin(state.azimuth)
        height = farm.hub_height + radius * up
        points = np.column_stack([farm.x - right * cos, farm.y + right * sin, height])
        # One side of a yawed rotor lies behind the hub, where the plant's own wake begins.
        clearance = radius * np.abs(np.sin(np.radians(truth["true_misalignment"]))) + radius / 4
        points[:, :2] -= np.outer(clearance, wind_axes(float(truth["free_wind_direction"]))[0])
        profile = (height / farm.hub_height) ** self._shear
        east, north = self.plant.flow_at(state.plant, points).T * profile
        through, leftward = -sin * east - cos * north, cos * east - sin * north
        usual = np.maximum(speed * np.cos(np.radians(truth["true_misalignment"])), 1.0)
        headwind = leftward * up / np.maximum(_ELEMENT * state.tip_speed, 1.0)
        factor = 1 + WIND_EXPONENT * (through / usual - 1) + (2 - WIND_EXPONENT) * headwind
        state.readings = truth["true_thrust"] / 3 * _LEVER * farm.diameter / 2 * factor
        return state
