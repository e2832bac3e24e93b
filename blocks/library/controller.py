"""Any linear controller, made safe to switch on and to saturate."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.linear import linear_inputs
from blocks.library.scheduling import dynamic_model
from blocks.linear.model import LinearModel
from blocks.linear.resolvent import balancing
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, bounds, positive, vector


class LinearController(Block):
    """A linear controller with limits, anti-windup and bumpless switch-on.

    It reads the system's inputs, of which a missing one counts as at its operating point. While
    its output is limited or switched off, its slow states follow what is really put out, and
    its fast ones are left alone.

    Parameters
    ----------
    system
        A python-control system or a `LinearModel` with one output port.
    limits, rate_limit
        (lower, upper) of the output, and its fastest change per second.
    feedforward
        A signal that is added before the limits.
    enabled
        A signal, 1 or 0. While it is 0, the output is the feedforward alone. It starts from there.
    tracking_time
        How fast (s) the states follow, and the offset of a switch-on fades; by default 10 samples.
    dt
        Sample period (s), for a continuous system. Tustin's method keeps its frequency response.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Source, simulate
    >>> pi = LinearController(control.tf([2, -1], [1, -1], dt=1), limits=(-3, 3), tracking_time=0.1)
    >>> simulate(Diagram([Source("u", {0: 1, 5: 0}), pi]), duration=5)["y"].values.round(3)
    array([2., 3., 3., 3., 3., 2.])
    """

    dt: float

    def __init__(
        self,
        system: Any,
        *,
        limits: tuple[Any, Any] = (None, None),
        rate_limit: Any = None,
        feedforward: str | None = None,
        enabled: str | None = None,
        tracking_time: float | None = None,
        dt: float | None = None,
    ) -> None:
        if dt is not None and getattr(system, "dt", None) == 0:
            system = system.sample(positive(dt, "dt"), "tustin")
        self.model = model = dynamic_model(system, dt, "A controller")
        if len(model.outputs) != 1:
            raise DesignError(f"A controller has one output port, not {list(model.rows)}")
        self.dt, (command,) = model.dt or 1.0, model.outputs
        self._lower, self._upper = bounds(limits, f"The limits of '{command.name}'", command.width)
        rate = np.inf if rate_limit is None else rate_limit
        self._largest_move = vector(rate, "rate_limit", command.width, infinite=True) * self.dt
        if (self._largest_move <= 0).any():
            raise DesignError("rate_limit must be positive")
        samples = (
            10.0 if tracking_time is None else positive(tracking_time, "tracking_time") / self.dt
        )
        self._fade = math.exp(-1 / samples)
        self._tracking = _tracking_gain(model.A.toarray(), model.C.toarray(), self._fade)

        self._feedforward, self._enabled = feedforward, enabled
        extras = [command.like(feedforward)] if feedforward else []
        extras += [Port(enabled, 1)] if enabled else []
        self.inputs = [*linear_inputs(model), *extras]
        direct = [*model.feedthrough(command.name), *(port.name for port in extras)]
        self.outputs = [replace(command, feedthrough=direct)]

    def initial_state(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The controller's state, the offset left by a switch-on, and the last output."""
        return self.model.x0, np.zeros(1), np.full(1, np.nan)

    def _commands(self, state: Any, inputs: Signals) -> tuple[Array, Array, Array, bool]:
        """The stacked inputs, what the controller wants, what is put out, and whether it is on."""
        x, offset, last = state
        u = self.model.stack(inputs)
        u = np.where(np.isnan(u), self.model.u0, u)
        base = inputs[self._feedforward] if self._feedforward else 0.0
        wanted = self.model.observe(x, u) + base
        on = not self._enabled or inputs[self._enabled][0] > 0.5
        out = wanted + offset if on else self.model.y0 + base
        out = np.fmax(np.fmin(out, last + self._largest_move), last - self._largest_move)
        return u, wanted, np.clip(out, self._lower, self._upper), on

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        return {self.outputs[0].name: self._commands(state, inputs)[2]}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        u, wanted, out, on = self._commands(state, inputs)
        x = self.model.next_state(state[0], u) + self._tracking @ (out - wanted - on * state[1])
        if on:
            return x, self._fade * state[1], out
        base = inputs[self._feedforward] if self._feedforward else 0.0
        return x, out - base - self.model.observe(x, u), out

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """The controller switched on and within its limits."""
        model = self.model
        if not self._feedforward:
            return model
        size = len(model.y0)
        return LinearModel.from_matrices(
            model.A,
            sparse.hstack([model.B, sparse.csr_array((model.order, size))]),
            model.C,
            sparse.hstack([model.D, sparse.eye_array(size)]),
            inputs=self.inputs[: len(model.inputs) + 1],
            outputs=model.outputs,
        )


def _tracking_gain(A: Array, C: Array, fade: float) -> Array:
    """The least gain that moves an integrator's pole to `fade`, and other slow poles as far."""
    if not len(A):
        return np.zeros((0, len(C)))
    scale, radius = balancing(A, C=C), max(math.sqrt(fade), 1e-3)
    T, U, slow = scipy.linalg.schur(
        A * scale / scale[:, None], sort=lambda re, im: math.hypot(re, im) > radius
    )
    if not slow:
        return np.zeros((len(A), len(C)))
    F, H = T[:slow, :slow] / radius, C * scale @ U[:, :slow]
    # Without process noise the Riccati equation is linear in the inverse of its solution.
    inverse = np.linalg.inv(F)
    information = scipy.linalg.solve_discrete_lyapunov(inverse.T, inverse.T @ H.T @ H @ inverse)
    sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    sizes = np.outer(sizes, sizes)
    P = np.linalg.pinv(information / sizes, rcond=1e-13, hermitian=True) / sizes
    gain = radius * F @ P @ H.T @ np.linalg.inv(H @ P @ H.T + np.eye(len(C)))
    return scale[:, None] * (U[:, :slow] @ gain)
