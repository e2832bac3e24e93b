"""A transfer function from a step test, or from any other record of one input and one output."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from blocks.design.identification.arx import Arx
from blocks.design.identification.delays import SIGNIFICANT, longest_delay, orthonormal
from blocks.design.identification.experiment import (
    Identification,
    checked_data,
    checked_validation,
    delay_in_samples,
    fit_percent,
    least_squares,
    turns_often,
)
from blocks.design.identification.output_error import Candidate, best_model
from blocks.support.errors import DataError, DesignError, require_known, warn
from blocks.support.numbers import Array, count, positive

_STRETCHES = 30  # of which every third is held out
_LEAST_SHARE = 0.1  # of what the record tells of any unknown, that the fitted samples must hold


def identify(
    u: ArrayLike,
    y: ArrayLike,
    dt: float,
    *,
    poles: int = 4,
    zeros: int = 1,
    delay: float | Literal["fit"] = 0.0,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    integrators: int | None = None,
    method: Literal["output_error", "arx"] = "output_error",
) -> Identification:
    """The transfer function that follows a record of one input and one output best.

    Poles may be complex, and zeros may lie in either half-plane. The defaults are the grey box
    of Raach et al. (2018), eq. 7.

    Parameters
    ----------
    u, y, dt
        Samples `dt` seconds apart, in any units and about any level. The input is held between
        them. A step test starts at rest; a record with a varied input need not.
    poles, zeros
        How many, integrators included. As many zeros as poles give direct feedthrough.
    delay
        In seconds, or "fit", which tries every delay that the record can show.
    validation
        (u, y) of another experiment, on which the fit is judged. Without it, every third
        thirtieth of the record is held out for that; or shorter stretches, if those would hide
        the response.
    integrators
        How many of the poles are exactly integrators. By default, "output_error" takes a pole
        for one where the record cannot tell the difference, and "arx" imposes none.
    method
        "output_error" gives the continuous model, stable but for integrators, whose simulation
        is best. "arx" gives the discrete one that best predicts one sample ahead, from `poles`
        outputs and `zeros` + 1 inputs. It may be unstable, and noise on the sensor biases it.

    Notes
    -----
    "output_error" takes up to 12 poles. It starts from a grid of them, and finds a local optimum. A
    fitted delay is refined to part of a sample, unless there are as many zeros as poles. If the
    input turns often, or the output moves before it, the first state and an integrator's drift are
    fitted where that clearly helps, and the samples within the first delay are left out. Held-out
    samples help to choose the delay's neighbourhood and the number of integrators, but take no part
    in the final fit. An output that grows like that of an unstable plant is refused, and one that
    shows no answer to the input gives a `DataWarning`.

    With n poles, m zeros and a delay of d samples, "arx" fits::

        y[k] + a1 y[k-1] + ... + an y[k-n] = b0 u[k-d-1] + ... + bm u[k-d-1-m] + c + e[k]

    With m = n its inputs start at u[k-d]. Least squares is exact if e is white, also under
    feedback. Noise on the sensor is not of that kind, and makes the poles too fast: take more
    poles, or the default method.

    Examples
    --------
    >>> t = np.arange(100.0)
    >>> y = 3 * np.where(t > 17, 1 - np.exp(-(t - 17) / 12), 0)
    >>> model = identify(t >= 10, y, dt=1, poles=1, zeros=0, delay="fit")
    >>> round(float(model.system.dcgain()), 3), round(model.delay, 2), round(model.fit)
    (3.0, 7.0, 100)
    """
    require_known([method], ["output_error", "arx"], "The method")
    poles, zeros, dt = count(poles, "poles"), count(zeros, "zeros", least=0), positive(dt, "dt")
    if zeros > poles or (poles > 12 and method != "arx"):
        raise DesignError(f"Take at most 12 poles and no more zeros, not {poles} and {zeros}")
    if integrators is not None:
        integrators = count(integrators, "integrators", least=0)
        if integrators > poles:
            raise DesignError(f"{integrators} integrators need as many poles, not {poles}")
    data = checked_data(u, y, 3 * (poles + zeros + 3))
    if data[0].shape[1] > 1 or data[1].shape[1] > 1:
        raise DataError("`identify` takes one input and one output; use `identify_subspace`")
    other = None if validation is None else checked_validation(validation, 3, data)
    inputs, outputs = data[0][:, 0] - data[0][0, 0], data[1][:, 0]
    fixed = None if delay == "fit" else delay_in_samples(delay, dt, whole=method == "arx")
    if (fixed or 0) > longest_delay(inputs, 1) or not longest_delay(inputs, 1):
        raise DataError("The record ends before the output can answer the input's first change")

    # The first level rather than the mean, which would swamp the start of a growing output.
    level, scale = outputs[0], outputs.std()
    scaled = (outputs - level) / scale
    arx = Arx(inputs, scaled, poles, zeros, integrators or 0, 0, np.ones(len(inputs), dtype=bool))
    arx = arx.at_best_delay() if fixed is None else replace(arx, delay=round(fixed))
    if method == "arx":
        return _arx(arx, dt, level, scale, other)
    model = best_model(inputs, scaled, poles, zeros, fixed, integrators)
    if arx.grows and model.cost > max(10 * np.mean(arx.errors**2), 1e-4):
        raise DesignError('The plant seems to be unstable, which only method="arx" can describe')
    if model.cost > 1 - (SIGNIFICANT + 2 * (poles + zeros)) / len(inputs):
        warn("The output shows no answer to the input above its noise: the model means nothing")
    return _output_error(model, dt, level, scale, other)


def _output_error(
    model: Candidate, dt: float, level: float, scale: float, other: list[Array] | None
) -> Identification:
    import control

    known, judged = model.used, np.zeros(len(model.u), dtype=bool)
    if other is None:
        judged = _held_out(model.sensitivities(), known)
        model = replace(model, used=known & ~judged).polished()
    measured = level + scale * model.y
    modelled = np.where(known, measured + scale * model.errors, np.nan)
    training = fit_percent(measured[model.used], modelled[model.used])
    if other is not None:
        u, measured = other[0][:, 0] - other[0][0, 0], other[1][:, 0]
        judged, modelled = np.ones(len(u), dtype=bool), _simulated(model, u, measured, scale)

    # From time in samples to seconds.
    num, den = (c * dt ** np.arange(len(c))[::-1] for c in (model.numerator, model.denominator))
    return Identification(
        control.tf(scale * num / den[0], den / den[0]),
        model.delay * dt,
        fit_percent(measured[judged], modelled[judged]),
        training,
        (dt, measured[:, None], modelled[:, None], judged),
    )


def _simulated(model: Candidate, u: Array, y: Array, scale: float) -> Array:
    """The model in another experiment, at the level and from the first state that suit it."""
    at_rest = not turns_often(u)
    numerator = scale * model.numerator[::-1]
    forced, free = replace(model, shape=replace(model.shape, at_rest=at_rest)).responses(
        u, model.delay
    )
    known = np.arange(len(u)) >= (0 if at_rest else min(math.ceil(model.delay), len(u) - 1))
    left = y - forced @ numerator
    return np.where(known, y - left + free @ least_squares(free[known], left[known]), np.nan)


def _arx(
    model: Arx, dt: float, level: float, scale: float, other: list[Array] | None
) -> Identification:
    import control

    columns = model.regressors[model.known]
    taps = columns[:, model.poles - model.integrators :]
    if len(columns) < 2 * columns.shape[1]:
        raise DataError("The record is too short for this model after its delay")
    if orthonormal(taps).shape[1] < taps.shape[1]:
        raise DataError(f"The input does not vary enough for {model.zeros} zeros. Take fewer.")
    judged = np.ones(len(model.u), dtype=bool)
    if other is None:
        judged = _held_out(model.regressors, model.known)
        model = replace(model, used=~judged)
    measured, modelled = model.y, model.response(model.u, model.y, model.used)
    training = fit_percent(measured[model.used], modelled[model.used])
    if other is not None:
        u, measured = other[0][:, 0] - other[0][0, 0], (other[1][:, 0] - level) / scale
        judged = np.ones(len(u), dtype=bool)
        if len(u) < model.delay + 3 * (model.poles + 1):
            raise DataError("The validation data are too short for this model and its delay")
        modelled = model.response(u, measured, judged)
    return Identification(
        control.tf(scale * model.numerator, model.denominator, dt),
        model.delay * dt,
        fit_percent(measured[judged], modelled[judged]),
        training,
        (dt, level + scale * measured[:, None], level + scale * modelled[:, None], judged),
    )


def _held_out(sensitivities: Array, known: Array) -> Array:
    """Every third stretch. A quick step could fall within one, so they shrink until none does."""
    directions, samples = orthonormal(sensitivities[known]), np.arange(len(known))
    stretches = _STRETCHES
    while True:
        for phase in (1,) if stretches < len(known) else (1, 2, 0):
            held = samples * min(stretches, len(known)) // len(known) % 3 == phase
            if np.linalg.norm(directions[held[known]], 2) ** 2 < 1 - _LEAST_SHARE:
                return held
        if stretches >= len(known):
            # Some samples each decide an unknown alone, and must be fitted.
            held[known] &= np.sum(directions**2, axis=1) < 0.2
            return held
        stretches *= 4
