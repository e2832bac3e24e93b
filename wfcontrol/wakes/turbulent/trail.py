"""The wakes' memory: parcels that each rotor sheds and the mean wind carries off."""

from __future__ import annotations

import math

import numpy as np

from blocks.support.angles import angle_difference
from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.model import Encounters, WakeModel
from wfcontrol.wakes.pairs import WAKE_LENGTH, Pairs

THRUST, YAW, TURBULENCE, INFLOW, DRIFT = range(5)
"""What a parcel carries. INFLOW is its source's speed and DRIFT its own sideways speed, as
fractions of the mean wind and of its own forward speed."""

_PARCELS_PER_DIAMETER = 8
_DIAMETERS_BEYOND_FARM = 12  # for lidars and pictures
_SPARE_DEGREES = 2.0


class Trail:
    """A ring of parcels at equal spacing along the path of the mean wind, which all wakes share.

    Spacing them by distance, not time, bounds the memory at any wind speed, and lets a pair of
    turbines find its parcel without a search.
    """

    def __init__(self, farm: Farm, wake: WakeModel, direction: float, shedding: Array) -> None:
        self._wake, self._diameter = wake, farm.diameter
        self._neighbours = Pairs.within_wake_length(farm)
        longest = np.hypot(*self._neighbours.gap.T) * farm.diameter[self._neighbours.source]
        self.spacing = float(farm.diameter.min()) / _PARCELS_PER_DIAMETER
        self.length = min(float(longest.max(initial=0.0)), WAKE_LENGTH * farm.diameter.max())
        slots = (
            math.ceil(self.length / self.spacing) + _DIAMETERS_BEYOND_FARM * _PARCELS_PER_DIAMETER
        )

        self._position, self._lead, self._head = np.zeros(2), 0.0, slots - 1
        behind = self.spacing * np.arange(1 - slots, 1)
        self._shed_at = np.outer(behind, wind_axes(direction)[0])
        self._parcels = np.tile(shedding[:, None, :], (1, slots, 1))
        self._last_shed = shedding
        # For each parcel: the wind direction, and the largest drift and turbulence among turbines.
        self._extremes = np.tile(_extremes(direction, shedding), (slots, 1))
        self._choose_pairs()

    def fill(self, shedding: Array) -> None:
        """Give every parcel these values, without its drift, as after a long steady wind."""
        self._parcels[:], self._last_shed = shedding[:, None, :], shedding
        self._parcels[..., DRIFT] = 0.0
        self._extremes[:, 2] = shedding[:, TURBULENCE].max()
        self._choose_pairs()

    def advance(self, distance: float, direction: float, shedding: Array) -> None:
        """Carry the parcels `distance` (m) downwind; the rotors are `shedding` (turbine, 5)."""
        step = distance * wind_axes(direction)[0]
        due = np.arange(self.spacing - self._lead, distance, self.spacing)
        for share in due[-len(self._shed_at) :] / distance if len(due) else ():
            self._head = (self._head + 1) % len(self._shed_at)
            self._shed_at[self._head] = self._position + share * step
            self._parcels[:, self._head] = self._last_shed + share * (shedding - self._last_shed)
            self._extremes[self._head] = _extremes(direction, self._parcels[:, self._head])
        self._lead += distance - self.spacing * len(due)
        self._position, self._last_shed = self._position + step, shedding

        heading, drift, turbulence = _extremes(direction, shedding)
        turned = abs(float(angle_difference(heading, self._direction)))
        if turned > self._turn or drift > self._drift or turbulence > self._turbulence:
            self._choose_pairs(heading, drift, turbulence)

    def encounters(self, pairs: Pairs, meander_length: float) -> tuple[Encounters, Array]:
        """What each of `pairs` meets now, and the INFLOW of its source.

        A parcel drifts straight at first and at random beyond `meander_length` (m).
        """
        ring = self._shed_at, self._parcels, self._head, self._lead, self.spacing
        met = _meet(pairs.source, pairs.gap, self._diameter, self._position, *ring, meander_length)
        distance, offset, thrust, yaw, turbulence, inflow = met
        return Encounters(
            distance, offset, pairs.rise, pairs.radius, thrust, yaw, turbulence
        ), inflow

    def _choose_pairs(self, *newest: float) -> None:
        """Keep the pairs that any parcel now in the air could join, with room to spare."""
        heading, drift, turbulence = np.vstack([self._extremes, newest or self._extremes[-1]]).T
        turns = angle_difference(heading, heading[-1])
        self._direction = heading[-1] + (turns.max() + turns.min()) / 2
        self._turn = np.ptp(turns) / 2 + _SPARE_DEGREES
        self._drift, self._turbulence = 1.1 * drift.max(), 1.2 * turbulence.max()
        spread = self._turn + math.degrees(math.asin(min(self._drift, 1.0)))
        self.pairs = self._neighbours.in_reach(
            self._wake, self._direction, spread, self._turbulence
        )


def _extremes(direction: float, shedding: Array) -> tuple[float, float, float]:
    return direction, np.abs(shedding[:, DRIFT]).max(), shedding[:, TURBULENCE].max()


@compiled
def _find(
    travelled: float, head: int, lead: float, spacing: float, slots: int
) -> tuple[int, int, float]:
    """The parcels on either side of a travelled distance, and the weight of the older one."""
    back = min(max((travelled - lead) / spacing, 0.0), slots - 2.0)
    newer = head - int(back)
    newer += slots * (newer < 0)
    return newer, newer - 1 + slots * (newer == 0), back - int(back)


@compiled
def _meet(
    source: Array,
    gap: Array,
    diameter: Array,
    position: Array,
    shed_at: Array,
    parcels: Array,
    head: int,
    lead: float,
    spacing: float,
    meander_length: float,
) -> Array:
    met = np.zeros((6, len(source)))
    slots = len(shed_at)
    for p in range(len(source)):
        east, north, size = gap[p, 0], gap[p, 1], diameter[source[p]]
        # The chord of the wind's path over the pair's separation tells where the wake points.
        newer, older, w = _find(size * math.sqrt(east**2 + north**2), head, lead, spacing, slots)
        dx = position[0] - (1 - w) * shed_at[newer, 0] - w * shed_at[older, 0]
        dy = position[1] - (1 - w) * shed_at[newer, 1] - w * shed_at[older, 1]
        chord = max(math.sqrt(dx**2 + dy**2), 1e-9)
        along, across = (east * dx + north * dy) / chord, (north * dx - east * dy) / chord
        if along < 1e-6:
            continue
        newer, older, w = _find(size * along, head, lead, spacing, slots)
        a, b = parcels[source[p], newer], parcels[source[p], older]
        drift = a[DRIFT] + w * (b[DRIFT] - a[DRIFT])
        met[0, p] = along
        met[1, p] = across - drift * along / math.sqrt(1 + size * along / meander_length)
        for item in (THRUST, YAW, TURBULENCE, INFLOW):
            met[2 + item, p] = a[item] + w * (b[item] - a[item])
    return met
