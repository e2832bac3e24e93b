"""The page of the dynamic-steering study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from blocks.analysis.response import frequency_response
from wfcontrol.models.steering_model import steering_model
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.shared import steering_sections as steering
from wfcontrol.studies.shared.steering_learning import learning_sections

if TYPE_CHECKING:
    from wfcontrol.studies.dynamic_steering.study import DynamicSteering

_WINDOW = 600.0  # s


def result_sections(study: DynamicSteering, comparison: Comparison) -> Iterator[Section]:
    yield _trade_off(comparison)
    yield from learning_sections(comparison, "table-tuned", "best")
    yield steering.turbine_section(comparison)
    yield steering.history_section(comparison, _WINDOW)
    filtered = [name for name, run in comparison.runs.items() if "speed_spread" in run]
    if filtered:
        yield _estimate(comparison, filtered[-1])
    yield from steering.flow_sections(comparison, _WINDOW)


def analysis_sections(
    study: DynamicSteering, controllers: Sequence[str], seed: int
) -> Iterator[Section]:
    model, now = study.model, study.wind.at(0.0)
    yaw = study.table(now.direction, now.speed)[0]
    if not yaw.any():
        return
    linear = steering_model(model.farm, Wind(*now), model.dt, wake=model.wake, yaw=yaw / 2).system
    mover, n = int(np.abs(yaw).argmax()), len(yaw)
    column = linear[:n, mover]
    figure = page_figure(4.6)
    axes, frequencies = figure.subplots(2, sharex=True), np.geomspace(1e-3, 0.2, 600)
    outputs = {"the farm": np.ones((1, n)), "the turbine itself": np.eye(n)[[mover]]}
    for label, pick in outputs.items():
        frequency_response(pick / 1e3 * column, frequencies).plot(axes, label=label)
    caption = (
        f"From the heading of turbine {model.farm.names[mover]} to power (kW per degree), half-way "
        "to the table's angles in the first wind. Its own loss comes at once and the others' gain "
        "after the delays, so steering pays only when it is slow."
    )
    yield Section("The linear delay model", caption, figure)


def _trade_off(comparison: Comparison) -> Section:
    figure = page_figure(4.4)
    boxes, front = figure.subplots(1, 2)
    gains, estimates = steering.running_gains(comparison, _WINDOW)[1], comparison.estimates()
    drawn = boxes.boxplot(
        list(gains.values()), patch_artist=True, whis=(0, 100), medianprops={"color": "k"}
    )
    boxes.set_xticks(range(1, len(gains) + 1), list(gains), rotation=30, ha="right")
    for index, (box, (name, row)) in enumerate(zip(drawn["boxes"], estimates.items(), strict=True)):
        box.set_facecolor(f"C{index}")
        if "energy_gain_pct" in row:
            x, y = row["yaw_travel_deg"], row["energy_gain_pct"]
            spans = [each.mean - each.low if each.low is not None else 0.0 for each in (y, x)]
            front.errorbar(x.mean, y.mean, *spans, "o", color=f"C{index}", label=name)
    boxes.set_ylabel("Gain in ten minutes' energy (%)")
    front.set(xlabel="Yaw travel (deg)", ylabel="Energy gain (%)")
    legend_on_top(figure, front, [])
    for ax in (boxes, front):
        ax.grid(alpha=0.3)
    caption = (
        f"Left: quartiles and range over the run of seed {comparison.seeds[0]}. Right: means over "
        "the seeds, with their 95 % intervals."
    )
    return Section("Energy and yaw travel", caption, figure)


def _estimate(comparison: Comparison, name: str) -> Section:
    run, study = comparison.runs[name], comparison.study
    last = int(study.farm.in_wind_frame(study.wind.at(0.0).direction)[:, 0].argmax())
    figure, time = page_figure(5.5), run["time"]
    direction, speed = axes = figure.subplots(2, sharex=True)
    vane = steering.unwrapped(run, run["wind_direction"].values[:, last])
    direction.plot(time, vane, color="0.8", linewidth=0.4, label="vane")
    truth = run["true_free_direction"].values[:, last] if "true_free_direction" in run else None
    direction.plot(time, steering.unwrapped(run, truth), "k", label="truth", zorder=4)
    speed.plot(time, run["free_wind_speed"], "k")
    centres = (
        steering.unwrapped(run, run["direction_estimate"].values[:, last]),
        run["speed_estimate"].values[:, last],
    )
    for ax, centre, key in zip(axes, centres, ("direction", "speed"), strict=True):
        band = 2 * run[f"{key}_spread"].values[:, last]
        ax.plot(time, centre, "C0", linewidth=1, label="estimate", zorder=3)
        ax.fill_between(
            time, centre - band, centre + band, alpha=0.3, label="two spreads", zorder=2
        )
    direction.set_ylabel("Direction (deg)")
    speed.set(xlabel="Time (s)", ylabel="Free wind speed (m/s)")
    legend_on_top(figure, direction, list(axes))
    caption = (
        f"{name}, seed {comparison.seeds[0]}, at turbine {study.farm.names[last]}, the last "
        "in the wind. The speed estimate also follows gusts, and takes up the wake model's errors."
    )
    return Section("The ensemble's estimate and spread", caption, figure)
