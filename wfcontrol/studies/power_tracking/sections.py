"""The page of the power-tracking study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis.measurement import measure_response
from blocks.diagram.diagram import Diagram
from blocks.library.sources import Source
from blocks.support.errors import DesignError
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.report.loop_sections import LoopCheck, loop_sections
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.site.compass import wind_axes
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.power_tracking.anemometers import anemometer_section
from wfcontrol.studies.power_tracking.trade_off import strip_of, trade_off_section
from wfcontrol.studies.scoring.scores import thrust_loads
from wfcontrol.studies.shared.regulation_sections import tracking_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wfcontrol.studies.power_tracking.study import PowerTracking

_SETTLED = 120.0  # s; the trim has long left the start at full power behind
_MOST_STATES_TO_ANALYSE = 1500  # of the flow model
_MOST_TURBINES_IN_LOOP = 5  # each brings some sixty states on the field plant


def result_sections(study: PowerTracking, comparison: Comparison) -> Iterator[Section]:
    seed = comparison.seeds[0]
    yield Section(
        "Tracking",
        f"Seed {seed}. Available power is what the turbines could add up to at that moment, in "
        "the wakes that each controller has left.",
        tracking_figure(comparison),
    )
    yield Section(
        "Layout and thrust fatigue",
        f"Each turbine's damage-equivalent thrust for seed {seed}. The arrow is the wind at the "
        "start.",
        _fatigue_maps(comparison),
    )
    if "true_wind_speed" not in next(iter(comparison.runs.values())):
        return
    yield Section(
        "The first and the last turbine in the wind",
        f"Seed {seed}. Every controller meets the same turbulence; the wakes differ.",
        _two_turbines(comparison),
    )
    if study.settings.trade_off and "tower_del" in comparison.scores.get("mpc", {}):
        yield from trade_off_section(study, seed)


def analysis_sections(
    study: PowerTracking, controllers: Sequence[str], seed: int
) -> Iterator[Section]:
    farm, wind = study.farm, study.inputs.wind
    model = FlowPredictor(farm, wind, dt=study.settings.period)
    if len(model.delay_lines) > _MOST_STATES_TO_ANALYSE:
        raise DesignError(
            f"the flow model has {len(model.delay_lines)} states, and reports analyse up to "
            f"{_MOST_STATES_TO_ANALYSE}. Use Diagram.linearize from Python."
        )
    part = strip_of(study, _MOST_TURBINES_IN_LOOP)
    base, whole = part.base_point(seed), part is study

    def check(name: str) -> LoopCheck:
        loop = Diagram([Source("power_reference", base), part.plant(), *part.controller(name)])
        wire = f"{loop.blocks[-1].name}.power_error"
        linear = loop.linearize(at=_SETTLED, seed=seed, outputs=["power_setpoint"])
        multisine: dict[str, Any] = {
            "amplitude": 0.004 * base,
            "period": 100.0,
            "periods": 3,
            "highest": 2.0,
        }
        measured = measure_response(loop, wire, **multisine, settle=_SETTLED, seed=seed)
        return LoopCheck(linear.loop_at(wire), measured)

    yield from loop_sections(
        {name: check(name) for name in controllers if name not in study.inputs.own},
        "The loop is opened at the farm's power error, about the base point, with the estimator "
        "and the sharing closed around it."
        + f" It is that of {len(part.farm)} turbines in a strip along the wind."
        * (not whole),
    )
    yield anemometer_section(model)


def _fatigue_maps(comparison: Comparison) -> Figure:
    inputs = comparison.study.inputs
    loads = {
        name: thrust_loads(comparison.study.scored(run)) / 1e3
        for name, run in comparison.runs.items()
    }
    highest = max(max(values.max() for values in loads.values()), 1e-3)
    figure = page_figure(4.4)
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
    farm, wind = comparison.study.farm, comparison.study.inputs.wind
    downwind = farm.in_wind_frame(wind.at(0.0).direction)[:, 0]
    chosen = list(dict.fromkeys([int(downwind.argmin()), int(downwind.argmax())]))
    figure = page_figure(5.5)
    axes = figure.subplots(2, len(chosen), sharex=True, sharey="row", squeeze=False)
    for (speed, thrust), turbine in zip(axes.T, chosen, strict=True):
        for index, (name, run) in enumerate(comparison.runs.items()):
            data = comparison.study.scored(run).isel(turbine=turbine)
            speed.plot(data["time"], data["true_wind_speed"], f"C{index}", lw=0.7, label=name)
            thrust.plot(data["time"], data["true_thrust"] / 1e3, f"C{index}", lw=0.7)
            if "wind_speed_estimate" in data:
                label = f"estimate, {name}"
                speed.plot(data["time"], data["wind_speed_estimate"], "k", lw=0.9, label=label)
        speed.set_title(f"Turbine {str(farm.names[turbine])[:40]}", parse_math=False)
        thrust.set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("Rotor wind speed (m/s)")
    axes[1, 0].set_ylabel("Thrust (kN)")
    legend_on_top(figure, axes[0, 0], list(axes.flat))
    return figure
