"""Pictures of the wind speed, from any function of (point, 3): x, y and height."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.support.errors import DesignError
from blocks.support.numbers import Array, number
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_PIXELS, _PIXELS_AT_ONCE = 16_000, 1000


def hub_plane(farm: Farm, speed_at: Callable[[Array], Array], direction: float) -> Array:
    """x, y and the speed on a grid over the farm, two diameters around it and five behind it."""
    hubs, size = np.column_stack([farm.x, farm.y]), farm.diameter.max()
    reached = np.vstack([hubs, hubs + 3 * size * wind_axes(direction)[0]])
    low, high = reached.min(axis=0) - 2 * size, reached.max(axis=0) + 2 * size
    counts = np.ceil((high - low) / np.sqrt(np.prod(high - low) / _PIXELS)).astype(int)
    x, y = np.meshgrid(*map(np.linspace, low, high, counts))
    return np.array([x, y, _sampled(speed_at, x, y, np.full(x.shape, farm.hub_height.mean()))])


def draw_hub_plane(
    farm: Farm,
    speed_at: Callable[[Array], Array],
    headings: Array,
    speed: float,
    direction: float,
    ax: Axes | None,
) -> Axes:
    """With each rotor as a line."""
    ax = _axes(ax)
    x, y, speeds = hub_plane(farm, speed_at, direction)
    shade(ax, x, y, speeds, speed)
    for ends in rotor_lines(farm, headings):
        ax.plot(*ends.T, color="black", linewidth=2.5)
    ax.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)  # Map coordinates stand in full.
    return ax


def rotor_lines(farm: Farm, headings: Array) -> Array:
    """(turbine, end, 2)."""
    blades = farm.diameter[:, None] / 2 * np.array([wind_axes(each)[1] for each in headings])
    return np.column_stack([farm.x, farm.y])[:, None] + np.stack([-blades, blades], axis=1)


def draw_cross_plane(
    farm: Farm,
    speed_at: Callable[[Array], Array],
    distance: float,
    speed: float,
    direction: float,
    ax: Axes | None,
) -> Axes:
    """With each rotor as a circle."""
    ax, frame, size = _axes(ax), farm.in_wind_frame(direction), farm.diameter.max()
    first = int(frame[:, 0].argmin())
    aside, (downwind, left) = frame[:, 1] - frame[first, 1], wind_axes(direction)
    across, height = np.meshgrid(
        np.linspace(aside.min() - 1.5 * size, aside.max() + 1.5 * size, 240),
        np.linspace(0.02 * size, (farm.hub_height + farm.diameter).max(), 66),
    )
    start = [farm.x[first], farm.y[first]] + number(distance, "The distance") * downwind
    x, y = (start[axis] + across * left[axis] for axis in range(2))
    shade(ax, across, height, _sampled(speed_at, x, y, height), speed)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 60))
    for centre, hub, diameter in zip(aside, farm.hub_height, farm.diameter, strict=True):
        rim = diameter / 2 * circle
        ax.plot(centre + rim.real, hub + rim.imag, color="black", linewidth=0.8)
    ax.set(xlabel="Left of the first turbine (m)", ylabel="Height (m)", aspect="equal")
    ax.xaxis.set_inverted(True)
    return ax


def shade(ax: Axes, x: Array, y: Array, speeds: Array, free: float) -> QuadMesh:
    mesh = ax.pcolormesh(
        x, y, speeds, shading="gouraud", cmap="YlGnBu_r", vmin=0.3 * free, vmax=max(1.2 * free, 0.1)
    )
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.025, 1)), label="Wind speed (m/s)")
    return mesh


def _sampled(speed_at: Callable[[Array], Array], x: Array, y: Array, z: Array) -> Array:
    points = np.column_stack([x.ravel(), y.ravel(), z.ravel()])
    parts = np.array_split(points, max(1, len(points) // _PIXELS_AT_ONCE))
    return np.concatenate([speed_at(part) for part in parts]).reshape(x.shape)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    return ax


def draw_rose(directions: Array, values: Array, ax: Axes | None, **style: Any) -> Axes:
    """Bars on a compass. An `ax` must have the polar projection."""
    from matplotlib.projections.polar import PolarAxes

    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(subplot_kw={"projection": "polar"}, layout="constrained")
    if not isinstance(ax, PolarAxes):
        raise DesignError("A rose needs axes with projection='polar'")
    around = np.unique(directions % 360)
    width = np.median(np.diff(around)) if len(around) > 1 else 10.0
    ax.bar(np.radians(directions), values, np.radians(min(width, 45.0)), **style)
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    ax.set_xlabel("Wind direction (deg)")
    return ax
