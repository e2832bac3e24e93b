"""The ensemble Kalman filter as a block."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from blocks.execution.schedule import same_sample_inputs
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.ensemble.members import Members, members_of
from blocks.library.ensemble.update import Method, correct, gaspari_cohn, mean_and_deviations
from blocks.library.kalman.noise import covariance
from blocks.library.linear import Linear
from blocks.linear.model import compass_mask, port_slices
from blocks.linear.riccati import square_root
from blocks.support.angles import difference, wrapped
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, count, positive, vector


class Parameter(NamedTuple):
    """An input to estimate: a first guess, its variance, and that added in each sample.

    Parameters
    ----------
    guess
        In the input's unit.
    variance, drift
        In that unit squared: at the start, and added in each sample.

    Examples
    --------
    See `EnsembleKalmanFilter`.
    """

    guess: ArrayLike
    variance: ArrayLike
    drift: ArrayLike = 0.0


class NoiseFactor(NamedTuple):
    """Correlated noise without its covariance: each column of `matrix` (state, source) is added
    times a standard normal number.

    Parameters
    ----------
    matrix
        As (state, source), in the states' units.

    Examples
    --------
    One source moves both states, the second twice as far. So measuring the first tells both.

    >>> import blocks, control
    >>> field = control.ss(np.eye(2), [[0], [0]], [[1, 0]], 0, dt=1)
    >>> together = NoiseFactor(np.array([[1.0], [2.0]]))
    >>> observer = EnsembleKalmanFilter(field, 0, 1e-6, initial_covariance=together)
    >>> sources = [blocks.Source("u", 0), blocks.Source("y", 3)]
    >>> run = blocks.simulate(blocks.Diagram([*sources, observer]), duration=0)
    >>> run["state_estimate"].values[0].round(1)
    array([3., 6.])
    """

    matrix: ArrayLike


Shapes = NoiseFactor
"""Another name for `NoiseFactor`."""


class Localization(NamedTuple):
    """Where the states and the sensors are, as (element,) or (element, axis).

    A sensor corrects only the states within a few `length` of it. Parameters are everywhere.

    Parameters
    ----------
    states, sensors
        Their places, in any one unit of length.
    length
        In that unit.

    Examples
    --------
    The sensor reads 3 at the first of two states that move together. The far one is left alone.

    >>> import blocks, control
    >>> field = control.ss(np.eye(2), [[0], [0]], [[1, 0]], 0, dt=1)
    >>> near = Localization(states=[0, 5000], sensors=[0], length=100)
    >>> observer = EnsembleKalmanFilter(
    ...     field, 0, 1e-6, initial_covariance=np.ones((2, 2)), members=200, localization=near
    ... )
    >>> sources = [blocks.Source("u", 0), blocks.Source("y", 3)]
    >>> run = blocks.simulate(blocks.Diagram([*sources, observer]), duration=0)
    >>> abs(run["state_estimate"].values[0]).round()
    array([3., 0.])
    """

    states: ArrayLike
    sensors: ArrayLike
    length: float


@dataclass
class _Ensemble:
    members: Members
    parameters: Array
    inputs: dict[str, Array]
    rng: np.random.Generator
    outputs: dict[str, Array] = field(default_factory=dict)


class EnsembleKalmanFilter(Block):
    """Estimates the state of any block from many copies of it, without a covariance matrix.

    It has the ports of `KalmanFilter`, with `y_spread` (a standard deviation) for each output `y`.
    The state is every float in the model's own, in order. Members run one by one, unless the
    model is linear or says that it is `vectorized`.

    Parameters
    ----------
    model
        A block, a diagram, or a discrete python-control system.
    process_noise, initial_covariance
        Added in each sample, and at the start: a variance, one for each state, a covariance
        matrix, or `NoiseFactor`. Variances are in the states' units squared.
    measurement_noise
        Variances for all outputs; or by output name, which also says which are measured.
    members
        How many.
    method
        "stochastic" or "square-root", which has no sampling noise of its own.
    inflation
        A factor on the members' deviations before each correction.
    localization
        See `Localization`.
    compass
        The indices of the states that are compass angles.
    parameters
        A `Parameter` for each input of the model that is unknown. It gets `_estimate` and
        `_spread` outputs.

    Notes
    -----
    Floats inside tuples, dicts and dataclasses count as state too. A sensor that reads NaN is
    skipped. Members that run one by one must not leave NaN in their state. The largest matrix is
    (state, sensor).

    Examples
    --------
    >>> import blocks
    >>> @blocks.block("y", dt=1, state=0.0)
    ... def tank(leak, state):
    ...     return state, (1 - leak) * state + 1
    >>> unknown = {"leak": Parameter(guess=0.3, variance=0.01)}
    >>> observer = EnsembleKalmanFilter(tank, 1e-4, 0.01, parameters=unknown)
    >>> run = blocks.simulate(blocks.Diagram([blocks.Source("leak", 0.2), tank, observer]), 60)
    >>> round(float(run["leak_estimate"][-1]), 2)
    0.2
    """

    def __init__(
        self,
        model: Any,
        process_noise: ArrayLike | NoiseFactor,
        measurement_noise: ArrayLike | Mapping[str, ArrayLike],
        *,
        members: int = 50,
        initial_covariance: ArrayLike | NoiseFactor = 1.0,
        method: Method = "stochastic",
        inflation: float = 1.0,
        localization: Localization | None = None,
        compass: Sequence[int] = (),
        parameters: Mapping[str, Parameter] | None = None,
    ) -> None:
        self.model = model = model if isinstance(model, Block) else Linear(model)
        if model.dt is None:
            raise DesignError(f"The model '{model.name}' needs a sample period dt")
        require_known([method], get_args(Method), "The method")
        self.dt, self._count, self._method = model.dt, count(members, "members", least=2), method
        self._inflation = positive(inflation, "inflation")
        self._declare_parameters(parameters or {})

        # One trial shows how many floats the state has, and how wide the outputs are.
        trial = self._blank(2, np.random.default_rng(0))
        shown = trial.members.outputs(self._model_inputs(trial), 0.0)
        order = trial.members.states.shape[1]
        self._outputs = [p.like(p.name, size=shown[p.name].shape[1]) for p in model.outputs]
        self._declare_sensors(measurement_noise)
        self._process = _noise(process_noise, order, "process_noise")
        self._initial = _noise(initial_covariance, order, "initial_covariance")
        if not set(compass) <= set(range(order)):
            raise DesignError(f"compass must hold indices of the model's {order} states")
        self._angles = np.isin(np.arange(order), compass) if len(compass) else None
        self._localization = localization and self._tapers(localization, order)
        self._declare_ports(order)

    def _declare_parameters(self, given: Mapping[str, Parameter]) -> None:
        ports = {port.name: port for port in self.model.inputs}
        require_known(given, ports, "The parameters")
        self._parameters, columns = [], [np.zeros((3, 0))]
        for name, parameter in given.items():
            size = ports[name].size or np.size(parameter[0])
            self._parameters.append(ports[name].like(name, size=size))
            values = [vector(v, f"The parameter '{name}'", size) for v in Parameter(*parameter)]
            columns.append(np.array([values[0], *(_root(v, name) for v in values[1:])]))
        self._guess, self._guess_spread, self._drift = np.hstack(columns)

    def _declare_sensors(self, noise: Any) -> None:
        if isinstance(noise, Mapping):
            require_known(noise, [port.name for port in self._outputs], "measurement_noise")
            self._sensors = [port for port in self._outputs if port.name in noise]
            parts = [
                vector(noise[p.name], f"The noise of '{p.name}'", p.width) for p in self._sensors
            ]
        else:
            pairs = zip(self._outputs, self.model.outputs, strict=True)
            self._sensors = [port for port, own in pairs if not own.record_only]
            parts = [vector(noise, "measurement_noise", sum(p.width for p in self._sensors) or 1)]
        if not self._sensors:
            raise DesignError("measurement_noise names no output, so nothing is measured")
        self._variance = _root(np.concatenate(parts), "measurement_noise") ** 2

    def _tapers(self, given: Localization, order: int) -> tuple[Array, Array]:
        states, sensors = (
            np.array(at, float).reshape(len(np.atleast_1d(at)), -1) for at in given[:2]
        )
        wanted = (order, sensors.shape[1]), (len(self._variance), states.shape[1])
        if (states.shape, sensors.shape) != wanted or not np.isfinite(
            [*states.flat, *sensors.flat]
        ).all():
            raise DesignError(
                f"Localization needs finite places of {order} states and {len(self._variance)} "
                f"sensors, not shapes {states.shape} and {sensors.shape}"
            )
        cross, between = (
            gaspari_cohn(np.linalg.norm(at[:, None] - sensors, axis=2), given.length)
            for at in (states, sensors)
        )
        return np.vstack([cross, np.ones((len(self._guess), len(sensors)))]), between

    def _declare_ports(self, order: int) -> None:
        model, unknown = self.model, [port.name for port in self._parameters]
        known = [port for port in model.inputs if port.name not in unknown]
        own = [*known, *self._sensors]
        self.inputs = [replace(port, name=model.signal_of(port.name)) for port in own]
        self._own_name = {model.signal_of(port.name): port.name for port in own}
        direct = [name for name in same_sample_inputs(model) if name not in unknown]
        needs = list(map(model.signal_of, [*direct, *(port.name for port in self._sensors)]))
        self.prepare_inputs = needs
        state = Port("state", order, dim="state" if order > 1 else None) if order else None
        ports = [state.like(f"state_{what}") for what in ("estimate", "variance")] if state else []
        for port in (*self._outputs, *self._parameters):
            name = model.signal_of(port.name)
            ports += [port.like(f"{name}_estimate"), port.like(f"{name}_spread", compass=False)]
        for port in self._sensors:
            name = f"{model.signal_of(port.name)}_innovation"
            ports.append(port.like(name, compass=False, may_be_missing=True))
        self.outputs = [replace(port, feedthrough=needs) for port in ports]

    def _blank(self, members: int, rng: np.random.Generator) -> _Ensemble:
        inputs = {
            port.name: np.zeros(port.width)
            + np.asarray(0.0 if port.default is None else port.default)
            for port in self.model.inputs
        }
        guesses = self._guess + self._guess_spread * rng.standard_normal(
            (members, len(self._guess))
        )
        return _Ensemble(members_of(self.model, members, rng), guesses, inputs, rng)

    def _read(self, state: _Ensemble, inputs: Signals) -> None:
        state.inputs |= {self._own_name[signal]: value for signal, value in inputs.items()}

    def _model_inputs(self, state: _Ensemble) -> Signals:
        columns = port_slices(self._parameters).items()
        everything = state.inputs | {name: state.parameters[:, at] for name, at in columns}
        return {port.name: everything[port.name] for port in self.model.inputs}

    def initial_state(self, rng: np.random.Generator) -> _Ensemble:
        state = self._blank(self._count, rng)
        self._disturb(state, self._initial)
        return state

    def _disturb(self, state: _Ensemble, noise: Array) -> None:
        if noise.any():
            draws = state.rng.standard_normal((self._count, noise.shape[-1]))
            draws = draws @ noise.T if noise.ndim > 1 else np.multiply(draws, noise, out=draws)
            draws += state.members.states
            state.members.states = wrapped(draws, self._angles)

    def prepare(self, state: _Ensemble, inputs: Signals, time: float) -> _Ensemble:
        self._read(state, inputs)
        members, order = state.members, state.members.states.shape[1]
        unknown, angles = members.states, self._angles
        if self._parameters:
            unknown = np.hstack([unknown, state.parameters])
            sides = (angles, order), (compass_mask(self._parameters), len(self._guess))
            angles = np.concatenate([np.zeros(n, bool) if at is None else at for at, n in sides])
        if self._inflation != 1:
            deviations = mean_and_deviations(unknown, angles)[1]
            unknown = wrapped(unknown + (self._inflation - 1) * deviations, angles)
            members.states, state.parameters = unknown[:, :order], unknown[:, order:]

        before = members.outputs(self._model_inputs(state), time)
        predicted = np.hstack([before[port.name] for port in self._sensors])
        if not np.isfinite(predicted).all():
            raise DesignError(
                "a member's output is not finite; lower the noise, or bound the model"
            )
        measured = np.concatenate([state.inputs[port.name] for port in self._sensors])
        unknown = correct(
            unknown,
            predicted,
            measured,
            self._variance,
            state.rng,
            method=self._method,
            localization=self._localization,
            state_angles=angles,
            sensor_angles=compass_mask(self._sensors),
        )
        members.states, state.parameters = unknown[:, :order], unknown[:, order:]
        self._summarize(state, before, time)
        return state

    def _summarize(self, state: _Ensemble, before: Mapping[str, Array], time: float) -> None:
        inputs, signal = self._model_inputs(state), self.model.signal_of
        mean, deviations = mean_and_deviations(state.members.states, self._angles)
        variance = np.einsum("mi,mi->i", deviations, deviations) / (self._count - 1)
        state.outputs = {"state_estimate": mean, "state_variance": variance}
        after = {**inputs, **state.members.outputs(inputs, time)}
        for port in (*self._outputs, *self._parameters):
            mean, deviations = mean_and_deviations(after[port.name], port.compass)
            state.outputs[f"{signal(port.name)}_estimate"] = mean
            state.outputs[f"{signal(port.name)}_spread"] = deviations.std(axis=0, ddof=1)
        for port in self._sensors:
            expected = mean_and_deviations(before[port.name], port.compass)[0]
            innovation = difference(state.inputs[port.name], expected, port.compass)
            state.outputs[f"{signal(port.name)}_innovation"] = innovation

    def output(self, state: _Ensemble, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: _Ensemble, inputs: Signals, time: float) -> _Ensemble:
        self._read(state, inputs)
        state.members.advance(self._model_inputs(state), time)
        self._disturb(state, self._process)
        if self._drift.any():
            walk = self._drift * state.rng.standard_normal(state.parameters.shape)
            state.parameters = state.parameters + walk
        return state

    def linear_form(self, state: _Ensemble, inputs: Signals, time: float) -> None:
        raise DesignError("an ensemble is random; pass a KalmanFilter's model of it in models=")


def _root(variances: Array, what: str) -> Array:
    if (variances < 0).any():
        raise DesignError(f"{what} holds variances, which cannot be negative")
    return np.sqrt(variances)


def _noise(value: Any, order: int, what: str) -> Array:
    """Standard deviations, or a factor of the covariance."""
    if isinstance(value, NoiseFactor):
        matrix = np.array(value.matrix, dtype=float)
        if matrix.ndim != 2 or len(matrix) != order or not np.isfinite(matrix).all():
            raise DesignError(f"{what} must be finite, with a row for each of {order} states")
        return matrix
    if np.ndim(value) < 2:
        return _root(vector(value, what, order), what) if order else np.zeros(0)
    return square_root(covariance(value, order, what).toarray()).T
