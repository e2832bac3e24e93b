"""The PID controller."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.diagram.c import elementwise as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.elementwise import elementwise_model, same_size
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array, bounds, common_size, positive, vector


class PID(Block):
    """kp + ki / s + kd s / (derivative_time s + 1) on each element, by backward differences.

    So s stands for (z - 1) / (z dt).

    Anti-windup is by back-calculation: the integral moves by (applied - wanted) dt /
    tracking_time. A missing error counts as zero, so the integral holds.

    Parameters
    ----------
    error, output
        Signal names.
    kp, ki, kd
        Gains, with time in seconds.
    dt
        Sample period (s).
    limits
        (lower, upper) of the output, in its unit.
    derivative_time
        Time constant (s) of the filter on the derivative.
    tracking_time
        In seconds; by default kp / ki, and at least `dt`.
    feedforward
        A signal that is added before the limits.
    applied
        The signal that was really applied, where something further on limits the output.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> pi = PID("error", "u", kp=1, ki=1, dt=1, limits=(-3, 3))
    >>> simulate(Diagram([Source("error", {0: 1, 5: -1}), pi]), duration=6)["u"].values
    array([ 2.,  3.,  3.,  3.,  3.,  0., -1.])
    """

    _in_c = in_c.pid

    def __init__(
        self,
        error: str,
        output: str,
        kp: ArrayLike = 0.0,
        ki: ArrayLike = 0.0,
        kd: ArrayLike = 0.0,
        *,
        dt: float,
        limits: tuple[Any, Any] = (None, None),
        derivative_time: float = 0.0,
        tracking_time: float | None = None,
        feedforward: str | None = None,
        applied: str | None = None,
    ) -> None:
        self.dt = dt = positive(dt, "dt")
        kp, ki, kd = vector(kp, "kp"), vector(ki, "ki"), vector(kd, "kd")
        self._lower, self._upper = bounds(limits, f"The limits of '{output}'")
        size = common_size("The gains and limits", kp, ki, kd, self._lower, self._upper)
        lag = positive(derivative_time, "derivative_time", or_zero=True) + dt
        self._kp, self._ki_dt, self._kd_lag, self._smoothing = kp, ki * dt, kd / lag, dt / lag
        if tracking_time is None:
            reset = np.abs(kp) / np.where(ki == 0, np.inf, np.abs(ki))
        else:
            reset = np.array([positive(tracking_time, "tracking_time")])
        self._tracking = np.where(ki == 0, 0.0, dt / np.maximum(reset, dt))

        self._error, self._feedforward, self._applied = error, feedforward, applied
        extras = [name for name in (feedforward, applied) if name]
        self.inputs = [Port(error, size, compass=False), *map(Port, extras)]
        direct = [name for name in (error, feedforward) if name]
        self.outputs = [Port(output, size, feedthrough=direct)]

    def infer_ports(self, ports: Mapping[str, Port]) -> Iterable[Port]:
        yield from same_size(ports, list(ports))
        output = self.outputs[0].name
        for name in filter(None, (self._feedforward, self._applied)):
            yield ports[name].like(output)
            yield ports[output].like(name)

    def initial_state(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The integral, and the filtered error from which the derivative is taken."""
        return np.zeros(self.outputs[0].width), np.zeros(self.outputs[0].width)

    def _wanted(self, state: tuple[Array, Array], inputs: Signals) -> tuple[Array, Array]:
        integral, filtered = state
        error = inputs[self._error]
        error = np.where(np.isnan(error), 0.0, error)
        wanted = (self._kp + self._ki_dt) * error + integral + self._kd_lag * (error - filtered)
        return error, wanted + inputs[self._feedforward] if self._feedforward else wanted

    def _limited(self, wanted: Array) -> Array:
        return np.minimum(np.maximum(wanted, self._lower), self._upper)

    def output(self, state: tuple[Array, Array], inputs: Signals, time: float) -> Outputs:
        return {self.outputs[0].name: self._limited(self._wanted(state, inputs)[1])}

    def update(self, state: tuple[Array, Array], inputs: Signals, time: float) -> Any:
        error, wanted = self._wanted(state, inputs)
        applied = inputs[self._applied] if self._applied else self._limited(wanted)
        excess = np.where(np.isnan(applied), 0.0, applied - wanted)
        integral, filtered = state
        return (
            integral + self._ki_dt * error + self._tracking * excess,
            filtered + self._smoothing * (error - filtered),
        )

    def _terms(self, frequencies: Array) -> dict[str, Array]:
        """The response that each gain multiplies, at frequencies (rad/s)."""
        dt = float(self.dt or 0)
        change = np.expm1(1j * frequencies * dt)  # z - 1
        derivative = self._smoothing / dt * change / (change + self._smoothing)
        return {"kp": np.ones_like(change), "ki": dt * (1 + 1 / change), "kd": derivative}

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """The controller within its limits."""
        gain = self._kp + self._ki_dt + self._kd_lag
        back = self._tracking if self._applied else 0.0
        A: list[Any] = [[1 - back, back * self._kd_lag], [0, 1 - self._smoothing]]
        columns: list[Any] = [(self._ki_dt - back * gain, self._smoothing, gain)]
        columns += [(-back, 0, 1)] if self._feedforward else []
        columns += [(back, 0, 0)] if self._applied else []
        *B, D = zip(*columns, strict=True)
        C: list[Any] = [[1, -self._kd_lag]]
        if not (kept := self._kept_states()):
            return elementwise_model(self, D=[D])
        A, B = [[A[i][j] for j in kept] for i in kept], [B[i] for i in kept]
        return elementwise_model(self, A=A, B=B, C=[[C[0][j] for j in kept]], D=[D])

    def _kept_states(self) -> list[int]:
        """A term that is not there leaves no state, or a PD would seem to have a pole at 1."""
        return [i for i, k in enumerate((self._ki_dt, self._kd_lag)) if k.any()]

    def _linear_state(self, state: tuple[Array, Array]) -> Array | None:
        if np.isfinite(self._lower).any() or np.isfinite(self._upper).any():
            return None
        return np.ravel([state[index] for index in self._kept_states()])
