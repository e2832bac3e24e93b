"""The wakes' memory: parcels that each rotor sheds and the mean wind carries off."""

from __future__ import annotations

import math

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.model import WakeModel, reach_of
from wfcontrol.wakes.pairs import WAKE_LENGTH, Pairs
from wfcontrol.wakes.turbulent.elementary import cosine, sine

THRUST, MISALIGNMENT, TURBULENCE, INFLOW, DRIFT, COURSE, _EAST, _NORTH = range(8)
"""What a parcel carries. INFLOW is its source's speed and DRIFT its own sideways speed, as
fractions of the mean wind and of its own forward speed. COURSE is the direction (deg) of the wind
at its source, and the last two are the sum of all the steps that this wind has made (m)."""

_PARCELS_PER_DIAMETER = 8
_DIAMETERS_BEYOND_FARM = 12  # for lidars and pictures
_SPARE_DEGREES = 2.0


class Trail:
    """For each rotor, a ring of parcels at equal spacing along the path of the mean wind.

    Spacing them by distance, not time, bounds the memory at any wind speed, and lets a pair of
    turbines find its parcel without a search.

    Parameters
    ----------
    overtaken
        How far the wakes have travelled while a turn of the wind travels a unit of distance; 0 if
        the wind turns everywhere at once.

    Attributes
    ----------
    shedding
        (8, turbine): what the rotors shed now. The caller keeps it up to date, as far as COURSE.
    pairs
        Those that any parcel now in the air could join.
    """

    def __init__(self, farm: Farm, wake: WakeModel, direction: float, overtaken: float) -> None:
        self._wake, self._diameter, self._overtaken = wake, np.array(farm.diameter), overtaken
        self._neighbours = Pairs.within_wake_length(farm)
        longest = np.hypot(*self._neighbours.gap.T) * farm.diameter[self._neighbours.source]
        self.spacing = float(farm.diameter.min()) / _PARCELS_PER_DIAMETER
        self.length = min(float(longest.max(initial=0.0)), WAKE_LENGTH * farm.diameter.max())
        slots = (
            math.ceil(self.length / self.spacing) + _DIAMETERS_BEYOND_FARM * _PARCELS_PER_DIAMETER
        )

        self._lead, self._head = 0.0, slots - 1
        self.shedding, self._last = np.zeros((2, 8, len(farm)))
        self.shedding[COURSE] = direction
        self._parcels = np.zeros((len(farm), slots, COURSE))
        # Apart from the parcels, since most pairs need only this. The last slot is for now.
        behind = self.spacing * np.append(np.arange(1 - slots, 1), 0)
        self._paths = np.tile(np.outer(behind, wind_axes(direction)[0]), (len(farm), 1, 1))
        # For each slot, and last for now: the least and the largest course among the turbines,
        # and the largest drift and turbulence. `_allowed` is what `pairs` was chosen for.
        self._extremes, self._allowed = np.zeros((slots + 1, 4)), np.zeros(4)
        self._extremes[:, :2] = direction
        self.fill()

    def fill(self) -> None:
        """Give every parcel what is shed now, without its drift, as after a long steady wind."""
        self._last[:], self._parcels[..., :DRIFT] = self.shedding, self.shedding.T[:, None, :DRIFT]
        self._extremes[:, 3] = self.shedding[TURBULENCE].max()
        self._choose_pairs()

    def advance(self, distance: float) -> None:
        """Carry the parcels `distance` (m) downwind."""
        arrays = self._parcels, self._paths, self.shedding, self._last, self._extremes
        self._head, self._lead, beyond = _carry(
            *arrays, self._allowed, self._head, self._lead, self.spacing, distance
        )
        if beyond:
            self._choose_pairs()

    def encounters(self, meander_length: float, pairs: Pairs | None = None) -> tuple[Array, Array]:
        """The wakes that come within reach of a rotor now, or of the targets of other `pairs`.

        A parcel drifts straight at first and at random beyond `meander_length` (m). Returns the
        fields of `Encounters` and the source's INFLOW as (8, encounter), and each one's target.
        """
        ends, geometry = self._chosen if pairs is None else _arrays(pairs, np.inf)
        ring = self._parcels, self._paths, self._head, self._lead, self.spacing
        return _meet(ends, geometry, self._diameter, *ring, self._overtaken, meander_length)

    def _choose_pairs(self) -> None:
        """With room to spare, so that this is seldom needed."""
        least = self._extremes[:, 0].min() - _SPARE_DEGREES
        most, drift, turbulence = self._extremes[:, 1:].max(axis=0) * [1, 1.1, 1.2]
        most += _SPARE_DEGREES
        self._allowed[:] = least, most, drift, turbulence
        spread = (most - least) / 2 + math.degrees(math.asin(min(drift, 1.0)))
        self.pairs = self._neighbours.in_reach(self._wake, (least + most) / 2, spread, turbulence)
        reach = reach_of(self._wake, np.hypot(*self.pairs.gap.T), turbulence)
        self._chosen = _arrays(self.pairs, reach)


def _arrays(pairs: Pairs, reach: Array | float) -> tuple[Array, Array]:
    geometry = [
        *pairs.gap.T,
        pairs.rise,
        pairs.radius,
        reach + pairs.radius,
        np.hypot(*pairs.gap.T),
    ]
    return np.column_stack([pairs.source, pairs.target]), np.column_stack(geometry)


