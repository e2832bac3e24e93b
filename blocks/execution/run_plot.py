"""Time-series panels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from blocks.support.errors import DataError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_MOST_LEGEND_ENTRIES = 6
_PREFIXED_UNITS = ("W", "N", "N m", "J")


def plot_panels(
    panels: Sequence[Sequence[xr.DataArray]], ax: Axes | Sequence[Axes] | None
) -> list[Axes]:
    """One panel for each group of signals, over a shared time axis."""
    if not panels:
        raise DataError("There is no signal to plot")
    if ax is None:
        import matplotlib.pyplot as plt

        size = (9, 0.8 + 1.6 * len(panels))
        _, ax = plt.subplots(len(panels), sharex=True, figsize=size, layout="constrained")
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(axes) != len(panels):
        raise DataError(f"{len(panels)} panels need as many axes, not {len(axes)}")
    for each, signals in zip(axes, panels, strict=True):
        _plot_panel(each, signals)
    axes[-1].set_xlabel("Time (s)")
    return axes


def _plot_panel(ax: Axes, signals: Sequence[xr.DataArray]) -> None:
    units = {signal.attrs.get("units", "") for signal in signals}
    unit, factor = " or ".join(sorted(units - {""})), 1.0
    if unit in _PREFIXED_UNITS:
        peak = max(np.abs(np.nan_to_num(signal.values)).max(initial=0) for signal in signals)
        prefix, factor = ("M", 1e6) if peak >= 1e6 else ("k", 1e3) if peak >= 1e3 else ("", 1.0)
        unit = prefix + unit

    for signal in signals:
        values = signal.values.reshape(len(signal), int(np.prod(signal.shape[1:]))) / factor
        if signal.attrs.get("compass"):
            # A gap instead of a line across the panel where an angle passes north.
            values[1:][np.abs(np.diff(values, axis=0)) > 180] = np.nan
        crowded = values.shape[1] > _MOST_LEGEND_ENTRIES
        lines = ax.plot(
            signal["time"].values,
            values,
            drawstyle="steps-post",
            linewidth=0.5 if crowded else 1.2,
            alpha=0.6 if crowded else 1.0,
        )
        if len(lines) == 1:
            lines[0].set_label(str(signal.name))
        elif not crowded and signal.ndim == 2:
            for line, label in zip(lines, signal[signal.dims[1]].values, strict=True):
                line.set_label(f"{signal.name}[{label}]".replace("$", r"\$"))

    ax.set_title(", ".join(str(signal.name) for signal in signals), loc="left", fontsize="medium")
    ax.set_ylabel(unit or "(-)")
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize="small", frameon=False)
