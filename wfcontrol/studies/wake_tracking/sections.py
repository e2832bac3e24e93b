"""The page of the wake-tracking study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis.margins import MARGIN_HEADER, margin_cells
from blocks.analysis.measurement import measure_response
from blocks.analysis.observability import observability
from blocks.analysis.response import frequency_response
from blocks.analysis.robustness import robustness
from blocks.support.angles import angle_difference
from wfcontrol.report.loop_sections import (
    LoopCheck,
    loop_sections,
    observability_section,
)
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.studies.interface.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wfcontrol.studies.wake_tracking.study import WakeTracking


def result_sections(study: WakeTracking, comparison: Comparison) -> Iterator[Section]:
    seed = comparison.seeds[0]
    yield Section(
        "Wake position, yaw and power",
        f"Seed {seed}. Positions are the lidar's estimates, to the left looking downwind; a "
        f"crosswind to the left is positive. Scoring and feedback start at {study.start:g} s.",
        _time_series(study, comparison),
    )
    time = round(0.9 * (study.start + study.duration))
    yield Section(
        "Layout and flow",
        f"The wind speed at hub height at {time} s. The dots are the lidar's points.",
        _flow(study, list(comparison.runs), seed, time),
    )


def analysis_sections(
    study: WakeTracking, controllers: Sequence[str], seed: int
) -> Iterator[Section]:
    if not any("hinf" in name for name in set(controllers) - set(study.inputs.own)):
        return
    models, design = study.models, study.design
    figure = page_figure(4.6)
    grid = figure.subplot_mosaic([["steps", "gain"], ["steps", "phase"]])
    grid["gain"].sharex(grid["phase"])
    table = [["Step", "Gain (m/deg)", "Delay (s)", "Fit on held-out data (%)"]]
    for index, (name, model) in enumerate(models.items()):
        model.plot(grid["steps"], color=f"C{index}", label=name)
        response = frequency_response(model.sampled(1.0), np.geomspace(1e-3, 0.2, 200))
        response.plot([grid["gain"], grid["phase"]], color=f"C{index}")
        table.append(
            [name, f"{model.system.dcgain():.2f}", f"{model.delay:.0f}", f"{model.fit:.1f}"]
        )
    grid["steps"].set_ylabel("Wake position (m)")
    grid["steps"].legend().remove()
    legend_on_top(figure, grid["steps"], [])
    caption = "From yaw to wake position, after steps of 5 degrees in steady wind."
    yield Section("Identified models", caption, figure, table)

    figure = page_figure(3.2)
    design.plot(figure.subplots(1, 3))
    caption = (
        f"Designed on the first model with the weights of Raach et al., that on yaw times "
        f"{study.settings.yaw_weight:g}: gamma is {design.gamma:.3f} "
        f"on the sampled loop, against an optimum of {design.optimal_gamma:.3f}."
    )
    yield Section("H-infinity design", caption, figure)

    period = study.settings.period
    family = robustness({n: m.sampled(period) for n, m in models.items()}, design.controller)
    figure = page_figure(4)
    family.plot(figure.subplots(1, 2))[1].set_ylim(-40, 12)
    table = [["Plant", *MARGIN_HEADER], *([n, *margin_cells(m)] for n, m in family.margins.items())]
    caption = (
        f"The one controller on every model. The least disk margin is on {family.worst['disk'][0]}."
    )
    yield Section("Robustness", caption, figure, table)

    steady = study.steady_diagram()
    loop = steady.linearize(at=study.start, models=study.linear_models()).loop_at("yaw")
    crossover = frequency_response(design.loop.S).bandwidth
    multisine: dict[str, Any] = {
        "period": period * round(5.5 / crossover / period),
        "highest": 6 * crossover,
    }
    measured = measure_response(
        steady, "yaw", amplitude=1.0, **multisine, periods=2, settle=500, seed=seed
    )
    where = "The loop is opened at the yaw command, with the model of the plant that was simulated."
    yield from loop_sections({"hinf": LoopCheck(loop, measured)}, where)
    caption = "What the lidar can see of the design model's state."
    yield observability_section({"wake position": observability(study.design_model)}, caption)


def _time_series(study: WakeTracking, comparison: Comparison) -> Figure:
    figure = page_figure(8)
    axes = figure.subplots(4, sharex=True, height_ratios=[3, 2, 2, 1.3])
    for index, (name, run) in enumerate(comparison.runs.items()):
        time, style = run["time"], {"color": f"C{index}", "linewidth": 1}
        axes[0].plot(time, run["wake_position"], label=name, **style)
        axes[1].plot(
            time, angle_difference(study.axis, run["true_heading"][:, study.turbine]), **style
        )
        axes[2].plot(time, run["true_power"].sum("turbine") / 1e6, **style)
    axes[0].plot(time, run["wake_reference"], "k--", linewidth=1, label="reference")
    angle = np.radians(angle_difference(study.axis, run["free_wind_direction"]))
    axes[3].plot(time, run["free_wind_speed"] * np.sin(angle), "k", linewidth=1)
    labels = ["Wake position (m)", "Nacelle yaw (deg)", "Farm power (MW)", "Crosswind (m/s)"]
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylabel(label)
    axes[-1].set_xlabel("Time (s)")
    legend_on_top(figure, axes[0], list(axes))
    return figure


def _flow(study: WakeTracking, controllers: list[str], seed: int, time: int) -> Figure:
    figure = page_figure(3.2 * len(controllers), width=8.5)
    lidar = study.lidar(study.wind)
    for ax, name in zip(
        figure.subplots(len(controllers), squeeze=False)[:, 0], controllers, strict=True
    ):
        stepper = study.diagram(name, seed).start(seed, record=False)
        while stepper.time < time:
            stepper.step()
        lidar.plot_flow(stepper.state_of(f"farm.{lidar.name}"), ax).set_title(name)
    return figure
