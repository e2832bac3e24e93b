"""The turbulent, waked flow at the rotors of a farm."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions
from wfcontrol.wakes.model import Encounters, deficits_of
from wfcontrol.wakes.pairs import Pairs
from wfcontrol.wakes.shapes.table import is_built_in
from wfcontrol.wakes.turbulent import fronts, trail
from wfcontrol.wakes.turbulent.physics import FlowPhysics
from wfcontrol.wakes.turbulent.turbulence import (
    LATERAL_INTENSITY,
    LATERAL_LENGTH,
    STREAMWISE_LENGTH,
    WANDER,
    WANDER_DECAY_ALONG,
    TurbulenceField,
)

_GUST, _SWAY, _EDDY, _WANDER = range(4)
# A wake's own eddies are too short-lived to pass from one rotor to the next.
_WAKE_EDDY_INTENSITY = 0.3
_FULLY_STIRRED = 0.04  # the turbulence below which wander and the eddies of wakes die away
_MOST_OVERTAKEN = 0.9  # leaves a wake that keeps up with the wind a stretch to take its course from
_PROBE_RADIUS = 0.15  # diameters


class Flow:
    """The flow of one run, in steps of `dt`. Call `advance` and `shed` in turn.

    A step is a few compiled calls, with the wake model's between them.

    Attributes
    ----------
    speed, direction, turbulence
        At each rotor (m/s, deg, a fraction).
    mean_wind
        Without turbulence, wander and wakes.
    """

    def __init__(
        self,
        farm: Farm,
        physics: FlowPhysics,
        wind: Conditions,
        dt: float,
        rng: np.random.Generator,
    ) -> None:
        self._physics, self._farm, self._dt = physics, farm, dt
        self._checked = not is_built_in(physics.wake)
        names = "added_turbulence added_mixing crossflow gust_fading meandering wander wake_speed"
        numbers = [getattr(physics, name) for name in names.split()]
        self._coefficients = np.array([*numbers, physics.merge == "squares"], dtype=float)
        lengths = np.array([STREAMWISE_LENGTH, LATERAL_LENGTH, farm.diameter.mean(), WANDER])
        self._field = TurbulenceField(
            farm, lengths[: 3 + (physics.wander > 0)], wind.direction, rng
        )
        self._decay = np.array([0.0, 0.0, _WAKE_EDDY_INTENSITY, WANDER_DECAY_ALONG])
        self.mean_wind = fronts.MeanWind(farm, wind, dt, physics.travelling)
        overtaken = min(physics.wake_speed, _MOST_OVERTAKEN) if physics.travelling else 0.0
        self.trail = trail.Trail(farm, physics.wake, wind.direction, float(overtaken))
        self._blow(0.0)

    def advance(self, wind: Conditions) -> None:
        """One step, at the end of which the mean wind at the farm's upwind edge is `wind`."""
        before = self.mean_wind.overall[fronts.SPEED]
        self.mean_wind.advance(wind)
        self._blow(self._dt * (before + self.mean_wind.overall[fronts.SPEED]) / 2)

    def shed(self, thrust_coefficient: Array, misalignment: Array) -> None:
        """Note how the rotors act on the flow: cT as if unyawed, and the misalignment (deg)."""
        self.trail.shedding[trail.THRUST] = thrust_coefficient
        self.trail.shedding[trail.MISALIGNMENT] = misalignment

    def develop(self, meet: Callable[[], None]) -> None:
        """Let the first mean wind blow until the wakes have crossed the farm.

        `meet` is to call `shed` for the flow of the moment.
        """
        stride = 2 * self.trail.spacing
        meet()
        self.trail.fill()
        for _ in range(math.ceil(1.2 * self.trail.length / stride) + 3):
            self._blow(stride / self._physics.wake_speed)
            meet()

    def at(self, points: Array) -> Array:
        """East and north velocity (m/s) as (point, 2), at (point, 3) metres from the centre."""
        farm = self._farm
        # A top-hat wake has no shear layer, so a small disc stands in for the point.
        pairs = Pairs.with_points(farm, points, _PROBE_RADIUS * farm.diameter.min())
        # The mean wind is known at the turbines, and the nearest count the most.
        nearness = (((points[:, None, :2] - farm.positions) ** 2).sum(axis=2) + 1.0) ** -2
        mean = self.mean_wind.local @ (nearness / nearness.sum(axis=1, keepdims=True)).T
        unused = np.empty((8, len(points)))
        speed, direction, _ = self._combined(pairs, self._field.at_points(points), mean, unused)
        angle = np.radians(direction)
        return -speed[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])

    def _blow(self, distance: float) -> None:
        """Move the air by `distance` (m), and work out the wind at the rotors."""
        _, direction, ambient = self.mean_wind.overall
        self._decay[_GUST] = self._decay[_SWAY] = decay = self._physics.eddy_decay * ambient
        # Taylor's dispersion, with the turnover time of the lateral eddies.
        turnover = LATERAL_LENGTH / max(LATERAL_INTENSITY * decay, 1e-9)
        self._meander_length = 2 * self._physics.wake_speed * turnover
        fluctuations = self._field.advance(distance, direction, self._decay)
        self.trail.advance(self._physics.wake_speed * distance)
        wind = self._combined(None, fluctuations, self.mean_wind.local, self.trail.shedding)
        self.speed, self.direction, self.turbulence = wind[0], wind[1], wind[2]

    def _combined(
        self, pairs: Pairs | None, fluctuations: Array, mean: Array, shedding: Array
    ) -> Array:
        met, target = self.trail.encounters(self._meander_length, pairs)
        wake, encounters = (
            self._physics.wake,
            Encounters(met[0], met[1], met[2], met[3], met[4], met[5], met[6]),
        )
        deficits = (
            deficits_of(wake, encounters) if self._checked else wake.rotor_deficit(encounters)
        )
        return _combine(self._coefficients, deficits, met, target, fluctuations, mean, shedding)


