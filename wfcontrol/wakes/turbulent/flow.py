"""The turbulent, waked flow at the rotors of a farm."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blocks.support.angles import wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions
from wfcontrol.wakes.model import Merge, WakeModel, deficits_of, merged
from wfcontrol.wakes.pairs import Pairs
from wfcontrol.wakes.shapes.table import WAKE_MODELS, wake_model
from wfcontrol.wakes.turbulent.trail import Trail
from wfcontrol.wakes.turbulent.turbulence import (
    LATERAL_INTENSITY,
    LATERAL_LENGTH,
    STREAMWISE_LENGTH,
    TurbulenceField,
)

# A wake's own eddies are too short-lived to pass from one rotor to the next.
_WAKE_EDDY_INTENSITY = 0.3
_PROBE_RADIUS = 0.15  # diameters


@dataclass(frozen=True)
class FlowPhysics:
    """The parameters of the flow in `TurbulentFarm`. The defaults come from LES.

    Parameters
    ----------
    wake
        The shape of one wake at an instant, which meandering spreads further: a `WakeModel`, or
        "gaussian", "jensen" or "frandsen".
    merge
        Deficits add as "squares" or as a plain "sum".
    wake_speed
        How fast wakes travel, as a fraction of the mean wind.
    added_turbulence, added_mixing
        Intensities per unit of deficit: of the gusts that a wake brings to a rotor, and of all its
        eddies, which speed up the recovery of that rotor's wake. The fit leaves the first near
        zero, since meandering alone makes a waked rotor's power vary as much as in LES.
    crossflow
        The sideways speed in a yawed rotor's wake, over deficit x sin(yaw). Vanes read it, and it
        carries the next wake along.
    yaw_loss
        Power goes as cos(misalignment) to this power.
    eddy_decay
        A factor on the rate at which eddies lose their shape; 0 is frozen turbulence.
    """

    wake: WakeModel = field(default_factory=lambda: WAKE_MODELS["gaussian"])
    merge: Merge = "squares"
    wake_speed: float = 0.74
    added_turbulence: float = 0.0
    added_mixing: float = 0.824
    crossflow: float = 0.667
    yaw_loss: float = 2.15
    eddy_decay: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "wake", wake_model(self.wake))
        positive(self.wake_speed, "wake_speed")
        for name in ("added_turbulence", "added_mixing", "crossflow", "yaw_loss", "eddy_decay"):
            positive(getattr(self, name), name, or_zero=True)
        if self.merge not in ("sum", "squares"):
            raise DesignError(f"merge is 'sum' or 'squares', not {self.merge!r}")


class Flow:
    """The flow of one run. Call `advance` and `shed` in turn.

    Attributes
    ----------
    speed, direction
        At each rotor (m/s, deg).
    """

    def __init__(
        self, farm: Farm, physics: FlowPhysics, wind: Conditions, rng: np.random.Generator
    ) -> None:
        self._physics, self._wind, self._farm = physics, wind, farm
        lengths = np.array([STREAMWISE_LENGTH, LATERAL_LENGTH, farm.diameter.mean()])
        self._components = 3 if physics.added_turbulence else 2
        self._field = TurbulenceField(farm, lengths[: self._components], wind.direction, rng)
        self._shedding = np.zeros((len(farm), 5))
        self.trail = Trail(farm, physics.wake, wind.direction, self._shedding)
        self.advance(0.0, wind)

    def advance(self, duration: float, wind: Conditions) -> None:
        """Let `duration` (s) pass, at the end of which the mean wind is `wind`."""
        physics, ambient = self._physics, wind.turbulence
        distance = duration * (self._wind.speed + wind.speed) / 2
        decay = physics.eddy_decay * ambient
        decays = np.array([decay, decay, _WAKE_EDDY_INTENSITY])
        self._field.advance(distance, wind.direction, decays[: self._components])
        self.trail.advance(physics.wake_speed * distance, wind.direction, self._shedding)
        self._wind = wind

        fluctuations = self._field.at_rotors()
        self._forward, self._sideways, deficit = self._velocity(self.trail.pairs, fluctuations)
        self._turbulence = np.hypot(ambient, physics.added_mixing * deficit)
        self.speed = wind.speed * self._forward
        veer = np.degrees(np.arctan2(self._sideways, self._forward))
        self.direction = wrap_compass(wind.direction - veer)

    def at(self, points: Array) -> Array:
        """East and north velocity (m/s) as (point, 2), at (point, 3) metres from the centre."""
        # A top-hat wake has no shear layer, so a small disc stands in for the point.
        pairs = Pairs.with_points(self._farm, points, _PROBE_RADIUS * self._farm.diameter.min())
        forward, sideways, _ = self._velocity(pairs, self._field.at_points(points))
        return (
            self._wind.speed
            * np.column_stack([forward, sideways])
            @ wind_axes(self._wind.direction)
        )

    def _velocity(self, pairs: Pairs, fluctuations: Array) -> tuple[Array, Array, Array]:
        """Forward and sideways speed over the mean wind, and the deficit."""
        physics, ambient, (gust, sway, *eddies) = self._physics, self._wind.turbulence, fluctuations
        # Taylor's dispersion, with the turnover time of the lateral eddies.
        lateral_decay = max(LATERAL_INTENSITY * physics.eddy_decay * ambient, 1e-9)
        meander_length = 2 * physics.wake_speed * LATERAL_LENGTH / lateral_decay
        encounters, inflow = self.trail.encounters(pairs, meander_length)
        deficits = deficits_of(physics.wake, encounters) * inflow
        deficit = np.minimum(merged(deficits, pairs.target, len(gust), physics.merge), 1.0)
        steered = merged(deficits * np.sin(encounters.yaw), pairs.target, len(gust), "sum")

        added = physics.added_turbulence * deficit * eddies[0] if eddies and ambient else 0.0
        forward = np.maximum(1 - deficit + ambient * gust + added, 0)
        return forward, LATERAL_INTENSITY * ambient * sway - physics.crossflow * steered, deficit

    def develop(self, meet: Callable[[], None]) -> None:
        """Let the present mean wind blow until the wakes have crossed the farm.

        `meet` is to call `shed` for the flow of the moment.
        """
        wind, stride = self._wind, 2 * self.trail.spacing
        duration = stride / (self._physics.wake_speed * wind.speed) if wind.speed > 0 else 0.0
        meet()
        self.trail.fill(self._shedding)
        for _ in range(math.ceil(1.2 * self.trail.length / stride) + 3):
            self.advance(duration, wind)
            meet()

    def shed(self, thrust_coefficient: Array, misalignment: Array) -> None:
        """Note how the rotors act on the flow: cT as if unyawed, and the misalignment (deg)."""
        drift = self._sideways / self._physics.wake_speed
        self._shedding = np.column_stack(
            [thrust_coefficient, np.radians(misalignment), self._turbulence, self._forward, drift]
        )
