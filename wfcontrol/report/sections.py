"""The parts of a page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from blocks.diagram.diagram import Diagram
from blocks.diagram.drawing.picture import draw, laid_out

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Section(NamedTuple):
    """A part of a study's report.

    Parameters
    ----------
    title, caption
        Plain text.
    figure
        A matplotlib figure, or axes of one.
    table
        Rows of cells, of which the first is the header.

    Examples
    --------
    See docs/own-study.md.
    """

    title: str
    caption: str = ""
    figure: Any = None
    table: Sequence[Sequence[Any]] = ()


def page_figure(height: float, width: float = 10, layout: Any = "constrained") -> Figure:
    """An empty one, by default as wide as the page. Sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout=layout)


def farm_power_section(runs: Mapping[str, xr.Dataset], seed: int) -> Section:
    figure = page_figure(3.6)
    ax = figure.subplots()
    for name, data in runs.items():
        power = data["true_power"]
        ax.plot(data["time"], power.sum(power.dims[1:]) / 1e6, linewidth=1.2, label=name)
    ax.set(xlabel="Time (s)", ylabel="Farm power (MW)")
    legend_on_top(figure, ax, [ax])
    return Section("Farm power", f"Seed {seed}.", figure)


def diagram_section(controller: str, diagram: Diagram) -> Section:
    sheet = laid_out(diagram.blocks, diagram.inputs)
    figure = page_figure(*sheet.size[::-1], layout=None)
    draw(sheet, figure.add_axes((0, 0, 1, 1)))
    return Section(f"Block diagram: {controller}", sheet.caption, figure)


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
