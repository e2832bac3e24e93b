"""Tower and shaft fatigue against pitch travel, for the MPC's prices and the PI's tunings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.site.farm import Farm
from wfcontrol.studies.interface.one_run import run_once, score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wfcontrol.studies.power_tracking.study import PowerTracking

FAMILIES = {
    "pi": ("exponent", (1.0, 0.7, 0.4)),
    "pi-gust": ("gust_gain", (0.25, 0.7, 1.5)),
    "mpc": ("shaft_price", (0.3, 1.0, 2.0)),
}
"""For each controller, the setting that trades one load for another, and its values."""

_MOST_TURBINES, _DURATION = 20, 600.0  # the second in s
_LOADS = {"tower_del": ("Tower fatigue (MN m)", 1e6), "shaft_del": ("Shaft fatigue (kN m)", 1e3)}

Points = Mapping[tuple[str, float], Mapping[str, float]]


def strip_of(study: PowerTracking, most: int) -> PowerTracking:
    """The study on at most so many turbines: those at one side, so that their wakes stay whole."""
    farm = study.farm
    if len(farm) <= most:
        return study
    along, across = farm.in_wind_frame(study.wind.at(0.0).direction).T
    kept = np.sort(np.lexsort((along, across.round()))[:most])
    strip = Farm(farm.x[kept], farm.y[kept], [farm.turbines[index] for index in kept])
    return type(study)(study.settings, replace(study.inputs, farm=strip))


def trade_off_section(study: PowerTracking, seed: int) -> Iterator[Section]:
    """Nothing for a run that is too short to count fatigue."""
    if study.duration < _DURATION:
        return
    part, points = strip_of(study, _MOST_TURBINES), {}
    inputs = replace(part.inputs, duration=_DURATION)
    for name, (key, values) in FAMILIES.items():
        for value in values:
            variant = type(study)(study.settings.model_copy(update={key: value}), inputs)
            points[name, value] = score(variant, name, run_once(variant, name, seed))
    errors = [each["tracking_rms_pct"] for each in points.values()]
    labels = ", ".join(f"{key} for {name}" for name, (key, _) in FAMILIES.items())
    caption = (
        f"Further runs of {len(part.farm)} turbines for {inputs.duration:g} s on seed {seed}. "
        f"Lower left is better. The numbers are the settings {labels}. The tracking errors lie "
        f"between {min(errors):.3f} and {max(errors):.3f} %."
    )
    figure = page_figure(4.0)
    draw_trade_off(figure, figure.subplots(1, 2), points, len(part.farm))
    yield Section("Fatigue against pitch travel", caption, figure)


def draw_trade_off(figure: Figure, axes: Any, points: Points, turbines: int) -> None:
    for ax, (metric, (label, unit)) in zip(axes, _LOADS.items(), strict=True):
        for index, (name, (_, values)) in enumerate(FAMILIES.items()):
            travel = [points[name, value]["pitch_travel_deg"] / turbines for value in values]
            loads = [points[name, value][metric] / unit for value in values]
            ax.plot(travel, loads, "o-", color=f"C{index}", label=name)
            for value, *place in zip(values, travel, loads, strict=True):
                beside = {"xytext": (5, 4 - 7 * index), "textcoords": "offset points"}
                ax.annotate(f"{value:g}", place, color=f"C{index}", fontsize=8, **beside)
        ax.set(xlabel="Pitch travel of a turbine (deg)", ylabel=label)
    legend_on_top(figure, axes[0], list(axes))
    for ax in axes:
        ax.margins(0.1)
