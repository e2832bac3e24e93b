"""Pictures of a diagram.

Blocks stand on a diagonal, as in an N-squared chart: a wire leaves its block sideways and enters
its reader from above (forward) or below (feedback). So no wire crosses a block, and each label
has a cell to itself, whatever the diagram.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from blocks.interface.block import Block
from blocks.interface.port import Port
from blocks.support.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FONT_POINTS = 9
_CHARACTER, _LINE, _GAP = 0.075, 0.17, 0.3  # inches
_FORWARD, _FEEDBACK = "#33475b", "#b5541c"


@dataclass(frozen=True)
class _Graph:
    """The text of each box, and the signals from one box to another."""

    boxes: list[list[str]]
    wires: dict[tuple[int, int], list[str]]


def _periods(block: Block) -> set[float]:
    inner = [period for each in getattr(block, "blocks", ()) for period in _periods(each)]
    return set(inner or ([block.dt] if block.dt else []))


def _period_line(block: Block) -> list[str]:
    periods = sorted(_periods(block))
    return [", ".join(f"{period:g} s" for period in periods)] if periods else []


def _graph(blocks: Sequence[Block], inputs: Sequence[Port]) -> _Graph:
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
    return _Graph(boxes, wires)


def mermaid(blocks: Sequence[Block], inputs: Sequence[Port]) -> str:
    def text(lines: Sequence[str]) -> str:
        plain = (
            "".join(c if c.isalnum() or c in "_ ." else f"#{ord(c)};" for c in s) for s in lines
        )
        return '"' + "<br/>".join(plain) + '"'

    graph = _graph(blocks, inputs)
    boxes = [f"    b{index}[{text(lines)}]" for index, lines in enumerate(graph.boxes)]
    wires = [f"    b{a} -->|{text(signals)}| b{b}" for (a, b), signals in graph.wires.items()]
    return "\n".join(["flowchart LR", *boxes, *wires])


def _cells(graph: _Graph) -> tuple[dict[tuple[int, int], list[str]], Array, Array]:
    """The text in each cell, and the widths and heights (inches) of the columns and rows."""
    cells = dict(graph.wires)
    for index, lines in enumerate(graph.boxes):
        cells[index, index] = lines + [f"reads its own {s}" for s in cells.get((index, index), [])]
    widths, heights = np.zeros((2, len(graph.boxes)))
    for (row, column), lines in cells.items():
        widths[column] = max(widths[column], _CHARACTER * max(map(len, lines)) + 0.25)
        heights[row] = max(heights[row], _LINE * len(lines) + 0.2)
    return cells, widths, heights


def drawing_size(blocks: Sequence[Block], inputs: Sequence[Port]) -> tuple[float, float]:
    """The width and height (inches) at which the text has its natural size."""
    _, widths, heights = _cells(_graph(blocks, inputs))
    return float((widths + _GAP).sum()), float((heights + _GAP).sum())


def draw(blocks: Sequence[Block], inputs: Sequence[Port], ax: Axes | None) -> Axes:
    graph, size = _graph(blocks, inputs), drawing_size(blocks, inputs)
    cells, widths, heights = _cells(graph)
    x, y = (np.cumsum(sizes + _GAP) - (sizes + _GAP) / 2 for sizes in (widths, heights))

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, size[0]), ylim=(size[1], 0), aspect="equal")
    ax.set_axis_off()
    ax.apply_aspect()
    zoom = ax.get_window_extent().width / ax.figure.dpi / size[0]

    def write(row: int, column: int, **style: object) -> None:
        options = {"ha": "center", "va": "center", "fontsize": _FONT_POINTS * zoom, **style}
        ax.text(x[column], y[row], "\n".join(cells[row, column]), options, parse_math=False)

    for source, reader in (ends for ends in graph.wires if ends[0] != ends[1]):
        side, colour = (1, _FORWARD) if reader > source else (-1, _FEEDBACK)
        start = x[source] + side * widths[source] / 2
        ax.plot([start, x[reader]], [y[source]] * 2, color=colour, linewidth=zoom)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": zoom}
        tip = x[reader], y[reader] - side * heights[reader] / 2
        arrow["mutation_scale"] = 12 * zoom
        ax.annotate("", tip, (x[reader], y[source]), arrowprops=arrow, zorder=2)
        frame = {"boxstyle": "round,pad=0.3", "fc": "white", "ec": colour, "lw": 0.5 * zoom}
        write(source, reader, color=colour, bbox=frame, zorder=3)

    from matplotlib.patches import Rectangle

    for index in range(len(graph.boxes)):
        corner = x[index] - widths[index] / 2, y[index] - heights[index] / 2
        box = Rectangle(corner, widths[index], heights[index], fc="#dbe7f3", ec=_FORWARD, lw=zoom)
        ax.add_patch(box)
        write(index, index)
    return ax
