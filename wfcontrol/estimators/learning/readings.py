"""What the vanes, the powers and the anemometers should read, linearised about a belief."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.support.angles import angle_difference
from blocks.support.numbers import Array
from wfcontrol.estimators.learning.adapted_wake import adapted
from wfcontrol.estimators.learning.belief import (
    CROSSFLOW,
    DIRECTION,
    EFFECT,
    GAIN,
    RATE,
    RECOVERY,
    SPEED,
    Belief,
)
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

_WAKE_SPEED = 0.8  # of the wind's
_TURN, _YAW_STEP, _STEP = 2.0, 2.0, 0.2  # over which slopes are taken
_TELLING_LOADS = 0.02, 0.9  # of rated power; beyond them, power says little of the wind
_FARTHEST_YAW = 50.0  # deg; neither vanes nor wakes are modelled beyond it
_QUICK_GUSTS = 0.5  # the gusts that pass within half a minute, over the slower ones
_SWAY = 6.0  # deg in one second, by which turbulence swings a wake
_ANEMOMETERS = 4.0  # m/s in one second; so much, because their errors last

Equations = tuple[Array, Array, Array]
"""Innovations, their rows of slopes, and the variances of their noise."""


class Wakes(NamedTuple):
    """For each turbine: `root` is the cube root of its load, and `slopes` are that root's."""

    root: Array
    slopes: Array
    swing: Array
    speed: Array
    deficit: Array
    skew: Array
    yaw: Array


def expected_wakes(
    belief: Belief, farm: Farm, wake: GaussianWake, headings: Array, running: Array
) -> Wakes:
    """Each turbine meets the steady wakes of the direction and the yaw with which they were shed.

    `headings` is (lag, turbine), as measured. Pairs below are (target, source).
    """
    x, n, each = belief.x, len(farm), np.arange(len(farm))
    along, across = (np.subtract.outer(a, a) for a in farm.in_wind_frame(x[DIRECTION]).T)
    width, behind = 0.6 * farm.diameter + 0.06 * np.abs(along), along > farm.diameter / 2
    share = behind * running * np.exp(-((across / width) ** 2) / 2) / np.maximum(along, 1.0)
    share[each, each] = 1e-9
    share /= share.sum(axis=1, keepdims=True)

    lag = np.clip(along / (_WAKE_SPEED * belief.speed * belief.dt), 0, belief.lags - 1)
    taps = np.maximum(1 - np.abs(lag[:, None] - np.arange(belief.lags)[:, None]), 0.0)
    ago = belief.arrival + belief.dt * np.arange(belief.lags)[:, None]
    directions = x[DIRECTION] - x[RATE] * ago + x[belief.wander]
    yaws = angle_difference(directions + x[belief.northing], headings)
    yaw, weights = (taps * yaws).sum(axis=1), taps * share[:, None]
    shed = np.zeros((n, len(x)))
    shed[:, DIRECTION], shed[:, RATE] = 1.0, -(weights * ago).sum(axis=(1, 2))
    shed[:, belief.wander] = weights

    # As it is; the wind turned either way; the sources yawed further; a quicker recovery.
    turns, further, quicker = np.array(
        [[0, _TURN, -_TURN, 0, 0], [0, 0, 0, _YAW_STEP, 0], [0, 0, 0, 0, _STEP]]
    )
    speed = max(x[SPEED], 0.1)
    # Those that cannot matter to a target are left out, which saves most of the work.
    online = ((share > 1e-3) & running) | np.eye(n, dtype=bool)
    solved = adapted(wake, math.exp(x[EFFECT])).solve(
        farm,
        (turns[:, None] + shed @ x).ravel(),
        speed,
        np.repeat(np.exp(x[RECOVERY] + quicker), n),
        (yaw + further[:, None, None] * behind).reshape(-1, n),
        online=np.tile(online, (5, 1)),
    )
    power, inflow = (a.reshape(5, n, n)[:, each, each] for a in (solved.power, solved.speed))
    root, left, right, yawed, recovered = np.cbrt(power / farm.rated_power)
    deficit = np.clip(1 - inflow[0] / (speed * wake._site(farm).rotors["free"]), 0.0, 0.9)

    by_yaw, own = (yawed - root) / _YAW_STEP, np.clip(yaws[0], -_FARTHEST_YAW, _FARTHEST_YAW)
    by_own = -root * wake.power_exponent / 3 * np.tan(np.radians(own)) * math.radians(1)
    slopes = ((left - right) / (2 * _TURN) + by_yaw)[:, None] * shed
    slopes += by_own[:, None] * belief.now()
    slopes[:, belief.northing] += by_yaw[:, None] * share + np.diag(by_own)
    slopes[:, SPEED], slopes[:, RECOVERY] = root / speed, (recovered - root) / _STEP
    stronger = adapted(wake, math.exp(x[EFFECT] + _STEP))
    power = stronger.power(farm, shed @ x, speed, math.exp(x[RECOVERY]), yaw, online=online)
    slopes[:, EFFECT] = (np.cbrt(power.diagonal() / farm.rated_power) - root) / _STEP
    slopes[each, belief.gust], slopes[each, belief.misfit] = root, root * deficit / (1 - deficit)
    skew = np.degrees(deficit / (1 - deficit) * (share * np.sin(np.radians(yaw))).sum(axis=1))
    # The wake is never quite where it is expected, and its edge is curved.
    bend = (left + right) / 2 - root
    swing = np.hypot(left - root, right - root) / (_TURN * math.sqrt(2))
    return Wakes(root + bend / 2, slopes, swing, inflow[0], deficit, skew, yaws[0])


