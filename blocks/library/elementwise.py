"""What the blocks share that treat each element of one signal alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blocks.interface.block import Block
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array, common_size


class Elementwise(Block):
    """One input, and one output of the same size, unit and kind."""

    def _connect(
        self,
        input: str,
        output: str,
        *settings: Array,
        feedthrough: bool = True,
        compass: bool | None = None,
    ) -> None:
        size = common_size(f"The settings of the block from '{input}' to '{output}'", *settings)
        self._in, self._out = input, output
        self.inputs = [Port(input, size, compass=compass)]
        self.outputs = [Port(output, size, feedthrough=feedthrough, compass=compass)]

    @property
    def _compass(self) -> bool | None:
        return self.inputs[0].compass

    @property
    def _size(self) -> int:
        return self.inputs[0].width

    def infer_ports(self, ports: Mapping[str, Port]) -> Iterable[Port]:
        source = ports[self._in]
        yield source.like(self._out, may_be_missing=source.may_be_missing)
        yield ports[self._out].like(self._in)


def same_size(ports: Mapping[str, Port], names: Sequence[str]) -> Iterable[Port]:
    """Inferences for ports that share their size and axis, but not their unit."""
    for known in (ports[name] for name in names):
        for name in names:
            yield Port(name, known.size, dim=known.dim, labels=known.labels)


def elementwise_model(block: Block, **matrices: Sequence[Sequence[Any]]) -> LinearModel:
    """A block's linear form from A, B, C, D of one element; an entry may vary by element."""
    size = block.inputs[0].width

    def spread(entries: Sequence[Sequence[Any]]) -> sparse.csr_array:
        rows, columns = len(entries), len(entries[0])
        values = np.empty((rows, size, columns))
        for row, column in np.ndindex(rows, columns):
            values[row, :, column] = entries[row][column]
        places = np.arange(size)[:, None] + size * np.arange(columns)
        present = values != 0
        ends = np.append(0, present.sum(axis=2).cumsum())
        parts = values[present], np.broadcast_to(places, values.shape)[present], ends
        return sparse.csr_array(parts, shape=(rows * size, columns * size))

    spread_out = {name: spread(entries) for name, entries in matrices.items()}
    return LinearModel.from_matrices(**spread_out, inputs=block.inputs, outputs=block.outputs)
