"""A pure delay."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.diagram.c import elementwise as in_c
from blocks.interface.block import Outputs, Signals
from blocks.library.elementwise import Elementwise
from blocks.linear.model import LinearModel
from blocks.support.angles import difference, wrapped
from blocks.support.numbers import Array, positive, vector


class Delay(Elementwise):
    """y(t) = u(t - delay), and `initial` before that.

    A `delay` (s) that is no multiple of `dt` interpolates linearly between the two samples around
    it, which smooths the fastest changes. Below `dt`, the output then depends on the present input.
    For a continuous plant behind a dead time, `Linear(plant, dt=..., delay=...)` is exact.

    Parameters
    ----------
    input, output
        The names of the signals.
    delay, dt
        In seconds.
    initial
        The output until the input arrives, in its unit.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> simulate(Diagram([Source("u", 1), Delay("u", "y", delay=2, dt=1)]), 3)["y"].values
    array([0., 0., 1., 1.])
    >>> simulate(Diagram([Source("u", 1), Delay("u", "y", delay=1.25, dt=1)]), 3)["y"].values
    array([0.  , 0.75, 1.  , 1.  ])
    """

    _in_c = in_c.delay

    def __init__(
        self, input: str, output: str, delay: float, *, dt: float, initial: ArrayLike = 0.0
    ) -> None:
        self.dt = positive(dt, "dt")
        samples = positive(delay, f"The delay of '{output}'") / self.dt
        self._samples = math.ceil(samples * (1 - 1e-9))
        # The weight of the newer of the two samples.
        self._newer = self._samples - samples if self._samples > samples * (1 + 1e-9) else 0.0
        self._initial = vector(initial, f"The initial value of '{output}'")
        self._connect(input, output, self._initial, feedthrough=bool(self._newer) and samples < 1)

    def initial_state(self, rng: np.random.Generator) -> deque[Array]:
        return deque([np.broadcast_to(self._initial, self._size)] * self._samples, self._samples)

    def output(self, state: deque[Array], inputs: Signals, time: float) -> Outputs:
        if not self._newer:
            return {self._out: state[0]}
        change = difference(
            state[1] if len(state) > 1 else inputs[self._in], state[0], self._compass
        )
        return {self._out: wrapped(state[0] + self._newer * change, self._compass)}

    def update(self, state: deque[Array], inputs: Signals, time: float) -> deque[Array]:
        state.append(inputs[self._in])
        return state

    def _linear_state(self, state: deque[Array]) -> Array:
        return np.concatenate(state)

    def linear_form(self, state: deque[Array], inputs: Signals, time: float) -> LinearModel:
        A, B = shift_register(self._samples, self._size)
        C = (1 - self._newer) * sparse.eye_array(self._size, A.shape[0], format="csr")
        C, D = C + self._newer * A[: self._size], self._newer * B[: self._size]
        D.eliminate_zeros()
        return LinearModel.from_matrices(A, B, C, D, inputs=self.inputs, outputs=self.outputs)


def shift_register(samples: int, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A and B of a register that holds the last `samples` inputs, the oldest first."""
    order = samples * size
    shift = sparse.eye_array(order, order + size, k=size, format="csr")
    return shift[:, :order], shift[:, order:]
