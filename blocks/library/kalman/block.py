"""The Kalman filter as a block."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.diagram.c import state_space as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.kalman.equations import KalmanEquations
from blocks.library.kalman.noise import NoiseModel, covariance
from blocks.library.linear import linear_inputs, starting_state
from blocks.library.scheduling import ModelSchedule, dynamic_model
from blocks.linear.model import LinearModel, compass_mask, fastest_form, port_slices
from blocks.support.angles import difference, wrapped
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array


@dataclass
class _Belief:
    model: LinearModel
    equations: KalmanEquations
    x: Array
    covariances: list[Array]
    variance: Array
    settled: bool  # While it is, `covariances` is not kept up.
    innovation: Array = field(default_factory=lambda: np.zeros(0))
    sensor_noise: Array = field(default_factory=lambda: np.zeros(0))


class KalmanFilter(Block):
    """Corrects with this sample's measurements, then predicts with the inputs really applied.

    It reads the model's inputs and its measured outputs under their own names, and skips a
    sensor that reads NaN. It emits `state_estimate` and `state_variance`; `y_estimate` for
    every output `y`; and `y_innovation` for the measured ones.

    Parameters
    ----------
    model
        A python-control system, a `LinearModel` or a `Linearization`.
    process_noise
        The covariance added to the state in each sample: a variance, one per state, or a matrix.
        Or a dict of those by input name, for noise that adds to that input, in its unit squared;
        "state" names the state.
    measurement_noise
        Likewise for all outputs; or a dict by output name, which also says which are measured.
    initial_state, initial_covariance
        The belief before the first measurement; by default the operating point, and a variance
        of 1 in the state's own units.
    steady
        Use the settled covariance from the start, which saves propagating it. After a missing
        measurement it is propagated until it has settled again.
    schedule
        A function that returns this sample's model. Its parameters name the signals it reads.
    dt
        Sample period (s), for a continuous model.
    cross_covariance
        E[w v'] of the process and the measurement noise of one sample, as (state, sensor).
    delayed
        Emit the estimate from before this sample's measurements. A controller needs that where
        its command feeds through to them.

    Notes
    -----
    An innovation is the measurement less its prediction, and that of a compass angle wraps. Noise
    on an input reaches the measurements through any feedthrough, and the filter allows for that
    correlation. A sensor that sees no state still counts if it shares noise with another.

    States that can never be correlated are filtered as separate groups, each with a dense
    covariance, and a sparse A is applied as sparse. A correction that shrinks a variance more than
    10,000 times uses Joseph's form, and one with nearly redundant sensors works on square roots.
    Sensors that repeat each other without noise are averaged.

    The steady covariance comes from doubling the Riccati recursion and refining by Newton's method,
    after scaling. There is none if a state that does not decay is hidden from the sensors, or
    neither grows nor has process noise.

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

    _in_c = in_c.kalman_filter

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
        cross_covariance: Any = None,
        delayed: bool = False,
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
        self._noise = NoiseModel(
            model, self._measured, process_noise, measurement_noise, cross_covariance
        )
        self._rows, self._sensor_angles = self._noise.rows, compass_mask(self._measured)
        initial = covariance(initial_covariance, model.order, "initial_covariance")
        self._x0, self._P0 = starting_state(model, initial_state), self._noise.at_start(initial)
        self._equations = equations = self._noise.equations(model, self._P0)
        self._steady, self._delayed = equations.steady() if steady else None, bool(delayed)
        if self._steady:
            self._gain = fastest_form(equations.gain(self._steady))
            corrected = [P.copy() for P in self._steady]
            equations.correct(corrected, np.zeros(len(self._rows)))
            self._variances = equations.variances(self._steady), equations.variances(corrected)
        self._declare_ports()

    def _declare_ports(self) -> None:
        model, schedule = self.model, self._schedule
        sensors = [port.like(port.name, compass=bool(port.compass)) for port in self._measured]
        self.inputs = schedule.with_own_ports([*linear_inputs(model), *sensors])
        direct = [name for port in sensors for name in model.feedthrough(port.name)]
        self._needs = [*(port.name for port in sensors), *direct, *schedule.signals]
        self.prepare_inputs = needs = list(schedule.signals) if self._delayed else self._needs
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
                    f"{p.name}_innovation",
                    compass=False,
                    may_be_missing=True,
                    feedthrough=self._needs,
                )
                for p in self._measured
            ),
        ]

    def initial_state(self, rng: np.random.Generator) -> _Belief:
        equations, settled = self._equations, self._steady is not None
        covariances = [] if settled else equations.split(self._P0)
        variance = equations.variances(self._steady or covariances)
        return _Belief(self.model, equations, self._x0, covariances, variance, settled)

    def prepare(self, state: _Belief, inputs: Signals, time: float) -> _Belief:
        if (model := self._schedule.model_at(inputs, time)) is not state.model:
            whole = state.equations.join(state.covariances)
            state.model, state.equations = model, self._noise.equations(model, whole)
            state.covariances = state.equations.split(whole)
        if not self._delayed:
            self._correct(state, inputs)
        return state

    def _innovation(self, state: _Belief, inputs: Signals) -> Array:
        ready = {name: inputs[name] for name in self._needs}
        expected = state.model.observe(state.x, state.model.stack(ready))[self._rows]
        measured = np.concatenate([inputs[port.name] for port in self._measured])
        return difference(measured, expected, self._sensor_angles)

    def _correct(self, state: _Belief, inputs: Signals) -> None:
        state.innovation = self._innovation(state, inputs)
        if state.settled and np.isnan(state.innovation).any():
            state.settled, state.covariances = False, [P.copy() for P in self._steady or ()]
        if state.settled:
            change, state.variance = self._gain @ state.innovation, self._variances[1]
        else:
            change = state.equations.correct(state.covariances, state.innovation)
            state.variance = state.equations.variances(state.covariances)
        state.x, state.sensor_noise = state.x + change[: len(state.x)], change[len(state.x) :]

    def output(self, state: _Belief, inputs: Signals, time: float) -> Outputs:
        y = state.model.observe(state.x, state.model.stack(inputs))
        outputs = {"state_estimate": state.x, "state_variance": state.variance[: len(state.x)]}
        for port in self.model.outputs:
            outputs[f"{port.name}_estimate"] = wrapped(y[self.model.rows[port.name]], port.compass)
        innovation = self._innovation(state, inputs) if self._delayed else state.innovation
        for name, rows in port_slices(self._measured).items():
            outputs[f"{name}_innovation"] = innovation[rows]
        return outputs

    def update(self, state: _Belief, inputs: Signals, time: float) -> _Belief:
        if self._delayed:
            self._correct(state, inputs)
        state.x = state.model.next_state(state.x, state.model.stack(inputs))
        if len(state.sensor_noise):
            state.x = state.x + self._noise.explained @ state.sensor_noise
        if state.settled:
            state.variance = self._variances[0]
            return state
        state.equations.predict(state.covariances)
        if self._steady or self._delayed:
            state.variance = state.equations.variances(state.covariances)
        if self._steady:
            state.settled = np.allclose(state.variance, self._variances[0], rtol=1e-10, atol=0)
        return state

    def linear_form(self, state: _Belief, inputs: Signals, time: float) -> LinearModel:
        """The filter with its steady gain. The state is the estimate before its correction."""
        model, equations = state.model, state.equations
        K = equations.gain(self._steady or equations.steady())
        n, m, p = model.order, len(model.u0), len(self._rows)
        everything = sparse.eye_array(n + m + p, format="csr")
        prior, u, y = everything[:n], everything[n : n + m], everything[n + m :]
        innovation = y - model.C[self._rows] @ prior - model.D[self._rows] @ u
        change = K @ innovation
        x = prior + change[:n]
        shown = prior if self._delayed else x
        return LinearModel.from_rows(
            model.A @ x + model.B @ u + self._noise.explained @ change[n:],
            sparse.vstack([shown, model.C @ shown + model.D @ u, innovation]),
            inputs=[*model.inputs, *self._measured],
            outputs=[port for port in self.outputs if port.name != "state_variance"],
            states=model.states,
        )
