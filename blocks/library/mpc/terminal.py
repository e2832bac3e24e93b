"""The cost on the last state of a plan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from blocks.library.mpc.goals import Goals
from blocks.library.mpc.prediction import Situation
from blocks.linear.model import LinearModel, port_slices
from blocks.linear.riccati import solve_riccati
from blocks.linear.steady_target import steady_target
from blocks.support.errors import DesignError
from blocks.support.numbers import Array


class Terminal:
    """z' `weight` z + 2 p' z, where z is the last state and input, less their operating points.

    For "lqr" that is the cost of all later samples without limits, with the references and
    disturbances held: the Riccati solution, and the p that follows from Bellman's equation.
    """

    def __init__(self, goals: Goals, model: LinearModel) -> None:
        self._goals, self._model, n = goals, model, model.order
        self._tracked = port_slices(goals.ports[name] for name in goals.tracked)
        self._rows = np.r_[(*(model.rows[name] for name in goals.tracked), slice(0))].astype(int)
        A, B = model.A.toarray(), model.B[:, goals.control_columns].toarray()
        C, D = (
            model.C[self._rows].toarray(),
            model.D[self._rows][:, goals.control_columns].toarray(),
        )
        Q = block_diag(np.zeros((0, 0)), *(goals.weights[name].toarray() for name in goals.tracked))
        R, S = (goals.control_weight(w).toarray() for w in (goals.weights, goals.move_weights))
        m = len(R)
        try:
            _, stabilising = solve_riccati(A, B, np.eye(n), np.diag(1 / _pulse_sizes(B) ** 2))
        except DesignError:
            raise DesignError(
                "A terminal cost needs a point of rest, but a state that does not decay is out of "
                "the inputs' reach. Model a lasting load with disturbances= or offset_free=."
            ) from None
        self._steady = np.hstack(steady_target(A, B, C, D, Q, R, stabilising))
        if isinstance(goals.terminal, np.ndarray):
            self.weight, self._by_forcing = block_diag(goals.terminal, np.zeros((m, m))), None
            return

        # z+ = F z + G u, and the errors of outputs, inputs and moves are H z + J u - targets.
        F, G = block_diag(A, np.zeros((m, m))), np.vstack([B, np.eye(m)])
        H = block_diag(C, np.vstack([np.zeros((m, m)), -np.eye(m)]))
        J, W = np.vstack([D, np.eye(m), np.eye(m)]), block_diag(Q, R, S)
        try:
            self.weight, K = solve_riccati(F, G, H.T @ W @ H, J.T @ W @ J, H.T @ W @ J)
        except DesignError as error:
            raise DesignError(f'terminal="lqr" needs an LQR of these weights. {error}') from None
        closed = (F - G @ K).T
        causes = np.hstack([closed @ self.weight[:, :n], -((H - J @ K).T @ W)[:, : len(C) + m]])
        self._by_forcing = np.linalg.solve(np.eye(n + m) - closed, causes)

    def input_references(
        self, now: Situation, inputs: Array, references: Mapping[str, Array]
    ) -> dict[str, Array]:
        """For the weighted inputs without one of their own: what holds the outputs on theirs."""
        goals, model = self._goals, self._model
        steady = self._rest(*self._demands(now, inputs, references))[:, model.order :]
        steady += model.u0[goals.control_columns]
        return {name: steady[:, goals.control_slices[name]] for name in goals.steady_inputs}

    def slope(
        self, now: Situation, state: Array, inputs: Array, references: Mapping[str, Array]
    ) -> Array:
        """Half the gradient at this last state and these inputs, as (row, input)."""
        goals, model = self._goals, self._model
        z = np.concatenate([state - model.x0, (inputs[-1] - model.u0)[goals.control_columns]])
        outputs, forcing = (rows[-1] for rows in self._demands(now, inputs, references))
        if self._by_forcing is None:
            return self.weight @ (z - self._rest(outputs, forcing))
        levels = np.zeros(len(goals.control_columns))
        for name in references.keys() & goals.control_slices.keys():
            levels[goals.control_slices[name]] = (
                references[name][-1] - model.u0[model.columns[name]]
            )
        return self.weight @ z + self._by_forcing @ np.concatenate([forcing, outputs, levels])

    def _rest(self, outputs: Array, forcing: Array) -> Array:
        return np.concatenate([outputs, forcing], axis=-1) @ self._steady.T

    def _demands(
        self, now: Situation, inputs: Array, references: Mapping[str, Array]
    ) -> tuple[Array, Array]:
        """By row: what the state and inputs must add to the outputs, and what pushes the state."""
        model, disturbances = self._model, inputs - self._model.u0
        disturbances[:, self._goals.control_columns] = 0.0
        wanted = np.hstack([inputs[:, :0], *(references[name] for name in self._tracked)])
        given = (model.D @ disturbances.T).T + model.y0 + now.output_offset
        forcing = (model.B @ disturbances.T).T + model.drift + now.state_offset
        return wanted - given[:, self._rows], forcing


def _pulse_sizes(B: Array) -> Array:
    """Of each input, that move some state by 1."""
    largest = np.abs(B).max(axis=0)
    return 1 / np.where(largest > 0, largest, 1.0)
