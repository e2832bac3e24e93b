"""The FLORIDyn flow of one run, or of each member of an ensemble."""

from __future__ import annotations

import numpy as np

from blocks.support.angles import wrap_compass
from blocks.support.compiled import compiled
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from blocks.support.threads import in_threads
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.floridyn import chains as ch
from wfcontrol.wakes.floridyn.physics import FLORIDynPhysics
from wfcontrol.wakes.floridyn.rotors import meet_wakes, misalignment, waked_share
from wfcontrol.wakes.gaussian.interaction import WAKE, origin, rotor_speed
from wfcontrol.wakes.gaussian.model import GaussianWake
from wfcontrol.wakes.gaussian.shape import centre_at
from wfcontrol.wakes.gaussian.site import operate, reference_height

_MOST_POINTS = 10**7  # over all members; each takes 256 bytes


def wind_rows(speed: Array, direction: Array, turbulence: Array) -> Array:
    """(4, ...): speed, turbulence and the flow's unit vector."""
    angle = np.radians(direction)
    return np.array(np.broadcast_arrays(speed, turbulence, -np.sin(angle), -np.cos(angle)))


def direction_of(flow_east: Array, flow_north: Array) -> Array:
    return wrap_compass(np.degrees(np.arctan2(-flow_east, -flow_north)))


class DynamicFlow:
    """It starts with the steady wakes of `wind` (4, turbine), these headings and power limits.

    Attributes
    ----------
    chains, wakes, rotors, wind
        With members along the first axis. `wind` (member, 4, turbine) is the free one at the hubs.
    """

    chains: Array
    wakes: Array
    rotors: Array
    wind: Array

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        physics: FLORIDynPhysics,
        dt: float,
        start: tuple[Array, Array, Array],
        members: int = 1,
    ) -> None:
        n, length, size = len(farm), int(physics.points), farm.diameter.mean()
        if members * n * length > _MOST_POINTS:
            raise DesignError(f"{members * n * length:,} points pass the limit of {_MOST_POINTS:,}")
        # These powers are of the moment, and so not averaged over gusts.
        self.farm, self.wake, self.head = farm, wake.changed(gust_spread=0.0), 0
        site, self.curves = wake._site(farm)
        units = np.array([size, size, 1 / dt])
        scales = units * physics.speed_weights, units * physics.direction_weights
        self.transport = ch.Transport(physics.wake_speed * dt, *scales, float(physics.tolerance))
        self._hubs = np.ascontiguousarray(farm.positions.T)

        wind, heading, limit = (np.array(each, dtype=float) for each in start)
        chains, wakes, rotors = (
            np.zeros((ch.FIELDS, n, length)),
            np.zeros((n, length), WAKE),
            site.copy(),
        )
        wakes["diameter"] = farm.diameter[:, None]
        state = self.curves, rotors, chains, wakes
        _develop(self.wake._record, *state, self.transport.stride, wind, heading, limit)
        self.chains, self.wakes, self.rotors, self.wind = (
            np.repeat(each[None], members, axis=0) for each in (chains, wakes, rotors, wind)
        )
        self._carry(0, self.wind, heading, limit, False)  # Compiles now, not in the first sample.

    def advance(self, given: Array, heading: Array, limit: Array, *, weigh: bool = True) -> None:
        """One sample. `given` (member, 4, turbine) is the wind at the hubs; NaN leaves it free.

        Without `weigh` points move with their own wind, which suits those just projected.
        """
        self._carry(len(self.chains), given, heading, limit, weigh)
        self.head = (self.head - 1) % self.chains.shape[-1]

    def _carry(self, members: int, given: Array, heading: Array, limit: Array, weigh: bool) -> None:
        given = np.array(given, dtype=float, order="C")
        state = self.curves, self.rotors, self.chains, self.wakes, self.wind, self.head
        commands = np.array(heading, dtype=float), np.array(limit, dtype=float)
        arguments = self.wake._record, *state, self.transport, self._hubs, given, *commands, weigh
        in_threads(_advance, members, self._work * (6 if weigh else 1), *arguments)

    def project(self) -> Array:
        """Give each member's points its wind at their mean places (2, turbine, point)."""
        common = self.chains[:, : ch.NORTH + 1].mean(axis=0)
        in_threads(_project, len(self.chains), 5 * self._work, self.transport, self.chains, common)
        return common

    def observe(self, common: Array, heading: Array, limit: Array) -> Array:
        """Set `wind` from points at the `common` places, and return the power (member, turbine).

        Each member's wakes stay as they are.
        """
        power = np.empty(self.rotors.shape)
        state = self.curves, self.rotors, self.chains, self.wind
        commands = np.array(heading, dtype=float), np.array(limit, dtype=float)
        arguments = self.wake._record, *state, self.transport, common, self._hubs, *commands, power
        in_threads(_observe, len(power), self._work / 3, *arguments)
        return power

    def at(self, points: Array) -> Array:
        """The first member's east and north velocity, at (point, 3) from the farm's centre."""
        chains, points = self.chains[0], np.ascontiguousarray(points)
        at = np.ascontiguousarray(points[:, :2].T)
        wind = ch.wind_at(self.transport, chains[: ch.NORTH + 1], chains, at, False)
        share = waked_share(self.wake._record, chains, self.wakes[0], self.head, points)
        height = reference_height(self.farm, self.wake.reference_height)
        return (
            wind[0] * share * (np.maximum(points[:, 2], 0) / height) ** self.wake.shear * wind[2:]
        ).T

    @property
    def casts(self) -> Array:
        """Another name for `wakes`."""
        return self.wakes

    @property
    def _work(self) -> float:
        return self.wakes[0].size


