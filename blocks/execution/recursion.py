"""A long linear recursion, in many short segments that advance side by side.

Where each segment starts follows from powers of the matrix. Those may lose digits that the plain
recursion keeps, so the starts are checked against the ends that the segments really reach.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from blocks.linear.model import fastest_form
from blocks.support.numbers import Array

_SHORTEST_SEGMENT = 32
_TOLERANCE = 1e-11  # of each state's and each signal's peak
_ROUNDING = 4e-15  # of the terms that add up to it: what the steps of a segment lose anyway
_CORRECTIONS = 2


class Recursion:
    """[y[k], x[k+1]] = M[k] [x[k], w[k]], where `cycle` lists the matrices M, which then repeat.

    Arrays over time are (step within the segment, element, segment).
    """

    def __init__(self, cycle: Sequence[Array], order: int, samples: int) -> None:
        forms = _each_once(cycle, _fastest)
        distinct = list({id(form): form for form in forms}.values())
        self._order, self._signals = order, len(cycle[0]) - order
        self._magnitudes = sum(abs(form) for form in distinct)
        self._peak_in, self._peak_out = np.zeros(cycle[0].shape[1]), np.zeros(len(cycle[0]))
        doublings = max(0, math.ceil(math.log2(_SHORTEST_SEGMENT / len(cycle))))
        self._steps = forms * 2**doublings
        self.length = len(self._steps)
        # The powers cost the cube of the order, which only a long enough run wins back.
        self._is_split = samples > 4 * self.length and order**3 <= samples * (
            50_000 + forms[0].size
        )
        if self._is_split:
            following = _each_once(cycle, lambda matrix: matrix[self._signals :])
            self._power, self._reach = _over_a_segment(following, order, doublings)

    def advance(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """The signals at every step from `state` on, and the state after the last."""
        if self._is_split:
            starts = self._carried(state, self._reach @ inputs.reshape(-1, inputs.shape[2]))
            for _ in range(1 + _CORRECTIONS):
                signals, ends = self._side_by_side(starts, inputs)
                if (errors := self._errors(starts, inputs, signals, ends)) is None:
                    return signals, ends[:, -1]
                starts = starts + errors
            self._is_split = False
        return self._in_turn(state, inputs)

    def _carried(self, first: Array, added: Array) -> Array:
        """The state at the start of each segment, as (state, segment)."""
        starts, power = np.vstack([first, added.T[:-1]]).copy("C"), self._power.dot
        for before, row in pairwise(starts):
            row += power(before)
        return starts.T

    def _side_by_side(self, starts: Array, inputs: Array) -> tuple[Array, Array]:
        """Each product lands where the next one reads: in two buffers of [y, x, w] by turns."""
        x, w = self._signals, self._signals + self._order
        old, new = np.empty((2, w + inputs.shape[1], inputs.shape[2]))
        old[x:w] = starts
        signals = np.empty((self.length, x, inputs.shape[2]))
        for matrix, given, found in zip(self._steps, inputs, signals, strict=True):
            old[w:] = given
            if isinstance(matrix, np.ndarray):
                matrix.dot(old[x:], new[:w])
            else:
                new[:w] = matrix @ old[x:]
            found[:] = new[:x]
            old, new = new, old
        return signals, old[x:w]

    def _in_turn(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """The plain recursion."""
        vector, count = np.concatenate([state, inputs[0, :, 0]]), self._signals
        x, w = vector[: self._order], vector[self._order :]
        signals = np.empty((inputs.shape[2], self.length, count))
        for segment, rows in zip(inputs.transpose(2, 0, 1), signals, strict=True):
            for matrix, given, found in zip(self._steps, segment, rows, strict=True):
                w[:] = given
                product = matrix.dot(vector)
                found[:], x[:] = product[:count], product[count:]
        return signals.transpose(1, 2, 0), x

    def _errors(self, starts: Array, inputs: Array, signals: Array, ends: Array) -> Array | None:
        """What the starts lack, or None if that is too little to matter."""
        peak_in = np.maximum(self._peak_in, _peaks(starts, inputs[-1]))
        peak_out = np.maximum(self._peak_out, _peaks(signals[-1], ends))
        terms = self._magnitudes @ peak_in
        gaps = ends - np.hstack([starts[:, 1:], ends[:, -1:]])
        if not _is_within(_peaks(gaps), _ROUNDING * terms[self._signals :]):
            errors = self._carried(0 * starts[:, 0], gaps)
            effects = (self._steps[-1] @ np.vstack([errors, 0 * inputs[0]]))[: self._signals]
            if not _is_within(
                _peaks(effects, errors), _TOLERANCE * peak_out + 30 * _ROUNDING * terms
            ):
                return errors
        self._peak_in, self._peak_out = peak_in, peak_out
        return None


def _over_a_segment(cycle: Sequence[Array], order: int, doublings: int) -> tuple[Any, Array]:
    """The matrices that take a segment's first state, and its inputs, to the state after it."""
    forms = _each_once(cycle, lambda matrix: _fastest(matrix[:, :order]))
    power, reach = forms[-1], [cycle[-1][:, order:]]
    for matrix, form in zip(cycle[-2::-1], forms[-2::-1], strict=True):
        reach.append(power @ matrix[:, order:])
        power = _fastest(power @ form)
    joined = np.hstack(reach[::-1])
    for _ in range(doublings):
        joined, power = np.hstack([power @ joined, joined]), _fastest(power @ power)
    return power, joined


def _each_once(matrices: Sequence[Array], change: Callable[[Array], Any]) -> list[Any]:
    """A long cycle holds the same few matrices many times."""
    distinct = {id(matrix): matrix for matrix in matrices}
    changed = {key: change(matrix) for key, matrix in distinct.items()}
    return [changed[id(matrix)] for matrix in matrices]


def _peaks(*arrays: Array) -> Array:
    return np.concatenate([np.abs(each).max(axis=1) for each in arrays])


def _is_within(values: Array, limits: Array) -> bool:
    return bool((values <= limits).all() and np.isfinite(limits).all())


def _fastest(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        return fastest_form(matrix)
    is_sparse = matrix.size > 4000 and np.count_nonzero(matrix) < 0.06 * matrix.size
    return sparse.csr_array(matrix) if is_sparse else np.ascontiguousarray(matrix)
