"""FLORIDyn's powers over a horizon, for many yaw plans.

The wind at each turbine persists, and points keep the velocity that the weighting gives them now.
So where and when a wake passes a rotor is the same for every plan, and is worked out once. A plan
then changes only what the turbines behind it meet after the delay, and only until that settles.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.wakes.floridyn import chains as ch
from wfcontrol.wakes.floridyn.flow import DynamicFlow
from wfcontrol.wakes.floridyn.rotors import ASIDE, DOWNWIND, NEAREST, misalignment, passing
from wfcontrol.wakes.gaussian.interaction import WAKE, clear, meet, shed_wake

_STEEPNESS = 50.0  # per radian, of eq. 5


class Links(NamedTuple):
    """Wakes that can meet rotors, sorted by target: those of turbine j are `first[j:j + 2]`."""

    first: Array
    source: Array
    target: Array
    x: Array
    y: Array
    delay: Array


class Forecast:
    """Steps 1 to `steps` of `step` seconds, for winds that are off by `offsets` (deg).

    Attributes
    ----------
    links, order, reaches
        `order` runs from upwind to downwind; `reaches[i, j]` says that i can affect j, or is j.
    """

    def __init__(
        self,
        flow: DynamicFlow,
        dt: float,
        step: float,
        horizon: float | None,
        action_steps: int,
        limit: Array,
        samples: tuple[Array, Array],
        largest_yaw: float,
    ) -> None:
        wind, chains = flow.wind[0].copy(), flow.chains[0].copy()
        stride, offsets = flow.transport.stride / dt * step, np.radians(samples[0])
        self.order = np.argsort(flow.farm.positions @ wind[2:].mean(axis=1), kind="stable")
        self.links = links = self._links(flow, stride, np.abs(offsets).max(), limit > 0)
        self.steps = round(horizon / step) if horizon else action_steps + links.delay.max(initial=0)
        self.reaches: Array = np.eye(len(limit), dtype=bool)
        for j in self.order:
            sources = links.source[links.first[j] : links.first[j + 1]]
            self.reaches[:, j] |= self.reaches[:, sources].any(axis=1)

        shape = len(offsets), len(limit), self.steps
        rotors = np.empty(shape, flow.rotors.dtype)
        rotors[:] = flow.rotors[0][:, None]
        rotors["limit"] = limit[:, None]
        places = chains[: ch.NORTH + 1]
        carrying = ch.wind_at(flow.transport, places, chains, places.reshape(2, -1), True)
        airborne = chains, flow.wakes[0], flow.head, carrying.reshape(4, *places.shape[1:]), stride
        _meet_airborne(flow.wake._record, *airborne, links, wind, offsets, rotors)
        self._model = (
            *(flow.wake._record, flow.curves, rotors, links, wind, offsets, samples[1]),
            *(math.radians(largest_yaw), np.zeros(shape, WAKE), np.zeros(shape[1:])),
            np.zeros(shape[1:], dtype=bool),
        )

    def _links(self, flow: DynamicFlow, stride: float, spread: float, running: Array) -> Links:
        farm, (speed, _, east, north) = flow.farm, flow.wind[0]
        gap = farm.positions[:, None] - farm.positions  # (target, source, 2)
        x, y = gap[..., 0] * east + gap[..., 1] * north, gap[..., 1] * east - gap[..., 0] * north
        rank, length = np.argsort(self.order), flow.transport.stride * flow.chains.shape[-1] * speed
        target, source = np.nonzero(
            (rank[:, None] > rank)
            & running
            & running[:, None]
            & (x > NEAREST)
            & (x < length + DOWNWIND * farm.diameter)
            & (np.abs(y) < ASIDE * farm.diameter + x * spread / 2)
        )
        x, y = x[target, source], y[target, source]
        delay = np.maximum(np.round(x / (stride * max(speed.mean(), 1.0))), 1).astype(np.int64)
        first = np.searchsorted(target, np.arange(len(farm) + 1))
        return Links(first, source.copy(), target.copy(), x, y, delay)

    def energies(self, movers: Array, trials: Array, headings: Array, weights: Array) -> Array:
        """The weighted sum of the powers that `movers` affect, for each of their `trials`.

        `trials` is (trial, mover, step), `headings` (turbine, step) has the others', and both are
        held after their last step. The forecast is left at the last trial.
        """
        affected = self.order[self.reaches[np.ix_(movers, self.order)].any(axis=0)]
        return _energies(*self._model, movers, affected, trials, headings.copy(), weights)


@compiled
def _meet_airborne(
    parameters: Array,
    chains: Array,
    wakes: Array,
    head: int,
    carrying: Array,
    stride: float,
    links: Links,
    wind: Array,
    offsets: Array,
    rotors: Array,
) -> None:
    """Fill `rotors` (sample, turbine, step) with the wakes that have been shed already."""
    p, wake, longest = parameters[0], np.empty(1, WAKE), 0
    for delay in links.delay:
        longest = max(longest, delay)
    for k in range(rotors.shape[2]):
        if k < longest:
            ch.move(p, stride, chains, wakes, head, carrying)
        for j in range(rotors.shape[1]):
            for s in range(len(offsets)):
                clear(rotors[s, j, k], wind[1, j])
            for link in range(links.first[j], links.first[j + 1]):
                if k < links.delay[link]:
                    east, north = rotors[0, j, k].east, rotors[0, j, k].north
                    x, y = passing(p, chains, wakes, head, links.source[link], east, north, wake[0])
                    for s in range(len(offsets)):
                        aside = y + x * offsets[s]
                        meet(p, wake[0], rotors[s, j, k], x, aside, wind[0, j], wind[1, j])


@compiled
def misalignment_weight(yaw: float, largest: float) -> float:
    """Eq. 5: one within the limit, a half at it, and nothing beyond. Angles are in radians."""
    if abs(yaw) < largest - 0.2:
        return 1.0
    return (
        (math.tanh(_STEEPNESS * (largest - yaw)) + 1)
        * (math.tanh(_STEEPNESS * (largest + yaw)) + 1)
        / 4
    )


@compiled
def _energies(
    parameters: Array,
    curves: Array,
    rotors: Array,
    links: Links,
    wind: Array,
    offsets: Array,
    chances: Array,
    largest: float,
    wakes: Array,
    power: Array,
    repeats: Array,
    movers: Array,
    affected: Array,
    trials: Array,
    headings: Array,
    weights: Array,
) -> Array:
    """`wakes`, `power` and `repeats` (that a step equals the one before) persist between calls."""
    p, steps, result = parameters[0], power.shape[1], np.zeros(len(trials))
    scratch, last = np.empty(1, rotors.dtype), headings.shape[1] - 1
    changes = np.full(len(power), steps)
    for mover in movers:
        changes[mover] = 0
    for j in affected:
        for link in range(links.first[j], links.first[j + 1]):
            changes[j] = min(changes[j], changes[links.source[link]] + links.delay[link])

    for t in range(len(trials)):
        for m in range(len(movers)):
            for k in range(last + 1):
                headings[movers[m], k] = trials[t, m, k]
        for j in affected:
            for k in range(changes[j], steps):
                heading = headings[j, min(k, last)]
                same = k > 0 and heading == headings[j, min(k - 1, last)]
                for link in range(links.first[j], links.first[j + 1]):
                    shed = k - links.delay[link]
                    same = same and shed > 0 and repeats[links.source[link], shed]
                repeats[j, k] = same
                power[j, k] = power[j, k - 1] if same else 0.0
                yaw = 0.0 if same else misalignment(wind[2, j], wind[3, j], heading)
                for s in range(len(offsets)):
                    if same:
                        wakes[s, j, k] = wakes[s, j, k - 1]
                        continue
                    scratch[0] = rotors[s, j, k]
                    scratch[0].yaw = yaw + offsets[s]
                    _solve(p, curves, scratch[0], links, wakes[s], j, k, offsets[s], wind)
                    power[j, k] += chances[s] * scratch[0].power * misalignment_weight(yaw, largest)
            for k in range(steps):
                result[t] += weights[j, k] * power[j, k]
    return result


@compiled
def _solve(
    p: Any,
    curves: Array,
    rotor: Any,
    links: Links,
    wakes: Array,
    j: int,
    k: int,
    offset: float,
    wind: Array,
) -> None:
    for link in range(links.first[j], links.first[j + 1]):
        if k >= links.delay[link]:
            wake, x = wakes[links.source[link], k - links.delay[link]], links.x[link]
            meet(p, wake, rotor, x, links.y[link] + x * offset, wind[0, j], wind[1, j])
    shed_wake(p, curves, rotor, wind[0, j], wind[1, j], wakes[j, k])
