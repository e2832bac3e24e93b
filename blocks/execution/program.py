"""A flattened diagram: its blocks in their places, and the order of the calls to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from blocks.interface.block import Block
from blocks.interface.clock import exact
from blocks.interface.port import Port
from blocks.support.errors import WiringError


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

    def period(self) -> Fraction:
        """The tick (s), for uses that need one."""
        if self.tick is None:
            raise WiringError("No block has a sample period. Give one: Diagram(blocks, dt=...).")
        return self.tick

    def ticks(self, node: Node) -> int:
        """The ticks between two samples of a node."""
        return round(exact(node.dt) / self.tick) if node.dt and self.tick else 1
