"""A pure delay."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.interface.block import Outputs, Signals
from blocks.library.elementwise import Elementwise
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array, positive, vector, whole_samples


class Delay(Elementwise):
    """y(t) = u(t - delay), and `initial` before that. The delay (s) is a multiple of `dt`.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> simulate(Diagram([Source("u", 1), Delay("u", "y", delay=2, dt=1)]), 3)["y"].values
    array([0., 0., 1., 1.])
    """

    def __init__(
        self, input: str, output: str, delay: float, *, dt: float, initial: ArrayLike = 0.0
    ) -> None:
        self.dt = positive(dt, "dt")
        self._samples = whole_samples(delay, self.dt, f"The delay of '{output}'")
        self._initial = vector(initial, f"The initial value of '{output}'")
        self._connect(input, output, self._initial, feedthrough=False)

    def initial_state(self, rng: np.random.Generator) -> deque[Array]:
        return deque([np.broadcast_to(self._initial, self._size)] * self._samples, self._samples)

    def output(self, state: deque[Array], inputs: Signals, time: float) -> Outputs:
        return {self._out: state[0]}

    def update(self, state: deque[Array], inputs: Signals, time: float) -> deque[Array]:
        state.append(inputs[self._in])
        return state

    def _linear_state(self, state: deque[Array]) -> Array:
        return np.concatenate(state)

    def linear_form(self, state: deque[Array], inputs: Signals, time: float) -> LinearModel:
        A, B = shift_register(self._samples, self._size)
        C = sparse.eye_array(self._size, A.shape[0])
        return LinearModel.from_matrices(A, B, C, inputs=self.inputs, outputs=self.outputs)


def shift_register(samples: int, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A and B of a register that holds the last `samples` inputs, the oldest first."""
    order = samples * size
    shift = sparse.eye_array(order, order + size, k=size, format="csr")
    return shift[:, :order], shift[:, order:]
