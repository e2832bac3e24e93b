"""A farm as rows, one behind another."""

from __future__ import annotations

import numpy as np

from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm

_WAKE_GROWTH, _LONGEST_WAKE = 0.02, 20.0  # of the radius, and in diameters
_SCATTER = 0.3  # of the distance to the row before


def group_into_rows(farm: Farm, direction: float) -> tuple[Array, Array]:
    """Each turbine's row, and each row's distance (m) behind the first.

    A turbine belongs to the row after that of the nearest one whose wake it stands in. So the
    rows of a skewed grid need not be square to the wind, and lines may differ in length.
    """
    if len({turbine.name for turbine in farm.turbines}) > 1:
        raise DesignError("The row model needs one type of turbine")
    (x, y), size = farm.in_wind_frame(direction).T, farm.diameter[0]
    row, behind = np.zeros(len(farm), dtype=int), np.zeros(len(farm))
    for j in np.argsort(x):
        gap = x[j] - x
        waking = (gap > size / 2) & (gap < _LONGEST_WAKE * size)
        waking &= np.abs(y[j] - y) < 0.75 * size + _WAKE_GROWTH * gap
        if waking.any():
            i = np.flatnonzero(waking)[gap[waking].argmin()]
            row[j], behind[j] = row[i] + 1, behind[i] + gap[i]
    places = np.bincount(row, behind) / np.bincount(row)
    for n in range(1, len(places)):
        distances = behind[row == n] / size
        if np.ptp(distances) > max(1.0, _SCATTER * (places[n] - places[n - 1]) / size):
            raise DesignError(
                f"The farm forms no rows in wind from {direction:g} deg: the turbines with {n} "
                f"before them stand from {distances.min():.1f} to {distances.max():.1f} diameters "
                "behind the first"
            )
    return row, places
