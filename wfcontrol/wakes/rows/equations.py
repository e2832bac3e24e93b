"""Eqs. 1 to 8 on a grid, and their discrete adjoint. `deficits` are (row, cell), in m/s.

The deficit times the wake's area is only carried downwind, so the upwind scheme works on that
product. Its steady state is then exact on any grid. A step is split until it is stable.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from blocks.support.compiled import compiled_for_speed
from blocks.support.numbers import Array

_MARGIN, _CELLS_PER_DIAMETER = 4.0, 4
_WINDOW = 16  # cells, four standard deviations either side of a rotor


class Grid(NamedTuple):
    """Arrays are (row, cell), but for those of the window around each row."""

    spacing: float
    growth: Array
    """The wake's diameter is 1 + k growth (eq. 3)."""
    passed: Array
    """The share of the rotor's Gaussian that lies upwind of each cell's centre."""
    window_start: Array
    window: Array
    """The Gaussian's weights (eq. 7), as (row, cell of the window)."""

    @classmethod
    def of(cls, places: Array, diameter: float) -> Grid:
        cells = math.ceil((places[-1] / diameter + 2 * _MARGIN) * _CELLS_PER_DIAMETER - 1e-6)
        x = (np.arange(cells) + 0.5) / _CELLS_PER_DIAMETER - _MARGIN - places[:, None] / diameter
        start = np.abs(x).argmin(axis=1) - _WINDOW // 2 + 1
        near = np.take_along_axis(x, start[:, None] + np.arange(_WINDOW), axis=1)
        window = np.exp(-2 * near**2)
        growth, passed = np.logaddexp(0, 2 * (x - 1)), ndtr(2 * x) * (x > -3)
        spacing = diameter / _CELLS_PER_DIAMETER
        return cls(spacing, growth, passed, start, window / window.sum(axis=1, keepdims=True))

    def steady(self, speed: float, thrust: Array, expansion: Array) -> Array:
        induction = thrust / (4 + thrust)
        return (
            2
            * speed
            * induction[:, None]
            * self.passed
            / (1 + expansion[:, None] * self.growth) ** 2
        )


@compiled_for_speed
def _coefficients(grid: Grid, n: int, k: float, carried: Array, forced: Array) -> None:
    growth, passed = grid.growth[n], grid.passed[n]
    carried[0] = forced[0] = 0.0
    for j in range(1, len(growth)):
        inverse = 1 / (1 + k * growth[j])
        carried[j] = ((1 + k * growth[j - 1]) * inverse) ** 2
        forced[j] = 2 * (passed[j] - passed[j - 1]) * inverse**2


@compiled_for_speed
def _carry(
    old: Array, new: Array, carried: Array, forced: Array, courant: float, push: float
) -> None:
    """`push` is the free speed times the axial induction."""
    new[0] = (1 - courant) * old[0]
    for j in range(1, len(old)):
        new[j] = old[j] + courant * (carried[j] * old[j - 1] + forced[j] * push - old[j])


@compiled_for_speed
def _merged(grid: Grid, deficits: Array, n: int, total: Array) -> float:
    """Fill `total` with the root sum of squares around row n, and return its mean there."""
    start, mean = grid.window_start[n], 0.0
    for j in range(_WINDOW):
        total[j] = 0.0
    for m in range(n + 1):
        part = deficits[m, start : start + _WINDOW]
        for j in range(_WINDOW):
            total[j] += part[j] ** 2
    for j in range(_WINDOW):
        total[j] = math.sqrt(total[j])
        mean += grid.window[n, j] * total[j]
    return mean


@compiled_for_speed
def advance(
    grid: Grid, states: Array, speed: Array, thrust: Array, expansion: Array, dt: float
) -> None:
    """In place. `states` (member, element) start with the deficits; the rest is by member too."""
    rows, cells = grid.growth.shape
    carried, forced, old = np.empty(cells), np.empty(cells), np.empty(cells)
    for e in range(len(states)):
        parts = max(math.ceil(speed[e] * dt / grid.spacing), 1)
        for n in range(rows):
            _coefficients(grid, n, expansion[e, n], carried, forced)
            new, push = (
                states[e, n * cells : (n + 1) * cells],
                speed[e] * thrust[e, n] / (4 + thrust[e, n]),
            )
            for _ in range(parts):
                for j in range(cells):
                    old[j] = new[j]
                _carry(old, new, carried, forced, speed[e] * dt / parts / grid.spacing, push)


