"""Which turbine's wake can meet which rotor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from blocks.support.numbers import Array
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.model import WakeModel, reach_of

WAKE_LENGTH = 60.0
"""Wakes end after this many diameters, so that cost grows with a large farm's area alone."""


@dataclass(frozen=True)
class Pairs:
    """Ordered pairs of turbines. Lengths are in the source's diameters."""

    source: Array
    target: Array
    gap: Array
    """(pair, 2): from source to target, east and north."""
    rise: Array
    radius: Array

    @classmethod
    def within_wake_length(cls, farm: Farm) -> Pairs:
        farthest = WAKE_LENGTH * farm.diameter.max()
        near = KDTree(farm.positions).query_pairs(farthest, output_type="ndarray")
        source, target = np.concatenate([near, near[:, ::-1]]).T
        order = np.argsort(source * len(farm) + target)
        source, target = source[order], target[order]
        diameter = farm.diameter[source]
        pairs = cls(
            source,
            target,
            (farm.positions[target] - farm.positions[source]) / diameter[:, None],
            (farm.hub_height[target] - farm.hub_height[source]) / diameter,
            farm.diameter[target] / diameter / 2,
        )
        # The margin keeps a rotor that stands exactly at the end out, whatever the rounding.
        return pairs[np.hypot(*pairs.gap.T) < WAKE_LENGTH - 1e-6]

    @classmethod
    def with_points(cls, farm: Farm, points: Array, radius: float) -> Pairs:
        """Every turbine with every small disc of `radius` (m) at (point, 3) from the centre."""
        source, target = np.indices((len(farm), len(points))).reshape(2, -1)
        diameter = farm.diameter[source]
        gap = (points[target, :2] - farm.positions[source]) / diameter[:, None]
        rise = (points[target, 2] - farm.hub_height[source]) / diameter
        return cls(source, target, gap, rise, radius / diameter)[np.hypot(*gap.T) < WAKE_LENGTH]

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, chosen: Array) -> Pairs:
        return Pairs(*(values[chosen] for values in vars(self).values()))

    def in_wind_frame(self, direction: float) -> tuple[Array, Array]:
        """The distance downwind, and the offset to the left."""
        downwind, left = wind_axes(direction)
        return self.gap @ downwind, self.gap @ left

    def in_reach(
        self, wake: WakeModel, direction: float, spread: float, turbulence: float
    ) -> Pairs:
        """Those that can meet while wakes head within `spread` degrees of the wind."""
        along, across = self.in_wind_frame(direction)
        separation = np.hypot(along, across)
        aside = np.maximum(np.abs(np.arctan2(across, along)) - np.radians(spread), 0.0)
        reach = reach_of(wake, separation, turbulence) + self.radius
        return self[(aside < np.pi / 2 - 1e-9) & (separation * np.sin(aside) < reach)]
