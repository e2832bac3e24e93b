"""A flattened diagram: its blocks in their places, and the order of the calls to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from blocks.interface.block import Block
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.errors import WiringError
from blocks.support.numbers import Array


@dataclass(frozen=True)
class Node:
    """One block in its place in a flattened diagram."""

    path: str
    block: Block
    signals: Mapping[str, str]
    dt: float | None

    def ports(self) -> tuple[Port, ...]:
        return (*self.block.inputs, *self.block.outputs)

    def end(self, port: str) -> str:
        """One end of a wire, for an error message."""
        renamed = self.signals[port].rpartition(".")[2] != port
        return f"block '{self.path}'" + (f" (port '{port}')" if renamed else "")


@dataclass(frozen=True)
class Call:
    """One visit to a node: `prepare` if it is due, then `output` for these ports."""

    node: int
    prepares: bool
    ports: tuple[Port, ...]


@dataclass(frozen=True)
class Program:
    """A flattened diagram, ready to run. `signals` holds the source port of each signal."""

    nodes: Sequence[Node]
    calls: Sequence[Call]
    inputs: Sequence[Port]
    signals: Mapping[str, Port]
    tick: Fraction | None
    _forms: dict[int, LinearModel] = field(default_factory=dict, init=False, repr=False)

    def period(self) -> Fraction:
        """The tick (s), for uses that need one."""
        if self.tick is None:
            raise WiringError("No block has a sample period. Give one: Diagram(blocks, dt=...).")
        return self.tick

    def ticks(self, node: Node) -> int:
        """The ticks between two samples of a node."""
        return round(node.dt / float(self.tick)) if node.dt and self.tick else 1

    def exact_form(self, index: int) -> LinearModel:
        """The linear form of a node that has the same one at every point."""
        if index not in self._forms:
            form = self.nodes[index].block.linear_form(None, {}, 0.0)
            assert isinstance(form, LinearModel)
            self._forms[index] = form
        return self._forms[index]

    def times(self, ticks: Array) -> Array:
        """The times (s) of these ticks, rounded as the engine's clock rounds them."""
        numerator, denominator = (self.tick or Fraction(1)).as_integer_ratio()
        if max(numerator * int(ticks.max(initial=1)), denominator) < 2**53:
            return ticks * numerator / denominator
        return np.array([tick * numerator / denominator for tick in ticks.tolist()])
