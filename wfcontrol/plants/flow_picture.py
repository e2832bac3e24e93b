"""A picture of the wind at hub height."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from blocks.core.numbers import Array
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS, _PIXELS_AT_ONCE = 16_000, 1000


def draw_flow(
    farm: Farm,
    velocity: Callable[[Array], Array],
    headings: Array,
    speed: float,
    direction: float,
    ax: Axes | None,
) -> Axes:
    """The farm, two diameters around it and five behind it, with each rotor as a line."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    hubs, size = np.column_stack([farm.x, farm.y]), farm.diameter.max()
    reached = np.vstack([hubs, hubs + 3 * size * wind_axes(direction)[0]])
    low, high = reached.min(axis=0) - 2 * size, reached.max(axis=0) + 2 * size
    counts = np.ceil((high - low) / np.sqrt(np.prod(high - low) / _PIXELS)).astype(int)
    x, y = np.meshgrid(*map(np.linspace, low, high, counts))
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, farm.hub_height.mean())])
    parts = np.array_split(points, max(1, len(points) // _PIXELS_AT_ONCE))
    speeds = np.hypot(*np.vstack([velocity(part) for part in parts]).T).reshape(x.shape)

    limits = {"vmin": 0.3 * speed, "vmax": max(1.2 * speed, 0.1)}
    picture = ax.pcolormesh(x, y, speeds, shading="gouraud", cmap="YlGnBu_r", **limits)  # type: ignore[arg-type]
    ax.figure.colorbar(picture, ax=ax, label="Wind speed (m/s)", shrink=0.85)
    for hub, heading, diameter in zip(hubs, headings, farm.diameter, strict=True):
        blade = diameter / 2 * wind_axes(heading)[1]
        ax.plot(*np.transpose([hub - blade, hub + blade]), color="black", linewidth=2.5)
    ax.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    return ax