@compiled
def _carry(
    parcels: Array,
    paths: Array,
    shedding: Array,
    last: Array,
    extremes: Array,
    allowed: Array,
    head: int,
    lead: float,
    spacing: float,
    distance: float,
) -> tuple[int, float, bool]:
    """Returns the newest slot, how far it has gone, and whether it passes what is `allowed`."""
    turbines, slots, _ = parcels.shape
    least, most, drift, turbulence = np.inf, -np.inf, 0.0, 0.0
    for i in range(turbines):
        course = shedding[COURSE, i]
        shedding[_EAST, i] -= distance * sine(course / 360)
        shedding[_NORTH, i] -= distance * cosine(course / 360)
        paths[i, slots, 0], paths[i, slots, 1] = shedding[_EAST, i], shedding[_NORTH, i]
        least, most = min(least, course), max(most, course)
        drift = max(drift, abs(shedding[DRIFT, i]), abs(last[DRIFT, i]))
        turbulence = max(turbulence, shedding[TURBULENCE, i], last[TURBULENCE, i])
    now = least, most, drift, turbulence

    due = int((lead + distance) / spacing)
    for parcel in range(max(due - slots, 0), due):
        head, share = (head + 1) % slots, ((parcel + 1) * spacing - lead) / max(distance, 1e-12)
        for i in range(turbines):
            for k in range(COURSE):
                parcels[i, head, k] = last[k, i] + share * (shedding[k, i] - last[k, i])
            for k in (_EAST, _NORTH):
                paths[i, head, k - _EAST] = last[k, i] + share * (shedding[k, i] - last[k, i])
        extremes[head, 0] = min(least, extremes[slots, 0])
        extremes[head, 1] = max(most, extremes[slots, 1])
        extremes[head, 2], extremes[head, 3] = drift, turbulence
    for k in range(4):
        extremes[slots, k] = now[k]
    for k in range(8):
        for i in range(turbines):
            last[k, i] = shedding[k, i]
    within = allowed[0] <= least and most <= allowed[1] and drift <= allowed[2]
    return head, lead + distance - due * spacing, not (within and turbulence <= allowed[3])


@compiled
def _find(back: float, head: int, slots: int) -> tuple[int, int, float]:
    """The slots around a place `back` slots behind the newest, and the weight of the older one."""
    back = min(max(back, 0.0), slots - 2.0)
    newer = head - int(back)
    newer += slots * (newer < 0)
    return newer, newer - 1 + slots * (newer == 0), back - int(back)


@compiled
def _find_on_path(gone: float, lead: float, head: int, slots: int) -> tuple[int, int, float]:
    """Likewise for air that has `gone` so many slots, which may be newer than any parcel."""
    if gone < lead:
        return slots, head, gone / lead
    return _find(gone - lead, head, slots)


@compiled
def _meet(
    ends: Array,
    geometry: Array,
    diameter: Array,
    parcels: Array,
    paths: Array,
    head: int,
    lead: float,
    spacing: float,
    overtaken: float,
    meander_length: float,
) -> tuple[Array, Array]:
    # Short loops without branches, in which a large farm's reads from memory can overlap.
    course, passing = np.empty((4, len(ends))), np.empty((len(ends), DRIFT + 1))
    slots, per_metre = parcels.shape[1], 1 / spacing
    lead *= per_metre
    for p in range(len(ends)):
        # A wake points along the mean of the winds that its parcel has met. Those passed the
        # source after it was shed, but early enough to overtake it on its way.
        i = ends[p, 0]
        apart = min(diameter[i] * per_metre * geometry[p, 5], slots - 2.0)
        a, b, w = _find_on_path(overtaken * apart, lead, head, slots)
        c, d, v = _find_on_path(apart, lead, head, slots)
        for k in range(2):
            newer = (1 - w) * paths[i, a, k] + w * paths[i, b, k]
            course[k, p] = newer - ((1 - v) * paths[i, c, k] + v * paths[i, d, k])
    along, across = course[2], course[3]
    for p in range(len(ends)):
        east, north, dx, dy = geometry[p, 0], geometry[p, 1], course[0, p], course[1, p]
        scale = 1 / max(math.sqrt(dx**2 + dy**2), 1e-9)
        along[p], across[p] = (east * dx + north * dy) * scale, (north * dx - east * dy) * scale
    for p in range(len(ends)):
        i = ends[p, 0]
        a, b, w = _find(diameter[i] * per_metre * along[p] - lead, head, slots)
        for k in range(DRIFT + 1):
            passing[p, k] = parcels[i, a, k] + w * (parcels[i, b, k] - parcels[i, a, k])

    chosen, count = np.empty(len(ends), np.int64), 0
    for p in range(len(ends)):
        gone = diameter[ends[p, 0]] * max(along[p], 0.0)
        across[p] -= passing[p, DRIFT] * along[p] / math.sqrt(1 + gone / meander_length)
        chosen[count] = p
        count += (along[p] >= 1e-6) & (abs(across[p]) <= geometry[p, 4])
    met, target = np.empty((8, count)), np.empty(count, np.int64)
    for m in range(count):
        p = chosen[m]
        met[0, m], met[1, m], target[m] = along[p], across[p], ends[p, 1]
        met[2, m], met[3, m] = geometry[p, 2], geometry[p, 3]
        for k in range(DRIFT):
            met[4 + k, m] = passing[p, k]
        met[4 + MISALIGNMENT, m] *= math.pi / 180
    return met, target
