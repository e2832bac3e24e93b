"""Moves power between turbines from second to second, to spare their towers and shafts."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.linear.riccati import solve_riccati
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.controllers.power_trim import fill_level
from wfcontrol.models.load_model import READINGS, LoadModel, load_models
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.turbines.dynamic.model import DynamicTurbine
from wfcontrol.turbines.model import TurbineModel

MEMORY = 300.0  # s; what is slower counts as the operating point
_SPEEDS = np.array([0.45, 0.52, 0.6, 0.68, 0.77, 0.87, 0.96, 1.1, 1.25, 1.5, 1.9])  # of rated
_FRACTIONS = np.array([0.4, 0.65, 0.85])  # of the available power
_READING_ERROR = 0.02  # of a reading's spread in gusts
_MOVE, _OFF_PITCH = 0.003, 0.1  # prices that keep the set-point and the pitch near their means
_TORQUE_SPREAD, _TORQUE_RATE = 0.07, 0.007  # of the mean, and likewise per second
# A damage-equivalent load of exponent 4 goes as spread^(3/4) x (spread of the rate)^(1/4).
_LEVEL, _RATE = 0.75, 0.25
_LARGEST_MOVE = 0.3  # of the share; the linear form holds no further
_CHOICE_TIME, _REPLAY_TIME = 20.0, 60.0  # s
_REFERENCE_TURBINE = DynamicTurbine()
_, _PITCH, _TOWER, _SHAFT, _POWER = range(len(READINGS))


@dataclass(frozen=True)
class LoadPrices:
    """What `PowerTrackingMPC(loads=...)` weighs, and the turbines and link that it plans for.

    Each price multiplies a variance, relative to a usual one in gusts. Only their ratios matter.

    Parameters
    ----------
    tower, shaft
        Of the tower's base moment and the shaft's torque, and of their rates.
    pitch
        Of the pitch rate.
    delay
        That of measurements and that of commands, added up (s).
    actuators
        The turbine model, which must have a linear form and the signals of `DynamicTurbine`.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = Farm.grid(1, 4), wfc.Wind(15)
    >>> model = wfc.FlowPredictor(farm, wind)
    >>> loop = wfc.Diagram([
    ...     wfc.Source("power_reference", 16e6), wfc.TurbulentFarm.field(farm, wind),
    ...     wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model, loads=LoadPrices(shaft=0.3)),
    ... ])
    >>> round(float(wfc.simulate(loop, duration=60)["power"][-1].sum()) / 1e6)
    16
    """

    tower: float = 1.0
    shaft: float = 1.0
    pitch: float = 0.3
    _: KW_ONLY
    delay: float = 2.0
    actuators: TurbineModel = _REFERENCE_TURBINE

    def __post_init__(self) -> None:
        for name in ("tower", "shaft", "pitch", "delay"):
            positive(getattr(self, name), name, or_zero=True)
        if not isinstance(self.actuators, TurbineModel):
            raise DesignError(f"actuators is a TurbineModel, not {self.actuators!r}")


class _Laws(NamedTuple):
    """Each has a first axis of operating points. u = -K x, for x corrected by the gain L."""

    A: Array
    B: Array
    C: Array
    L: Array
    K: Array

    def of(self, index: Any) -> _Laws:
        return _Laws(*(part[index] for part in self))

    def corrected(self, x: Array, readings: Array) -> Array:
        missed = readings - np.einsum("nij,nj->ni", self.C, x)
        return x + np.einsum("nij,nj->ni", self.L, np.where(np.isnan(missed), 0.0, missed))

    def predicted(self, x: Array, setpoint: Array) -> Array:
        return np.einsum("nij,nj->ni", self.A, x) + self.B * setpoint[:, None]

    def move(self, x: Array) -> Array:
        return -np.einsum("nj,nj->n", self.K, x)


def _law(model: LoadModel, prices: LoadPrices, dt: float) -> _Laws:
    """The steady Kalman filter, and the first move of the best plan without end."""
    A, B, G, C, at_rest = model
    spread = solve_riccati(A.T, 0 * B, G @ G.T, np.eye(1))[0]  # of the state, in open loop
    scale = np.sqrt(np.diag(C @ spread @ C.T))
    scale[_POWER] = 0.1 * at_rest[_POWER]
    errors = np.diag((_READING_ERROR * scale) ** 2)
    P = solve_riccati(A.T, C.T, G @ G.T, errors)[0]
    L = np.linalg.solve(C @ P @ C.T + errors, C @ P).T

    change = C @ np.hstack([A - np.eye(len(A)), B])
    level = np.hstack([C, np.zeros((len(C), 1))])
    usual = np.diag(change[:, :-1] @ spread @ change[:, :-1].T + C @ G @ G.T @ C.T)
    rows = [
        (_LEVEL * prices.tower, level[_TOWER] / scale[_TOWER]),
        (_RATE * prices.tower, change[_TOWER] / usual[_TOWER] ** 0.5),
        (_LEVEL * prices.shaft, level[_SHAFT] / (_TORQUE_SPREAD * at_rest[_SHAFT])),
        (_RATE * prices.shaft, change[_SHAFT] / (_TORQUE_RATE * dt * at_rest[_SHAFT])),
        (prices.pitch, change[_PITCH] / usual[_PITCH] ** 0.5),
        (_OFF_PITCH, level[_PITCH] / max(at_rest[_PITCH], 1.0)),
        (_MOVE, np.eye(len(A) + 1)[-1] / scale[_POWER]),
    ]
    W = np.sum([weight * np.outer(row, row) for weight, row in rows], axis=0)
    K = solve_riccati(A, B, W[:-1, :-1], W[-1:, -1:], W[:-1, -1:])[1]
    return _Laws(A, B[:, 0], C, L, K[0])


@lru_cache(maxsize=16)
def _laws(turbine: Turbine, prices: LoadPrices, dt: float) -> tuple[Array, _Laws]:
    """The wind speeds (m/s) of the grid, and a law for each of them and each of `_FRACTIONS`."""
    rated = turbine.speeds[np.argmax(turbine.powers >= 0.995 * turbine.rated_power)]
    running = turbine.speeds[turbine.powers > 0]
    speeds = np.clip(rated * _SPEEDS, 1.1 * running[0], 0.9 * running[-1])
    powers = np.outer(turbine.available_power(speeds), _FRACTIONS).ravel()
    points = np.column_stack([np.repeat(speeds, len(_FRACTIONS)), powers])
    models = load_models(prices.actuators, turbine, points, round(prices.delay / dt), dt)
    each = [_law(model, prices, dt) for model in models]
    return speeds, _Laws(*map(np.array, zip(*each, strict=True)))


@dataclass
class _State:
    x: Array
    usual: Array
    usual_setpoint: Array
    chosen: Array
    laws: _Laws
    share: Array
    fading: Array
    """What is left of the step that the last change of law would have made."""
    history: deque[tuple[Array, Array]]
    """The departures of the readings and the set-points."""


class LoadSharing(Block):
    """Adds to each turbine's `share` of the `power_target` the move that is best for its loads.

    Each turbine has a Kalman filter and a linear-quadratic law on its `LoadModel`, at the nearest
    of a grid of operating points. Both work on departures from the means over `MEMORY`.
    """

    dt: float

    def __init__(self, farm: Farm, prices: LoadPrices, dt: float) -> None:
        self.dt, self._farm = dt, farm
        found = {kind: _laws(kind, prices, dt) for kind in dict.fromkeys(farm.turbines)}
        by_type = [laws for _, laws in found.values()]
        self._laws = _Laws(*(np.concatenate(parts) for parts in zip(*by_type, strict=True)))
        self._speeds = np.array([found[kind][0] for kind in farm.turbines])
        self._first = np.array([list(found).index(kind) for kind in farm.turbines]) * len(_SPEEDS)
        self._weight = -math.expm1(-dt / MEMORY)
        self.inputs = [
            farm.port("share", "W"),
            Port("power_target", 1, "W"),
            *(farm.port(name, unit) for name, unit in READINGS.items()),
            farm.port("power_setpoint", "W"),
            farm.port("usual_wind_speed", "m/s"),
            farm.port("safe_power", "W"),
        ]
        now = [port.name for port in self.inputs if port.name != "power_setpoint"]
        self.outputs = [farm.port("load_share", "W", feedthrough=now)]

    def initial_state(self, rng: np.random.Generator) -> _State:
        n = len(self._farm)
        x, unknown = np.zeros((n, self._laws.A.shape[1])), np.full((n, len(READINGS)), np.nan)
        first, history = np.zeros(n, int), deque[Any](maxlen=math.ceil(_REPLAY_TIME / self.dt))
        rest = self._laws.of(first), np.zeros(n), np.zeros(n), history
        return _State(x, unknown, np.full(n, np.nan), first, *rest)

    def _followed(self, usual: Array, value: Array, time: float) -> Array:
        moved = usual + max(self._weight, self.dt / (time + self.dt)) * (value - usual)
        return np.where(np.isnan(moved), np.fmax(usual, value), moved)

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        readings = np.array([inputs[name] for name in READINGS]).T
        state.usual = self._followed(state.usual, readings, time)
        base = inputs["share"] * inputs["power_target"] / max(inputs["share"].sum(), 1.0)
        if round(time / self.dt) % math.ceil(_CHOICE_TIME / self.dt) == 0:
            self._change_laws(state, self._nearest(inputs["usual_wind_speed"], base))
        state.history.append((readings - state.usual, np.zeros(len(base))))
        state.x = state.laws.corrected(state.x, state.history[-1][0])
        most = _LARGEST_MOVE * base
        move = state.laws.move(state.x) + state.fading
        state.share = base + np.clip(move / _scaling(base, inputs), -most, most)
        return state

    def _nearest(self, speed: Array, power: Array) -> Array:
        speed = np.nan_to_num(speed)
        fraction = power / np.maximum(self._farm.available_power(speed), 1.0)
        by_speed = np.abs(self._speeds - speed[:, None]).argmin(axis=1)
        by_fraction = np.abs(_FRACTIONS - fraction[:, None]).argmin(axis=1)
        return (self._first + by_speed) * len(_FRACTIONS) + by_fraction

    def _change_laws(self, state: _State, chosen: Array) -> None:
        """One law's state means little to another, so the new filter goes over the recent past."""
        if not (new := np.flatnonzero(chosen != state.chosen)).size:
            return
        laws, x = self._laws.of(chosen[new]), np.zeros_like(state.x[new])
        for readings, setpoint in state.history:
            x = laws.predicted(laws.corrected(x, readings[new]), setpoint[new])
        state.fading[new] += state.laws.move(state.x)[new] - laws.move(x)
        state.x[new], state.chosen, state.laws = x, chosen, self._laws.of(chosen)

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return {"load_share": state.share}

    def update(self, state: _State, inputs: Signals, time: float) -> _State:
        sent = inputs["power_setpoint"]
        state.usual_setpoint = self._followed(state.usual_setpoint, sent, time)
        state.history[-1] = state.history[-1][0], sent - state.usual_setpoint
        state.x = state.laws.predicted(state.x, state.history[-1][1])
        state.fading = state.fading * math.exp(-self.dt / _CHOICE_TIME)
        return state

    def linear_form(self, state: _State, inputs: Signals, time: float) -> LinearModel:
        """With each turbine's present law, and without the states that it does not use."""
        n, count, w = len(self._farm), len(READINGS), self._weight
        forms = [_closed(state.laws.of(i), w) for i in range(n)]
        A, B, C, D = (sparse.block_diag(each, format="csc") for each in zip(*forms, strict=True))
        by_signal = np.arange(n * (count + 1)).reshape(n, -1).T.ravel()
        share, total = inputs["share"], max(inputs["share"].sum(), 1.0)
        by_share = inputs["power_target"] / total * (np.eye(n) - share[:, None] / total)
        scaling = _scaling(share * inputs["power_target"] / total, inputs)
        C, D = C / scaling, D / scaling
        return LinearModel.from_matrices(
            A,
            sparse.hstack([sparse.csr_array((A.shape[0], n + 1)), B[:, by_signal]]),
            C,
            sparse.hstack([by_share, share[:, None] / total, D[:, by_signal]]),
            inputs=self.inputs[:-2],
            outputs=self.outputs,
        )


def _scaling(base: Array, inputs: Signals) -> float:
    """By how much the dispatch raises the shares of turbines that are not full.

    It would raise their moves as well, and a law that counts on its own moves would run away.
    """
    target = float(inputs["power_target"][0])
    return max(fill_level(target, np.maximum(base, 1.0), inputs["safe_power"]), 1.0)


def _closed(law: _Laws, weight: float) -> tuple[Array, Array, Array, Array]:
    """One turbine's A, B, C and D, from its readings and its set-point to its move."""
    order, given = len(law.A), len(READINGS) + 1
    x, usual, new = np.split(np.eye(order + 2 * given), [order, order + given])
    usual = usual + weight * (new - usual)
    x = x + law.L @ ((new - usual)[:-1] - law.C @ x)
    AB, CD = np.vstack([law.A @ x + np.outer(law.B, (new - usual)[-1]), usual]), -law.K @ x
    used = np.flatnonzero(AB.any(axis=1))
    return AB[used][:, used], AB[used, -given:], CD[None, used], CD[None, -given:]
