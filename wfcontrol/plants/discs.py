"""Turbines as the actuator discs of `WFSim`."""

from __future__ import annotations

import math

import numpy as np

from blocks.interface.block import Signals
from blocks.support.angles import angle_difference
from blocks.support.numbers import Array
from wfcontrol.site.turbine import AIR_DENSITY
from wfcontrol.turbines.actuators import FRACTION, ONLINE, follow
from wfcontrol.turbines.model import UNLIMITED
from wfcontrol.turbines.rotors import Rotors, setpoints_of
from wfcontrol.wakes.wfsim.disc_flow import DiscFlow

_GREEDY_LOADING = 2.0  # CT' at Betz's optimum
_HIGHEST_LOADING = 4.0  # where momentum theory stops the flow


class Discs(Rotors):
    """Discs whose thrust coefficient CT', `loading`, gives the thrust of a turbine model."""

    loading: Array
    _settled: Array | float = 0.0
    """The loading to which a disc's own induction has settled."""

    def load(self, flow: DiscFlow, power_factor: float) -> None:
        """Set what the discs make of this flow."""
        flow.observe(self._settled + np.zeros(len(self.farm)))
        # The air takes about the time in which it passes a rotor's width to answer its thrust.
        passed = self._due[1] * flow.speed / self.farm.diameter if self._due else math.inf
        self.meet(flow.speed, flow.direction)
        force = 0.5 * AIR_DENSITY * self.farm.area * flow.disc_speeds(self.heading)[0]
        loading = self.outputs["thrust"] / np.maximum(force, 1e-9)
        self.loading = np.clip(loading, 0.0, _HIGHEST_LOADING)
        self._settled = self._settled - np.expm1(-passed) * (self.loading - self._settled)


class IdealDiscs(Discs):
    """Discs with the lag of `Actuators`, whose loading is the most that their limits allow."""

    _unlimited: Array

    def release(self, idle: Signals, dt: float, rng: np.random.Generator) -> None:
        """They are as they were while the flow developed."""
        setpoints_of(idle)  # Compiles before the run.

    def load(self, flow: DiscFlow, power_factor: float) -> None:
        farm, (squared, cubed) = self.farm, flow.disc_speeds(self.heading)
        if self.state is None:
            self.state = np.outer([UNLIMITED, UNLIMITED, 1.0, 1.0], np.ones(len(farm)))
        if self._due:
            (setpoints, dt), self._due = self._due, None
            for i, wanted in enumerate(zip(*setpoints, strict=True)):
                follow(self.state, i, wanted, self.model.lag_weight(dt), self._unlimited[i])
        per_loading = 0.5 * AIR_DENSITY * farm.area * np.array([power_factor * cubed, squared])
        per_loading = np.maximum(per_loading, 1e-9)
        greedy = np.minimum(_GREEDY_LOADING, farm.rated_power / per_loading[0]) * self.state[ONLINE]
        self._unlimited = (greedy * per_loading).T
        limited = (self.state[:FRACTION] / per_loading).min(axis=0)
        self.loading = np.minimum(self.state[FRACTION] * greedy, limited)
        power, thrust = self.loading * per_loading
        available = self._unlimited[:, 0]
        self.outputs = {"power": power, "thrust": thrust, "true_available_power": available}
        flow.observe(self.loading)
        self.misalignment = angle_difference(flow.direction, self.heading)
