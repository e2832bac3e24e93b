"""Yaw control that weighs each turn against the wind that is expected."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.support.angles import angle_difference, circular_mean, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.estimators.learning.adapted_wake import adapted
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

_OFFSETS = np.linspace(-12.5, 12.5, 11)  # deg; the directions of a map, about its centre
_YAWS = np.array([-60.0, -38, -26, -13, 0, 13, 26, 38, 60])  # deg; its misalignments
_FINE_YAWS = np.arange(-90.0, 91)
_STALE_TURN, _STALE_TIME = 4.0, 150.0  # deg and s, after which a map is made anew
_NARROWEST = 1.3  # deg; about half the step between a map's directions
_CONE = math.tan(math.radians(20))  # within which turbines can affect each other on a map
_MOST_STAGES = 200


@dataclass
class _State:
    command: Array
    maps: Array
    centres: Array
    made: Array
    online: Array


class YawPlanner(Block):
    """Plans each nacelle's turns for the most expected energy, less a price on travel.

    The steady model maps the farm's power over the direction at one turbine and that turbine's
    yaw, with those upwind as they stand. A wake keeps the course and the yaw with which it was
    shed, so this is what the present yaw will earn, however late. Dynamic programming then finds
    the best path of headings that the drive can follow, for a direction that moves to its preview
    and grows less certain. A dead band, and hysteresis between the sides, follow from that.

    It reads `direction_estimate` and `speed_estimate`, for the farm or for each turbine, and
    `heading`; optionally `direction_preview`, `direction_spread`, `northing_estimate`,
    `recovery_estimate` and `yaw_effect_estimate`, as `SteeringEstimator` emits them, and `online`.
    It emits
    `heading_setpoint`, by each turbine's own compass.

    Parameters
    ----------
    farm, wake
        The layout, and its steady model.
    dt
        Sample period (s).
    yaw_limit
        The largest misalignment (deg) that is planned.
    travel_price
        The energy (J) that a degree of yaw travel must earn.
    variability
        The standard deviation (deg) by which the direction strays from its forecast in 100 s.
    horizon_time, preview_time
        The time (s) whose energy counts, and how far ahead `direction_preview` is.
    yaw_rate
        Of the drives (deg/s).
    turbulence
        What is assumed where no `recovery_estimate` is wired.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wake = Farm([0, 630], [0, 0]), GaussianWake.calibrated()
    >>> plant = wfc.TurbulentFarm(farm, wfc.Wind(8, 274, 0.06))
    >>> loop = wfc.Diagram([plant, wfc.SteeringEstimator(farm, wake), YawPlanner(farm, wake)])
    >>> bool(wfc.simulate(loop, duration=300)["true_misalignment"][-1, 0] > 10)
    True
    """

    def __init__(
        self,
        farm: Farm,
        wake: GaussianWake,
        dt: float = 20.0,
        *,
        yaw_limit: float = 25.0,
        travel_price: float = 1e5,
        variability: float = 0.5,
        horizon_time: float = 240.0,
        preview_time: float = 90.0,
        yaw_rate: float = 0.3,
        turbulence: float = 0.06,
    ) -> None:
        if not isinstance(farm, Farm):
            raise DesignError("YawPlanner takes a Farm and then a GaussianWake")
        require_gaussian(wake, "YawPlanner")
        self.dt: float = positive(dt, "dt")
        self._farm, self._wake, self._limit = farm, wake, positive(yaw_limit, "yaw_limit")
        if self._limit >= 60:
            raise DesignError(f"yaw_limit must be under 60 degrees, not {yaw_limit:g}")
        self._price = positive(travel_price, "travel_price", or_zero=True)
        # Headings lie a degree apart, or closer where the drive turns less in one sample.
        reach = min(positive(yaw_rate, "yaw_rate") * self.dt, 2 * self._limit + 2)
        self._step = reach / math.ceil(reach - 1e-9)
        self._moves = np.arange(-math.ceil(reach - 1e-9), math.ceil(reach - 1e-9) + 1)
        stages = math.ceil(positive(horizon_time, "horizon_time") / self.dt)
        if stages > _MOST_STAGES or reach < 0.1:
            raise DesignError(
                f"dt = {dt:g} s is too short: horizon_time may hold {_MOST_STAGES} samples, and "
                "the drive must turn 0.1 degrees in one"
            )
        times = self.dt * np.arange(stages)
        self._previewed = np.minimum(times / positive(preview_time, "preview_time"), 1.0)
        self._strayed = positive(variability, "variability", or_zero=True) ** 2 * times / 100
        self._refine = CubicSpline(_YAWS, np.eye(len(_YAWS)))(np.clip(_FINE_YAWS, -60, 60)).T
        self.inputs = [
            Port("direction_estimate", compass=True),
            Port("direction_preview", compass=True, default=np.nan),
            Port("direction_spread", unit="deg", default=0.0),
            Port("speed_estimate", unit="m/s"),
            Port("recovery_estimate", 1, default=positive(turbulence, "turbulence", or_zero=True)),
            Port("yaw_effect_estimate", 1, default=1.0),
            farm.port("northing_estimate", "deg", default=0.0),
            farm.port("heading", compass=True),
            farm.port("online", default=1.0),
        ]
        self.outputs = [farm.port("heading_setpoint", compass=True, may_be_missing=True)]

    def initial_state(self, rng: np.random.Generator) -> _State:
        n = len(self._farm)
        maps = np.zeros((n, len(_OFFSETS), len(_FINE_YAWS)))
        return _State(np.full(n, np.nan), maps, np.zeros(n), np.full(n, -np.inf), np.ones(n, bool))

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        n, online, north = len(self._farm), inputs["online"] > 0.5, inputs["northing_estimate"]
        for name in ("direction_estimate", "direction_preview", "direction_spread"):
            if len(inputs[name]) not in (1, n):
                raise DesignError(f"{name} has {len(inputs[name])} values for {self._farm}")
        direction, speed = inputs["direction_estimate"] + np.zeros(n), inputs["speed_estimate"]
        wind = speed.mean(), inputs["recovery_estimate"][0], inputs["yaw_effect_estimate"][0]
        if np.isnan(direction).all() or np.isnan([*wind, *north]).any():
            return state
        direction = np.where(np.isnan(direction), circular_mean(direction), direction)
        # A nacelle that has all but arrived counts as there, so that it can be held exactly.
        away = np.abs(angle_difference(inputs["heading"], state.command)) > 1.5 * self._step
        start = np.where(away | np.isnan(state.command), inputs["heading"], state.command)
        start = np.where(np.isnan(start), direction + north, start)
        yaw = angle_difference(direction + north, start)

        stale = np.abs(angle_difference(direction, state.centres)) > _STALE_TURN
        stale |= (time - state.made >= _STALE_TIME) | (online != state.online).any()
        for i in np.flatnonzero(stale & online).tolist():
            state.maps[i] = self._map(i, direction[i], wind, yaw, online)
            state.centres[i], state.made[i] = direction[i], time
        state.centres[~online] = direction[~online]

        turn = np.nan_to_num(angle_difference(inputs["direction_preview"], direction))
        spread = np.nan_to_num(inputs["direction_spread"]) + np.zeros(n)
        moved = start + self._best_turn(state, direction, turn, spread, yaw)
        state.command, state.online = np.where(online, wrap_compass(moved), start), online
        return state

    def _map(
        self, i: int, direction: float, wind: tuple[float, ...], yaw: Array, online: Array
    ) -> Array:
        """The power (W) of turbine `i` and of those near its line, as (offset, fine yaw)."""
        places = self._farm.in_wind_frame(direction)
        along, across = (places - places[i]).T
        near = online & (np.abs(across) < _CONE * np.abs(along) + 1.5 * self._farm.diameter)
        offsets = _OFFSETS if (near & (along > 0)).any() else np.zeros(1)
        # Those behind it will answer its move. Counting on their present yaw would lock in a side.
        yaws = np.tile(yaw * (along < 0), (len(offsets) * len(_YAWS), 1))
        yaws[:, i], directions = np.tile(_YAWS, len(offsets)), np.repeat(offsets, len(_YAWS))
        speed, recovery, effect = wind
        power = adapted(self._wake, effect).power(
            self._farm, direction + directions, max(speed, 0.0), recovery, yaws, online=near
        )
        return power.sum(axis=1).reshape(len(offsets), -1) @ self._refine

    def _best_turn(
        self, state: _State, direction: Array, turn: Array, spread: Array, yaw: Array
    ) -> Array:
        """The first move (deg) of each turbine's best path. Angles count from `direction`."""
        n, half = len(yaw), math.ceil((self._limit + 8) / self._step)
        nearest = np.round(yaw / self._step)
        headings = self._step * (np.arange(-half, half + 1) + nearest[:, None]) - yaw[:, None]
        nodes = angle_difference(state.centres, direction)[:, None] + _OFFSETS
        place = np.clip(nodes[:, :, None] - headings[:, None] - _FINE_YAWS[0], 0, 179.999)
        whole = place.astype(int)
        flat = whole + len(_FINE_YAWS) * np.arange(nodes.size).reshape(n, -1, 1)
        below = state.maps.take(flat)
        power = below + (place - whole) * (state.maps.take(flat + 1) - below)

        means = np.clip(np.outer(turn, self._previewed), -8, 8)[:, :, None]
        variances = np.maximum(spread[:, None] ** 2 + self._strayed, _NARROWEST**2)[:, :, None]
        chances = np.exp(-((nodes[:, None] - means) ** 2) / (2 * variances))
        energy = self.dt * chances / chances.sum(axis=2, keepdims=True) @ power
        beyond = np.maximum(np.abs(means - headings[:, None]) - self._limit, 0.0)
        energy -= beyond * (self.dt * self._farm.rated_power[:, None, None] / 100 + self._price)

        # The smallest of prices still makes holding win a tie, as above rated power.
        cost = max(self._price, 1.0) * self._step * np.abs(self._moves)[:, None, None]
        reach, energy = self._moves[-1], energy.transpose(1, 2, 0)
        padded = np.full((2 * (half + reach) + 1, n), -np.inf)
        value = padded[reach:-reach]
        after_move = sliding_window_view(padded, value.shape)[:, 0]
        value[:] = energy[-1]
        for stage in energy[-2::-1]:
            value[:] = stage + (after_move - cost).max(axis=0)
        here = np.clip(half - nearest, 0, 2 * half).astype(int)
        move = self._moves[(after_move - cost)[:, here, np.arange(n)].argmax(axis=0)]
        return self._step * (move + here - (half - nearest))

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return {"heading_setpoint": state.command}

    def linear_form(self, state: _State, inputs: Signals, time: float) -> None:
        raise DesignError("a search over headings has no linear form")
