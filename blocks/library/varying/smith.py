"""The predictor of Smith (1957)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.delay import shift_register
from blocks.library.linear import linear_inputs
from blocks.library.scheduling import dynamic_model
from blocks.linear.hidden import lasting_poles
from blocks.linear.model import LinearModel
from blocks.linear.systems import split_delay
from blocks.linear.transfer import as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive


class SmithPredictor(Block):
    """What a plant's output would be without its dead time: y + (G - G z^-d) u.

    It reads the model's inputs and each output `y`, and emits `y_predicted`. A controller that
    reads that instead of `y` can be tuned as if there were no dead time. Check the result against
    a wrong delay, with `Uncertain`. A missing measurement gives a missing prediction.

    Parameters
    ----------
    model
        The stable plant without its dead time; or an identified model, which brings its own.
    delay
        The dead time (s), which need not be whole samples; or the name of a signal that holds it,
        as where it falls with the wind speed.
    longest
        The most (s) that such a signal is followed to. It is taken while the signal is missing
        from the start.
    dt
        Sample period (s), for a continuous model.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Linear, Source, simulate
    >>> lag = control.ss(0.5, 0.5, 1, 0, dt=1)
    >>> parts = [Source("u", 1), Linear(lag, delay=5), SmithPredictor(lag, delay=5)]
    >>> simulate(Diagram(parts), duration=3)["y_predicted"].values
    array([0.   , 0.5  , 0.75 , 0.875])
    """

    dt: float

    def __init__(
        self,
        model: Any,
        delay: float | str | None = None,
        *,
        longest: float | None = None,
        dt: float | None = None,
    ) -> None:
        model, own = split_delay(model)
        if own and delay is None:
            delay = own
        if delay is None or isinstance(delay, str) == (longest is None):
            raise DesignError("Give the delay in seconds, or a signal's name and longest=")
        self.model = model = dynamic_model(model, dt, "A Smith predictor")
        if lasting_poles(as_transfer(model).pruned()):
            raise DesignError(
                "A Smith predictor needs a stable model: with an integrator a load leaves an "
                "offset, and an unstable pole stays unstable. Use loopsyn or mixsyn on the plant "
                "with its delay."
            )
        self.dt, self._signal = model.dt, delay if isinstance(delay, str) else None
        self._longest = positive(longest if self._signal else delay, "The delay") / self.dt
        measured = [replace(port, compass=False) for port in model.outputs]
        extra = [Port(self._signal, 1, "s")] if self._signal else []
        self.inputs = [*linear_inputs(model), *measured, *extra]
        self.outputs = [
            port.like(
                f"{port.name}_predicted",
                feedthrough=[port.name, *model.feedthrough(port.name), *(p.name for p in extra)],
                may_be_missing=True,
            )
            for port in measured
        ]

    def initial_state(self, rng: np.random.Generator) -> tuple[Array, Array, float]:
        """The model's state, its past outputs from the oldest on, and the delay in samples."""
        return self.model.x0, np.tile(self.model.y0, (math.ceil(self._longest), 1)), self._longest

    def _samples(self, state: Any, inputs: Signals) -> float:
        given = inputs[self._signal][0] / self.dt if self._signal else np.nan
        return state[2] if np.isnan(given) else float(np.clip(given, 0, self._longest))

    def _taps(self, samples: float) -> Array:
        """The present less the delayed value, as weights from the oldest to the present."""
        ages = np.arange(math.ceil(self._longest), -1, -1)
        return (ages == 0) - np.maximum(1 - np.abs(ages - samples), 0.0)

    def _commands(self, inputs: Signals) -> Array:
        u = self.model.stack(inputs)
        return np.where(np.isnan(u), self.model.u0, u)

    def _line(self, state: Any, inputs: Signals) -> Array:
        return np.vstack([state[1], self.model.observe(state[0], self._commands(inputs))])

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        ahead = self._taps(self._samples(state, inputs)) @ self._line(state, inputs)
        rows = self.model.rows.items()
        return {f"{name}_predicted": inputs.get(name, 0.0) + ahead[at] for name, at in rows}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        x = self.model.next_state(state[0], self._commands(inputs))
        return x, self._line(state, inputs)[1:], self._samples(state, inputs)

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """With the delay frozen at its present value."""
        model, p = self.model, len(self.model.y0)
        taps = self._taps(self._samples(state, inputs))
        shift, into = shift_register(len(taps) - 1, p)
        past = sparse.kron(taps[None, :-1], sparse.eye_array(p))
        return LinearModel.from_matrices(
            sparse.block_array([[model.A, None], [into @ model.C, shift]]),
            sparse.block_array(
                [[model.B, sparse.csr_array((model.order, p))], [into @ model.D, None]]
            ),
            sparse.hstack([taps[-1] * model.C, past]),
            sparse.hstack([taps[-1] * model.D, sparse.eye_array(p)]),
            inputs=self.inputs[: len(model.inputs) + len(model.outputs)],
            outputs=self.outputs,
        )
