"""The search for the best yaw angles, one turbine at a time from upwind to downwind.

A trial leaves the turbines upwind of the one that turns as they were, so only the rest are solved
again. Scans over the whole range find the right side for each wake; parabolas then refine it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.gaussian.interaction import ABREAST, WAKE
from wfcontrol.wakes.gaussian.solver import (
    DIRECTION,
    SPEED,
    TURBULENCE,
    arrange,
    signed_radians,
    sweep,
)

_SCAN_POINTS, _MOST_SCANS = 7, 3
_REFINEMENTS = (4.0, 2.0, 0.7)  # deg
_WORTHWHILE = 1e-7  # of the farm's power; rounding must not decide between equal angles
_WAKE_CONE, _WAKE_MARGIN = 0.08, 1.6  # a wake stays within this slope plus these diameters


@compiled
def search(
    start: int,
    stop: int,
    parameters: Array,
    site: Array,
    curves: Array,
    wind: Array,
    limit: Array,
    lowest: Array,
    highest: Array,
    offsets: Array,
    weights: Array,
    yaw: Array,
) -> None:
    """Fill `yaw` (condition, turbine). The wind is off by `offsets` (deg) with these `weights`."""
    wakes = np.empty(len(site) + 2, WAKE)
    for k in range(start, stop):
        problem = parameters, site, curves, wakes, wind[k], limit[k], offsets, weights
        yaw[k] = _best_yaw(problem, lowest, highest)


@compiled
def _best_yaw(problem: Any, lowest: Array, highest: Array) -> Array:
    _, site, _, _, wind, limit, offsets, _ = problem
    yaw = np.minimum(np.maximum(np.zeros(len(site)), lowest), highest) * (limit > 0)
    work = np.empty((len(offsets) + 1, len(site)), site.dtype)
    arrange(work[0], site, wind, yaw, limit)
    movers = _movers(work[0], math.tan(math.radians(np.abs(offsets).max())))
    movers = movers[highest[movers] > lowest[movers]]
    for _ in range(_MOST_SCANS):
        if not _pass(problem, work, movers, yaw, lowest, highest, 0.0):
            break
    for step in _REFINEMENTS:
        _pass(problem, work, movers, yaw, lowest, highest, step)
    return yaw


@compiled
def _movers(rotors: Array, spread: float) -> Array:
    """The running turbines whose wake can reach another, from upwind to downwind."""
    chosen = []
    for i in range(len(rotors)):
        source = rotors[i]
        for j in range(i + 1, len(rotors) if source.limit > 0 else 0):
            x, target = rotors[j].x - source.x, rotors[j]
            reach = (_WAKE_CONE + spread) * x + _WAKE_MARGIN * source.diameter + target.diameter / 2
            if x > ABREAST and target.limit > 0 and abs(target.y - source.y) < reach:
                chosen.append(source.index)
                break
    return np.array(chosen, dtype=np.int64)


@compiled
def _pass(
    problem: Any, work: Array, movers: Array, yaw: Array, lowest: Array, highest: Array, step: float
) -> bool:
    """Scan each mover's range or, with a `step`, refine it. Tells whether a scan moved any."""
    parameters, site, curves, wakes, wind, limit, offsets, _ = problem
    samples, moved = len(offsets), False
    treated, upwind = np.zeros(samples, np.int64), np.zeros(samples)
    for turbine in movers:
        for s in range(samples):
            rank = _rank(work[s], turbine)
            # Under another direction the turbines may come in another order.
            if turbine == movers[0] or rank < treated[s]:
                turned = np.array([wind[DIRECTION] + offsets[s], wind[SPEED], wind[TURBULENCE]])
                arrange(work[s], site, turned, yaw + offsets[s], limit)
                treated[s], upwind[s], rank = 0, 0.0, _rank(work[s], turbine)
            upwind[s] += sweep(parameters[0], curves, work[s], wakes, treated[s], rank, wind)
            treated[s] = rank

        low, high, now = lowest[turbine], highest[turbine], yaw[turbine]
        best = here = _expected(problem, work, treated, upwind, now)
        if step == 0:
            angles = np.linspace(low, high, _SCAN_POINTS)
        else:
            room = min(step, (high - low) / 2)
            middle = min(max(now, low + room), high - room)
            angles = np.array([max(middle - step, low), middle, min(middle + step, high), now])
        values = np.full(len(angles), here)
        for m in range(len(angles)):
            if step > 0 and m == 3:
                angles[3] = min(max(_vertex(angles, values), low), high)
            if abs(angles[m] - now) > 0.01:
                values[m] = _expected(problem, work, treated, upwind, angles[m])
            if values[m] > best * (1 + _WORTHWHILE):
                best, yaw[turbine] = values[m], angles[m]
        moved |= yaw[turbine] != now
        for s in range(samples):
            work[s, treated[s]].yaw = signed_radians(yaw[turbine] + offsets[s])
    return moved


@compiled
def _rank(rotors: Array, turbine: int) -> int:
    for rank in range(len(rotors)):
        if rotors[rank].index == turbine:
            return rank
    return 0


@compiled
def _expected(problem: Any, work: Array, treated: Array, upwind: Array, angle: float) -> float:
    """The farm's mean power with the next turbine at `angle`, its nacelle fixed (eq. 4)."""
    parameters, _, curves, wakes, wind, _, offsets, weights = problem
    trial, total, count = work[-1], 0.0, work.shape[1]
    for s in range(len(offsets)):
        for rank in range(treated[s], count):
            trial[rank] = work[s, rank]
        trial[treated[s]].yaw = signed_radians(angle + offsets[s])
        rest = sweep(parameters[0], curves, trial, wakes, treated[s], count, wind)
        total += weights[s] * (upwind[s] + rest)
    return total


@compiled
def _vertex(angles: Array, values: Array) -> float:
    """The top of the parabola through three equally spaced points, or a stride uphill."""
    step, bend = angles[1] - angles[0], values[0] - 2 * values[1] + values[2]
    slope = (values[2] - values[0]) / 2
    strides = -slope / bend if bend < 0 else 2.0 * np.sign(slope)
    return angles[1] + step * min(max(strides, -2.0), 2.0)
