"""One derated turbine behind its link, in gusts: the model on which loads are planned."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.turbines.linear_form import turbine_form
from wfcontrol.turbines.model import UNLIMITED, Setpoints, TurbineModel

READINGS = {
    "rotor_speed": "rad/s",
    "pitch": "deg",
    "tower_moment": "N m",
    "shaft_torque": "N m",
    "power": "W",
}
# The wind over a rotor: eddies that last this long (s), of which the rotor evens out the briefest.
_EDDY_TIME, _ROTOR_TIME = 40.0, 2.0
# Standard deviations: of the gusts and of what shakes the tower, over the wind; and of the
# set-point's effect over the set-point, which stands for the moments at full power.
_GUSTS, _SHAKING, _SHORTFALL = 0.07, 0.005, 0.005

_Parts = tuple[Array, Array, Array, Array, Array]


class LoadModel(NamedTuple):
    """x+ = A x + B u + G e, and the `READINGS` are C x, as departures from `at_rest`.

    u is the power set-point (W) and e is white noise of variance 1. The state is the turbine's,
    then three of the wind, then the set-points that are under way.
    """

    A: Array
    B: Array
    G: Array
    C: Array
    at_rest: Array


def load_models(
    actuators: TurbineModel, turbine: Turbine, points: Array, delay_steps: int, dt: float
) -> list[LoadModel]:
    """For each row of `points`: a wind speed (m/s) and a set-point (W). All share their states."""
    for name in READINGS.keys() - {"power", *actuators.signals}:
        raise DesignError(f"To plan loads, {type(actuators).__name__} must emit '{name}'")
    (speeds, powers), ones = points.T, np.ones(len(points))
    apart = Farm(10 * turbine.diameter * np.arange(len(points)), 0 * ones, turbine)
    setpoints = Setpoints(powers, UNLIMITED * ones, ones, ones)
    form = turbine_form(actuators, apart, setpoints, (speeds, 0 * ones), 2.0, dt)
    owner, field = np.array([s.removeprefix("turbine").split("_") for s in form.states], int).T
    place = np.unique(field, return_inverse=True)[1]
    return [
        _in_gusts(*_one(form, i, owner == i, place), speeds[i], powers[i], delay_steps, dt)
        for i in range(len(points))
    ]


def _one(form: LinearModel, index: int, own: Array, place: Array) -> _Parts:
    """A, B, C, D and the readings at rest of one turbine, from its wind and set-point."""
    columns = [form.columns[name].start + index for name in ("wind_speed", "power_setpoint")]
    rows = [form.rows[name].start + index for name in READINGS]
    spread = np.eye(place.max() + 1)[:, place] * own
    A, B, C = spread @ form.A @ spread.T, spread @ form.B[:, columns], form.C[rows] @ spread.T
    return A, B, C, form.D[rows][:, columns].toarray(), form.y0[rows]


def _in_gusts(
    a: Array,
    b: Array,
    c: Array,
    d: Array,
    at_rest: Array,
    speed: float,
    power: float,
    delay_steps: int,
    dt: float,
) -> LoadModel:
    n = len(a)
    eddy, wind, shaking, order = n, n + 1, n + 2, n + 3 + delay_steps
    AB, G, C = np.zeros((order, order + 1)), np.zeros((order, 3)), np.zeros((len(c), order))
    AB[:n, :n], C[:, :n] = a, c
    AB[:n, [wind, shaking]], C[:, [wind, shaking]] = b[:, :1], d[:, :1]
    AB[:n, n + 3] = b[:, 1]
    AB[n + 3 :, n + 4 :] = np.eye(delay_steps)
    lasting, smoothing = math.exp(-dt / _EDDY_TIME), math.exp(-dt / _ROTOR_TIME)
    AB[eddy, eddy], AB[wind, [eddy, wind]] = lasting, (1 - smoothing, smoothing)
    G[eddy, 0] = _GUSTS * speed * math.sqrt(1 - lasting**2)
    G[shaking, 1] = _SHAKING * speed / math.sqrt(dt)
    G[:n, 2] = _SHORTFALL * power * b[:, 1]
    return LoadModel(AB[:, :-1], AB[:, -1:], G, C, at_rest)
