"""The sections on steering that learns: what it has learnt, and what each part of it wins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from blocks.design.tuning.confidence import Estimate
from blocks.support.angles import angle_difference
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.shared.steering import LEARNT_TABLE, ORACLE


def split_rows(gains: Mapping[str, Sequence[float]], table: str, ours: str) -> list[list[str]]:
    """Differences of `gains`, seed by seed, for the pairs of controllers that ran."""
    steps = {
        "The estimator wins": (LEARNT_TABLE, table),
        "The optimiser wins": (ours, LEARNT_TABLE),
        "Both win": (ours, table),
        "Left to the bound": (ORACLE, ours),
    }
    return [
        [label, f"{a} less {b}", Estimate.of(np.subtract(gains[a], gains[b])).text(2)]
        for label, (a, b) in steps.items()
        if a in gains and b in gains
    ]


def learning_sections(comparison: Comparison, table: str, ours: str) -> Iterator[Section]:
    """`table` is the study's best on raw vanes, and `ours` its controller that learns."""
    gains = {
        name: scores["energy_gain_pct"]
        for name, scores in comparison.scores.items()
        if name not in comparison.study.inputs.own
        and len(scores.get("energy_gain_pct", ())) == len(comparison.seeds)
    }
    if rows := split_rows(gains, table, ours):
        caption = (
            f"Seed by seed, with 95 % intervals. {LEARNT_TABLE} is a table that gets the estimate "
            f"of {ours}. The {ORACLE} is {ours} with the true direction at each turbine and true "
            "north: it bounds what better sensors or estimators could add."
        )
        yield Section("What each part wins", caption, table=[["", "", "Gain (points)"], *rows])
    for name in [each for each in (ours, LEARNT_TABLE) if each in comparison.runs][:1]:
        if "true_northing" in comparison.runs[name]:
            yield _learnt(comparison, name)


def _learnt(comparison: Comparison, name: str) -> Section:
    run, figure = comparison.runs[name], page_figure(8.5)
    direction, northing, speed, recovery = axes = figure.subplots(4, sharex=True)
    time, busiest = run["time"], int(np.abs(run["true_misalignment"].values).mean(axis=0).argmax())
    truth = np.unwrap(run["true_free_direction"].values[:, busiest], period=360)
    found = truth + angle_difference(run["direction_estimate"].values[:, busiest], truth)
    band = 2 * run["direction_spread"].values[:, busiest]
    direction.plot(time, truth, "k", linewidth=1, label="truth", zorder=3)
    direction.plot(time, found, "C0", linewidth=1, label="estimate")
    direction.fill_between(time, found - band, found + band, alpha=0.3, label="two spreads")
    northing.plot(time, run["northing_estimate"] - run["true_northing"], "C0", linewidth=0.8)
    northing.plot(np.zeros(len(comparison.study.farm)), -run["true_northing"][0], "k.")
    speed.plot(time, run["free_wind_speed"], "k", time, run["speed_estimate"], "C0", linewidth=1)
    recovery.plot(time, run["recovery_estimate"], "C0", linewidth=1)
    direction.set_ylabel("Direction (deg)")
    northing.set_ylabel("Northing error (deg)")
    speed.set_ylabel("Speed (m/s)")
    recovery.set(xlabel="Time (s)", ylabel="Recovery factor", ylim=(0, None))
    legend_on_top(figure, direction, list(axes))
    caption = (
        f"{name}, seed {comparison.seeds[0]}. The direction is that at turbine "
        f"{comparison.study.farm.names[busiest]}. The dots are the compasses' errors before "
        "learning. A turbine that never steers cannot tell its compass from its vane, so some "
        "error stays. The recovery factor stands in for the turbulence, and takes up model errors."
    )
    return Section("What is learnt, against the truth", caption, figure)
