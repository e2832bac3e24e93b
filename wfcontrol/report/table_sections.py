"""The parts of a yaw table's page: what was left out, the offsets, the fit and the table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from blocks.support.angles import angle_difference
from wfcontrol.report.sections import Section, page_figure
from wfcontrol.scada.cleaning.clean import CleanScada, Offset
from wfcontrol.scada.cleaning.offsets import SMALLEST_JUMP
from wfcontrol.scada.table_design import TableDesign
from wfcontrol.scada.wake_fit import ScadaCalibration

_MOST_PANELS, _MOST_POINTS = 4, 4000


def verdict(fit: ScadaCalibration | None, design: TableDesign | None) -> str:
    """The page's first lines."""
    if design is None:
        return "No table is advised: the data do not pin the wake down."
    if fit is not None and fit.is_provisional:
        return (
            f"Provisional: {fit.scada.days:.1f} days of data can show little. The gain below is "
            "that of a year with the wind of this rose, and a model's forecast."
        )
    return "The gain below is a model's forecast. Only a toggle test can measure it."


def remarks_section(title: str, sentences: Sequence[str]) -> Iterator[Section]:
    if sentences:
        yield Section(title, table=[[], *([each] for each in sentences)])


def table_sections(design: TableDesign, source: str) -> Iterator[Section]:
    """`source` says where the wind rose comes from."""
    ends = "{:.2%} to {:.2%}".format(*design.interval) if design.interval else None
    travel = design.yaw_travel
    rows = [
        ["Figure", "Value"],
        ["Annual gain", f"{design.gain:.2%}, or {design.gains.sum() / 1e6:,.0f} MWh"],
        *([["95 % interval, from the fit alone", ends]] if ends else []),
        ["Energy without steering or stops", f"{design.energy.sum() / 1e9:,.1f} GWh a year"],
        ["Uncertainty of the direction", f"{design.uncertainty:.1f} deg"],
        ["Yaw travel without steering", f"{design.usual_yaw_travel:.0f} deg a day"],
        [
            "Yaw travel, mean and busiest turbine",
            f"{travel.mean():.0f} and {travel.max():.0f} deg a day",
        ],
    ]
    figure = page_figure(3)
    energy, gain = figure.subplots(1, 2)
    sectors = (design.rose.directions % 360 // 5).astype(int)
    for ax, values, label in [(energy, design.energy, "Energy"), (gain, design.gains, "Gain")]:
        ax.stairs(np.bincount(sectors, values, 72) / 1e6, np.arange(0, 361, 5), fill=True)
        ax.set(xlabel="Wind direction (deg)", ylabel=f"{label} (MWh a year in 5 deg)")
        ax.set(xticks=range(0, 361, 90), xlim=(0, 360))
    caption = (
        f"The wind is {source}. How far yaw moves a wake, and what it costs, is the model's: data "
        "without steering cannot show that. Travel counts only the turns from one ten-minute mean "
        "to the next, so real nacelles travel further."
    )
    yield Section("Gain and yaw travel", caption, figure, rows)
    figure = page_figure(min(1.4 + 0.28 * design.table.turbines, 7))
    design.plot(figure.subplots())
    caption = (
        "Look the table up at the free wind's speed and direction, which is a turbine's reading "
        "minus its latest northing offset. North is the layout's +y axis. A positive misalignment "
        "turns the nacelle anticlockwise from the wind, seen from above: the heading to command on "
        "a turbine's own compass is direction - misalignment + offset. Where the table changes "
        "sides, take the nearest direction instead of interpolating."
    )
    yield Section("The table", caption, figure)


def scada_sections(scada: CleanScada) -> Iterator[Section]:
    yield _offsets(scada)
    shares = scada.left_out
    rows = [
        [name, *(f"{each[at]:.2%}" if each[at] else "" for each in shares.values())]
        for at, name in enumerate(scada.farm.names)
    ]
    caption = (
        f"Of each turbine's samples, in {scada.days:.1f} days. A turbine in the wake of one that "
        "is left out is not used either."
        if shares
        else "Nothing."
    )
    yield Section("What was left out", caption, table=[["Turbine", *shares], *rows] * bool(shares))
    yield _power_curve(scada)


def fit_section(fit: ScadaCalibration) -> Section:
    shown = fit._most_waked[:_MOST_PANELS]
    figure = page_figure(0.5 + 1.9 * len(shown))
    axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for ax, at in zip(axes, shown, strict=True):
        fit.plot(ax, turbine=fit.scada.farm.names[at]).label_outer()
        if ax is not axes[0]:
            ax.get_legend().remove()
    loss, low, high = fit.wake_loss
    rows = [["", "Before", "After", "95 % interval"]]
    for name, value in fit.values.items():
        ends = "{:.3g} to {:.3g}".format(*fit.intervals[name])
        rows.append([name, f"{getattr(fit.scada.wake, name):.3g}", f"{value:.3g}", ends])
    errors = [f"{fit.held_out[key]:.3f}" for key in ("before", "after")]
    rows += [
        ["Wake loss at partial load", "", f"{loss:.1%}", f"{low:.1%} to {high:.1%}"],
        ["RMS error on data held out", *errors, ""],
        ["Error of the measured direction", "", f"{fit.direction_error:.1f} deg", ""],
    ]
    caption = (
        "A turbine's energy over what the unwaked turbines make, at partial load, with 95 % "
        "intervals where the data allow. The most waked turbines are shown. A third of the data "
        f"was held out to judge the fit; with no wakes at all, the error is "
        f"{fit.held_out['no wakes']:.3f}."
    )
    return Section("Energy ratios before and after the fit", caption, figure, rows)


def _offsets(scada: CleanScada) -> Section:
    rows, north = [["Turbine", "Signal", "From", "Offset (deg)"]], scada.north
    seen: dict[tuple[object, int], Offset] = {}
    for name in scada.farm.names:
        own = [each for each in scada.offsets if each.turbine == name]
        rows += [[str(name), "", "", "none: it has no sound reading"]] * (not own)
        for each in own:
            # A heading and a vane mostly share one encoder, and need only one row.
            twin = seen.setdefault((name, each.row), each)
            if (
                twin is not each
                and abs(angle_difference(twin.degrees, each.degrees)) < SMALLEST_JUMP / 3
            ):
                continue
            value = f"{round(each.degrees, 1) + 0:+.1f}" + " (a jump)" * (each.row > 0)
            rows.append([str(name), each.signal.replace("_", " "), each.start, value])
    figure = page_figure(3.6)
    scada.plot(figure.subplots())
    shared = (
        f"North is where the wakes fall, to within {max(north.margin, 0.1):.1f} degrees."
        if north.is_found
        else "The wakes do not show where north is, so these are against the farm's median."
    )
    caption = (
        f"The reading less the true angle. {shared} The correlation with the model is "
        f"{north.correlation:.2f}, and the next best {north.rival_correlation:.2f}, "
        f"{abs(north.rival):.0f} degrees away."
    )
    return Section("Northing offsets", caption, figure, rows)


def _power_curve(scada: CleanScada) -> Section:
    figure, data = page_figure(3.8), scada.data
    ax, layout = figure.subplots(1, 2, width_ratios=[3, 2])
    if "wind_speed" in data:
        speed, power, state = (data[k].values.ravel() for k in ("wind_speed", "power", "state"))
        some = np.random.default_rng(0).integers(len(state), size=min(len(state), _MOST_POINTS))
        for label, colour, rows in [
            ("used", "0.6", state[some] <= 1),
            ("left out", "C3", state[some] > 1),
        ]:
            ax.plot(speed[some[rows]], power[some[rows]] / 1e3, ".", ms=2.5, c=colour, label=label)
    for turbine in scada.farm._types:
        label = "curve: " + turbine.name.replace("$", r"\$")
        ax.plot(turbine.speeds, turbine.powers / 1e3, label=label)
    ax.set(xlabel="Wind speed (m/s)", ylabel="Power (kW)", xlim=(0, 24))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, markerscale=3)
    scada.farm.plot(layout).update_datalim(1.2 * scada.farm.positions / 1e3)
    for name, place in zip(scada.farm.names, scada.farm.positions / 1e3, strict=True):
        if len(scada.farm) <= 20:
            style = {"ha": "center", "fontsize": 7, "textcoords": "offset points"}
            layout.annotate(str(name)[:16], place, (0, 6), parse_math=False, **style)
    return Section(
        "Power curve and layout", "The dots have the speed that the nacelles read.", figure
    )
