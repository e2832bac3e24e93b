"""The blocks on the diagonal of a perturbation, and the scalings that commute with it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blocks.linear.resolvent import osborne_scales
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count

_SPELLING = 'a size, (rows, columns), "real", ("real", repeats) or ("complex", repeats)'


class Part(NamedTuple):
    """One block: "full", or a "real" or "complex" number times the identity.

    It reads the matrix's `outputs` and drives its `inputs`.
    """

    kind: str
    inputs: slice
    outputs: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.inputs.stop - self.inputs.start, self.outputs.stop - self.outputs.start


class Structure:
    """The parts in order, and the `shape` of the matrix that they close."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        if isinstance(blocks, str) or not hasattr(blocks, "__len__") or not len(blocks):
            raise DesignError(f"The blocks must be a list, each {_SPELLING}")
        self.parts: list[Part] = []
        rows = columns = 0
        for kind, height, width in map(_spelled, blocks):
            self.parts.append(
                Part(kind, slice(rows, rows + height), slice(columns, columns + width))
            )
            rows, columns = rows + height, columns + width
        self.shape = columns, rows
        self.has_real = any(part.kind == "real" for part in self.parts)

    def check(self, shape: Sequence[int]) -> None:
        if tuple(shape) != self.shape:
            raise DesignError(
                "The blocks close a matrix of {} x {}, not one of {} x {}".format(
                    *self.shape, *shape
                )
            )

    @cached_property
    def groups(self) -> tuple[Array, Array]:
        """For each output and each input of the matrix, the number of the scale that it takes."""
        outputs: list[int] = []
        inputs: list[int] = []
        for part in self.parts:
            first, (height, width) = max(inputs, default=-1) + 1, part.shape
            outputs += [first + k * (part.kind != "full") for k in range(width)]
            inputs += [first + k * (part.kind != "full") for k in range(height)]
        return np.array(outputs), np.array(inputs)

    def even_scales(self, M: Array) -> Array:
        """For each stack of (stack, matrix, output, input), scales that take the units out."""
        outputs, inputs = (np.eye(self.groups[0][-1] + 1)[each] for each in self.groups)
        sizes = np.abs(M).max(axis=1)
        sizes = sizes / np.maximum(sizes.max(axis=(1, 2), keepdims=True), 1e-300)
        return osborne_scales(np.sqrt(outputs.T @ sizes**2 @ inputs))

    def scaled(self, M: Array, scales: Array) -> Array:
        """D M D^-1, with the last axis of `scales` over the groups."""
        outputs, inputs = self.groups
        return M * scales[..., outputs, None] / scales[..., None, inputs]


def _spelled(block: Any) -> tuple[str, int, int]:
    pair: Any = (
        (block, 1) if isinstance(block, str) else block if np.iterable(block) else (block, block)
    )
    if len(pair) != 2 or (isinstance(pair[0], str) and pair[0] not in ("real", "complex")):
        raise DesignError(f"A block must be {_SPELLING}, not {block!r}")
    width = count(pair[1], "The size of a block")
    if isinstance(pair[0], str):
        return pair[0], width, width
    height = count(pair[0], "The size of a block")
    return "complex" if height == width == 1 else "full", height, width
