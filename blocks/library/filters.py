"""Smoothing blocks. All wrap on compass angles and skip missing samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.diagram.c import elementwise as in_c
from blocks.interface.block import Outputs, Signals
from blocks.library.delay import shift_register
from blocks.library.elementwise import Elementwise, elementwise_model
from blocks.linear.model import LinearModel
from blocks.support.angles import circular_mean, difference, wrapped
from blocks.support.errors import DesignError
from blocks.support.lengths import also_spelled
from blocks.support.numbers import Array, positive, vector, whole_samples


class _Follower(Elementwise):
    """An output that moves from its last value towards the input, starting at the first one."""

    _initial: Array

    def _start_at(self, initial: ArrayLike | None) -> Array:
        self._initial = np.full(1, np.nan) if initial is None else vector(initial, "initial")
        return self._initial

    def _move(self, gap: Array, time: float) -> Array:
        raise NotImplementedError

    def initial_state(self, rng: np.random.Generator) -> Array:
        return np.broadcast_to(self._initial, self._size)

    def prepare(self, state: Array, inputs: Signals, time: float) -> Array:
        u = inputs[self._in]
        moved = state + self._move(difference(u, state, self._compass), time)
        return wrapped(np.where(np.isnan(moved), np.fmax(u, state), moved), self._compass)

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        return {self._out: state}


class LowPass(_Follower):
    """y[k] = y[k-1] + (1 - exp(-dt / time_constant)) (u[k] - y[k-1]), times in seconds.

    It starts at `initial`, or else at the first sample. With `warm_up` it is the mean of all
    samples so far until these span the time constant, so that a noisy first one does not linger.

    Parameters
    ----------
    input, output
        The names of the signals.
    time_constant, dt
        In seconds. `dt` is the sample period.
    initial
        The output before the first sample, in the signal's unit.
    warm_up
        Start as a running mean.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> smooth = LowPass("wind", "smooth", time_constant=1 / np.log(2), dt=1, initial=350)
    >>> run = simulate(Diagram([Source("wind", 10, compass=True), smooth]), duration=1)
    >>> run["smooth"].values
    array([0., 5.])
    """

    _in_c = in_c.low_pass

    def __init__(
        self,
        input: str,
        output: str,
        time_constant: float,
        *,
        dt: float,
        initial: ArrayLike | None = None,
        warm_up: bool = False,
    ) -> None:
        self.dt = positive(dt, "dt")
        self._warm_up = self.dt if warm_up else 0.0
        self._weight = -math.expm1(-self.dt / positive(time_constant, "time_constant"))
        self._connect(input, output, self._start_at(initial))

    def _move(self, gap: Array, time: float) -> Array:
        if self._warm_up:
            return max(self._weight, self._warm_up / (time + self._warm_up)) * gap
        return self._weight * gap

    def _linear_state(self, state: Array) -> Array | None:
        return None if self._warm_up else state

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        old, new = [[1 - self._weight]], [[self._weight]]
        return elementwise_model(self, A=old, B=new, C=old, D=new)


class RateLimit(_Follower):
    """y follows u, but changes by at most `rate` per second. Its linear form is y = u.

    Parameters
    ----------
    input, output
        The names of the signals.
    rate
        In the signal's unit per second.
    dt
        Sample period (s).
    initial
        The output before the first sample, in the signal's unit.

    Examples
    --------
    >>> from blocks import Diagram, Step, simulate
    >>> parts = [Step("u", at=1, after=5), RateLimit("u", "y", rate=2, dt=1)]
    >>> simulate(Diagram(parts), duration=4)["y"].values
    array([0., 2., 4., 5., 5.])
    """

    _in_c = in_c.rate_limit

    def __init__(
        self,
        input: str,
        output: str,
        rate: ArrayLike,
        *,
        dt: float,
        initial: ArrayLike | None = None,
    ) -> None:
        self.dt = positive(dt, "dt")
        self._largest = vector(rate, f"The rate limit of '{output}'") * self.dt
        if (self._largest <= 0).any():
            raise DesignError(f"The rate limit of '{output}' must be positive")
        self._connect(input, output, self._largest, self._start_at(initial))

    def _move(self, gap: Array, time: float) -> Array:
        return np.clip(gap, -self._largest, self._largest)

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        return elementwise_model(self, D=[[1.0]])


@dataclass
class _Window:
    samples: Array
    mean: Array
    count: int = 0


class _Average(Elementwise):
    """The mean over a window of samples, the present one included, taken every `_stride`."""

    _length: int
    _stride: int

    def initial_state(self, rng: np.random.Generator) -> _Window:
        return _Window(np.full((self._length, self._size), np.nan), np.full(self._size, np.nan))

    def prepare(self, state: _Window, inputs: Signals, time: float) -> _Window:
        state.samples[state.count % self._length] = inputs[self._in]
        if state.count % self._stride == 0:
            if self._compass:
                state.mean = circular_mean(state.samples, axis=0)
            else:
                present = (~np.isnan(state.samples)).sum(axis=0)
                state.mean = np.nansum(state.samples, axis=0) / np.where(present, present, np.nan)
        state.count += 1
        return state

    def output(self, state: _Window, inputs: Signals, time: float) -> Outputs:
        return {self._out: state.mean}


def _samples(averaging_time: float | None, dt: float, noun: str) -> int:
    if averaging_time is None:
        raise DesignError(f"Give the {noun}, as averaging_time (s)")
    return whole_samples(averaging_time, dt, f"The {noun}")


class MovingAverage(_Average):
    """The mean of the last `averaging_time` (s); at the start, of the samples so far.

    `window` is another name for that time.

    Parameters
    ----------
    input, output
        The names of the signals.
    averaging_time, window, dt
        In seconds. `dt` is the sample period.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> mean = MovingAverage("t", "mean", averaging_time=2, dt=1)
    >>> simulate(Diagram([Source("t", lambda t: t), mean]), duration=3)["mean"].values
    array([0. , 0.5, 1.5, 2.5])
    """

    _in_c = in_c.average

    @also_spelled(window="averaging_time")
    def __init__(
        self,
        input: str,
        output: str,
        window: float | None = None,
        *,
        dt: float,
        averaging_time: float | None = None,
    ) -> None:
        self.dt = positive(dt, "dt")
        self._length, self._stride = _samples(averaging_time, self.dt, "window"), 1
        self._connect(input, output)

    def linear_form(self, state: _Window, inputs: Signals, time: float) -> LinearModel:
        A, B = shift_register(self._length - 1, self._size)
        D = sparse.eye_array(self._size) / self._length
        C = sparse.kron(np.ones((1, self._length - 1)), D)
        return LinearModel.from_matrices(A, B, C, D, inputs=self.inputs, outputs=self.outputs)


class IntervalMean(_Average):
    """The mean over each `averaging_time` (s), held until the next: the way into a slower block.

    `interval` is another name for that time.

    Parameters
    ----------
    input, output
        The names of the signals.
    averaging_time, interval, dt
        In seconds. `dt` is the input's sample period.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> mean = IntervalMean("t", "mean", averaging_time=2, dt=1)
    >>> simulate(Diagram([Source("t", lambda t: t), mean]), duration=4)["mean"].values
    array([0. , 0. , 1.5, 1.5, 3.5])
    """

    _in_c = in_c.average

    @also_spelled(interval="averaging_time")
    def __init__(
        self,
        input: str,
        output: str,
        interval: float | None = None,
        *,
        dt: float,
        averaging_time: float | None = None,
    ) -> None:
        self.dt = positive(dt, "dt")
        self._length = self._stride = _samples(averaging_time, self.dt, "interval")
        self._connect(input, output)

    def linear_form(self, state: _Window, inputs: Signals, time: float) -> list[LinearModel]:
        """Periodic, with two states: the running sum and the held mean."""
        w = 1 / self._length
        close = elementwise_model(self, A=[[0, 0], [w, 0]], B=[[0], [w]], C=[[w, 0]], D=[[w]])
        gather = elementwise_model(self, A=[[1, 0], [0, 1]], B=[[1], [0]], C=[[0, 1]])
        return [close] + [gather] * (self._length - 1)
