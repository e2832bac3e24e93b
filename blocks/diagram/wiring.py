"""Wiring by name: who emits each signal, and its size and unit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from blocks.execution.program import Node
from blocks.interface.block import Block
from blocks.interface.port import Port
from blocks.support.errors import WiringError

OUTSIDE = "the diagram's inputs"


class Wires:
    """What is known about each signal, and which port said so."""

    _MUST_AGREE = ("size", "unit", "compass")
    _FIRST_WINS = ("dim", "labels")

    def __init__(self) -> None:
        self._facts: dict[str, dict[str, tuple[Any, str]]] = {}

    def claim(self, signal: str, port: Port, end: str, *, emits: bool) -> bool:
        """Add what `port` states about `signal`. True if that was news."""
        facts = self._facts.setdefault(signal, {})
        known = len(facts)
        for field in (*self._MUST_AGREE, *self._FIRST_WINS):
            if (value := getattr(port, field)) is None:
                continue
            earlier, other_end = facts.setdefault(field, (value, end))
            if field in self._MUST_AGREE and earlier != value:
                hint = " A direction is declared with compass=True." if field == "compass" else ""
                raise WiringError(
                    f"Signal '{signal}' {_state(field, earlier)} at {other_end} "
                    f"but {_state(field, value)} at {end}.{hint}"
                )
        if emits and port.may_be_missing:
            facts.setdefault("may_be_missing", (True, end))
        return len(facts) > known

    def settle(self, signal: str, port: Port) -> Port:
        """`port`, completed by what is known about its signal."""
        facts = self._facts.get(signal, {})
        return replace(port, **{field: value for field, (value, _) in facts.items()})

    def fit(self, node: Node) -> Block:
        """A copy of the node's block with its ports completed."""
        inputs, outputs = (
            tuple(self.settle(node.signals[port.name], port) for port in ports)
            for ports in (node.block.inputs, node.block.outputs)
        )
        return node.block._replace(inputs=inputs, outputs=outputs, dt=node.dt)


def _state(field: str, value: Any) -> str:
    if field == "compass":
        return "is a compass angle" if value else "is not a compass angle"
    return f"has size {value}" if field == "size" else f"is in {value or 'no unit'}"


def find_emitters(nodes: Iterable[Node], external: Iterable[str]) -> dict[str, tuple[Node, Port]]:
    """The one node and port behind each signal."""
    emitters: dict[str, tuple[Node, Port]] = {}
    outside = set(external)
    for node in nodes:
        for port in node.block.outputs:
            signal = node.signals[port.name]
            if signal in emitters or signal in outside:
                rival = emitters.get(signal)
                first = rival[0].end(rival[1].name) if rival else OUTSIDE
                raise WiringError(
                    f"Signal '{signal}' has two sources: {first} and {node.end(port.name)}. "
                    f"Rename one, as in block.renamed({port.name}=...)."
                )
            emitters[signal] = node, port
    return emitters


def infer_wires(nodes: Sequence[Node], stated: Iterable[tuple[str, Port, str]]) -> Wires:
    """Spread sizes and units along the wires, and through blocks that pass them on."""
    wires = Wires()
    for emits in (True, False):
        for node in nodes:
            for port in node.block.outputs if emits else node.block.inputs:
                wires.claim(node.signals[port.name], port, node.end(port.name), emits=emits)
    for signal, port, end in stated:
        wires.claim(signal, port, end, emits=True)

    adaptive = [node for node in nodes if type(node.block).infer_ports is not Block.infer_ports]
    news = True
    while news:
        news = False
        for node in adaptive:
            known = {p.name: wires.settle(node.signals[p.name], p) for p in node.ports()}
            emitted = {port.name for port in node.block.outputs}
            for port in node.block.infer_ports(known):
                signal, end = node.signals[port.name], node.end(port.name)
                news |= wires.claim(signal, port, end, emits=port.name in emitted)
    return wires
