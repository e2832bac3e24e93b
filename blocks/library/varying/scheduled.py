"""Gain scheduling: one linear controller for each value of a signal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg

from blocks.interface.block import Block, Outputs, Signals, direct_inputs
from blocks.interface.port import Port
from blocks.library.controller import LinearController
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, number


class ScheduledController(Block):
    """A `LinearController` for each of several values of a signal, blended without bumps.

    All of them run, and their slow states follow what is really put out. The output is a blend of
    the two nearest, and beyond the ends that of the last. What a change of the signal would add to
    the output fades in over the tracking time, so even a jump of the signal gives no bump.

    Parameters
    ----------
    controllers
        By value of the signal, such as the wind speed: systems or linear models with the same
        ports and period, but of any orders and operating points. Or the blocks that
        `design.block` gives, with the same limits.
    by
        The signal, best smoothed. While it is missing its last value holds.
    **options
        Those of `LinearController`, for all.

    Notes
    -----
    For PI controllers the blend is the interpolated PI. `linearize` gives the exact law at the
    present value of the signal; nothing is proved for a signal that changes fast.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Source, simulate
    >>> gains = {6: control.tf(1, 1, dt=1), 12: control.tf(3, 1, dt=1)}
    >>> parts = [Source("u", 1), Source("speed", {0: 9, 2: 12})]
    >>> scheduled = ScheduledController(gains, by="speed", tracking_time=1)
    >>> simulate(Diagram([*parts, scheduled]), duration=5)["y"].values.round(2)
    array([2.  , 2.  , 2.  , 2.63, 2.86, 2.95])
    """

    dt: float

    def __init__(self, controllers: Mapping[float, Any], by: str, **options: Any) -> None:
        if not isinstance(controllers, Mapping) or len(controllers) < 2:
            raise DesignError(f"The controllers must be a dict of two or more, by value of '{by}'")
        given = {number(at, f"A value of '{by}'"): each for at, each in controllers.items()}
        self._points = np.array(sorted(given))
        self._members = members = [_controller(given[at], options) for at in self._points]
        first = members[0]
        for at, member in zip(self._points, members, strict=True):
            for what, value in _shared(member).items():
                if value != _shared(first)[what]:
                    raise DesignError(
                        f"The controllers at {self._points[0]:g} and {at:g} differ in their {what}"
                    )
        self.dt, self._by, self._fade = first.dt, by, max(each._fade for each in members)
        own = [] if by in [port.name for port in first.inputs] else [Port(by, 1)]
        self.inputs = [*first.inputs, *own]
        self.outputs = [
            replace(
                port,
                feedthrough=sorted({by}.union(*(direct_inputs(m, m.outputs[k]) for m in members))),
            )
            for k, port in enumerate(first.outputs)
        ]
        self._check_blends()

    def _check_blends(self) -> None:
        """Two controllers that follow their blend must not drift apart."""

        def radius(at: float) -> float:
            return np.abs(np.linalg.eigvals(self._frozen(self._shares(at))[0])).max(initial=1.0)

        for low, high in pairwise(self._points):
            if (
                max(map(radius, np.linspace(low, high, 5)[1:-1]))
                > max(radius(low), radius(high)) + 1e-4
            ):
                raise DesignError(
                    f"A blend of the controllers at {low:g} and {high:g} is unstable in itself. "
                    "Add one between them, or give a longer tracking_time."
                )

    def _shares(self, value: float) -> Array:
        return np.array([np.interp(value, self._points, row) for row in np.eye(len(self._points))])

    def initial_state(self, rng: np.random.Generator) -> tuple[list[Array], Array, Array, float]:
        """The controllers' states, the offset that fades, the last output and the last value."""
        return [each.model.x0 for each in self._members], np.zeros(1), np.full(1, np.nan), np.nan

    def _value(self, state: Any, inputs: Signals) -> float:
        known = [inputs[self._by][0], state[3], self._points.mean()]
        return float(next(each for each in known if not np.isnan(each)))

    def _commands(self, state: Any, inputs: Signals) -> tuple[Array, Array, Array, bool]:
        """What each controller wants, the offset, what is put out, and whether it is on."""
        states, offset, last, before = state
        first, value = self._members[0], self._value(state, inputs)
        base = first._base(inputs)
        wanted = base + np.array(
            [
                m.model.observe(x, m._read(inputs))
                for m, x in zip(self._members, states, strict=True)
            ]
        )
        shares = self._shares(value)
        if not np.isnan(before):
            offset = offset + (self._shares(before) - shares) @ wanted
        on = first._is_on(inputs)
        out = (
            shares @ wanted + offset if on else shares @ [m.model.y0 for m in self._members] + base
        )
        return wanted, offset, first._limited(out, last), on

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        out = self._commands(state, inputs)[2]
        return {name: out[rows] for name, rows in self._members[0].model.rows.items()}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        (wanted, offset, out, on), value = self._commands(state, inputs), self._value(state, inputs)
        states = [
            m.model.next_state(x, m._read(inputs)) + m._tracking @ (out - own - on * offset)
            for m, x, own in zip(self._members, state[0], wanted, strict=True)
        ]
        if on:
            return states, self._fade * offset, out, value
        wanted = self._commands((states, offset, out, value), inputs)[0]
        return states, out - self._shares(value) @ wanted, out, value

    def _frozen(self, shares: Array) -> tuple[Array, Array, Array, Array]:
        models = [each.model for each in self._members]
        A, C = (scipy.linalg.block_diag(*(getattr(m, k).toarray() for m in models)) for k in "AC")
        B, D = (np.vstack([getattr(m, k).toarray() for m in models]) for k in "BD")
        blend = np.kron(shares, np.eye(len(models[0].y0)))
        tracking = scipy.linalg.block_diag(*(each._tracking for each in self._members))
        pull = tracking @ (np.tile(blend, (len(models), 1)) - np.eye(len(C)))
        return A + pull @ C, B + pull @ D, blend @ C, blend @ D

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """Switched on, within its limits, and with the signal frozen at its present value."""
        first = self._members[0]
        ports: Any = {"inputs": first.model.inputs, "outputs": first.model.outputs}
        frozen = self._frozen(self._shares(self._value(state, inputs)))
        return first._with_feedforward(LinearModel.from_matrices(*frozen, **ports))


def _controller(given: Any, options: Mapping[str, Any]) -> LinearController:
    if not isinstance(given, LinearController):
        return LinearController(given, **options)
    if given._renames:
        raise DesignError("Rename the ScheduledController's ports, not those of its controllers")
    return given.changed(**options) if options else given


def _shared(controller: LinearController) -> dict[str, Any]:
    limits = controller._lower, controller._upper, controller._largest_move
    return {
        "ports": [str(port) for port in (*controller.inputs, *controller.outputs)],
        "sample periods": controller.dt,
        "limits": [each.tolist() for each in limits],
    }
