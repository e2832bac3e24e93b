"""Linear-quadratic controllers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from blocks.diagram.c import state_space as in_c
from blocks.diagram.c.code import Code
from blocks.diagram.diagram import Diagram
from blocks.interface.block import Signals
from blocks.interface.port import Port
from blocks.library.controller import LinearController
from blocks.library.kalman.block import KalmanFilter
from blocks.library.kalman.equations import whitening
from blocks.library.kalman.noise import covariance
from blocks.library.scheduling import dynamic_model
from blocks.linear.model import LinearModel
from blocks.linear.riccati import solve_riccati
from blocks.linear.steady_target import steady_target
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector

Limits: TypeAlias = tuple[Any, Any] | Mapping[str, tuple[Any, Any]]


class LQR(LinearController):
    """State feedback that minimises the sum of weight x (signal - its steady target)^2.

    It reads the state, `y_reference` for each weighted output `y`, and the `disturbances`. It
    emits the model's other inputs, each of which needs a positive weight.

    Parameters
    ----------
    model, dt
        A python-control system, a `LinearModel` or a `Linearization`; and the period (s) for a
        continuous one.
    weights
        By signal name, in the signals' own units: a number, one for each element, or a matrix.
    integral
        Weights on the time integrals of weighted outputs' errors, which removes steady offsets.
        Those outputs are then read as well.
    limits
        (lower, upper) of the input, or a dict of them by input name, with anti-windup.
    state
        The signal with the state.
    disturbances
        The inputs that are measured, not set. The steady target makes up for them.

    Attributes
    ----------
    gain
        K in u = -K [state, integrals].

    Notes
    -----
    The steady target is the point of rest with the least weighted error of the outputs, and among
    those the least weighted input. A state that never changes, such as a bias, counts as a
    disturbance. An integral rests while its output is missing.

    A model is refused if a state that does not decay is out of the inputs' reach, or neither grows
    nor shows in a weighted output.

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
        limits: Limits = (None, None),
        state: str = "state_estimate",
        dt: float | None = None,
        disturbances: Iterable[str] = (),
    ) -> None:
        plant, integral = dynamic_model(model, dt, "An LQR"), integral or {}
        measured = [disturbances] if isinstance(disturbances, str) else list(disturbances)
        require_known(measured, plant.columns, "disturbances")
        commands = [port for port in plant.inputs if port.name not in measured]
        if not commands or not plant.order:
            raise DesignError("An LQR needs a model with states, and an input to set")
        require_known(weights, [*(port.name for port in commands), *plant.rows], "weights")
        tracked = [port for port in plant.outputs if port.name in weights]
        require_known(integral, [port.name for port in tracked], "integral (each needs a weight)")
        summed = [port for port in tracked if port.name in integral]
        R, Qy = _weight(weights, commands, definite=True), _weight(weights, tracked, definite=False)
        if not tracked:
            raise DesignError(f"An LQR needs a weight on an output, of {list(plant.rows)}")

        known = [port for port in plant.inputs if port.name in measured]
        (u, d), (rows, sums) = (
            [_places(places, ports) for ports in pair]
            for places, pair in (
                (plant.columns, (commands, known)),
                (plant.rows, (tracked, summed)),
            )
        )
        Qi, picked = _weight(integral, summed, definite=True), 1.0 * (sums[:, None] == rows)
        law = _law(plant, u, d, rows, picked, (Qy, Qi, R))
        self.gain = -np.hstack([law.state, law.integrals])

        n, k, step = plant.order, len(sums), plant.dt or 1.0
        references = [port.like(f"{port.name}_reference") for port in tracked]
        outputs = [port.like(f"{port.name}_measured") for port in summed]
        super().__init__(
            LinearModel.from_matrices(
                np.eye(k),
                step * np.hstack([np.zeros((k, n)), -picked, np.eye(k), np.zeros((k, len(d)))]),
                law.integrals,
                np.hstack([law.state, law.references, np.zeros((len(u), k)), law.disturbances]),
                inputs=[Port("full_state", n), *references, *outputs, *known],
                outputs=commands,
                dt=plant.dt,
            ).about(
                np.zeros(k),
                np.concatenate([plant.x0, plant.y0[rows], plant.y0[sums], plant.u0[d]]),
                plant.u0[u] + law.constant,
                np.zeros(k),
            ),
            limits=limits,
        )
        self._summed = [port.name for port in summed]
        self._wiring = {"full_state": state, **{f"{name}_measured": name for name in self._summed}}

    def _read(self, inputs: Signals) -> Array:
        """While an output is missing, its integral rests."""
        present = dict(inputs)
        for name in self._summed:
            if (y := inputs.get(f"{name}_measured")) is not None:
                present[f"{name}_measured"] = np.where(np.isnan(y), inputs[f"{name}_reference"], y)
        return super()._read(present)

    def _in_c(self, code: Code, stand_ins: Mapping[str, str] | None = None) -> None:
        in_c.controller(self, code, {f"{y}_measured": f"{y}_reference" for y in self._summed})

    def signal_of(self, port: str) -> str:
        return self._renames.get(port) or self._wiring.get(port, port)


