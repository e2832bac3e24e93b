"""The correction of an ensemble by measurements. Arrays are (member, element)."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.angles import angle_difference, circular_mean, difference, wrapped
from blocks.support.numbers import Array, positive

Method: TypeAlias = Literal["stochastic", "square-root"]
Angles: TypeAlias = Array | bool | None


def mean_and_deviations(members: Array, compass: Angles = None) -> tuple[Array, Array]:
    """Compass angles go the short way round, so an ensemble across north keeps its spread."""
    if compass is None or not np.any(compass):
        mean = members.mean(axis=0)
        return mean, members - mean
    # Any member is a good enough centre, unless they spread over half the compass.
    centre = members[0]
    deviations = difference(members, centre, compass)
    if np.abs(deviations).max(initial=0.0, where=compass) > 90:
        centre = np.where(compass, circular_mean(members, axis=0), centre)
        deviations = np.where(compass, angle_difference(members, centre), members - centre)
    shift = deviations.mean(axis=0)
    return wrapped(centre + shift, compass), deviations - shift


def correct(
    states: Array,
    predicted: Array,
    measured: Array,
    variance: Array,
    rng: np.random.Generator,
    *,
    method: Method = "stochastic",
    localization: tuple[Array, Array] | None = None,
    state_angles: Angles = None,
    sensor_angles: Angles = None,
) -> Array:
    """The members after the measurements, of which NaN is skipped.

    K = (L_xy o Cov(x, y)) (L_yy o Cov(y, y) + R)^-1 is (state, sensor), and nothing larger is
    formed. "stochastic" gives each member its own noisy copy of the measurements; "square-root"
    shrinks the deviations exactly instead (Whitaker and Hamill 2002).
    """
    expected, Y = mean_and_deviations(predicted, sensor_angles)
    innovation = difference(measured, expected, sensor_angles)
    # All sensors draw, so that a dropout leaves the others' noise as it was.
    noise = rng.standard_normal(Y.shape) * np.sqrt(variance) if method == "stochastic" else None
    if not (live := ~np.isnan(innovation)).any():
        return states
    Y, innovation, variance = Y[:, live], innovation[live], variance[live]
    # Y sums to zero, so the states need no centring, other than across north.
    X = mean_and_deviations(states, state_angles)[1] if np.any(state_angles) else states
    cross, between = Y.T @ X / (len(Y) - 1), Y.T @ Y / (len(Y) - 1)
    if localization is not None:
        cross *= localization[0].T[live]
        between *= localization[1][np.ix_(live, live)]

    # In units of each sensor's own spread, watts and degrees can share one matrix.
    scale = np.sqrt(between.diagonal() + variance)
    floor = 1e-12 * np.abs(expected[live])
    scale = np.where(scale > floor, scale, np.inf)
    values, vectors = np.linalg.eigh((between + np.diag(variance)) / scale / scale[:, None])
    kept = np.abs(values) > 1e-10
    values, vectors = np.abs(values[kept]), vectors[:, kept]
    inverse = vectors / values @ vectors.T
    if noise is not None:
        pull = (innovation + (noise - noise.mean(axis=0))[:, live] - Y) / scale @ inverse
    else:
        root = vectors * np.sqrt(values) @ vectors.T
        shrink = np.linalg.pinv(root + np.diag(np.sqrt(variance) / scale), 1e-8, hermitian=True)
        pull = innovation / scale @ inverse - Y / scale @ shrink @ root @ inverse
    change = pull / scale @ cross
    change += states
    return wrapped(change, state_angles if np.any(state_angles) else None)


def gaspari_cohn(distance: ArrayLike, length: float) -> Array:
    """Weights for localisation: near exp(-distance^2 / (2 length^2)), and 0 beyond 3.65 lengths.

    >>> gaspari_cohn([0, 1, 4], length=1).round(2)
    array([1.  , 0.64, 0.  ])
    """
    z = np.abs(np.asarray(distance, dtype=float)) / (np.sqrt(10 / 3) * positive(length, "length"))
    near = 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    far = (
        4 - 5 * z + z * z * (5 / 3 + z * (5 / 8 + z * (z / 12 - 1 / 2))) - 2 / 3 / np.maximum(z, 1)
    )
    return np.where(z <= 1, near, np.where(z < 2, far, 0.0))
