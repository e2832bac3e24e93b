"""The axes of frequency-domain plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.support.errors import DataError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEGEND_ENTRIES = 6
_LEAST_DECIBELS_BELOW_PEAK = 100


def axes_grid(ax: Any, rows: int = 1, columns: int = 1, *, share: bool = True) -> list[Axes]:
    """The caller's axes as a flat list, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        size = (3.5 + 3.2 * columns, 1.8 + 2.2 * rows)
        _, ax = plt.subplots(rows, columns, sharex=share, figsize=size, layout="constrained")
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(axes) != rows * columns:
        raise DataError(f"This plot needs {rows * columns} axes, not {len(axes)}")
    return axes


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, alpha=0.3)
    if 0 < len(ax.get_legend_handles_labels()[1]) <= 2 * _MOST_LEGEND_ENTRIES:
        ax.legend(fontsize="small", framealpha=0.9)
    return ax


def make_room(ax: Axes) -> Axes:
    """Moves the legend beside many curves, where the figure's layout can give it the space."""
    if ax.get_legend() and len(ax.lines) > 3 and ax.figure.get_constrained_layout():
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def decibels(values: Array) -> Array:
    return 20 * np.log10(np.clip(np.abs(values), 1e-150, 1e150))


def gains(omega: Array, values: Array, ax: Axes | None, style: Mapping[str, Any]) -> Axes:
    """Columns of one response, in one colour and with one label."""
    (ax,) = axes_grid(ax)
    level = decibels(values)
    level[level < level.max() - 3 * _LEAST_DECIBELS_BELOW_PEAK] = np.nan
    (line,) = ax.semilogx(omega, level[:, 0], **style)
    ax.semilogx(omega, level[:, 1:], **{**style, "color": line.get_color(), "label": None})
    ax.margins(x=0)
    return finish(ax, "Frequency (rad/s)", "Gain (dB)")


def bode(
    omega: Array,
    values: Array,
    names: Sequence[str],
    ax: Sequence[Axes] | None,
    style: Mapping[str, Any],
) -> list[Axes]:
    gain, phase = axes_grid(ax, 2)
    degrees = np.degrees(np.unwrap(np.angle(values), axis=0))
    degrees -= 360 * (degrees[:1] > 135)
    for column, name in enumerate(names):
        own: dict[str, Any] = {"label": name} if 1 < len(names) <= _MOST_LEGEND_ENTRIES else {}
        own |= {"label": None} if column and "label" in style else {}
        (line,) = gain.semilogx(omega, decibels(values[:, column]), **{**style, **own})
        phase.semilogx(
            omega, degrees[:, column], **{**style, "color": line.get_color(), "label": None}
        )
    if degrees.size and np.ptp(degrees) > 1080:
        # A delay's phase falls without end, which would flatten the part that matters.
        phase.set_ylim(degrees[0].min() - 630, degrees[0].max() + 135)
    phase.locator_params(axis="y", steps=[1, 1.5, 3, 4.5, 9, 10])
    for each in (gain, phase):
        each.margins(x=0)
    return [finish(gain, "", "Gain (dB)"), finish(phase, "Frequency (rad/s)", "Phase (deg)")]


def nyquist(loci: Array, ax: Axes | None, style: Mapping[str, Any]) -> Axes:
    (ax,) = axes_grid(ax)
    if not ax.lines:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        ax.plot(circle.real, circle.imag, ":", color="0.5", linewidth=0.8)
        ax.plot(-1, 0, "+", color="firebrick", markersize=11)
    # Eigenvalues come in no order, so they are not joined.
    look = {"linestyle": "", "marker": ".", "markersize": 2} if loci.shape[1] > 1 else {}
    points = loci.T.ravel()
    (line,) = ax.plot(points.real, points.imag, **{**look, **style})
    mirror = {**look, **style, "color": line.get_color(), "alpha": 0.2, "label": None}
    ax.plot(points.real, -points.imag, **mirror)
    ax.set(xlim=(-2.2, 1.4), ylim=(-1.8, 1.8), aspect="equal")
    return finish(ax, "Real part (-)", "Imaginary part (-)")
