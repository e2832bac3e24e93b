"""Blocks that emit a signal and read none."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.diagram.c import elementwise as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.series import Gaps, Profile
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, common_size, count, number, positive, vector


class Source(Block):
    """A signal that is known in advance, so that an MPC can preview it.

    Parameters
    ----------
    name
        The signal.
    value
        One of: a constant (a number or a list); a function of time (s); a time series, as
        `(times, values)`, a pandas object or a DataArray over "time"; or steps, as
        `{time: value}`. A series keeps its end values beyond its ends.
    unit, compass
        By default those of the readers. A compass angle is interpolated across north.
    dt
        Sample period (s); by default every tick.
    hold
        Hold between the points of a series, instead of interpolating. The default for steps.
    gaps
        What NaN means: an error that names the row ("refuse"), a gap to fill ("interpolate",
        "hold"), or a missing measurement to pass on ("missing").

    Examples
    --------
    >>> from blocks import simulate
    >>> turning = Source("direction", ([0, 4], [350, 10]), compass=True, dt=1)
    >>> simulate(turning, duration=4)["direction"].values
    array([350., 355.,   0.,   5.,  10.])
    """

    _in_c = in_c.source

    def __init__(
        self,
        name: str,
        value: Any,
        *,
        unit: str | None = None,
        compass: bool | None = None,
        dt: float | None = None,
        hold: bool | None = None,
        gaps: Gaps = "refuse",
    ) -> None:
        self.name, self.dt = f"{name}_source", dt
        self._profile = Profile(value, f"Source '{name}'", hold=hold, gaps=gaps)
        self._is_series, missing = not callable(value), gaps == "missing"
        self.outputs = [
            Port(name, self._profile.size, unit, compass=compass, may_be_missing=missing)
        ]

    def foresee(self, port: str, times: Array) -> Array:
        return self._profile.over(times, self.outputs[0].compass)

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        port = self.outputs[0]
        return {port.name: self._profile.at(time, port.compass)}

    def _sampled(self, state: None, times: Array) -> tuple[Array, None]:
        return self._profile.over(times, self.outputs[0].compass), None


class Step(Source):
    """A source that goes from `before` to `after` at time `at` (s).

    Parameters
    ----------
    name, unit, compass, dt
        As for `Source`.
    at
        In seconds.
    before, after
        In the signal's unit.

    Examples
    --------
    >>> from blocks import simulate
    >>> simulate(Step("wind", at=2, before=8, after=10, dt=1), duration=3)["wind"].values
    array([ 8.,  8., 10., 10.])
    """

    _in_c = in_c.source
    _sampled = Source._sampled

    def __init__(
        self,
        name: str,
        at: float = 0.0,
        before: ArrayLike = 0.0,
        after: ArrayLike = 1.0,
        *,
        unit: str | None = None,
        compass: bool | None = None,
        dt: float | None = None,
    ) -> None:
        at, levels = number(at, "The time of a step"), [vector(v, name) for v in (before, after)]
        common_size(f"The two levels of step '{name}'", *levels)
        steps = dict(zip([at - 1.0, at], np.broadcast_arrays(*levels), strict=True))
        super().__init__(name, steps, unit=unit, compass=compass, dt=dt)


class Noise(Block):
    """Gaussian noise of standard deviation `std`, white or with a correlation time (s).

    x[k] = a x[k-1] + std sqrt(1 - a^2) n[k], with a = exp(-dt / correlation_time). Elements are
    independent. The size is by default that of the readers.

    Parameters
    ----------
    name
        The signal.
    std
        In its unit: a number, or one for each element.
    dt, correlation_time
        In seconds. A correlation time of 0 is white noise.
    size, unit
        Of the signal; by default those of its readers.

    Examples
    --------
    >>> from blocks import simulate
    >>> round(float(simulate(Noise("n", std=2, dt=1), duration=20000)["n"].std()), 1)
    2.0
    """

    def __init__(
        self,
        name: str,
        std: ArrayLike = 1.0,
        *,
        dt: float,
        correlation_time: float = 0.0,
        size: int | None = None,
        unit: str | None = None,
    ) -> None:
        self.name, self.dt = f"{name}_noise", positive(dt, "dt")
        size = None if size is None else count(size, "size")
        self._std = vector(std, f"The standard deviation of '{name}'", size)
        if (self._std < 0).any():
            raise DesignError(f"The standard deviation of '{name}' must not be negative")
        memory = positive(correlation_time, "correlation_time", or_zero=True)
        self._pole = math.exp(-dt / memory) if memory else 0.0
        self.outputs = [Port(name, size or common_size("std", self._std), unit, compass=False)]

    def initial_state(self, rng: np.random.Generator) -> tuple[np.random.Generator, Array]:
        return rng, rng.standard_normal(self.outputs[0].width)

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        return {self.outputs[0].name: self._std * state[1]}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        rng, value = state
        fresh = rng.standard_normal(len(value))
        return rng, self._pole * value + math.sqrt(1 - self._pole**2) * fresh

    def _sampled(self, state: Any, times: Array) -> tuple[Array, Any]:
        rng, value = state
        following = rng.standard_normal((len(times), len(value)))
        if pole := self._pole:
            from scipy.signal import lfilter

            following = lfilter([math.sqrt(1 - pole**2)], [1, -pole], following, 0, [pole * value])[
                0
            ]
        return self._std * np.vstack([value, following[:-1]]), (rng, following[-1])
