"""The page of the wake-tracking study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis.margins import MARGIN_HEADER, margin_cells
from blocks.analysis.measurement import measure_response
from blocks.analysis.observability import observability
from blocks.analysis.response import frequency_response
from blocks.analysis.robustness import robustness
from blocks.design.identification.experiment import Identification
from blocks.linear.loop import Loop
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
    built_in = set(controllers) - set(study.inputs.own)
    designs: dict[str, Any] = {}
    if any("hinf" in name for name in built_in):
        designs["hinf"] = study.design
    if "robust" in built_in:
        designs["robust"] = study.robust.design
    if not designs:
        return
    nominal = study.model(study.design_speed)
    models = {f"{study.design_speed:g} m/s, 0 deg": nominal}
    models |= study.robust.models if "robust" in designs else {}
    yield _models_section(models)
    if "hinf" in designs:
        yield _nominal_section(study)
    if "robust" in designs:
        yield _robust_section(study)
    yield _margins_section(designs, models, study.settings.period)

    checks = {name: _loop_check(study, name, each.loop, seed) for name, each in designs.items()}
    where = "The loop is opened at the yaw command, with the model of the plant that was simulated."
    yield from loop_sections(checks, where)
    yield observability_section(
        {"The lidar": observability(nominal.sampled(study.settings.period))},
        "The nominal model's states are the wake's positions on its way from the rotor.",
        lambda states: "Part of the wake on its way to the lidar's range",
        lambda state: "A range nearer to the rotor",
    )


def _models_section(models: Mapping[str, Identification]) -> Section:
    figure = page_figure(3.8)
    ax = figure.subplots()
    table = [["Wind and first yaw", "Gain (m/deg)", "Delay (s)", "Fit on held-out data (%)"]]
    for index, (name, model) in enumerate(models.items()):
        model.plot(ax, color=f"C{(index - 1) % 10}", label=name)
        table.append(
            [name, f"{model.system.dcgain():.2f}", f"{model.delay:.0f}", f"{model.fit:.1f}"]
        )
    ax.set_ylabel("Wake position (m)")
    ax.legend().remove()
    legend_on_top(figure, ax, [])
    caption = "From yaw to wake position, after steps of 5 degrees in steady wind."
    return Section("Identified models", caption, figure, table)


def _nominal_section(study: WakeTracking) -> Section:
    figure, design, settings = page_figure(3.2), study.design, study.settings
    design.plot(figure.subplots(1, 3))
    caption = (
        f"Designed on the first model with the weights of Raach et al., their bandwidth times "
        f"{settings.bandwidth:g} and that on yaw times {settings.yaw_weight:g}: gamma is "
        f"{design.gamma:.3f} on the sampled loop, against an optimum of {design.optimal_gamma:.3f}."
    )
    return Section("H-infinity design", caption, figure)


def _robust_section(study: WakeTracking) -> Section:
    figure, robust, settings = page_figure(6), study.robust, study.settings
    robust.plot(figure.subplots(2, 2))
    caption = (
        f"The models from {settings.lowest_speed:g} to {settings.highest_speed:g} m/s lie inside "
        f"the grey cover. For stability mu is {robust.stability.upper:.2f}, which proves the loop "
        f"stable with every plant in it. For performance it is {robust.design.mu:.2f}; below 1, "
        f"every plant keeps within the weights. The controller has "
        f"{robust.controller.nstates} states."
    )
    return Section("Robust design: the cover and mu", caption, figure)


def _margins_section(
    designs: Mapping[str, Any], models: Mapping[str, Identification], period: float
) -> Section:
    figure = page_figure(3.4)
    plants: dict[Any, Any] = {name: model.sampled(period) for name, model in models.items()}
    table = [["Controller", "Model with the least disk margin", *MARGIN_HEADER]]
    axes = figure.subplots(1, len(designs), sharey=True, squeeze=False)[0]
    for ax, (name, design) in zip(axes, designs.items(), strict=True):
        family = robustness(plants, design.controller)
        for index, loop in enumerate(family.loops.values()):
            frequency_response(loop.S).plot_singular_values(ax, color=f"C{(index - 1) % 10}")
        ax.set(title=f"Sensitivity S, {name}", xlim=(1e-4, None), ylim=(-30, 10))
        worst = family.worst["disk"][0]
        table.append([name, worst, *margin_cells(family.margins[worst])])
    return Section("Robustness", "Each controller on every model, in its colour.", figure, table)


def _loop_check(study: WakeTracking, controller: str, designed: Loop, seed: int) -> LoopCheck:
    steady, period = study.steady_diagram(controller), study.settings.period
    loop = steady.linearize(at=study.start, models=study.linear_models()).loop_at("yaw")
    crossover = frequency_response(designed.S).bandwidth
    multisine: dict[str, Any] = {
        "period": period * round(5.5 / crossover / period),
        "highest": 6 * crossover,
    }
    measured = measure_response(
        steady, "yaw", amplitude=1.0, **multisine, periods=2, settle=500, seed=seed
    )
    return LoopCheck(loop, measured)


def _time_series(study: WakeTracking, comparison: Comparison) -> Figure:
    figure = page_figure(9)
    axes = figure.subplots(5, sharex=True, height_ratios=[3, 2, 2, 1.3, 1.3])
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
    axes[4].plot(time, run["free_wind_speed"], "k", linewidth=1)
    labels = ["Wake position (m)", "Nacelle yaw (deg)", "Farm power (MW)", "Crosswind (m/s)"]
    for ax, label in zip(axes, [*labels, "Mean wind (m/s)"], strict=True):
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