def vane_equations(
    belief: Belief, wakes: Wakes, vanes: Array, noise: SteeringNoise, seconds: float
) -> Equations:
    """vane = direction + northing + bias + drift + gain x yaw + crossflow x skew."""
    x, rows, each = belief.x, belief.now(), np.arange(len(vanes))
    rows[each, belief.northing] = 1.0
    yaw = np.degrees(np.sin(np.radians(wakes.yaw)))
    errors = x[belief.bias] + x[belief.drift] + x[GAIN] * yaw + x[CROSSFLOW] * wakes.skew
    innovation = angle_difference(vanes, rows @ x + errors)
    rows *= 1 + x[GAIN] * np.cos(np.radians(wakes.yaw))[:, None]
    rows[each, belief.bias] = rows[each, belief.drift] = 1.0
    rows[:, GAIN], rows[:, CROSSFLOW] = yaw, wakes.skew
    return innovation, rows, noise.vane**2 / seconds + (noise.crossflow * wakes.skew / 2) ** 2


def power_equations(
    belief: Belief, wakes: Wakes, load: Array, noise: SteeringNoise, seconds: float
) -> Equations:
    """In cube roots, which go as the wind. `load` is the power over the rated one."""
    x, (least, most), each = belief.x, _TELLING_LOADS, np.arange(len(load))
    passing = sum(wakes.slopes[each, at] * x[at] for at in (belief.gust, belief.misfit))
    both = np.array([load, wakes.root**3])
    telling = ((both > least) & (both < most)).all(axis=0) & (np.abs(wakes.yaw) < _FARTHEST_YAW)
    gusts = _QUICK_GUSTS * noise.gust * wakes.root / (1 - wakes.deficit)
    variance = (30 * gusts**2 + (_SWAY * wakes.swing) ** 2) / seconds
    return np.where(telling, np.cbrt(load) - wakes.root - passing, np.nan), wakes.slopes, variance


def anemometer_equation(belief: Belief, wakes: Wakes, speeds: Array, seconds: float) -> Equations:
    """One for all. It matters where the powers do not tell the speed."""
    known, row = ~np.isnan(speeds), np.eye(1, len(belief.x), SPEED)
    excess = (speeds - wakes.speed)[known].mean() if known.any() else np.nan
    return np.array([excess]), row, np.array([_ANEMOMETERS**2 / seconds])
