"""The Kalman filter as a block."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.kalman.equations import KalmanEquations, independent_groups
from blocks.library.linear import linear_inputs, starting_state
from blocks.library.scheduling import ModelSchedule, dynamic_model
from blocks.linear.model import LinearModel, compass_mask, port_slices
from blocks.support.angles import difference, wrapped
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector


@dataclass
class _Belief:
    model: LinearModel
    equations: KalmanEquations
    x: Array
    covariances: list[Array]
    variance: Array
    innovation: Array


class KalmanFilter(Block):
    """Corrects with this sample's measurements, then predicts with the inputs really applied.

    It reads the model's inputs and its measured outputs under their own names, and skips a
    sensor that reads NaN. It emits `state_estimate` and `state_variance`; `y_estimate` for
    every output `y`; and `y_innovation` for the measured ones.

    Parameters
    ----------
    model
        A python-control system or a `LinearModel`.
    process_noise
        The covariance added to the state in each sample: a variance, one per state, or a matrix.
    measurement_noise
        Likewise for all outputs; or a dict by output name, which also says which are measured.
    initial_state, initial_covariance
        The belief before the first measurement; by default the operating point, and 1.
    steady
        Use the settled covariance from the start, which saves propagating it.
    schedule
        A function that returns this sample's model. Its parameters name the signals it reads.
    dt
        Sample period (s), for a continuous model.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Source, simulate
    >>> two_sensors = control.ss(1, 0, [[1], [1]], 0, dt=1)
    >>> run = simulate(Diagram([
    ...     Source("u", 0),
    ...     Source("y", [8, np.nan], gaps="missing"),
    ...     KalmanFilter(two_sensors, process_noise=0, measurement_noise=1),
    ... ]), duration=0)
    >>> run["state_estimate"].values, run["state_variance"].values
    (array([4.]), array([0.5]))
    """

    def __init__(
        self,
        model: Any,
        process_noise: Any,
        measurement_noise: Any,
        *,
        initial_state: ArrayLike | None = None,
        initial_covariance: Any = 1.0,
        steady: bool = False,
        schedule: Callable[..., Any] | None = None,
        dt: float | None = None,
    ) -> None:
        self.model = model = dynamic_model(model, dt, "A Kalman filter")
        self.dt = model.dt
        if not model.order:
            raise DesignError("A Kalman filter needs a model with states")
        if steady and schedule:
            raise DesignError("A model that changes has no steady gain: drop steady= or schedule=")
        self._schedule = ModelSchedule(model, schedule, same_order=True)

        by_name = isinstance(measurement_noise, Mapping)
        require_known(measurement_noise if by_name else (), model.rows, "measurement_noise")
        self._measured = [p for p in model.outputs if not by_name or p.name in measurement_noise]
        if not self._measured:
            raise DesignError("measurement_noise names no output, so nothing is measured")
        self._rows = np.r_[tuple(model.rows[port.name] for port in self._measured)]
        self._sensor_angles = compass_mask(self._measured)
        self._Q = covariance(process_noise, model.order, "process_noise")
        self._P0 = covariance(initial_covariance, model.order, "initial_covariance")
        if by_name:
            parts = [(measurement_noise[p.name], p.width, p.name) for p in self._measured]
            blocks = [covariance(value, size, f"The noise of '{n}'") for value, size, n in parts]
            self._R = sparse.block_diag(blocks, format="csr")
        else:
            self._R = covariance(measurement_noise, len(self._rows), "measurement_noise")
        self._x0 = starting_state(model, initial_state)
        self._equations = self._equations_for(model, self._P0)
        self._steady = self._equations.steady() if steady else None
        self._declare_ports()

    def _declare_ports(self) -> None:
        model, schedule = self.model, self._schedule
        sensors = [port.like(port.name, compass=bool(port.compass)) for port in self._measured]
        self.inputs = schedule.with_own_ports([*linear_inputs(model), *sensors])
        direct = [name for port in sensors for name in model.feedthrough(port.name)]
        needs = [*(port.name for port in sensors), *direct, *schedule.signals]
        self.prepare_inputs = needs
        state = Port("state", model.order, dim="state" if model.order > 1 else None)
        state = state.like("state", labels=model.states if state.dim else None)
        self.outputs = [
            state.like("state_estimate", feedthrough=needs),
            state.like("state_variance", feedthrough=needs),
            *(
                port.like(f"{port.name}_estimate", feedthrough=needs + model.feedthrough(port.name))
                for port in model.outputs
            ),
            *(
                p.like(
                    f"{p.name}_innovation", compass=False, may_be_missing=True, feedthrough=needs
                )
                for p in self._measured
            ),
        ]

    def _equations_for(self, model: LinearModel, initial: Any) -> KalmanEquations:
        matrices = model.A, model.C[self._rows], self._Q, self._R
        return KalmanEquations(*matrices, independent_groups(*matrices, initial))

    def initial_state(self, rng: np.random.Generator) -> _Belief:
        equations = self._equations
        covariances = self._steady or equations.split(self._P0)
        variance, innovation = equations.variances(covariances), np.zeros(len(self._rows))
        return _Belief(self.model, equations, self._x0, covariances, variance, innovation)

    def prepare(self, state: _Belief, inputs: Signals, time: float) -> _Belief:
        if (model := self._schedule.model_at(inputs, time)) is not state.model:
            whole = state.equations.join(state.covariances)
            state.model, state.equations = model, self._equations_for(model, whole)
            state.covariances = state.equations.split(whole)
        ready = {name: inputs[name] for name in self.prepare_inputs or ()}
        expected = model.observe(state.x, model.stack(ready))[self._rows]
        measured = np.concatenate([inputs[port.name] for port in self._measured])
        state.innovation = difference(measured, expected, self._sensor_angles)
        covariances = [P.copy() for P in self._steady] if self._steady else state.covariances
        state.x = state.x + state.equations.correct(covariances, state.innovation)
        state.variance = state.equations.variances(covariances)
        return state

    def output(self, state: _Belief, inputs: Signals, time: float) -> Outputs:
        y = state.model.observe(state.x, state.model.stack(inputs))
        outputs = {"state_estimate": state.x, "state_variance": state.variance}
        for port in self.model.outputs:
            outputs[f"{port.name}_estimate"] = wrapped(y[self.model.rows[port.name]], port.compass)
        for name, rows in port_slices(self._measured).items():
            outputs[f"{name}_innovation"] = state.innovation[rows]
        return outputs

    def update(self, state: _Belief, inputs: Signals, time: float) -> _Belief:
        state.x = state.model.next_state(state.x, state.model.stack(inputs))
        if not self._steady:
            state.equations.predict(state.covariances)
        return state

    def linear_form(self, state: _Belief, inputs: Signals, time: float) -> LinearModel:
        """The filter with its steady gain. The state is the estimate before its correction."""
        model, equations = state.model, state.equations
        K = equations.gain(self._steady or equations.steady())
        n, m, p = model.order, len(model.u0), len(self._rows)
        everything = sparse.eye_array(n + m + p, format="csr")
        prior, u, y = everything[:n], everything[n : n + m], everything[n + m :]
        innovation = y - model.C[self._rows] @ prior - model.D[self._rows] @ u
        x = prior + K @ innovation
        return LinearModel.from_rows(
            model.A @ x + model.B @ u,
            sparse.vstack([x, model.C @ x + model.D @ u, innovation]),
            inputs=[*model.inputs, *self._measured],
            outputs=[port for port in self.outputs if port.name != "state_variance"],
            states=model.states,
        )


def covariance(value: Any, size: int, what: str) -> sparse.csr_array:
    if not sparse.issparse(value) and np.ndim(value) < 2:
        variances = vector(value, what, size)
        if (variances < 0).any():
            raise DesignError(f"{what} holds variances, which cannot be negative")
        return sparse.diags_array(variances, format="csr")
    matrix = sparse.csr_array(value).astype(float)
    if matrix.shape != (size, size) or not np.isfinite(matrix.data).all():
        raise DesignError(f"{what} must be a finite {size} by {size} matrix, not {matrix.shape}")
    dense = matrix.toarray()
    scale = np.sqrt(np.where(dense.diagonal() > 0, dense.diagonal(), 1.0))
    dense = dense / scale / scale[:, None]
    if not np.allclose(dense, dense.T) or np.linalg.eigvalsh(dense)[0] < -1e-9 * size:
        raise DesignError(f"{what} must be symmetric and positive semidefinite")
    return matrix
