"""Linear-quadratic controllers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from blocks.diagram.diagram import Diagram
from blocks.interface.port import Port
from blocks.library.controller import LinearController
from blocks.library.kalman.block import KalmanFilter
from blocks.library.scheduling import dynamic_model
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector


class LQR(LinearController):
    """State feedback that minimises the sum of weight x (signal - its steady target)^2.

    It reads the state and `y_reference` for each weighted output `y`, and emits the model's
    input, which must be a single port and have a positive weight.

    Parameters
    ----------
    model, dt
        A python-control system or a `LinearModel`, and the period (s) for a continuous one.
    weights
        By signal name, as for `MPC`.
    integral
        Weights on the time integrals of weighted outputs' errors, which removes steady offsets.
        Those outputs are then read as well.
    limits
        (lower, upper) of the input, with anti-windup.
    state
        The signal with the state.

    Attributes
    ----------
    gain
        K in u = -K [state, integrals].

    Examples
    --------
    >>> import control
    >>> LQR(control.ss(1, 1, 1, 0, dt=1), weights={"y": 1, "u": 2}).gain
    array([[0.5]])
    """

    def __init__(
        self,
        model: Any,
        weights: Mapping[str, ArrayLike],
        *,
        integral: Mapping[str, ArrayLike] | None = None,
        limits: tuple[Any, Any] = (None, None),
        state: str = "state_estimate",
        dt: float | None = None,
    ) -> None:
        plant, integral = dynamic_model(model, dt, "An LQR"), integral or {}
        if len(plant.inputs) != 1 or not plant.order:
            raise DesignError(
                "An LQR needs a model with states and one input port, such as u[0], u[1]"
            )
        (command,) = plant.inputs
        require_known(weights, [command.name, *plant.rows], "weights")
        tracked = [port for port in plant.outputs if port.name in weights]
        require_known(integral, [port.name for port in tracked], "integral (each needs a weight)")
        summed = [port for port in tracked if port.name in integral]
        R = vector(weights.get(command.name, 0.0), f"The weight of '{command.name}'", command.width)
        Qy, Qi = _stacked(weights, tracked), _stacked(integral, summed)
        if not tracked or (R <= 0).any() or (Qy < 0).any() or (Qi <= 0).any():
            raise DesignError(f"An LQR needs positive weights on '{command.name}' and on an output")

        A, B, C, D = (m.toarray() for m in (plant.A, plant.B, plant.C, plant.D))
        rows, sums = _rows(plant, tracked), _rows(plant, summed)
        n, k, step = plant.order, len(sums), plant.dt or 1.0
        F = np.block([[A, np.zeros((n, k))], [step * C[sums], np.eye(k)]])
        G, H = np.vstack([B, step * D[sums]]), scipy.linalg.block_diag(C[rows], np.eye(k))
        J, Q = np.vstack([D[rows], np.zeros((k, len(R)))]), np.diag(np.concatenate([Qy, Qi]))
        cost, cross = np.diag(R) + J.T @ Q @ J, H.T @ Q @ J
        try:
            P = scipy.linalg.solve_discrete_are(
                F, G, (H.T @ Q @ H + (H.T @ Q @ H).T) / 2, cost, s=cross
            )
            self.gain = K = np.linalg.solve(cost + G.T @ P @ G, G.T @ P @ F + cross.T)
            stable = np.abs(np.linalg.eigvals(F - G @ K)).max() < 1
        except (np.linalg.LinAlgError, ValueError):
            stable = False
        if not stable:
            raise DesignError(
                "No LQR stabilises this model: a state that does not decay is out of the input's "
                "reach, or is not seen in a weighted output"
            )

        # The state and input at which the outputs rest on their references.
        rest = np.linalg.pinv(np.block([[A - np.eye(n), B], [C[rows], D[rows]]]))[:, n:]
        references = [port.like(f"{port.name}_reference") for port in tracked]
        errors = np.hstack([np.zeros((k, n)), -1.0 * (sums[:, None] == rows), np.eye(k)])
        point = {p.name: plant.y0[plant.rows[p.name]] for p in summed}
        point |= {f"{p.name}_reference": plant.y0[plant.rows[p.name]] for p in tracked}
        law = LinearModel.from_matrices(
            np.eye(k),
            step * errors,
            -K[:, n:],
            np.hstack([-K[:, :n], rest[n:] + K[:, :n] @ rest[:n], np.zeros((len(R), k))]),
            inputs=[
                Port("full_state", n),
                *references,
                *(p.like(f"{p.name}_measured") for p in summed),
            ],
            outputs=[command],
            dt=plant.dt,
            operating_point={
                **{
                    f"{name}_measured" if name in plant.rows else name: v
                    for name, v in point.items()
                },
                "full_state": plant.x0,
                command.name: plant.u0,
            },
        )
        super().__init__(law, limits=limits)
        self._wiring = {"full_state": state, **{f"{p.name}_measured": p.name for p in summed}}

    def signal_of(self, port: str) -> str:
        return self._renames.get(port) or self._wiring.get(port, port)


class LQG(Diagram):
    """An `LQR` on the estimate of a steady `KalmanFilter`. The arguments are theirs.

    It reads the measured outputs and the references, and emits the input and `state_estimate`.
    """

    def __init__(
        self,
        model: Any,
        weights: Mapping[str, ArrayLike],
        process_noise: Any,
        measurement_noise: Any,
        *,
        integral: Mapping[str, ArrayLike] | None = None,
        limits: tuple[Any, Any] = (None, None),
        dt: float | None = None,
    ) -> None:
        parts = [
            KalmanFilter(model, process_noise, measurement_noise, steady=True, dt=dt),
            LQR(model, weights, integral=integral, limits=limits, dt=dt),
        ]
        outputs = [parts[1].outputs[0].name, "state_estimate"]
        read = [part.signal_of(port.name) for part in parts for port in part.inputs]
        super().__init__(
            parts, inputs=[s for s in dict.fromkeys(read) if s not in outputs], outputs=outputs
        )


def _stacked(weights: Mapping[str, ArrayLike], ports: list[Port]) -> Array:
    parts = [vector(weights[p.name], f"The weight of '{p.name}'", p.width) for p in ports]
    return np.concatenate([np.zeros(0), *parts])


def _rows(model: LinearModel, ports: list[Port]) -> Array:
    return np.array([i for p in ports for i in np.r_[model.rows[p.name]]], dtype=int)
