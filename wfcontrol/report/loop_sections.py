"""The linear analysis on a page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from blocks.analysis.margins import MARGIN_HEADER, margin_cells, margins
from blocks.analysis.measurement import MeasuredResponse
from blocks.analysis.observability import StateRank
from blocks.analysis.response import FrequencyResponse, frequency_response
from blocks.linear.loop import Loop
from wfcontrol.report.sections import Section, page_figure

_APPROXIMATE = (
    " Phase, delay and disk margins are those of the one-rate loop with the same sensitivity."
)
_SEVERAL = (
    " The gain, phase and delay margins are for one channel at a time, and the disk margin for all"
    " at once. The Bode plot shows the mean response when all channels move together."
)


@dataclass(frozen=True)
class LoopCheck:
    """A linear loop, and the same one measured on the nonlinear simulation."""

    loop: Loop
    measured: MeasuredResponse | None = None


def loop_sections(checks: Mapping[str, LoopCheck], where: str) -> Iterator[Section]:
    from matplotlib.ticker import LogLocator

    if not checks:
        return
    table = [["", *MARGIN_HEADER, "Peak of S", "Bandwidth of T (rad/s)"]]
    agreement = [["", "Largest difference up to the bandwidth (dB)", "Least coherence there"]]
    curves = page_figure(5.5)
    (gain, closed), (phase, nyquist) = curves.subplots(2, 2)
    gain.sharex(phase)
    measured = page_figure(4.8)
    columns = measured.subplots(2, len(checks), sharex=True, squeeze=False, height_ratios=[3, 1]).T
    exact, several = True, False
    for index, (name, check) in enumerate(checks.items()):
        loop, found = check.loop, margins(check.loop)
        T = frequency_response(loop.T)
        S = FrequencyResponse(T.frequencies, np.eye(found.channels) - T.values, loop.S)
        L = FrequencyResponse(T.frequencies, np.linalg.solve(S.values, T.values), loop.L)
        table.append([name, *margin_cells(found), f"{S.peak:.2f}", f"{T.bandwidth:.3g}"])
        exact, several = exact and found.exact, several or found.channels > 1

        style = {"color": f"C{index}", "linewidth": 2.4 - index * 1.2 / len(checks)}
        common = L.values.sum(axis=(1, 2), keepdims=True) / found.channels
        replace(L, values=common).plot([gain, phase], label=name, **style)
        L.plot_nyquist(nyquist, **style)
        S.plot_singular_values(closed, label=f"S, {name}", **style)
        T.plot_singular_values(closed, label=f"T, {name}", linestyle="--", **style)

        if check.measured is None:
            continue
        within = check.measured.frequencies <= max(T.bandwidth, check.measured.frequencies[0])
        worst = np.abs(check.measured.deviation(loop)[within]).max()
        agreement.append([name, f"{worst:.2f}", f"{check.measured.coherence[within].min():.3f}"])
        check.measured.plot(loop, columns[index])[0].set_title(name)
        # Over less than a decade every minor tick gets a label, and side by side those overlap.
        columns[index][1].xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    gain.set_title("Open loop L")
    closed.set(title="Closed loop", ylim=(-50, 12))

    caption = where + _APPROXIMATE * (not exact) + _SEVERAL * several
    yield Section("Bode, sensitivity and margins", caption, curves, table)
    if len(agreement) == 1:
        return
    yield Section(
        "The linear loop against the simulation",
        "A small multisine was added at the same wire of the nonlinear simulation. The table "
        "compares the gain of T.",
        measured,
        agreement,
    )


def observability_section(
    results: Mapping[str, StateRank],
    caption: str,
    unknown: Callable[[list[str]], str],
    sensor: Callable[[str], str],
) -> Section:
    """`unknown` puts hidden states in words, and `sensor` the signal or state to measure."""
    figure = page_figure(3.2, width=7)
    ax = figure.subplots()
    table = [["Sensors", "States that they reveal", "What stays unknown", "What would help most"]]
    for label, result in results.items():
        result.plot(ax, label=label, markersize=3)
        advice = ["Nothing", "-"]
        if not result.complete:
            advice = [unknown(list(result.missed)), sensor(str(result.best_addition))]
        table.append([label, f"{result.rank} of {result.order}", *advice])
    caption += " The lower a point in the figure, the more the sensors' noise hides that part."
    return Section("Observability", caption, figure, table)
