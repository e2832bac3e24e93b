"""A python-control system as a block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.diagram.c import state_space as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel, as_model, compass_mask, fastest_form
from blocks.linear.sampling import Delays
from blocks.support.angles import difference, wrapped
from blocks.support.numbers import Array, vector


class Linear(Block):
    """A linear system. Its signals `u[0]`, `u[1]` form the port `u`; D decides feedthrough.

    Parameters
    ----------
    system
        A python-control state space or transfer function, or a `LinearModel` where units,
        compass angles or an operating point matter; or a `Linearization`.
    dt
        Sample period (s) for a continuous system, which is sampled with zero-order hold.
    delay
        Dead time (s) of the inputs, as for `LinearModel`; it need not be whole samples.
    initial_state
        By default the operating point. The states of a `delay` may be left out.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Source, simulate
    >>> lag = Linear(control.ss(0.5, 0.5, 1, 0, dt=1))
    >>> simulate(Diagram([Source("u", 1), lag]), duration=3)["y"].values
    array([0.   , 0.5  , 0.75 , 0.875])
    """

    _in_c = in_c.linear
    _affine = True

    def __init__(
        self,
        system: Any,
        *,
        dt: float | None = None,
        delay: Delays = 0.0,
        initial_state: ArrayLike | None = None,
    ) -> None:
        self.model = model = as_model(system, dt, delay)
        self.dt = model.dt or dt
        if (name := getattr(system, "name", "")).isidentifier():
            self.name = name
        self.inputs = linear_inputs(model)
        self.outputs = [replace(p, feedthrough=model.feedthrough(p.name)) for p in model.outputs]
        past = sum(name.startswith("past_input[") for name in model.states)
        if past and initial_state is not None and np.size(initial_state) != model.order:
            own = vector(initial_state, "The initial state", model.order - past)
            initial_state = np.pad(own, (0, past))
        self._initial = starting_state(model, initial_state)

        # One product for each of `output` and `update`, on [x, u, 1].
        direct = {name for port in model.outputs for name in model.feedthrough(port.name)}
        self._direct = [name for name in model.columns if name in direct]
        D = [model.D[:, model.columns[name]] for name in self._direct]
        x_offset = model.next_state(np.zeros(model.order), model.u0) - model.B @ model.u0
        y_offset = model.observe(np.zeros(model.order), model.u0) - model.D @ model.u0
        self._advance = _side_by_side(model.A, model.B, x_offset[:, None])
        self._observe = _side_by_side(model.C, *D, y_offset[:, None])
        self._has_angles = any(port.compass for port in (*model.inputs, *model.outputs))

    def initial_state(self, rng: np.random.Generator) -> Array:
        return self._initial

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        if self._has_angles:
            inputs = self._near_operating_point(inputs)
        y = self._observe.dot(np.concatenate([state, *[inputs[n] for n in self._direct], _ONE]))
        if self._has_angles:
            y = wrapped(y, compass_mask(self.model.outputs))
        return {name: y[rows] for name, rows in self.model.rows.items()}

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        if self._has_angles:
            inputs = self._near_operating_point(inputs)
        u = [inputs[name] for name in self.model.columns]
        return self._advance.dot(np.concatenate([state, *u, _ONE]))

    def _linear_state(self, state: Array) -> Array:
        return state

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        return self.model

    def _near_operating_point(self, inputs: Signals) -> Signals:
        near = {}
        for port in self.model.inputs:
            if port.name in inputs:
                u0 = self.model.u0[self.model.columns[port.name]]
                near[port.name] = u0 + difference(inputs[port.name], u0, port.compass)
        return near


_ONE = np.ones(1)


def linear_inputs(model: LinearModel) -> list[Port]:
    """The model's inputs. A direction jumps at north, so one is refused unless declared."""
    return [replace(port, compass=bool(port.compass)) for port in model.inputs]


def starting_state(model: LinearModel, state: ArrayLike | None) -> Array:
    return model.x0 if state is None else vector(state, "The initial state", model.order)


def _side_by_side(*matrices: Any) -> Any:
    return fastest_form(sparse.hstack([sparse.csr_array(m) for m in matrices], format="csr"))
