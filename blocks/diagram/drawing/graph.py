"""A diagram as boxes and wires, and as the text of a Mermaid flowchart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from blocks.interface.block import Block
from blocks.interface.port import Port


@dataclass(frozen=True)
class Graph:
    """The text of each box, and the signals from one box to another."""

    boxes: list[list[str]]
    wires: dict[tuple[int, int], list[str]]


def _periods(block: Block) -> set[float]:
    inner = [period for each in getattr(block, "blocks", ()) for period in _periods(each)]
    return set(inner or ([block.dt] if block.dt else []))


def _period_line(block: Block) -> list[str]:
    periods = sorted(_periods(block))
    return [", ".join(f"{period:g} s" for period in periods)] if periods else []


def graph_of(blocks: Sequence[Block], inputs: Sequence[Port]) -> Graph:
    boxes = [[block.name, *_period_line(block)] for block in blocks]
    emitter = {b.signal_of(port.name): i for i, b in enumerate(blocks) for port in b.outputs}
    if required := [port.name for port in inputs if port.default is None]:
        emitter = {signal: index + 1 for signal, index in emitter.items()}
        emitter.update(dict.fromkeys(required, 0))
        boxes.insert(0, ["inputs"])
    wires: dict[tuple[int, int], list[str]] = {}
    for reader, block in enumerate(blocks, start=len(boxes) - len(blocks)):
        for signal in dict.fromkeys(block.signal_of(port.name) for port in block.inputs):
            if signal in emitter:
                wires.setdefault((emitter[signal], reader), []).append(signal)
    return Graph(boxes, wires)


def mermaid(blocks: Sequence[Block], inputs: Sequence[Port]) -> str:
    def text(lines: Sequence[str]) -> str:
        plain = (
            "".join(c if c.isalnum() or c in "_ ." else f"#{ord(c)};" for c in s) for s in lines
        )
        return '"' + "<br/>".join(plain) + '"'

    graph = graph_of(blocks, inputs)
    boxes = [f"    b{index}[{text(lines)}]" for index, lines in enumerate(graph.boxes)]
    wires = [f"    b{a} -->|{text(signals)}| b{b}" for (a, b), signals in graph.wires.items()]
    return "\n".join(["flowchart LR", *boxes, *wires])