@compiled
def _combine(
    coefficients: Array,
    deficits: Array,
    met: Array,
    target: Array,
    fluctuations: Array,
    mean: Array,
    shedding: Array,
) -> Array:
    """Speed, direction and turbulence as (3, place). It also fills in `shedding`."""
    added, mixing, crossflow, fading, meandering, wander, wake_speed, squares = coefficients
    wind, sums = np.empty(mean.shape), np.zeros((2, mean.shape[1]))
    for k in range(len(target)):
        deficit = deficits[k] * met[4 + trail.INFLOW, k]
        if deficit > 0:
            sums[0, target[k]] += deficit**2 if squares else deficit
            sums[1, target[k]] += deficit * math.sin(met[4 + trail.MISALIGNMENT, k])

    for i in range(mean.shape[1]):
        ambient, course = mean[fronts.TURBULENCE, i], mean[fronts.DIRECTION, i]
        # A wind without turbulence is steady, in the wakes and over minutes too.
        stirring = min(ambient / _FULLY_STIRRED, 1.0)
        if wander:
            course += stirring * wander * fluctuations[_WANDER, i]
        deficit = min(math.sqrt(sums[0, i]) if squares else sums[0, i], 1.0)
        kept = math.exp(-((fading * deficit) ** 2))
        broken_up = (ambient * (1 - deficit)) ** 2 * (1 - kept**2)
        eddies = math.sqrt((stirring * added * deficit) ** 2 + broken_up)
        gust = ambient * kept * fluctuations[_GUST, i] + eddies * fluctuations[_EDDY, i]
        forward = max(1 - deficit + gust, 0.0)
        sway, steered = LATERAL_INTENSITY * ambient * fluctuations[_SWAY, i], crossflow * sums[1, i]

        wind[0, i] = mean[fronts.SPEED, i] * forward
        wind[1, i] = (course - math.degrees(math.atan2(sway - steered, forward))) % 360.0 % 360.0
        wind[2, i] = math.sqrt(ambient**2 + (mixing * deficit) ** 2)
        shedding[trail.TURBULENCE, i], shedding[trail.INFLOW, i] = wind[2, i], forward
        shedding[trail.DRIFT, i] = (meandering * sway - steered) / wake_speed
        shedding[trail.COURSE, i] = course
    return wind
