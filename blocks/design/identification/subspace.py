"""A state-space model of several inputs and outputs, by a subspace method (PO-MOESP)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from blocks.design.identification.experiment import (
    Identification,
    checked_data,
    convolved,
    fit_percent,
    powers_applied,
)
from blocks.support.errors import DataError, DesignError
from blocks.support.numbers import Array, count, positive

_FITTED_SHARE = 0.7


def identify_subspace(
    u: ArrayLike,
    y: ArrayLike,
    dt: float,
    order: int,
    *,
    horizon: int | None = None,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
) -> Identification:
    """A discrete model without feedthrough, from open-loop data with varied inputs.

    Parameters
    ----------
    u, y, dt
        As (time, channel), `dt` seconds apart. They need not start at rest.
    order
        The number of states, delays included.
    horizon
        The samples of past and future that are related; by default 2 x order + 5.
    validation
        (u, y) of another experiment, on which the fit is judged. Without it, the last 30 % of the
        record are held out for that.

    Examples
    --------
    >>> import control
    >>> u = np.random.default_rng(0).standard_normal((300, 2))
    >>> y = control.forced_response(control.ss(0.8, [[1, 2]], 1, 0, dt=1), U=u.T).outputs.T
    >>> identify_subspace(u, y, dt=1, order=1).system.poles().real.round(6)
    array([0.8])
    """
    import control

    order, dt = count(order, "The order"), positive(dt, "dt")
    horizon = 2 * order + 5 if horizon is None else count(horizon, "The horizon", least=order + 1)
    inputs, outputs = checked_data(u, y, 3)
    fitted = int(_FITTED_SHARE * len(inputs)) if validation is None else len(inputs)
    needed = 2 * horizon * (inputs.shape[1] + outputs.shape[1] + 1) + 1
    if fitted < needed:
        raise DataError(f"A horizon of {horizon} needs {needed} samples to fit, not {fitted}")
    u_mean, u_scale, y_scale = inputs.mean(axis=0), inputs.std(axis=0), outputs.std(axis=0)
    inputs, scaled = (inputs - u_mean) / u_scale, outputs / y_scale

    A, C = _dynamics(inputs[:fitted], scaled[:fitted], order, horizon)
    if len(inputs) * np.log(np.abs(np.linalg.eigvals(A)).max() + 1e-300) > 20:
        raise DesignError(f"The model of order {order} is unstable. Try another order or horizon.")
    forced, free = _basis(A, C, inputs)
    weights = _least_squares(np.concatenate([forced, free], axis=2)[:fitted], scaled[:fitted])
    B = weights[: forced.shape[2]]
    modelled = (forced @ B + free @ weights[len(B) :]) * y_scale
    training, judged = (
        fit_percent(outputs[:fitted], modelled[:fitted]),
        np.arange(len(inputs)) >= fitted,
    )

    if validation is not None:
        other, outputs = checked_data(*validation, order + 2)
        if (other.shape[1], outputs.shape[1]) != (len(u_scale), len(y_scale)):
            raise DataError("The validation data must have the same channels")
        forced, free = _basis(A, C, (other - u_mean) / u_scale)
        start = _least_squares(free, outputs / y_scale - forced @ B)
        modelled, judged = (forced @ B + free @ start) * y_scale, np.ones(len(other), dtype=bool)
    system = control.ss(A, B.reshape(-1, order).T / u_scale, y_scale[:, None] * C, 0, dt=dt)
    fit = fit_percent(outputs[judged], modelled[judged])
    return Identification(system, 0.0, fit, training, (dt, outputs, modelled, judged))


def _dynamics(u: Array, y: Array, order: int, horizon: int) -> tuple[Array, Array]:
    """A and C, from what the past predicts of the future outputs besides the future inputs."""

    def past_and_future(series: Array) -> list[Array]:
        windows = sliding_window_view(series, 2 * horizon, axis=0).swapaxes(1, 2)
        return np.hsplit(windows.reshape(len(windows), -1), 2)

    (u_past, u_future), (y_past, y_future) = past_and_future(u), past_and_future(y)
    # The ones take up the operating point.
    known, past = np.column_stack([np.ones(len(u_past)), u_future]), np.hstack([u_past, y_past])
    if np.linalg.matrix_rank(known) < known.shape[1]:
        raise DataError(
            "The inputs do not vary enough, or repeat each other. Excite each at random."
        )
    R = np.asarray(np.linalg.qr(np.hstack([known, past, y_future]), mode="r"))
    first, last = known.shape[1], known.shape[1] + past.shape[1]
    sight = np.linalg.svd(R[first:last, last:].T, full_matrices=False)[0][:, :order]
    outputs = y.shape[1]
    return np.linalg.lstsq(sight[:-outputs], sight[outputs:])[0], sight[:outputs]


def _basis(A: Array, C: Array, u: Array) -> tuple[Array, Array]:
    """The outputs as (time, output, unknown): per entry of B; and per first state and offset."""
    free = powers_applied(A.T, C.T, len(u)).swapaxes(1, 2)
    impulse = np.concatenate([0 * free[:1], free[:-1]])
    forced = np.concatenate([convolved(impulse, column) for column in u.T], axis=2)
    offsets = np.broadcast_to(np.eye(len(C)), (len(u), len(C), len(C)))
    return forced, np.concatenate([free, offsets], axis=2)


def _least_squares(basis: Array, targets: Array) -> Array:
    return np.linalg.lstsq(basis.reshape(-1, basis.shape[2]), targets.ravel())[0]
