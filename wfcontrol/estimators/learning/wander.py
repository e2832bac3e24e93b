"""The direction's wander as a random field that the wind carries over the farm.

Its next values at the turbines are regressed on their last ones, at all turbines. That is how what
an upwind vane has read becomes a forecast for those behind it.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm

# Eddies of two sizes: the share of the variance, the reach along and across the wind (m), and
# how far (m) they travel before they have lost their shape.
_EDDIES = (0.55, 800.0, 700.0, 2500.0), (0.45, 3000.0, 2500.0, 8000.0)
_ROUGHNESS = 0.003  # of the variance; keeps the regression from relying on a perfectly smooth field


@lru_cache(maxsize=16)
def wander_model(farm: Farm, direction: float, stride: float, lags: int) -> tuple[Array, ...]:
    """For a unit variance, in a wind that travels `stride` (m) in each sample.

    The past is a vector over (lag, turbine), newest first. Returns its covariance, the matrix that
    gives the next values from it, and the covariance of what that cannot foresee.
    """
    n, (along, across) = len(farm), farm.in_wind_frame(direction).T
    travelled = np.repeat(stride * np.arange(lags + 1), n)
    places = np.tile(along, lags + 1) + travelled, np.tile(across, lags + 1), travelled
    squares = [np.subtract.outer(each, each) ** 2 for each in places]
    whole = _ROUGHNESS * np.eye(len(travelled))
    for share, *reaches in _EDDIES:
        apart = np.sqrt(3 * sum(s / r**2 for s, r in zip(squares, reaches, strict=True)))
        whole += share * (1 + apart) * np.exp(-apart)  # Matern's 3/2
    regression = cho_solve(cho_factor(whole[n:, n:]), whole[n:, :n]).T
    return whole[n:, n:], regression, whole[:n, :n] - regression @ whole[n:, :n]
