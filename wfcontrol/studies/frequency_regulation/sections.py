"""The page of the frequency-regulation study."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from blocks.analysis.response import frequency_response
from wfcontrol.models.row_model import RowModel
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.studies.frequency_regulation.qualification import least_derate
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.shared.regulation_sections import tracking_figure

if TYPE_CHECKING:
    from wfcontrol.studies.frequency_regulation.study import FrequencyRegulation


def result_sections(study: FrequencyRegulation, comparison: Comparison) -> Iterator[Section]:
    seed = comparison.seeds[0]
    knowing = [name for name in comparison.runs if study.preview(name)]
    caption = (
        f"Seed {seed}. Controllers that know the coming signal: {', '.join(knowing) or 'none'}."
    )
    yield Section("Tracking", caption, tracking_figure(comparison, available=False))
    for name, run in comparison.runs.items():
        if "local_thrust" in run:
            yield _rows(comparison, name)
    if study.settings.least_derate:
        table = [["Controller", "Least derate (%)", "Energy that it costs (%)"]]
        for name in (name for name in comparison.runs if name != "greedy"):
            derate, cost = least_derate(study, name, comparison.seeds)
            table.append(
                [name, *(f"{v:.1f}" if np.isfinite(v) else "none" for v in (100 * derate, cost))]
            )
        caption = "Where the mean PJM score over the seeds reaches 0.75."
        yield Section("The least derate that qualifies", caption, None, table)


def analysis_sections(
    study: FrequencyRegulation, controllers: Sequence[str], seed: int
) -> Iterator[Section]:
    if not any(name.startswith("nmpc") for name in controllers):
        return
    model = RowModel(study.farm, study.inputs.wind)
    rows, system = len(model.places), model.linear_model().system
    figure = page_figure(4.6)
    axes, frequencies = figure.subplots(2, sharex=True), np.geomspace(1e-3, 1, 300)
    for row in dict.fromkeys([0, rows // 2, rows - 1]):
        total = np.ones((1, rows)) / 1e6 * system[:rows, row]
        frequency_response(total, frequencies).plot(axes, label=f"row {row + 1}")
    caption = (
        "From a row's CT' to the farm's power (MW), at full thrust. Slowly, the rows behind lose "
        "much of what a front row gains; a quick change gives its whole effect."
    )
    yield Section("The linearised row model", caption, figure)


def _rows(comparison: Comparison, name: str) -> Section:
    data = comparison.study.scored(comparison.runs[name])
    figure = page_figure(5.5)
    power, thrust = axes = figure.subplots(2, sharex=True)
    count = data.sizes.get("row", 1)
    measured, estimate, command = (
        data[key].values.reshape(-1, count)
        for key in ("row_power", "row_power_estimate", "local_thrust")
    )
    for index, row in enumerate(dict.fromkeys([0, min(1, count - 1), count - 1])):
        power.plot(data["time"], measured[:, row] / 1e6, f"C{index}", lw=2, label=f"row {row + 1}")
        power.plot(
            data["time"], estimate[:, row] / 1e6, "k", lw=0.4, label=None if index else "estimate"
        )
        thrust.plot(data["time"], command[:, row], f"C{index}", lw=0.8)
    power.set_ylabel("Row power (MW)")
    thrust.set(xlabel="Time (s)", ylabel="Local thrust coefficient")
    legend_on_top(figure, power, list(axes))
    return Section(f"The rows under {name}", f"Seed {comparison.seeds[0]}.", figure)
