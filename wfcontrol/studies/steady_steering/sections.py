"""The page of the steady-steering study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from wfcontrol.estimators.ambient_observability import ambient_observability
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.scoring.metrics import BLADE_EXPONENTS
from wfcontrol.studies.scoring.scores import blade_loads
from wfcontrol.studies.shared import steering_sections as steering
from wfcontrol.studies.shared.steering_learning import learning_sections

if TYPE_CHECKING:
    from wfcontrol.studies.steady_steering.study import SteadySteering

_WINDOW = 100.0  # s


def result_sections(study: SteadySteering, comparison: Comparison) -> Iterator[Section]:
    yield from learning_sections(comparison, "table", "closed-loop")
    for name in [name for name, run in comparison.runs.items() if "recovery_updated" in run][-1:]:
        yield _estimates(comparison, name)
    yield steering.history_section(comparison, _WINDOW)
    yield steering.turbine_section(comparison)
    yield from steering.flow_sections(comparison, _WINDOW)
    if "true_blade_moment" in next(iter(comparison.runs.values())):
        yield _loads(comparison)


def analysis_sections(
    study: SteadySteering, controllers: Sequence[str], seed: int
) -> Iterator[Section]:
    figure = page_figure(3.8)
    rose, table = figure.subplot_mosaic(
        [[0, 1]], width_ratios=[2, 3], per_subplot_kw={0: {"projection": "polar"}}
    ).values()
    ambient_observability(study.farm, study.wake).plot(rose)
    speed, turbulence = study.wind.at(0.0).speed, study.assumed_turbulence
    study.table.plot(table, speed=speed, turbulence=turbulence).set_title("The table")
    caption = (
        "The powers show the recovery factor only from the dark directions, which reach the red "
        f"threshold. The table is shown at {speed:.3g} m/s and a turbulence of {turbulence:g}."
    )
    yield Section("Observability and the yaw table", caption, figure)


def _estimates(comparison: Comparison, name: str) -> Section:
    run = comparison.runs[name]
    figure, time = page_figure(6.5), run["time"]
    direction, speed, recovery = axes = figure.subplots(3, sharex=True)
    direction.plot(time, steering.unwrapped(run), "k", label="truth")
    direction.plot(
        time, steering.unwrapped(run, run["direction_estimate"].values), label="estimate"
    )
    speed.plot(time, run["free_wind_speed"], "k")
    speed.plot(time, run["speed_estimate"])
    study = comparison.study
    recovery.plot(time[::20], [study.wind.at(t).turbulence for t in time.values[::20]], "k")
    recovery.plot(time, run["recovery_estimate"])
    shading = {
        "recovery_observable": ("0.88", "observable"),
        "recovery_updated": ("#f5d38c", "updated"),
    }
    for signal, (colour, label) in shading.items():
        recovery.fill_between(time, 0, 0.42 * run[signal], color=colour, linewidth=0, step="post")
        direction.fill_between([], [], color=colour, label=label)
    direction.set_ylabel("Direction (deg)")
    speed.set_ylabel("Speed (m/s)")
    recovery.set(xlabel="Time (s)", ylabel="Recovery factor", ylim=(0, 0.42))
    legend_on_top(figure, direction, list(axes))
    caption = (
        f"{name}, seed {comparison.seeds[0]}. The recovery factor stands in for the turbulence "
        "and takes up the model's errors, so it need not equal the true intensity."
    )
    return Section("The paper's estimates against the truth", caption, figure)


def _loads(comparison: Comparison) -> Section:
    study, figure = comparison.study, page_figure(3.4)
    axes = figure.subplots(1, len(BLADE_EXPONENTS), sharey=True)
    for ax, exponent in zip(axes, BLADE_EXPONENTS, strict=True):
        loads = {
            name: blade_loads(study.scored(run), exponent) / 1e6
            for name, run in comparison.runs.items()
        }
        steering.bars(ax, study.farm, loads, "Blade-root fatigue (MN m)")
        ax.set_title(f"Woehler exponent {exponent}")
    legend_on_top(figure, axes[0], [])
    caption = (
        "Damage-equivalent out-of-plane moments at 1 Hz, from one rigid blade element that turns "
        "through the flow. It sees gusts, shear, partial wakes and cross-flow, but no elasticity, "
        "gravity, tower shadow or skewed induction: compare controllers with it, and nothing more."
    )
    return Section("Blade loads", caption, figure)
