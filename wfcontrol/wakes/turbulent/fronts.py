"""The mean wind at each turbine, when its changes cross the farm with the flow.

The given wind is that at the farm's upwind edge. Each sample of it sets out as a straight front,
square to the wind of the last minutes, and a turbine has the wind of the last front to reach it.
Fronts keep their order, and move at the middle of the speeds over the farm, as a shock does: so a
calm arrives too.
"""

from __future__ import annotations

import math

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions

SPEED, DIRECTION, TURBULENCE = range(3)
# How far the air had moved when a front set out, its normal, and where along that it started.
_DEPARTURE, _EAST, _NORTH, _EDGE = range(3, 7)
_SLOWEST = 2.0  # m/s; bounds the number of fronts on their way
_TURNING_LENGTH = 1000.0  # m of wind, over which the fronts come round to a new direction


class MeanWind:
    """The undisturbed mean wind of one run.

    Attributes
    ----------
    local
        (3, turbine): speed, direction and turbulence. Directions do not wrap at north.
    overall
        The middle of their ranges over the farm.
    """

    def __init__(self, farm: Farm, wind: Conditions, dt: float, travelling: bool) -> None:
        self._places = np.ascontiguousarray(farm.positions.T) * float(travelling)
        self._dt, self._given, self._direction, self._axis = dt, wind, *[wind.direction] * 2
        self.local, self.overall = np.outer(wind, np.ones(len(farm))), tuple(wind)
        across = 2 * np.hypot(*self._places).max()
        self._fronts = np.zeros((math.ceil(across / (_SLOWEST * dt)) + 3, 7))
        self._reached = np.zeros(len(farm), dtype=np.int64)
        self._newest = self._last_change = 0
        self._moved, self._since_front, self._uniform = 0.0, 0.0, True
        self._send(wind)

    def advance(self, wind: Conditions) -> None:
        """One sample, at the end of which the upwind edge has this `wind`."""
        stride = max(self.overall[SPEED], _SLOWEST) * self._dt
        self._since_front += stride
        if wind != self._given:
            self._last_change = self._newest + 1
        elif self._uniform:
            return
        lag = math.exp(-self._since_front / _TURNING_LENGTH)
        self._axis = self._direction + lag * (self._axis - self._direction)
        self._direction += (wind.direction - self._direction + 180) % 360 - 180
        self._newest, self._moved = self._newest + 1, self._moved + stride
        self._send(wind)

    def _send(self, wind: Conditions) -> None:
        self._given, self._since_front = wind, 0.0
        front = wind.speed, self._direction, wind.turbulence, self._moved
        arrays = self._fronts, self._places, self._reached, self.local
        oldest, self.overall = _carry(*arrays, self._newest, *front, self._axis)
        self._uniform = oldest >= self._last_change
        if self._uniform:
            self._reached[:] = self._newest


@compiled
def _carry(
    fronts: Array,
    places: Array,
    reached: Array,
    local: Array,
    newest: int,
    speed: float,
    direction: float,
    turbulence: float,
    moved: float,
    axis: float,
) -> tuple[int, tuple[float, float, float]]:
    """Send off a front and set `local`. Returns the oldest front in force, and the overall wind."""
    slots, east, north = len(fronts), -math.sin(math.radians(axis)), -math.cos(math.radians(axis))
    edge = np.inf
    for i in range(len(reached)):
        edge = min(edge, east * places[0, i] + north * places[1, i])
    for k, value in enumerate((speed, direction, turbulence, moved, east, north, edge)):
        fronts[newest % slots, k] = value

    def to_go(front: int, i: int) -> float:
        k = front % slots
        place = fronts[k, _EAST] * places[0, i] + fronts[k, _NORTH] * places[1, i]
        return (place - fronts[k, _EDGE]) - (moved - fronts[k, _DEPARTURE])

    for i in range(len(reached)):
        while reached[i] < newest and to_go(reached[i] + 1, i) <= 0:
            reached[i] += 1
        here, coming = reached[i] % slots, min(reached[i] + 1, newest)
        # The wind between two fronts changed over the stretch that lay between their departures.
        apart = fronts[coming % slots, _DEPARTURE] - fronts[here, _DEPARTURE]
        share = max(1 - to_go(coming, i) / apart, 0.0) if coming > reached[i] else 0.0
        for k in range(3):
            local[k, i] = fronts[here, k] + share * (fronts[coming % slots, k] - fronts[here, k])
    return reached.min(), (_middle(local[0]), _middle(local[1]), _middle(local[2]))


@compiled
def _middle(values: Array) -> float:
    return (values.min() + values.max()) / 2
