"""The figures of a study's page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blocks.core.diagram import Diagram
from blocks.core.drawing import drawing_size
from wfcontrol.report.comparison import Comparison
from wfcontrol.report.scores import scored, thrust_loads
from wfcontrol.site.compass import wind_axes


class Illustration(NamedTuple):
    title: str
    caption: str
    figure: Figure


def illustrations(comparison: Comparison) -> Iterator[Illustration]:
    study, seed = comparison.study, comparison.seeds[0]
    yield Illustration(
        "Tracking",
        f"Seed {seed}. Available power is what the turbines could add up to at that moment, in "
        "the wakes that each controller has left.",
        _tracking(comparison),
    )
    yield Illustration(
        "Layout and thrust fatigue",
        f"Each turbine's damage-equivalent thrust for seed {seed}. The arrow is the wind at the "
        "start.",
        _fatigue_maps(comparison),
    )
    yield Illustration(
        "The first and the last turbine in the wind",
        f"Seed {seed}. Every controller meets the same turbulence; the wakes differ.",
        _two_turbines(comparison),
    )
    for controller in comparison.runs:
        yield Illustration(
            f"Block diagram: {controller}",
            "Signals above the diagonal run forward, and those below it feed back.",
            _diagram(study.diagram(controller, seed)),
        )


def _tracking(comparison: Comparison) -> Figure:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for index, (name, run) in enumerate(comparison.runs.items()):
        data, colour = scored(comparison.study, run), f"C{index}"
        time, reference = data["time"], data["power_reference"]
        power, available = (
            data[key].sum("turbine") for key in ("true_power", "true_available_power")
        )
        top.plot(
            time, available / 1e6, color=colour, lw=0.7, alpha=0.55, label=f"available, {name}"
        )
        top.plot(time, power / 1e6, color=colour, lw=1.6, label=name)
        bottom.plot(time, 100 * (power - reference) / reference.mean(), color=colour, lw=0.7)
    top.plot(time, reference / 1e6, "k--", lw=1, label="reference")
    top.set_ylabel("Farm power (MW)")
    bottom.set(xlabel="Time (s)", ylabel="Error (%)")
    _finish(figure, top, [top, bottom])
    return figure


def _fatigue_maps(comparison: Comparison) -> Figure:
    inputs = comparison.study.inputs
    loads = {
        name: thrust_loads(comparison.study, run) / 1e3 for name, run in comparison.runs.items()
    }
    highest = max(max(values.max() for values in loads.values()), 1e-3)
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplots(1, len(loads), squeeze=False)[0]
    x, y = inputs.farm.positions.T / 1e3
    downwind = wind_axes(inputs.wind.at(0.0).direction)[0]
    size = max(np.ptp(x), np.ptp(y), 0.5)
    tip = downwind * ((inputs.farm.positions @ downwind).min() / 1e3 - 0.05 * size)
    tail = tip - 0.13 * size * downwind
    for ax, (name, values) in zip(axes, loads.items(), strict=True):
        dots = ax.scatter(x, y, c=values, s=min(120, 7000 / len(x)), vmin=0, vmax=highest)
        ax.annotate("", tuple(tip), tuple(tail), arrowprops={"arrowstyle": "-|>", "color": "0.3"})
        ax.update_datalim([tail])
        ax.set(title=name, xlabel="East (km)", ylabel="North (km)")
        ax.set_aspect("equal", adjustable="datalim")
    figure.colorbar(dots, ax=list(axes), label="Thrust fatigue (kN)")
    return figure


def _two_turbines(comparison: Comparison) -> Figure:
    farm, wind = comparison.study.inputs.farm, comparison.study.inputs.wind
    downwind = farm.in_wind_frame(wind.at(0.0).direction)[:, 0]
    chosen = list(dict.fromkeys([int(downwind.argmin()), int(downwind.argmax())]))
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes = figure.subplots(2, len(chosen), sharex=True, sharey="row", squeeze=False)
    for (speed, thrust), turbine in zip(axes.T, chosen, strict=True):
        for index, (name, run) in enumerate(comparison.runs.items()):
            data = scored(comparison.study, run).isel(turbine=turbine)
            speed.plot(data["time"], data["true_wind_speed"], f"C{index}", lw=0.7, label=name)
            thrust.plot(data["time"], data["true_thrust"] / 1e3, f"C{index}", lw=0.7)
            if "wind_speed_estimate" in data:
                label = f"estimate, {name}"
                speed.plot(data["time"], data["wind_speed_estimate"], "k", lw=0.9, label=label)
        speed.set_title(f"Turbine {str(farm.names[turbine])[:40]}", parse_math=False)
        thrust.set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("Rotor wind speed (m/s)")
    axes[1, 0].set_ylabel("Thrust (kN)")
    _finish(figure, axes[0, 0], list(axes.flat))
    return figure


def _diagram(diagram: Diagram) -> Figure:
    figure = Figure(figsize=drawing_size(diagram.blocks, diagram.inputs))
    diagram.plot(figure.add_axes((0, 0, 1, 1)))
    return figure


def _finish(figure: Figure, labelled: Axes, axes: list[Axes]) -> None:
    for ax in axes:
        ax.grid(alpha=0.3)
        ax.margins(x=0)
    handles, labels = labelled.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
