"""The Bode plot of an open loop, with its margins marked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.analysis.response import frequency_response
from blocks.analysis.stability.one_rate import one_rate
from blocks.linear.transfer import Transfer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from blocks.analysis.stability.result import Crossing

_MARK: Mapping[str, Any] = {"color": "firebrick", "linewidth": 2}
_GUIDE: Mapping[str, Any] = {"color": "0.4", "linewidth": 0.8, "linestyle": ":"}


def marked_bode(
    T: Transfer, marks: Sequence[Crossing], ax: Sequence[Axes] | None, style: Mapping[str, Any]
) -> list[Axes]:
    """Of each channel that has a mark, with the others closed. `T` is the closed loop."""
    gain, phase = axes = plots.axes_grid(ax, 2)
    several = len(T.inputs) > 1
    for channel in sorted({mark.channel for mark in marks} or {0}):
        own = [mark for mark in marks if mark.channel == channel]
        closed = T.select(channel, channel) if several else T
        curve, highest, _ = (closed.at, closed.nyquist_frequency, None) if several else one_rate(T)
        omega = np.union1d(frequency_response(closed).frequencies, [m.frequency for m in own])
        omega = omega[(omega > 0) & (omega <= highest) & np.isfinite(omega)]
        response = curve(omega)[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            opened = response / (1 - response)
        omega, opened = omega[np.isfinite(opened[:, 0])], opened[np.isfinite(opened[:, 0])]
        label = {"label": T.inputs[channel]} if several else {}
        plots.bode(omega, opened, [""], axes, {**label, **style})
        degrees = np.asarray(phase.lines[-1].get_ydata())
        for mark in own:
            _draw(mark, omega, degrees, gain, phase)
    gain.axhline(0, **_GUIDE)
    low, high = phase.get_ylim()
    phase.set_ylim(
        max(low, min(np.asarray(each.get_ydata())[0] for each in phase.lines) - 180), high
    )
    return [plots.finish(each, each.get_xlabel(), each.get_ylabel()) for each in axes]


def _draw(mark: Crossing, omega: Any, degrees: Any, gain: Axes, phase: Axes) -> None:
    """A bar from the curve to where it would meet -1. One at 0 or infinity goes to that edge."""
    at = float(np.clip(mark.frequency, omega[0], omega[-1]))
    here = float(np.interp(at, omega, degrees))
    critical = 360 * round((here - mark.phase + 180) / 360) - 180
    phase.axhline(critical, **_GUIDE)
    if mark.kind == "gain":
        level = -20 * math.log10(mark.gain)
        gain.plot([at, at], [level, 0], label=f"Gain margin {mark.gain:.3g}", **_MARK)
    else:
        label = f"Phase margin {abs(mark.phase):.3g} deg"
        phase.plot([at, at], [here, critical], label=label, **_MARK)
