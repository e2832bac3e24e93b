"""The figures that the two studies of wake steering share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.execution.run import Run
from blocks.library.sources import Source
from blocks.support.angles import angle_difference
from blocks.support.numbers import Array
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.site.farm import Farm
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.plants import make_plant, plant_kind
from wfcontrol.studies.scoring.scores import yaw_travel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def turbine_section(comparison: Comparison) -> Section:
    study, (baseline, *_) = comparison.study, comparison.runs
    energy = {
        n: study.scored(run)["true_power"].values.sum(0) for n, run in comparison.runs.items()
    }
    total = max(energy[baseline].sum(), 1e-9)
    figure = page_figure(5.2)
    gain, travel = figure.subplots(2, sharex=True)
    gains = {name: 100 * (each - energy[baseline]) / total for name, each in energy.items()}
    bars(gain, study.farm, gains, "Gain (% of the farm)")
    travels = {name: yaw_travel(study.scored(run)) for name, run in comparison.runs.items()}
    bars(travel, study.farm, travels, "Yaw travel (deg)")
    gain.set_xlabel("")
    legend_on_top(figure, gain, [])
    caption = f"Seed {comparison.seeds[0]}, against {baseline} in the same wind."
    return Section("Gain and yaw travel of each turbine", caption, figure)


def bars(ax: Axes, farm: Farm, values: dict[str, Array], label: str) -> None:
    """A group for each turbine."""
    width, places = 0.8 / len(values), np.arange(len(farm))
    for index, (name, heights) in enumerate(values.items()):
        shift = width * (index + 0.5) - 0.4
        ax.bar(places + shift, heights, width, color=f"C{index}", label=name)
    shown = places[:: len(farm) // 16 + 1]
    ax.set_xticks(shown, [str(farm.names[i])[:8] for i in shown], parse_math=False)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="Turbine", ylabel=label)


def running_gains(comparison: Comparison, window: float) -> tuple[Array, dict[str, Array]]:
    """Times, and each controller's gain (%) in the energy of the `window` (s) up to them."""
    data = {name: comparison.study.scored(run) for name, run in comparison.runs.items()}
    time = next(iter(data.values()))["time"].values
    length = int(np.clip(window / (time[1] - time[0]), 1, len(time) // 2))
    energy = {
        name: np.convolve(each["true_power"].values.sum(axis=1), np.ones(length), "valid")
        for name, each in data.items()
    }
    usual = next(iter(energy.values()))
    gains = {name: 100 * (each - usual) / np.maximum(usual, 1.0) for name, each in energy.items()}
    return time[length - 1 :], gains


def _last_real(comparison: Comparison) -> str:
    """The last controller that is no bound, if there is one."""
    names = list(comparison.runs)
    return [name for name in names if name not in comparison.study.bounds or len(names) == 1][-1]


def history_section(comparison: Comparison, window: float) -> Section:
    figure = page_figure(6.5)
    wind, gain, yaw = axes = figure.subplots(3, sharex=True, height_ratios=[2, 3, 3])
    time, gains = running_gains(comparison, window)
    last = comparison.runs[_last_real(comparison)]
    busiest = int(np.abs(last["true_misalignment"].values).mean(axis=0).argmax())
    wind.plot(last["time"], unwrapped(last), "k", linewidth=1)
    for index, (name, run) in enumerate(comparison.runs.items()):
        gain.plot(time, gains[name], f"C{index}", linewidth=1.2, label=name)
        held = angle_difference(run["free_wind_direction"], run["true_heading"].values[:, busiest])
        yaw.plot(run["time"], held, f"C{index}", linewidth=0.9)
    wind.set_ylabel("Direction (deg)")
    gain.set_ylabel("Gain (%)")
    yaw.set(xlabel="Time (s)", ylabel="Misalignment (deg)")
    legend_on_top(figure, gain, list(axes))
    turbine = comparison.study.farm.names[busiest]
    caption = (
        f"Seed {comparison.seeds[0]}. The gain is that of the last {window:g} s. The misalignment "
        f"is against the mean wind, for turbine {turbine}, which steers the most."
    )
    return Section("Gain over time", caption, figure)


def unwrapped(run: Run, angles: Array | None = None) -> Array:
    """The true direction without jumps at north; or other `angles`, drawn close to it."""
    truth = np.unwrap(run["free_wind_direction"].values, period=360)
    return truth if angles is None else truth + angle_difference(angles, truth)


def flow_sections(comparison: Comparison, window: float) -> Iterator[Section]:
    """The first and the last controller's commands are replayed, which spares their solvers."""
    study, seed = comparison.study, comparison.seeds[0]
    if not plant_kind(study.settings.plant).draws_flow:
        return
    names = list(dict.fromkeys([next(iter(comparison.runs)), _last_real(comparison)]))
    times, gains = running_gains(comparison, window)
    moment = times[gains[names[-1]].argmax()] - min(window, times[0]) / 2
    width, height = np.ptp(study.farm.positions, axis=0) + 5 * study.farm.diameter.max()
    stacked = width > 2 * height
    inches = (
        len(names) * (0.9 + 7.5 * height / width) if stacked else 1 + min(3.5 * height / width, 6)
    )
    figure = page_figure(inches, layout="compressed")
    axes = figure.subplots(*((len(names), 1) if stacked else (1, len(names))), squeeze=False)
    for ax, name in zip(axes.flat, names, strict=True):
        plant, run = (
            make_plant(study.settings.plant, study.farm, study.wind),
            comparison.runs[name],
        )
        commands = [port.name for port in plant.inputs if port.name in run]
        sources = [Source(each, run[each], hold=True, gaps="missing") for each in commands]
        stepper = Diagram([*sources, plant]).start(seed, record=False)
        while stepper.time < moment:
            stepper.step()
        plant.plot_flow(stepper.state_of(plant.name), ax).set_title(name)
    caption = f"The wind speed at hub height at {moment:.0f} s, when {names[-1]} gains the most."
    yield Section("Layout and flow", caption, figure)
