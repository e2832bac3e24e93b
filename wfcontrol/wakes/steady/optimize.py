"""Yaw angles for the most steady power."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DesignError
from blocks.support.numbers import Array, bounds, positive, vector
from blocks.support.threads import in_threads
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.conditions import batch
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.gaussian.solver import SPEED
from wfcontrol.wakes.steady.yaw_search import search

_SIGMAS = np.arange(-2.0, 3.0)
_TRIALS_PER_TURBINE = 15


def optimize_yaw(
    farm: Farm,
    wake: GaussianWake,
    direction: ArrayLike = 270.0,
    speed: ArrayLike = 8.0,
    turbulence: ArrayLike = 0.06,
    limit: ArrayLike = 25.0,
    *,
    uncertainty: float = 0.0,
    power_setpoint: ArrayLike | None = None,
    online: ArrayLike | None = None,
) -> Array:
    """The misalignments (deg) that give the farm the most power, as (condition, turbine).

    The result is a local optimum, and never worse than no steering. A turbine that is offline,
    in wind above its cut-out, or whose wake reaches no other, keeps zero. See `GaussianWake` for
    the conditions.

    Parameters
    ----------
    farm, wake
        The layout with its turbines, and the model of their wakes.
    direction, speed, turbulence, power_setpoint, online
        The conditions, as for `GaussianWake.power`: angles in degrees, speeds in m/s.
    limit
        The largest misalignment either way (deg): a number, or one for each turbine. A tuple
        (lowest, highest) of those sets the two sides apart.
    uncertainty
        The standard deviation (deg) of the wind direction. The expected power is then maximised,
        with the nacelles held (Doekemeijer et al. 2020, eq. 4, who take 2.5).

    Examples
    --------
    >>> optimize_yaw(Farm([0, 630], [0, 63]), GaussianWake(), direction=[270, 0]).round()
    array([[20.,  0.],
           [ 0.,  0.]])
    """
    require_gaussian(wake, "optimize_yaw")
    site = wake._site(farm)
    wind, yaw, power = batch(len(farm), direction, speed, turbulence, 0.0, power_setpoint, online)
    offsets, weights = direction_samples(uncertainty)
    work = _TRIALS_PER_TURBINE * len(offsets) * len(farm) ** 2 * (len(farm) + 10) / 4
    lowest, highest = yaw_range(limit, len(farm))
    storm, still = stopped_by_storm(farm, wake, wind[:, SPEED]), np.clip(0.0, lowest, highest)
    # Each set of stopped turbines has its own limits. Nearly always there is one: the empty set.
    for stopped in np.unique(storm, axis=0) if storm.any() else storm[:1]:
        rows = (storm == stopped).all(axis=1)
        limits = np.where(stopped, still, lowest), np.where(stopped, still, highest)
        arguments = wake._record, *site, wind[rows], power[rows], *limits, offsets, weights
        in_threads(search, len(found := yaw[rows]), work, *arguments, found)
        yaw[rows] = found
    return yaw + 0.0


def stopped_by_storm(farm: Farm, wake: GaussianWake, speed: Array) -> Array:
    """(condition, turbine): whether the free wind is past the end of a turbine's full power.

    The model reads a yawed rotor's power at a lower speed, as FLORIS does. There, yaw would win
    power from a turbine that is shutting down.
    """
    ends = {t: t.speeds[t.powers >= 0.99 * t.rated_power][-1] for t in set(farm.turbines)}
    return np.outer(speed, wake._site(farm).rotors["free"]) > [ends[t] for t in farm.turbines]


def direction_samples(uncertainty: float) -> tuple[Array, Array]:
    """Offsets (deg) and weights that stand for a normal distribution of the wind direction."""
    sigmas = _SIGMAS if positive(uncertainty, "The uncertainty", or_zero=True) else np.zeros(1)
    if uncertainty > 20:
        raise DesignError(f"Five samples cannot cover an uncertainty of {uncertainty:g} deg")
    weights = np.exp(-(sigmas**2) / 2)
    return uncertainty * sigmas, weights / weights.sum()


def yaw_range(limit: ArrayLike, turbines: int) -> tuple[Array, Array]:
    if not (isinstance(limit, tuple) and len(limit) == 2):
        largest = vector(limit, "The yaw limit", turbines)
        limit = -largest, largest
    lowest, highest = bounds(limit, "The yaw limits", turbines)
    if max(-lowest.min(), highest.max()) >= 90:
        raise DesignError("The yaw limits must be within 90 degrees")
    return lowest, highest
