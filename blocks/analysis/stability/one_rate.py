"""The curve by which a loop with several rates is judged."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array


def one_rate(T: Transfer) -> tuple[Callable[[Array], Array], float, bool]:
    """The closed loop's response at one rate, its Nyquist frequency, and whether it is exact."""
    if T.samples == (1, 1):
        return T.at, T.nyquist_frequency, True
    if len(T.inputs) == 1 and T.samples[0] <= 200:
        lifted = T.lifted()
        gains = np.linalg.svd(lifted.at(np.array([0.31, 1.7]) / T.period), compute_uv=False)
        if (gains[:, 1] <= 1e-9 * gains[:, 0]).all():
            # Everything passes one slow sampler, and the only eigenvalue is the loop seen there.
            def trace(omega: Array) -> Array:
                return np.trace(lifted.at(omega), axis1=1, axis2=2)[:, None, None]

            return trace, lifted.nyquist_frequency, True
    return T.at, T.nyquist_frequency, False
