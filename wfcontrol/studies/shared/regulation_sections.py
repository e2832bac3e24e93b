"""The figure that the two studies of power tracking share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from wfcontrol.report.sections import legend_on_top, page_figure
from wfcontrol.studies.interface.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tracking_figure(comparison: Comparison, available: bool = True) -> Figure:
    figure = page_figure(5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for index, (name, run) in enumerate(comparison.runs.items()):
        data, colour = comparison.study.scored(run), f"C{index}"
        time, reference = data["time"], data["power_reference"]
        power = data["true_power"].sum("turbine")
        if available and "true_available_power" in data:
            most = data["true_available_power"].sum("turbine")
            top.plot(time, most / 1e6, color=colour, lw=0.7, alpha=0.55, label=f"available, {name}")
        top.plot(time, power / 1e6, color=colour, lw=1.6, label=name)
        bottom.plot(time, 100 * (power - reference) / reference.mean(), color=colour, lw=0.7)
    top.plot(time, reference / 1e6, "k--", lw=1, label="reference")
    top.set_ylabel("Farm power (MW)")
    bottom.set(xlabel="Time (s)", ylabel="Error (%)")
    legend_on_top(figure, top, [top, bottom])
    return figure