@compiled_for_speed
def disc_speeds(grid: Grid, states: Array, speed: Array) -> Array:
    """(member, row), by eqs. 6 and 7."""
    rows, cells = grid.growth.shape
    result, total = np.empty((len(states), rows)), np.empty(_WINDOW)
    for e in range(len(states)):
        deficits = states[e][: rows * cells].reshape(rows, cells)
        for n in range(rows):
            result[e, n] = max(speed[e] - _merged(grid, deficits, n, total), 0.0)
    return result


class Tracking(NamedTuple):
    """Eqs. 26 to 29 from one state. Power is `gain` CT' u^3, over the scale of `reference`."""

    deficits: Array
    thrust: Array
    speed: float
    expansion: Array
    gain: Array
    reference: Array
    weights: Array
    step: float
    lag: float


@compiled_for_speed
def tracking_cost(grid: Grid, task: Tracking, plan: Array, gradient: Array) -> float:
    """The weighted integral of the squared error. Fills `gradient` (move, row), unless empty."""
    (rows, cells), speed = grid.growth.shape, task.speed
    parts = max(math.ceil(speed * task.step / grid.spacing), 1)
    steps, dt = parts * len(plan), task.step / parts
    courant, follow = speed * dt / grid.spacing, 1 - math.exp(-dt / task.lag)
    carried, forced = np.empty((rows, cells)), np.empty((rows, cells))
    for n in range(rows):
        _coefficients(grid, n, task.expansion[n], carried[n], forced[n])

    # The adjoint needs the deficits around the rotors only, as shares of their root sum.
    shares, total = np.empty((steps, rows, rows, _WINDOW), np.float64), np.empty(_WINDOW)
    thrust, disc, errors = np.empty((steps, rows)), np.empty((steps, rows)), np.empty(steps)
    now, spare, cost = task.deficits.copy(), np.empty((rows, cells)), 0.0
    for t in range(steps):
        for n in range(rows):
            before = thrust[t - 1, n] if t else task.thrust[n]
            c = thrust[t, n] = before + follow * (plan[t // parts, n] - before)
            _carry(now[n], spare[n], carried[n], forced[n], courant, speed * c / (4 + c))
        now, spare, errors[t] = spare, now, -task.reference[t // parts]
        for n in range(rows):
            disc[t, n] = max(speed - _merged(grid, now, n, total), 0.0)
            errors[t] += task.gain[n] * thrust[t, n] * disc[t, n] ** 3
            if len(gradient):
                for j in range(_WINDOW):
                    total[j] = grid.window[n, j] / max(total[j], 1e-10)
                for m in range(n + 1):
                    part = now[m, grid.window_start[n] : grid.window_start[n] + _WINDOW]
                    for j in range(_WINDOW):
                        shares[t, n, m, j] = part[j] * total[j]
        cost += dt * task.weights[t // parts] * errors[t] ** 2
        errors[t] *= task.weights[t // parts]
    if len(gradient):
        history = shares, thrust, disc, errors
        _adjoint(grid, task, carried, forced, history, parts, gradient)
    return cost


@compiled_for_speed
def _adjoint(
    grid: Grid,
    task: Tracking,
    carried: Array,
    forced: Array,
    history: tuple[Array, Array, Array, Array],
    parts: int,
    gradient: Array,
) -> None:
    """The same steps backward in time and upwind. `wake` and `lag` are the multipliers."""
    (shares, thrust, disc, errors), (rows, cells) = history, carried.shape
    dt = task.step / parts
    courant, follow = task.speed * dt / grid.spacing, 1 - math.exp(-dt / task.lag)
    wake, spare, lag = np.zeros((rows, cells)), np.zeros((rows, cells)), np.zeros(rows)
    gradient.fill(0.0)
    for t in range(len(errors) - 1, -1, -1):
        for n in range(rows):
            later, earlier, onward = wake[n], spare[n], carried[n]
            for j in range(cells - 1):
                earlier[j] = later[j] + courant * (onward[j + 1] * later[j + 1] - later[j])
            earlier[-1] = (1 - courant) * later[-1]
        wake, spare = spare, wake
        for n in range(rows):
            by_disc = 6 * dt * errors[t] * task.gain[n] * thrust[t, n] * disc[t, n] ** 2
            for m in range(n + 1):
                part = wake[m, grid.window_start[n] : grid.window_start[n] + _WINDOW]
                for j in range(_WINDOW):
                    part[j] -= by_disc * shares[t, n, m, j]
        for n in range(rows):
            pushed = 0.0
            for j in range(cells):
                pushed += forced[n, j] * wake[n, j]
            lag[n] = (
                (1 - follow) * lag[n]
                + 2 * dt * errors[t] * task.gain[n] * disc[t, n] ** 3
                + courant * task.speed * pushed * 4 / (4 + thrust[t, n]) ** 2
            )
            gradient[t // parts, n] += follow * lag[n]
