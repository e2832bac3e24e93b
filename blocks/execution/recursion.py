"""A long linear recursion, in many short segments that advance side by side.

Where each segment starts follows from powers of the matrix. Those may lose digits that the plain
recursion keeps, so the starts are checked against the ends that the segments really reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from blocks.linear.model import fastest_form
from blocks.support.numbers import Array

_SHORTEST_SEGMENT = 32
_TOLERANCE = 1e-11  # of each state's and each signal's peak
_ROUNDING = 1e-13  # of the terms that add up to it
_CORRECTIONS = 2


class Recursion:
    """[x[k+1], y[k]] = M[k] [x[k], w[k]], where `cycle` lists the matrices M, which then repeat.

    Arrays over time are (step within the segment, element, segment).
    """

    def __init__(self, cycle: Sequence[Array], order: int, samples: int) -> None:
        forms = {id(matrix): _fastest(matrix) for matrix in cycle}
        self._order, self._rows = order, len(cycle[0])
        self._magnitudes = sum(abs(form) for form in forms.values())
        self._peak_in, self._peak_out = np.zeros(cycle[0].shape[1]), np.zeros(self._rows)
        repeats = 1
        while repeats * len(cycle) < _SHORTEST_SEGMENT:
            repeats *= 2
        self._steps = [forms[id(matrix)] for matrix in cycle] * repeats
        self.length = len(self._steps)
        # The powers cost the cube of the order, which only a long enough run wins back.
        work = sum(form.size for form in forms.values()) / len(forms)
        self._is_split = order**3 <= samples * (50_000 + work) and samples > 4 * self.length
        if self._is_split:
            self._power, self._reach = _over_a_segment(cycle, order, repeats)

    def advance(self, state: Array, inputs: Array) -> Array:
        """The next states and the signals at every step, from `state` on."""
        if self._is_split:
            forced = self._reach @ inputs.reshape(-1, inputs.shape[2])
            starts = self._carried(state, forced)
            for _ in range(1 + _CORRECTIONS):
                result = self._side_by_side(starts, inputs)
                gaps = result[-1, : self._order] - np.roll(starts, -1, axis=1)
                errors = self._carried(0 * state, gaps)
                if self._are_small(errors, starts, inputs, result):
                    return result
                starts = starts + errors
            self._is_split = False
        return self._in_turn(state, inputs)

    def _carried(self, first: Array, added: Array) -> Array:
        """The state at the start of each segment, as (state, segment)."""
        starts = np.vstack([first, added.T[:-1]])
        rows, power = list(starts), self._power.dot
        for before, row in pairwise(rows):
            row += power(before)
        return starts.T

    def _side_by_side(self, starts: Array, inputs: Array) -> Array:
        order, vectors = self._order, np.vstack([starts, inputs[0]])
        result = np.empty((self.length, self._rows, inputs.shape[2]))
        for matrix, given, found in zip(self._steps, inputs, result, strict=True):
            vectors[order:] = given
            if isinstance(matrix, np.ndarray):
                matrix.dot(vectors, found)
            else:
                found[:] = matrix @ vectors
            vectors[:order] = found[:order]
        return result

    def _in_turn(self, state: Array, inputs: Array) -> Array:
        order, vector = self._order, np.concatenate([state, inputs[0, :, 0]])
        x, w, found = vector[:order], vector[order:], []
        for segment in inputs.transpose(2, 0, 1):
            for matrix, w[:] in zip(self._steps, segment, strict=True):
                found.append(row := matrix.dot(vector))
                x[:] = row[:order]
        return np.reshape(found, (-1, self.length, self._rows)).transpose(1, 2, 0)

    def _are_small(self, errors: Array, starts: Array, inputs: Array, result: Array) -> bool:
        def peak(values: Array) -> Array:
            return np.abs(values).max(axis=1)

        peak_in = np.maximum(self._peak_in, peak(np.vstack([starts, inputs[-1]])))
        peak_out = np.maximum(self._peak_out, peak(result[-1]))
        allowed = _TOLERANCE * peak_out + _ROUNDING * (self._magnitudes @ peak_in)
        effects = self._steps[-1] @ np.vstack([errors, 0 * inputs[0]])
        worst = peak(effects)
        worst[: self._order] = np.maximum(worst[: self._order], peak(errors))
        if not ((worst <= allowed).all() and np.isfinite(allowed).all()):
            return False
        self._peak_in, self._peak_out = peak_in, peak_out
        return True


def _over_a_segment(cycle: Sequence[Array], order: int, repeats: int) -> tuple[Any, Array]:
    """The matrices that take a segment's first state, and its inputs, to the state after it."""
    forms = {id(matrix): _fastest(matrix[:order, :order]) for matrix in cycle}
    power, reach = forms[id(cycle[-1])], [cycle[-1][:order, order:]]
    for matrix in cycle[-2::-1]:
        reach.append(power @ matrix[:order, order:])
        power = _fastest(power @ forms[id(matrix)])
    joined = np.hstack(reach[::-1])
    for _ in range(repeats.bit_length() - 1):
        joined, power = np.hstack([power @ joined, joined]), _fastest(power @ power)
    return power, joined


def _fastest(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        return fastest_form(matrix)
    is_sparse = matrix.size > 4000 and np.count_nonzero(matrix) < 0.06 * matrix.size
    return sparse.csr_array(matrix) if is_sparse else np.ascontiguousarray(matrix)
