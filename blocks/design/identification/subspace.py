"""A state-space model of several inputs and outputs, by a subspace method (PO-MOESP)."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from blocks.design.identification.delays import SIGNIFICANT, input_delays
from blocks.design.identification.experiment import (
    Identification,
    checked_data,
    checked_validation,
    delay_in_samples,
    fit_percent,
    with_delays,
)
from blocks.design.identification.refinement import Predictor
from blocks.support.errors import DataError, DesignError
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import Array, count, positive

_FITTED_SHARE = 0.7
_MOST_COLUMNS = 400  # of the past and future together, where a longer horizon is tried unasked


@takes_lengths("horizon")
def identify_subspace(
    u: ArrayLike,
    y: ArrayLike,
    dt: float,
    order: int,
    *,
    horizon: int | None = None,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    delay: float | Sequence[float] | Literal["fit"] = 0.0,
    feedthrough: bool | None = None,
    horizon_steps: int | None = None,
    horizon_time: float | None = None,
) -> Identification:
    """A discrete model, stable or not, from data with varied inputs.

    The subspace estimate is refined to the least error of its simulation; or, if the plant
    integrates or is unstable, of its prediction one sample ahead.

    Parameters
    ----------
    u, y, dt
        As (time, channel), `dt` seconds apart. They need not start at rest.
    order
        The number of states, with any delays that `delay` does not cover.
    horizon_steps, horizon_time, horizon
        How much of the past and future is related, in samples or in seconds. By default the best
        of 2 x order + 5 samples and a few longer ones. `horizon` is in samples.
    validation
        (u, y) of another experiment, on which the fit is judged. Without it, the last 30 % of the
        record are held out for that.
    delay
        In seconds, for all inputs or for each; or "fit". The shortest is the result's `delay`,
        and what the others have beyond it becomes states of its `system`.
    feedthrough
        Whether the model has a D matrix. By default it has if the data clearly show one.

    Notes
    -----
    PO-MOESP gives the first estimate, at up to three horizons, and Gauss-Newton steps refine it.
    Large models skip those steps: from 15 to 30 states on, by the length of the record. The default
    takes feedthrough if that lowers the mean squared error by more than a tenth.

    Each input has one delay, in whole samples. Where it reaches some outputs later than others, the
    difference needs states of `order`; for long differences, identify each output alone. For a
    stable plant under feedback, coloured disturbances bias the model.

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
    spellings = horizon, horizon_steps, horizon_time
    given = None if spellings == (None, None, None) else in_steps("horizon", *spellings, dt)
    horizon = 2 * order + 5 if given is None else count(given, "The horizon", least=order + 1)
    data = inputs, outputs = checked_data(u, y, 3)
    other = None if validation is None else checked_validation(validation, order + 2, data)
    share, channels = _FITTED_SHARE if other is None else 1, inputs.shape[1] + outputs.shape[1]

    def fitted_samples(lost: int) -> int:
        fitted, needed = int(share * (len(inputs) - lost)), 2 * horizon * (channels + 1) + 1
        if fitted < needed:
            raise DataError(
                f"A horizon of {horizon} needs {needed} samples to fit, not {max(fitted, 0)}"
            )
        return fitted

    fitted = fitted_samples(0)
    u_mean, u_scale = inputs.mean(axis=0), inputs.std(axis=0)
    y_level, y_scale = outputs[0], np.maximum(outputs[:fitted].std(axis=0), 1e-300)
    whole = inputs, outputs = (inputs - u_mean) / u_scale, (outputs - y_level) / y_scale
    if (np.ptp(outputs[: 4 * horizon], axis=0) < 1e-10).all() and outputs[1].any():
        raise DataError("The output grows until rounding hides the input. Take a shorter record.")
    if seeks_delay := isinstance(delay, str) and delay == "fit":
        # Without feedthrough, the first answer comes a sample after the delay.
        first_answers = input_delays(inputs[:fitted], outputs[:fitted], order)
        lags = np.maximum(first_answers - (feedthrough is False), 0)
    else:
        lags = _given_lags(delay, dt, inputs.shape[1])
    fitted, (inputs, outputs) = fitted_samples(lags.max()), _aligned(*whole, lags)

    longer = [k * horizon for k in (3, 8) if 2 * k * horizon * channels < _MOST_COLUMNS]
    longer = [each for each in longer if given is None and 6 * each * channels < fitted]
    direct = feedthrough is not False
    model = _best(inputs[:fitted], outputs[:fitted], order, [horizon, *longer], direct)
    for channel in np.flatnonzero(lags) if seeks_delay and direct else ():
        # What looks like feedthrough may be the first answer after a delay of one sample less.
        shorter = lags - (np.arange(len(lags)) == channel)
        sooner = _aligned(*whole, shorter)[0][-len(inputs) :]
        if _as_good(rival := replace(model, u=sooner[:fitted]).refined(), model):
            model, inputs, lags = rival, sooner, shorter
    if feedthrough is None and _as_good(plain := replace(model, direct=False).refined(), model):
        model = plain

    modelled, judged = model.response(inputs, outputs, fitted), np.arange(len(inputs)) >= fitted
    training = fit_percent(outputs[:fitted], modelled[:fitted])
    if other is not None:
        if len(other[0]) < lags.max() + order + 2:
            raise DataError("The validation data are too short for this model and its delay")
        scaled = (other[0] - u_mean) / u_scale, (other[1] - y_level) / y_scale
        inputs, outputs = _aligned(*scaled, lags)
        modelled, judged = model.response(inputs, outputs, len(inputs)), np.ones(len(inputs), bool)

    A, B, C, D = model.matrices
    system = control.ss(A, B / u_scale, y_scale[:, None] * C, y_scale[:, None] * D / u_scale, dt=dt)
    return Identification(
        with_delays(system, dt, (lags - lags.min()) * dt),
        float(lags.min() * dt),
        fit_percent(outputs[judged], modelled[judged]),
        training,
        (dt, y_level + y_scale * outputs, y_level + y_scale * modelled, judged),
    )


