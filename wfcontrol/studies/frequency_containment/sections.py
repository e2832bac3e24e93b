"""The page of the frequency-containment study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.report.sections import Section, legend_on_top, page_figure
from wfcontrol.studies.frequency_containment import requirements
from wfcontrol.studies.frequency_containment.requirements import FCR_N, RADIUS, judged
from wfcontrol.studies.frequency_containment.scores import ALL_FREQUENCIES
from wfcontrol.studies.frequency_containment.sequence import (
    FREQUENCIES,
    activation,
    sine_responses,
)
from wfcontrol.studies.interface.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wfcontrol.studies.frequency_containment.study import FrequencyContainment

_MARKS = {"marker": "o", "markersize": 4, "linewidth": 0.7, "linestyle": ":"}


def result_sections(study: FrequencyContainment, comparison: Comparison) -> Iterator[Section]:
    table = [["", "Verdict", "Why"]]
    table += [[name, *_verdict(scores)] for name, scores in comparison.scores.items()]
    yield Section("Verdict", "A pre-check in simulation, not a prequalification.", table=table)
    lines = {}
    for name in comparison.runs:
        with suppress(DesignError):  # The scores have warned of it.
            lines[name] = study.linear_response(name).values
    records = {name: study.delivered(run) for name, run in comparison.runs.items()}
    points = {name: sine_responses(*record) for name, record in records.items()}
    yield Section(
        "Stability and performance",
        f"Lines are the linear form, and dots the sine tests of seed {comparison.seeds[0]}. With "
        "the weakest grid G, the loop F G must pass to the right of the circle. With the usual "
        "grid, the gain from an imbalance to the frequency must stay below the bound.",
        _requirements_figure(lines, points),
    )
    yield Section(
        "The tests over time",
        "Sines of 0.1 Hz with periods from 10 to 300 s, and then a step each way.",
        _time_figure(study, records),
    )


def linear_sections(study: FrequencyContainment, controllers: Sequence[str]) -> Iterator[Section]:
    responses = {name: study.linear_response(name) for name in controllers}
    table = [["", "Margin", "Encirclements", "Performance ratio", "The farm's own loops"]]
    for name, response in responses.items():
        found = judged(ALL_FREQUENCIES, response.values)
        inner = "stable" if response.stable else "UNSTABLE"
        margin, performance = f"{found.signed_margin:.3f}", f"{found.performance:.3f}"
        table.append([name, margin, str(found.encirclements), performance, inner])
    caption = "F goes from minus the frequency to the farm's power; an ideal droop has F = 1."
    if "shaped" in controllers and "shaped" not in study.inputs.own:
        lead, lag = study.lag_filter
        caption += f" The filter of shaped is ({lead:.3g} s + 1) / ({lag:.3g} s + 1)."
    figure = page_figure(3.6)
    gain, phase = figure.subplots(1, 2)
    for name, (values, _) in responses.items():
        gain.loglog(ALL_FREQUENCIES, np.abs(values), label=name)
        phase.semilogx(ALL_FREQUENCIES, np.degrees(np.unwrap(np.angle(values))))
    gain.set(xlabel="Frequency (rad/s)", ylabel="Gain of F")
    phase.set(xlabel="Frequency (rad/s)", ylabel="Phase of F (deg)")
    legend_on_top(figure, gain, [gain, phase])
    yield Section("The linear form at all frequencies", caption, figure, table)


def _verdict(scores: Mapping[str, Sequence[float]]) -> tuple[str, str]:
    if "qualified" not in scores:
        return "none", "Without a linear form, its stability cannot be checked."
    passed, seeds = round(sum(scores["qualified"])), len(scores["qualified"])
    if passed == seeds:
        return "pass", f"On {seeds} of {seeds} seeds."
    low, high = requirements.STEADY_RANGE
    tests, linear = (min(scores[key]) for key in ("test_margin", "linear_margin"))
    faults = {
        "The curve encircles -1, so the grid would be unstable.": linear < 0,
        "The curve enters the circle.": 0 <= linear < requirements.LEAST_MARGIN,
        "The test points miss the right of the circle.": tests < requirements.LEAST_MARGIN,
        "The closed loop passes its bound.": max(scores["performance_ratio"]) >= 1,
        "A step misses the capacity.": any(not low <= s <= high for s in scores["steady_response"]),
    }
    found = [text for text, holds in faults.items() if holds]
    why = " ".join(found) or "The farm's own loops are unstable."
    return "fail", f"On {seeds - passed} of {seeds} seeds. {why}"


def _requirements_figure(lines: Mapping[str, Array], points: Mapping[str, Array]) -> Figure:
    figure = page_figure(4.8)
    nyquist, bode = figure.subplots(1, 2)
    circle = -1 + RADIUS * np.exp(2j * np.pi * np.linspace(0, 1, 100))
    nyquist.fill(circle.real, circle.imag, color="0.8", label="forbidden")
    nyquist.plot(-1, 0, "k+")
    bound = requirements.performance_bound(ALL_FREQUENCIES)
    bode.fill_between(ALL_FREQUENCIES, bound, 1e4, color="0.8")
    for index, name in enumerate(points):
        tested = np.isfinite(points[name])
        curves = [(FREQUENCIES[tested], points[name][tested], _MARKS)]
        curves += [(ALL_FREQUENCIES, lines[name], {})] if name in lines else []
        for frequencies, response, style in curves:
            loop, label = response * FCR_N.weak_grid(frequencies), name + ", tests" * bool(style)
            nyquist.plot(loop.real, loop.imag, f"C{index}", label=label, **style)
            closed = requirements.closed_loop(frequencies, response)
            bode.loglog(frequencies, closed, f"C{index}", **style)
    nyquist.set(xlabel="Real part of F G", ylabel="Imaginary part of F G", aspect="equal")
    nyquist.set(xlim=(-4.4, 1.4), ylim=(-2.9, 2.5))
    bode.set(xlabel="Frequency (rad/s)", ylabel="Gain of G / (1 + F G)", ylim=(0.1, 100))
    legend_on_top(figure, nyquist, [nyquist, bode])
    return figure


def _time_figure(study: FrequencyContainment, records: Mapping[str, tuple[Array, Array]]) -> Figure:
    figure = page_figure(3.6)
    ax = figure.subplots()
    times = next(iter(records.values()))[0]
    curves = {"ideal droop": activation(times)} | {n: given for n, (_, given) in records.items()}
    for index, (label, given) in enumerate(curves.items(), start=-1):
        power, colour = study.base_power + study.capacity * given, f"C{index}" * (index >= 0)
        ax.plot(study.start + times, power / 1e6, color=colour or "0.6", linewidth=0.7, label=label)
    ax.set(xlabel="Time (s)", ylabel="Farm power (MW)")
    legend_on_top(figure, ax, [ax])
    return figure
