"""Measurements that a steady wake model can be fitted to."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake


class Observations(Protocol):
    def residuals(self, wake: GaussianWake) -> Array:
        """The model less the measurements, weighted and without a unit."""


@dataclass(frozen=True, eq=False)
class MeasuredFlow:
    """Mean wind speeds at points, for eq. 1 of Doekemeijer et al. (2020).

    Errors count as fractions of `speed`. The arguments after `weights` are those of
    `GaussianWake.flow_at`.

    Parameters
    ----------
    farm
        The layout and its turbines.
    points, wind_speed
        (point, 3): x, y and height (m); and (condition, point) in m/s, where NaN is skipped.
    weights
        Of the squared errors. The paper's slices at 3, 5, 7 and 10 D have 1, 2, 2 and 1.
    direction, speed, turbulence, yaw
        The conditions, as for `GaussianWake.flow_at`: angles in degrees, speeds in m/s.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, points = wfc.Farm([0], [0]), [[630, 0, 90], [630, 60, 90], [900, 0, 90]]
    >>> data = MeasuredFlow(farm, points, wfc.GaussianWake(ka=0.5).flow_at(farm, points))
    >>> round(wfc.calibrate(wfc.GaussianWake(), data, ["ka"]).wake.ka, 2)
    0.5
    """

    farm: Farm
    points: ArrayLike
    wind_speed: ArrayLike
    _: KW_ONLY
    weights: ArrayLike = 1.0
    direction: ArrayLike = 270.0
    speed: ArrayLike = 8.0
    turbulence: ArrayLike = 0.06
    yaw: ArrayLike = 0.0

    def residuals(self, wake: GaussianWake) -> Array:
        model = wake.flow_at(
            self.farm, self.points, self.direction, self.speed, self.turbulence, self.yaw
        )
        measured = _like(model, self.wind_speed, "wind_speed", "(condition, point)")
        scale = np.maximum(np.reshape(self.speed, (-1, 1)), 1.0)
        return _weighted((model - measured) / scale, self.weights)


@dataclass(frozen=True, eq=False)
class MeasuredPower:
    """Mean turbine powers. Errors count as fractions of the mean turbine's measured power.

    The arguments after `weights` are those of `GaussianWake.power`.

    Parameters
    ----------
    farm
        The layout and its turbines.
    power
        (condition, turbine) in W, where NaN is skipped.
    baseline
        The index of a condition. Then the farm's gain over that one is compared instead, which
        cancels the inflow's level and streaks.
    weights
        Of the squared errors.
    direction, speed, turbulence, yaw, power_setpoint, online
        The conditions, as for `GaussianWake.power`: angles in degrees, speeds in m/s.

    Examples
    --------
    See `calibrate`.
    """

    farm: Farm
    power: ArrayLike
    _: KW_ONLY
    baseline: int | None = None
    weights: ArrayLike = 1.0
    direction: ArrayLike = 270.0
    speed: ArrayLike = 8.0
    turbulence: ArrayLike = 0.06
    yaw: ArrayLike = 0.0
    power_setpoint: ArrayLike | None = None
    online: ArrayLike | None = None

    def residuals(self, wake: GaussianWake) -> Array:
        wind = self.direction, self.speed, self.turbulence, self.yaw
        model = wake.power(self.farm, *wind, power_setpoint=self.power_setpoint, online=self.online)
        measured = _like(model, self.power, "power", "(condition, turbine)")
        if self.baseline is None:
            known = ~np.isnan(measured)
            mean = np.nansum(measured, axis=1) / np.maximum(known.sum(axis=1), 1)
            scale = np.maximum(mean, 0.01 * self.farm.rated_power.mean())
            return _weighted((model - measured) / scale[:, None], self.weights)
        if self.baseline not in range(len(measured)):
            raise DataError(f"baseline must be one of the {len(measured)} conditions, from 0")
        both = ~np.isnan(measured + measured[self.baseline])
        ours, theirs = (
            np.sum(power, axis=1, where=both)
            / np.maximum(np.sum(power[self.baseline] * both, axis=1, where=both), 1.0)
            for power in (model, measured)
        )
        others = both.any(axis=1) & (np.arange(len(both)) != self.baseline)
        return _weighted(np.where(others, ours - theirs, np.nan), self.weights)


def _like(model: Array, values: ArrayLike, name: str, axes: str) -> Array:
    measured = np.array(values, dtype=float, ndmin=2)
    if measured.shape[1:] != model.shape[1:] or len(model) not in (1, len(measured)):
        raise DataError(f"{name} must be {axes} = {model.shape}, but has shape {measured.shape}")
    if np.isinf(measured).any():
        raise DataError(f"{name} holds an infinite value")
    return measured


def _weighted(errors: Array, weights: ArrayLike) -> Array:
    factors = np.asarray(weights, dtype=float)
    try:
        factors = np.broadcast_to(factors, errors.shape)
    except ValueError:
        raise DataError(f"weights of shape {factors.shape} do not fit {errors.shape}") from None
    if not (np.isfinite(factors) & (factors >= 0)).all():
        raise DataError("weights must be finite and not negative")
    return (np.sqrt(factors) * errors)[~np.isnan(errors)]