@compiled
def _develop(
    parameters: Array,
    curves: Array,
    rotors: Array,
    chains: Array,
    wakes: Array,
    stride: float,
    wind: Array,
    heading: Array,
    limit: Array,
) -> None:
    """Lay the chains straight downwind. Each pass settles one more turbine in depth."""
    p, settled = parameters[0], np.full(len(rotors), -1.0)
    for _ in range(len(rotors) + 2):
        for i in range(len(rotors)):
            wake, east, north = wakes[i, 0], wind[2, i], wind[3, i]
            for m in range(chains.shape[2]):
                wakes[i, m], x = wake, m * stride * wind[0, i]
                y = wake.diameter * centre_at(p, origin(wake).path, x / wake.diameter) if m else 0.0
                place = (
                    rotors[i].east + x * east - y * north,
                    rotors[i].north + x * north + y * east,
                )
                fields = (*place, wind[0, i], wind[1, i], east, north, x, y, east, north)
                for field in range(ch.FIELDS):
                    chains[field, i, m] = fields[field]
        meet_wakes(p, curves, rotors, chains, wakes, 0, wind, heading, limit)
        speeds = np.array([rotors[i].speed + wakes[i, 0].effective_yaw for i in range(len(rotors))])
        if np.abs(speeds - settled).max() < 1e-12:
            break
        settled = speeds


@compiled
def _advance(
    start: int,
    stop: int,
    parameters: Array,
    curves: Array,
    rotors: Array,
    chains: Array,
    wakes: Array,
    wind: Array,
    head: int,
    transport: ch.Transport,
    hubs: Array,
    given: Array,
    heading: Array,
    limit: Array,
    weigh: bool,
) -> None:
    p, (_, _, turbines, length) = parameters[0], chains.shape
    for e in range(start, stop):
        own = chains[e]
        places, carrying = own[: ch.NORTH + 1], own[ch.SPEED : ch.FLOW_NORTH + 1]
        wind[e] = given[e]
        if np.isnan(given[e]).any():
            free = ch.wind_at(transport, places, own, hubs, False)
            wind[e] = np.where(np.isnan(given[e]), free, given[e])
        if weigh:
            carrying = ch.wind_at(transport, places, own, places.reshape(2, -1), True).reshape(
                4, turbines, length
            )
        ch.move(p, transport.stride, own, wakes[e], head, carrying)
        newest = (head - 1) % length
        ch.shed(own, wakes[e], newest, hubs, wind[e])
        meet_wakes(p, curves, rotors[e], own, wakes[e], newest, wind[e], heading, limit)


@compiled
def _project(start: int, stop: int, transport: ch.Transport, chains: Array, common: Array) -> None:
    for e in range(start, stop):
        own = chains[e]
        wind = ch.wind_at(transport, own[: ch.NORTH + 1], own, common.reshape(2, -1), True)
        own[ch.SPEED : ch.FLOW_NORTH + 1] = wind.reshape(4, *common.shape[1:])


@compiled
def _observe(
    start: int,
    stop: int,
    parameters: Array,
    curves: Array,
    rotors: Array,
    chains: Array,
    wind: Array,
    transport: ch.Transport,
    common: Array,
    hubs: Array,
    heading: Array,
    limit: Array,
    power: Array,
) -> None:
    p = parameters[0]
    for e in range(start, stop):
        wind[e] = ch.wind_at(transport, common, chains[e], hubs, False)
        for j in range(rotors.shape[1]):
            rotor, yaw = rotors[e, j], misalignment(wind[e, 2, j], wind[e, 3, j], heading[j])
            speed = wind[e, 0, j] * rotor_speed(p, rotor)
            power[e, j] = operate(p, curves, rotor, speed, yaw, limit[j])[1]