def _given_lags(delay: Any, dt: float, inputs: int) -> Array:
    """Each input's delay in samples."""
    delays = list(delay) if np.ndim(delay) else [delay] * inputs
    if len(delays) != inputs:
        raise DesignError(f"Give one delay, or one for each of the {inputs} inputs")
    return np.array([delay_in_samples(each, dt, whole=True) for each in delays], dtype=int)


def _aligned(u: Array, y: Array, lags: Array) -> tuple[Array, Array]:
    """The delayed inputs and the outputs, from the first sample for which all are known."""
    first = lags.max()
    late = [column[first - lag : len(u) - lag] for column, lag in zip(u.T, lags, strict=True)]
    return np.column_stack(late), y[first:]


def _best(u: Array, y: Array, order: int, horizons: list[int], direct: bool) -> Predictor:
    starts = []
    for horizon in horizons:
        # Inputs may vary enough for a short horizon only, and a spare mode may be unobservable.
        with suppress(np.linalg.LinAlgError, *[DataError] * (horizon != horizons[0])):
            starts.append(Predictor.of(*_dynamics(u, y, order, horizon), u, y, direct))
    starts = sorted((each for each in starts if np.isfinite(each.cost)), key=lambda each: each.cost)
    if not starts:
        raise DesignError(f"No model of order {order} was found. Try another order or horizon.")
    # The errors of a prediction and of a simulation do not compare, so the majority decides.
    corrected = 2 * sum(each.corrected for each in starts) > len(starts)
    best = next(each for each in starts if each.corrected == corrected).refined()

    if best.grows:
        # A spare state may fall anywhere. Instability must be needed to explain the data.
        A, _, C, _ = best.matrices
        poles, modes = np.linalg.eig(A)
        poles = np.where(np.abs(poles) > 1, 0.99 * poles / np.abs(poles) ** 2, poles)
        stable = Predictor((modes * poles @ np.linalg.pinv(modes)).real, C, u, y, best.direct)
        stable = stable.refined()
        best = stable if stable.cost < 1.5 * best.cost + 1e-20 else best
    return best


def _as_good(plain: Predictor, rich: Predictor) -> bool:
    """Feedback in the experiment, or too low an order, also makes a small D seem to help."""
    chance = (SIGNIFICANT + 2 * rich.u.shape[1] * rich.y.shape[1]) / rich.y.size
    return bool(plain.cost < rich.cost * (1.1 + chance) + 1e-20)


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
