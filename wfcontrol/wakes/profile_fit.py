"""Gaussian wakes fitted to a line of wind speeds (Raach et al. 2018, eqs. 2 and 3)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DataError
from blocks.support.numbers import Array, count

_LEAST_DEPTH_OVER_SCATTER = 3.0


@dataclass(frozen=True, eq=False)
class WakeFit:
    """speed = free_speed + slope (y - mean y) - sum of depth exp(-(y - centre)^2 / (2 width^2)).

    `depth`, `centre` and `width` have one element for each wake, from low y to high. `ok` is False
    for a wake that is lost in the scatter, off the line, too narrow or too wide to resolve, or
    on top of another; and for all, with NaN in their place, if there are too few points.

    Attributes
    ----------
    free_speed, slope
        The wind beside the wakes (m/s), and its change across the line (1/s).
    depth, centre, width
        In m/s, m and m.
    ok
        Whether each wake was found.

    Examples
    --------
    See `fit_wakes`.
    """

    free_speed: float
    slope: float
    depth: Array
    centre: Array
    width: Array
    ok: Array


def fit_wakes(y: ArrayLike, speeds: ArrayLike, wakes: int = 1, *, slope: bool = False) -> WakeFit:
    """Fit by bounded least squares. NaN speeds are skipped. Raach's c3 is 2 width^2.

    Parameters
    ----------
    y, speeds
        Places across the wind (m), and the wind speed at each (m/s).
    wakes
        How many to look for.
    slope
        Let the free wind change along the line.

    Examples
    --------
    >>> y = np.arange(0, 440, 10.0)
    >>> fit = fit_wakes(y, 6.6 - 3.8 * np.exp(-((y - 214.8) ** 2) / 2592))
    >>> fit.centre.round(1), fit.width.round(1), fit.ok
    (array([214.8]), array([36.]), array([ True]))
    """
    at, measured = np.asarray(y, dtype=float), np.asarray(speeds, dtype=float)
    if at.ndim != 1 or at.shape != measured.shape or not np.isfinite(at).all():
        raise DataError("Positions and speeds must be lists of one length, with finite positions")
    wakes, present = count(wakes, "The number of wakes"), np.isfinite(measured)
    if len(np.unique(at[present])) < 3 * wakes + 4:
        unknown = np.full(wakes, np.nan)
        return WakeFit(np.nan, np.nan, unknown, unknown, unknown, np.zeros(wakes, dtype=bool))
    middle, span = at.mean(), np.ptp(at[present])
    x, measured = (at[present] - middle) / span, measured[present]
    line = np.column_stack([np.ones(len(x)), x][: 1 + slope])
    linear, spacing = line.shape[1], 1 / len(x)

    def shapes(parameters: Array) -> tuple[Array, Array, Array]:
        depth, centre, width = parameters[linear:].reshape(3, wakes)
        away = (x[:, None] - centre) / width
        bell = np.exp(-(away**2) / 2)
        return bell, depth * bell * away / width, away

    def errors(parameters: Array) -> Array:
        return (
            line @ parameters[:linear]
            - shapes(parameters)[0] @ parameters[linear:][:wakes]
            - measured
        )

    def jacobian(parameters: Array) -> Array:
        bell, by_centre, away = shapes(parameters)
        return np.hstack([line, -bell, -by_centre, -by_centre * away])

    free = float(np.percentile(measured, 75))
    start = np.concatenate([[free, 0.0][:linear], *_deepest(x, free - measured, wakes, spacing)])
    low = np.append(np.full(linear, -np.inf), np.repeat([0.0, x.min() - 0.25, spacing / 4], wakes))
    high = np.append(np.full(linear, np.inf), np.repeat([np.inf, x.max() + 0.25, 1.0], wakes))
    best, converged = _least_squares(errors, jacobian, start, low, high)

    found = best[linear:].reshape(3, wakes)
    depth, centre, width = found[:, np.argsort(found[1])]
    scatter = max(
        np.sqrt((errors(best) ** 2).sum() / (len(x) - len(start))), 1e-4 * abs(free), 1e-9
    )
    apart = np.concatenate([[True], np.diff(centre) > (width[1:] + width[:-1]) / 2, [True]])
    ok = (depth > _LEAST_DEPTH_OVER_SCATTER * scatter) & apart[1:] & apart[:-1] & converged
    ok &= (x.min() < centre) & (centre < x.max()) & (spacing < width) & (width < 0.4)
    tilt = float(best[1] / span) if slope else 0.0
    return WakeFit(float(best[0]), tilt, depth, middle + span * centre, span * width, ok)


def _least_squares(
    errors: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    start: Array,
    low: Array,
    high: Array,
) -> tuple[Array, bool]:
    """The bounds seldom act, and MINPACK without them is several times faster."""
    from scipy.optimize import least_squares, leastsq

    with np.errstate(all="ignore"):
        free, *_, status = leastsq(
            errors, start, Dfun=jacobian, full_output=True, xtol=1e-7, ftol=1e-7, maxfev=30
        )
    if status in (1, 2, 3, 4) and ((low < free) & (free < high)).all():
        return free, True
    fit = least_squares(errors, start, jacobian, (low, high), xtol=1e-7, ftol=1e-7, max_nfev=100)
    return fit.x, fit.success


def _deepest(x: Array, deficit: Array, wakes: int, spacing: float) -> Array:
    """First depths, centres and widths: the bell that explains most, again and again."""
    centres, widths = (
        grid.ravel() for grid in np.meshgrid(x, np.geomspace(spacing, 0.3 / wakes, 5))
    )
    bells = np.exp(-(((x - centres[:, None]) / widths[:, None]) ** 2) / 2)
    sizes, found = (bells**2).sum(axis=1), []
    for _ in range(wakes):
        best = np.argmax(bells @ deficit / np.sqrt(sizes))
        depth = max(bells[best] @ deficit / sizes[best], 1e-6)
        found.append((depth, centres[best], widths[best]))
        deficit = deficit - depth * bells[best]
    return np.transpose(found)
