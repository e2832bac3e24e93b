"""What each turbine was doing in each ten minutes."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from itertools import pairwise

import numpy as np
from scipy import ndimage

from blocks.support.numbers import Array
from wfcontrol.scada.statistics import median, runs, share


class State(IntEnum):
    """Where several apply, the last one counts."""

    NORMAL = 0
    CALM = 1
    YAWED = 2
    OFF_CURVE = 3
    CURTAILED = 4
    FROZEN = 5
    STOPPED = 6
    IMPOSSIBLE = 7
    MISSING = 8


REASONS = {
    State.YAWED: "yawed",
    State.OFF_CURVE: "off its curve",
    State.CURTAILED: "curtailed",
    State.FROZEN: "frozen sensor",
    State.STOPPED: "stopped",
    State.IMPOSSIBLE: "impossible value",
    State.MISSING: "missing",
}
IDLE = 0.005  # of rated power, like every load below
_FULL, _WINDY_OWN, _WINDY_FARM = 0.95, 0.05, 0.2
_LEVEL, _LEVEL_ROWS = 0.02, 18  # A limit holds this well, and for so long on either side.
_LONGEST_REST = 24  # rows: in steady wind a sound nacelle stands still for hours
_FASTEST = 60.0  # m/s


def states(power: Array, rated: Array, speed: Array | None, angles: Iterable[Array] = ()) -> Array:
    """(time, turbine), from the power (W), and from anemometers and compasses as far as given."""
    result, compasses = np.empty(power.shape, np.uint8), list(angles)
    farm = median((power / rated).astype(np.float32))
    for at in range(power.shape[1]):
        own = np.full(len(power), np.nan) if speed is None else speed[:, at].copy()
        result[:, at] = _of_one(power[:, at] / rated[at], own, farm, [a[:, at] for a in compasses])
    return result


def binned_curve(speed: Array, load: Array, quantile: float = 0.5) -> tuple[Array, Array]:
    """A rising curve through a quantile of the load in each half m/s. It may have no points."""
    step = 1 + len(speed) // 30_000
    order = np.argsort(speed[::step])
    speed, load = speed[::step][order], load[::step][order]
    edges = np.searchsorted(speed, np.arange(0, 40, 0.5))
    bins = [slice(a, b) for a, b in pairwise(edges) if b - a >= 3]
    loads = [np.sort(load[each])[round(quantile * (len(load[each]) - 1))] for each in bins]
    speeds = [speed[(each.start + each.stop - 1) // 2] for each in bins]
    return np.array(speeds), np.maximum.accumulate(np.array(loads))


def _of_one(load: Array, speed: Array, farm: Array, compasses: list[Array]) -> Array:
    """`farm` is the median turbine's load."""
    impossible = (load > 1.25) | (load < -0.1) | (speed < 0) | (speed > _FASTEST)
    is_missing, load = np.isnan(load), np.where(impossible, np.nan, load)
    running, stuck = load > IDLE, _frozen(speed)
    speed[stuck | impossible] = np.nan
    held = _frozen(np.where(running & (load < _FULL), load, np.nan))
    expected, lowest, highest = _usual(speed, load, running & ~held)
    below = running & (load < lowest)
    limited = _limited(load, below) | (below & (load < 0.75 * lowest))
    limited |= np.isnan(expected) & ~stuck & (held | _too_steady(load))
    if (running & (farm > _FULL)).sum() > 50 and (top := np.quantile(load[running], 0.995)) < 0.85:
        limited |= running & (load > 0.95 * top)  # A limit that never lifts passes for its curve.
    for compass in compasses:
        impossible |= np.abs(compass) > 1080
        stuck |= _frozen(np.where(running, compass, np.nan), _LONGEST_REST)
    windy = np.where(np.isnan(lowest), farm > _WINDY_FARM, (lowest > _WINDY_OWN) | (farm > 0.5))
    state = np.zeros(len(load), np.uint8)
    state[below | (running & (load > highest))] = State.OFF_CURVE
    state[limited] = State.CURTAILED
    state[stuck | (held & ~limited)] = State.FROZEN
    state[~running] = np.where(windy, State.STOPPED, State.CALM)[~running]
    state[impossible] = State.IMPOSSIBLE
    state[is_missing] = State.MISSING
    return state


def _frozen(values: Array, least: int = 3) -> Array:
    """Repeats that are too long for chance, given how often this sensor repeats itself."""
    same, flags = np.diff(values) == 0, np.zeros(len(values), dtype=bool)
    chance = np.clip(same.sum() / max((~np.isnan(values)).sum(), 1), 1e-3, 0.99)
    repeats, (starts, ends) = np.clip(np.log(1e-5) / np.log(chance), least, 36), runs(same)
    for start, end in np.column_stack([starts, ends])[ends - starts >= repeats]:
        flags[start : end + 1] = True
    return flags


def _usual(speed: Array, load: Array, running: Array) -> tuple[Array, Array, Array]:
    """The load that this anemometer leads one to expect, and the band around it.

    The curve starts high, as faults lie below it, and only the scatter above it sets the band.
    """
    kept = known = running & ~np.isnan(speed)
    expected = lowest = highest = np.full(len(load), np.nan)
    for quantile in (0.8, 0.5, 0.5):
        speeds, loads = binned_curve(speed[kept], load[kept], quantile)
        if len(speeds) < 3:
            break
        steep = kept & (load > max(0.1, loads[0])) & (load < min(0.8, loads[-1]))
        ahead = np.interp(load[steep], loads, speeds) - speed[steep]
        scatter = np.quantile(ahead, 0.84) if steep.any() else 0.0
        shift = np.maximum(0.05 * speed + 0.25, 3.5 * scatter)
        expected = np.interp(speed, speeds, loads)
        lowest = 0.9 * np.interp(speed - shift, speeds, loads, left=0) - 0.01
        highest = 1.1 * np.interp(speed + shift, speeds, loads, right=1.25) + 0.02
        kept = known & (load >= lowest)
    return expected, lowest, highest


def _limited(load: Array, below: Array) -> Array:
    """Level stretches below the curve, and the samples near them that rest on the same limit."""
    level = below[1:] & below[:-1] & (np.abs(np.diff(load)) < _LEVEL)
    if not len(rows := np.flatnonzero(np.append(level, False) | np.append(False, level))):
        return np.zeros(len(load), dtype=bool)
    every = np.arange(len(load))
    after = np.searchsorted(rows, every)
    sides = rows[np.clip([after - 1, after], 0, len(rows) - 1)]
    near = np.abs(sides - every) <= _LEVEL_ROWS
    return (near & (np.abs(load[sides] - load) < _LEVEL)).any(axis=0)


def _too_steady(load: Array, rows: int = 7) -> Array:
    """Without an anemometer, a limit shows as an hour in which the power hardly moves."""
    partial = ndimage.minimum_filter1d((load > 0.1) & (load < _FULL), rows, mode="constant")
    if not partial.any():
        return partial
    known = np.nan_to_num(load)
    swing = ndimage.maximum_filter1d(known, rows) - ndimage.minimum_filter1d(known, rows)
    swing = share(swing, np.cbrt(known) ** 2)  # In terms of wind speed.
    steady = partial & (swing <= 0.15 * np.quantile(swing[partial], 0.6))
    return ndimage.maximum_filter1d(steady, rows)
