"""The sizes of an MPC's signals, found from its model and goals so that units do not matter."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from blocks.library.mpc.goals import Goals
from blocks.library.mpc.responses import (
    growth,
    impulse_response,
    output_matrices,
    reachable_states,
)
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array


class Scaling:
    """Growth beyond a pole of 1 is discounted throughout, since the controller will not let it be.

    Attributes
    ----------
    hinted
        A typical change of each input, where its limits, level or `scales` show one; else inf.
    typical
        The same, filled in from the outputs' limits and from the weights.
    cost
        The heaviest term of the cost, at typical changes. Soft limits are priced against it.
    curvature
        What a unit pulse of each input costs, over the time in which the loop answers.
    control, states
        The units of the unknowns: changes that cost alike, and what they do to each state.
    """

    def __init__(self, goals: Goals, model: LinearModel, terminal: Array | None) -> None:
        self._goals, self._model, self._controls = goals, model, len(goals.control_columns)
        discount = max(1.0, growth(model, reachable_states(model, goals)))
        B = model.B[:, goals.control_columns]
        self._impulse = impulse_response(model.A / discount, B, goals.horizon)
        self.curvature, span = self._curvature(terminal)
        self.hinted = _hinted_changes(goals, model)
        self.typical = self._filled_in(self.hinted)
        sizes = {name: self.of(name) for name in (*goals.weights, *goals.move_weights)}
        terms = [
            (weight.diagonal() * sizes[name] ** 2).max()
            for weights in (goals.weights, goals.move_weights)
            for name, weight in weights.items()
        ]
        self.cost = max(terms, default=0.0) or 1.0
        felt = self.curvature > 0
        unit = np.sqrt(self.cost / 2 / np.where(felt, self.curvature, 1.0))
        self.control = np.where(felt, unit, self.typical)
        self.states = self._state_sizes(span)

    def of(self, name: str) -> Array:
        """A typical change of a signal: for an output, what the inputs can do to it."""
        goals = self._goals
        if name in goals.control_slices:
            return self.typical[goals.control_slices[name]]
        reach = self.reach(name) @ self.typical
        return goals.scales.get(name, np.where(reach > 0, reach, reach.max(initial=0.0) or 1.0))

    def reach(self, name: str) -> Array:
        """The most that a unit of each input does to an output, as (element, input)."""
        entries = self._markov(name).tocoo()
        total = np.zeros((entries.shape[0], self._controls))
        np.add.at(total, (entries.row, entries.col % self._controls), np.abs(entries.data))
        return total

    def _markov(self, name: str) -> sparse.csr_array:
        C, D = output_matrices(self._model, self._goals, name)
        return sparse.hstack([D, C @ self._impulse], format="csr")

    def _curvature(self, terminal: Array | None) -> tuple[Array, int]:
        """Summed until the outputs' share outweighs the input's own; and how long that takes."""
        goals, n = self._goals, self._model.order
        own = sum(goals.control_weight(w).diagonal() for w in (goals.weights, goals.move_weights))
        shares = np.zeros((goals.horizon + 1, self._controls))
        for name in goals.tracked:
            shares += _column_costs(goals.weights[name], self._markov(name)).reshape(shares.shape)
        if terminal is not None:
            shares[-1] += _column_costs(terminal[:n, :n], self._impulse[:, -self._controls :])
        summed = np.cumsum(shares, axis=0)
        # A share that is only rounding, or the faint start of a long chain of lags, is no answer.
        enough = np.maximum(own, 1e-6 * summed[min(n, goals.horizon)])
        lags = np.minimum((summed <= enough).sum(axis=0), goals.horizon)
        return own + summed[lags, np.arange(self._controls)], max(int(lags.max()), n)

    def _filled_in(self, hinted: Array) -> Array:
        goals, model, limited = self._goals, self._model, np.full(self._controls, np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            for name in goals.soft_limited if np.isinf(hinted).any() else ():
                distance = np.abs(np.array(goals.limits[name]) - model.y0[model.rows[name]])
                moves = np.where(distance > 0, distance, np.inf)[..., None] / self.reach(name)
                limited = np.minimum(limited, moves.min(axis=(0, 1)))
            typical, root = np.where(np.isfinite(hinted), hinted, limited), np.sqrt(self.curvature)
            known = np.isfinite(typical)
            alike = ((typical[known] * root[known]).max(initial=0.0) or 1.0) / root
        return np.where(known, typical, np.where(root > 0, alike, 1.0))

    def _state_sizes(self, span: int) -> Array:
        entries, peak = self._impulse.tocoo(), np.zeros(self._model.order)
        lag, control = np.divmod(entries.col, self._controls)
        np.maximum.at(
            peak, entries.row, np.abs(entries.data) * self.control[control] * (lag < span)
        )
        # States further down a delay than the horizon reaches take the size of what feeds them.
        A = abs(self._model.A)
        while ((passed := A @ peak)[peak == 0] > 0).any():
            peak = np.where(peak > 0, peak, passed)
        return np.where(peak > 0, peak, 1.0)


def _column_costs(weight: Any, columns: sparse.csr_array) -> Array:
    return np.maximum(np.ravel(columns.multiply(weight @ columns).sum(axis=0)), 0.0)


def _hinted_changes(goals: Goals, model: LinearModel) -> Array:
    """The tightest hint that an input's limits or level give."""
    level = np.abs(model.u0[goals.control_columns])
    fastest = np.maximum(goals.largest_rise, goals.largest_fall)
    hints = np.array([(goals.upper - goals.lower) / 2, fastest * goals.horizon, level])
    fallback = np.abs([goals.lower, goals.upper])
    best, second = (np.where(h > 0, h, np.inf).min(axis=0) for h in (hints, fallback))
    given = goals.per_control(goals.scales, np.inf)
    return np.where(np.isfinite(given), given, np.where(np.isfinite(best), best, second))