class LQG(Diagram):
    """An `LQR` on the estimate of a steady `KalmanFilter`. The arguments are theirs.

    It reads the measured outputs, the references and the disturbances, and emits the other inputs
    and `state_estimate`. Where an input that it sets feeds through to a measured output, it acts
    on the estimate from before that measurement.

    Parameters
    ----------
    model, weights, integral, limits, dt, disturbances
        As for `LQR`.
    process_noise, measurement_noise, cross_covariance
        As for `KalmanFilter`.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Linear, Source, simulate
    >>> lag = control.ss(0.9, 0.1, 1, 0, dt=1)
    >>> lqg = LQG(lag, weights={"y": 1, "u": 0.1}, process_noise=0.1, measurement_noise=0.01)
    >>> run = simulate(Diagram([Source("y_reference", 2), lqg, Linear(lag)]), duration=40)
    >>> round(float(run["y"][-1]), 3)
    2.0
    """

    def __init__(
        self,
        model: Any,
        weights: Mapping[str, ArrayLike],
        process_noise: Any,
        measurement_noise: Any,
        *,
        integral: Mapping[str, ArrayLike] | None = None,
        limits: Limits = (None, None),
        dt: float | None = None,
        disturbances: Iterable[str] = (),
        cross_covariance: Any = None,
    ) -> None:
        plant = dynamic_model(model, dt, "An LQG")
        lqr = LQR(plant, weights, integral=integral, limits=limits, disturbances=disturbances)
        commands = [port.name for port in lqr.outputs]
        by_name = isinstance(measurement_noise, Mapping)
        sensors = [name for name in plant.rows if not by_name or name in measurement_noise]
        kalman = KalmanFilter(
            plant,
            process_noise,
            measurement_noise,
            steady=True,
            cross_covariance=cross_covariance,
            delayed=any(name in commands for y in sensors for name in plant.feedthrough(y)),
        )
        parts, outputs = [kalman, lqr], [*commands, "state_estimate"]
        read = [part.signal_of(port.name) for part in parts for port in part.inputs]
        super().__init__(
            parts, inputs=[s for s in dict.fromkeys(read) if s not in outputs], outputs=outputs
        )


class _Law(NamedTuple):
    """What the command owes to each of these, in deviations."""

    state: Array
    integrals: Array
    references: Array
    disturbances: Array
    constant: Array


def _law(
    plant: LinearModel, u: Array, d: Array, rows: Array, picked: Array, weights: tuple[Array, ...]
) -> _Law:
    """For the inputs `u` and `d`, the outputs `rows`, and the integrals of `picked` times those."""
    A, B, C, D = (m.toarray() for m in (plant.A, plant.B, plant.C[rows], plant.D[rows]))
    # A state that never changes, such as a bias, is one more disturbance.
    fixed = (np.eye(len(A)) == A).all(axis=1) & ~B.any(axis=1) & (plant.drift == 0)
    forcing = np.hstack([A[:, fixed], B[:, d], plant.drift[:, None]])[~fixed]
    offset = np.hstack([C[:, fixed], D[:, d], np.zeros((len(C), 1))])
    A, B, C, D = A[~fixed][:, ~fixed], B[~fixed][:, u], C[:, ~fixed], D[:, u]
    (Qy, Qi, R), n, k, step = weights, len(A), len(picked), plant.dt or 1.0

    Q, cost, cross = C.T @ Qy @ C, R + D.T @ Qy @ D, C.T @ Qy @ D
    try:
        K = solve_riccati(A, B, Q, cost, cross)[1]
    except DesignError:
        raise DesignError(
            "No LQR stabilises this model: a state that does not decay is out of the input's "
            "reach, or is not seen in a weighted output"
        ) from None
    by_reference, by_forcing = steady_target(A, B, C, D, Qy, R, K)
    if k:
        F = np.block([[A, np.zeros((n, k))], [step * picked @ C, np.eye(k)]])
        G, cross = np.vstack([B, step * picked @ D]), np.pad(cross, ((0, k), (0, 0)))
        try:
            K = solve_riccati(F, G, scipy.linalg.block_diag(Q, Qi), cost, cross)[1]
        except DesignError:
            raise DesignError(
                "No LQR removes the offsets in `integral`: at rest, the inputs cannot move each "
                "of those outputs on its own"
            ) from None

    aim = np.hstack([K[:, :n], np.eye(len(u))])  # u = u_target - K (x - x_target)
    others = aim @ (by_forcing @ forcing - by_reference @ offset)
    state, count = np.zeros((len(u), plant.order)), int(fixed.sum())
    state[:, ~fixed], state[:, fixed] = -K[:, :n], others[:, :count]
    return _Law(state, -K[:, n:], aim @ by_reference, others[:, count:-1], others[:, -1])


def _weight(weights: Mapping[str, Any], ports: list[Port], *, definite: bool) -> Array:
    blocks = []
    for port in ports:
        value, what = weights.get(port.name, 0.0), f"The weight of '{port.name}'"
        if np.ndim(value) < 2:
            value = np.diag(vector(value, what, port.length))
        blocks.append(covariance(value, port.length, what).toarray())
        if definite and len(whitening(blocks[-1])) < port.length:
            raise DesignError(
                f"An LQR needs positive weights on '{port.name}'. An input that it is not to set "
                "goes in disturbances=, or is left out with the model's `select`."
            )
    return scipy.linalg.block_diag(np.zeros((0, 0)), *blocks)


def _places(places: Mapping[str, slice], ports: list[Port]) -> Array:
    return np.array([i for port in ports for i in np.r_[places[port.name]]], dtype=int)
