"""The parts of a page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blocks.diagram.diagram import Diagram
from blocks.diagram.drawing import drawing_size


class Section(NamedTuple):
    """The first row of `table` is its header."""

    title: str
    caption: str
    figure: Figure | None = None
    table: Sequence[Sequence[str]] = ()


def diagram_section(controller: str, diagram: Diagram) -> Section:
    figure = Figure(figsize=drawing_size(diagram.blocks, diagram.inputs))
    diagram.plot(figure.add_axes((0, 0, 1, 1)))
    caption = "Signals above the diagonal run forward, and those below it feed back."
    return Section(f"Block diagram: {controller}", caption, figure)


def legend_on_top(figure: Figure, labelled: Axes, axes: list[Axes]) -> None:
    for ax in axes:
        ax.grid(alpha=0.3)
        ax.margins(x=0)
    handles, labels = labelled.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=5 if len(labels) <= 5 else 4,
        frameon=False,
    )
