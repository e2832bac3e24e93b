"""Any linear controller, made safe to switch on and to saturate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.diagram.c import state_space as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.linear import linear_inputs
from blocks.library.scheduling import dynamic_model
from blocks.linear.model import LinearModel
from blocks.linear.resolvent import balancing
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, bounds, positive, vector


class LinearController(Block):
    """A linear controller with limits, anti-windup and bumpless switch-on.

    It reads the system's inputs, of which a missing one counts as at its operating point. While
    its output is limited or switched off, its slow states follow what is really put out, and
    its fast ones are left alone.

    Parameters
    ----------
    system
        A python-control system or a `LinearModel`.
    limits, rate_limit
        (lower, upper) of the output, and its fastest change per second; or dicts of them by
        output name.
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

    _in_c = in_c.controller
    dt: float

    def __init__(
        self,
        system: Any,
        *,
        limits: tuple[Any, Any] | Mapping[str, tuple[Any, Any]] = (None, None),
        rate_limit: Any = None,
        feedforward: str | None = None,
        enabled: str | None = None,
        tracking_time: float | None = None,
        dt: float | None = None,
    ) -> None:
        if dt is not None and getattr(system, "dt", None) == 0:
            system = system.sample(positive(dt, "dt"), "tustin")
        self.model = model = dynamic_model(system, dt, "A controller")
        if not model.outputs or (feedforward and len(model.outputs) > 1):
            raise DesignError(f"A feedforward needs one output port, not {list(model.rows)}")
        self.dt, commands = model.dt or 1.0, model.outputs
        sides = [
            bounds(value, f"The limits of '{port.name}'", port.width)
            for port, value in _for_each(commands, limits, (None, None), "limits")
        ]
        self._lower, self._upper = map(np.concatenate, zip(*sides, strict=True))
        rates = [
            vector(np.inf if value is None else value, "rate_limit", port.width, infinite=True)
            for port, value in _for_each(commands, rate_limit, None, "rate_limit")
        ]
        self._largest_move = np.concatenate(rates) * self.dt
        if (self._largest_move <= 0).any():
            raise DesignError("rate_limit must be positive")
        samples = (
            10.0 if tracking_time is None else positive(tracking_time, "tracking_time") / self.dt
        )
        self._fade = math.exp(-1 / samples)
        A, C = model.A.toarray(), model.C.toarray()
        even = _even_rows(C) if len(commands) > 1 else np.ones(len(C))
        self._tracking = _tracking_gain(A, even[:, None] * C, self._fade) * even

        self._feedforward, self._enabled = feedforward, enabled
        extras = [commands[0].like(feedforward)] if feedforward else []
        extras += [Port(enabled, 1)] if enabled else []
        self.inputs = [*linear_inputs(model), *extras]
        self.outputs = [
            replace(port, feedthrough=[*model.feedthrough(port.name), *(p.name for p in extras)])
            for port in commands
        ]

    def initial_state(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The controller's state, the offset left by a switch-on, and the last output."""
        return self.model.x0, np.zeros(1), np.full(1, np.nan)

    def _read(self, inputs: Signals) -> Array:
        u = self.model.stack(inputs)
        return np.where(np.isnan(u), self.model.u0, u)

    def _base(self, inputs: Signals) -> Array | float:
        return inputs[self._feedforward] if self._feedforward else 0.0

    def _is_on(self, inputs: Signals) -> bool:
        return not self._enabled or bool(inputs[self._enabled][0] > 0.5)

    def _limited(self, out: Array, last: Array) -> Array:
        out = np.fmax(np.fmin(out, last + self._largest_move), last - self._largest_move)
        return np.clip(out, self._lower, self._upper)

    def _commands(self, state: Any, inputs: Signals) -> tuple[Array, Array, Array, bool]:
        """The stacked inputs, what the controller wants, what is put out, and whether it is on."""
        x, offset, last = state
        u, base, on = self._read(inputs), self._base(inputs), self._is_on(inputs)
        wanted = self.model.observe(x, u) + base
        return u, wanted, self._limited(wanted + offset if on else self.model.y0 + base, last), on

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        out = self._commands(state, inputs)[2]
        return {name: out[rows] for name, rows in self.model.rows.items()}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        u, wanted, out, on = self._commands(state, inputs)
        x = self.model.next_state(state[0], u) + self._tracking @ (out - wanted - on * state[1])
        if on:
            return x, self._fade * state[1], out
        return x, out - self._base(inputs) - self.model.observe(x, u), out

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """The controller switched on and within its limits."""
        return self._with_feedforward(self.model)

    def _with_feedforward(self, model: LinearModel) -> LinearModel:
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


def _for_each(ports: Sequence[Port], given: Any, default: Any, what: str) -> list[tuple[Port, Any]]:
    names = [port.name for port in ports]
    if isinstance(given, Mapping):
        require_known(given, names, what)
        return [(port, given.get(port.name, default)) for port in ports]
    if (
        len(ports) > 1
        and given is not None
        and not (isinstance(given, tuple) and all(v is None for v in given))
    ):
        raise DesignError(f"With the commands {names}, {what} must be a dict by name")
    return [(port, given) for port in ports]


def _even_rows(C: Array) -> Array:
    """Factors that take the units out of the outputs."""
    even = np.ones(len(C))
    for _ in range(20):
        columns = np.linalg.norm(even[:, None] * C, axis=0)
        rows = np.linalg.norm(C / np.where(columns > 0, columns, 1.0), axis=1)
        even = 1 / np.where(rows > 0, rows, 1.0)
    return even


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
