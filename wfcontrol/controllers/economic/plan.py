"""One decision: a move for each nacelle, and what it is worth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from blocks.support.numbers import Array
from wfcontrol.wakes.floridyn.forecast import Forecast

HOLD = 0.5, 0.0
_COUPLED = 2.0  # diameters across the wind


def yaw_basis(moves: ArrayLike, time: ArrayLike) -> Array:
    """Eq. 3: the turn at each `time`, both as shares of the action horizon's.

    `moves` is (..., 2). The first says how far and which way the nacelle turns at full rate, with
    0.5 for not at all; the second, how late it starts.

    >>> yaw_basis([0.25, 1.0], [0.5, 0.75, 1]) + 0
    array([ 0.  , -0.25, -0.5 ])
    """
    values = np.asarray(moves, dtype=float)
    turn, lateness = 2 * values[..., :1] - 1, values[..., 1:]
    return np.sign(turn) * np.clip(np.asarray(time) - lateness * (1 - abs(turn)), 0.0, abs(turn))


class Problem(NamedTuple):
    """The turbines that are decided together, and the seconds that count (turbine, step)."""

    movers: Array
    weights: Array


class Plan:
    """`moves` (turbine, 2) start from `heading`, and can turn by `reach` degrees at most."""

    def __init__(
        self,
        forecast: Forecast,
        heading: Array,
        reach: float,
        action_steps: int,
        step: float,
        price: float,
    ) -> None:
        self.forecast, self.heading, self.reach = forecast, heading, reach
        self._times, self._step, self._price = (
            np.arange(1, action_steps + 1) / action_steps,
            step,
            price,
        )
        self.moves = np.tile(HOLD, (len(heading), 1))
        self._headings = np.tile(heading[:, None], action_steps)
        self.everything = Problem(forecast.order, np.full((len(heading), forecast.steps), step))
        self.held = self.adopt(self.everything, forecast.order, self.moves)

    def moves_for(self, turns: Array) -> Array:
        """Those that start at once, and come as near to `turns` (deg) as they can."""
        return np.column_stack([np.clip(0.5 + turns / self.reach / 2, 0, 1), np.zeros(len(turns))])

    def worth(self, problem: Problem, movers: Array, trials: Array) -> Array:
        """The energy (J) less the price of travel, for `trials` (trial, mover, 2).

        Only differences between trials mean anything. End with `adopt`.
        """
        turns = self.reach * yaw_basis(trials, self._times)
        headings = self.heading[movers, None] + turns
        energies = self.forecast.energies(movers, headings, self._headings, problem.weights)
        return energies - self._price * np.abs(turns[..., -1]).sum(axis=1)

    def adopt(self, problem: Problem, movers: Array, moves: Array) -> float:
        self.moves[movers] = moves
        turns = self.reach * yaw_basis(moves, self._times)
        self._headings[movers] = self.heading[movers, None] + turns
        return float(self.worth(problem, movers, self.moves[movers][None])[0])

    def gain(self) -> float:
        """Over holding every heading, as a fraction of the horizon's energy."""
        order = self.forecast.order
        return (
            self.adopt(self.everything, order, self.moves[order]) / self.held - 1
            if self.held
            else 0.0
        )

    def problems(self, running: Array, diameter: Array, shifted: bool) -> Iterator[Problem]:
        """Groups that share a wake (section 2.3.4), or the time-shifted ones, downwind first."""
        links, order, n = self.forecast.links, self.forecast.order, len(running)
        close = np.flatnonzero(np.abs(links.y) < _COUPLED * diameter[links.source])
        coupled, action = np.zeros((n, n), dtype=bool), len(self._times)
        if shifted:
            # A turbine counts its own power now, and that of others once its wake gets there.
            starts = np.where(np.eye(n), 0.0, np.nan)
            starts[links.source[close], links.target[close]] = links.delay[close]
            for column in starts.T:
                coupled |= np.abs(column[:, None] - column) < action
        else:
            coupled[links.source[close], links.target[close]] = True
        groups, steps = (
            connected_components(coupled, directed=False)[1],
            np.arange(self.forecast.steps),
        )
        for group in dict.fromkeys(groups[order[::-1]]):
            movers, weights = (
                order[(groups[order] == group) & running[order]],
                self.everything.weights,
            )
            if shifted:
                since = steps - starts[movers, :, None]
                weights = np.where(((since >= 0) & (since < action)).any(axis=0), self._step, 0.0)
            if len(movers):
                yield Problem(movers, weights)
