"""The N-squared chart, for diagrams that are too large to read from left to right.

Blocks stand on a diagonal. A wire leaves its block sideways and enters its reader from above
(forward) or below (feedback). So no wire crosses a block, and each label has a cell to itself.
"""

from __future__ import annotations

import numpy as np

from blocks.diagram.drawing.graph import Graph
from blocks.diagram.drawing.sheet import Box, Sheet, Wire, box_lines, text_size

_GAP = 0.3


def squares(graph: Graph) -> Sheet:
    count = len(graph.boxes)
    cells = graph.wires | {(index, index): box_lines(graph, index) for index in range(count)}
    widths, heights = np.zeros((2, count))
    for (row, column), lines in cells.items():
        width, height = text_size(lines)
        widths[column] = max(widths[column], width + 0.25)
        heights[row] = max(heights[row], height + 0.2)
    x, y = (np.cumsum(sizes + _GAP) - (sizes + _GAP) / 2 for sizes in (widths, heights))

    boxes = [
        Box((x[i] - widths[i] / 2, y[i] - heights[i] / 2), widths[i], heights[i], cells[i, i])
        for i in range(count)
    ]
    wires = []
    for (source, reader), signals in graph.wires.items():
        if side := np.sign(reader - source):
            start, bend = (x[source] + side * widths[source] / 2, y[source]), (x[reader], y[source])
            tip = x[reader], y[reader] - side * heights[reader] / 2
            wires.append(Wire([start, bend, tip], signals, bend, side < 0))
    size = float((widths + _GAP).sum()), float((heights + _GAP).sum())
    caption = "Signals above the diagonal run forward, and those below it feed back."
    return Sheet(boxes, wires, size, caption)
