"""Drawing a diagram with matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from blocks.diagram.drawing.columns import columns
from blocks.diagram.drawing.graph import graph_of
from blocks.diagram.drawing.sheet import FONT_POINTS, Point, Sheet
from blocks.diagram.drawing.squares import squares
from blocks.interface.block import Block
from blocks.interface.port import Port

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BOXES, _MOST_WIRES = 16, 30
_FORWARD, _FEEDBACK = "#33475b", "#b5541c"


def laid_out(blocks: Sequence[Block], inputs: Sequence[Port]) -> Sheet:
    """Its `size` is that at which the text has its natural size."""
    graph = graph_of(blocks, inputs)
    small = 0 < len(graph.boxes) <= _MOST_BOXES and len(graph.wires) <= _MOST_WIRES
    return columns(graph) if small else squares(graph)


def draw(sheet: Sheet, ax: Axes | None) -> Axes:
    from matplotlib.patches import Rectangle

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=sheet.size).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, sheet.size[0]), ylim=(sheet.size[1], 0), aspect="equal")
    ax.set_axis_off()
    ax.apply_aspect()
    zoom = ax.get_window_extent().width / ax.figure.dpi / sheet.size[0]

    def write(at: Point, lines: Sequence[str], **style: object) -> None:
        options = {"ha": "center", "va": "center", "fontsize": FONT_POINTS * zoom, **style}
        ax.text(*at, "\n".join(lines), options, parse_math=False)

    for points, signals, label_at, feeds_back in sheet.wires:
        colour = _FEEDBACK if feeds_back else _FORWARD
        ax.plot(*zip(*points[:-1], strict=True), color=colour, linewidth=zoom, snap=False)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": zoom}
        ax.annotate("", points[-1], points[-2], arrowprops=arrow | {"mutation_scale": 10 * zoom})
        frame = {"boxstyle": "round,pad=0.3", "fc": "white", "ec": colour, "lw": 0.5 * zoom}
        write(label_at, signals, color=colour, bbox=frame if label_at in points else None, zorder=4)
    for (left, top), width, height, lines in sheet.boxes:
        ax.add_patch(Rectangle((left, top), width, height, fc="#dbe7f3", ec=_FORWARD, lw=zoom))
        write((left + width / 2, top + height / 2), lines)
    return ax
