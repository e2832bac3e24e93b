"""A transfer function from a step test, or from any other record of one input and one output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from blocks.design.identification.experiment import (
    Identification,
    checked_data,
    convolved,
    delayed_hold,
    fit_percent,
    powers_applied,
)
from blocks.support.errors import DataError, DesignError
from blocks.support.numbers import Array, count, positive

_STRETCHES = 30  # of which every third is held out
_STARTS_POLISHED = 6


def identify(
    u: ArrayLike,
    y: ArrayLike,
    dt: float,
    *,
    poles: int = 4,
    zeros: int = 1,
    delay: float | Literal["fit"] = 0.0,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
) -> Identification:
    """The stable continuous transfer function whose simulation follows the output best.

    Poles may be complex, and zeros may lie in either half-plane. The defaults are the grey box
    of Raach et al. (2018), eq. 7.

    Parameters
    ----------
    u, y, dt
        Samples `dt` seconds apart, starting at rest. The input is held between them.
    poles, zeros
        How many.
    delay
        In seconds, or "fit".
    validation
        (u, y) of another experiment, on which the fit is judged. Without it, every third
        thirtieth of the record is held out for that.

    Examples
    --------
    >>> t = np.arange(100.0)
    >>> y = 3 * np.where(t > 17, 1 - np.exp(-(t - 17) / 12), 0)
    >>> model = identify(t >= 10, y, dt=1, poles=1, zeros=0, delay="fit")
    >>> round(float(model.system.dcgain()), 3), round(model.delay, 2), round(model.fit)
    (3.0, 7.0, 100)
    """
    import control
    from scipy.optimize import least_squares

    poles, zeros, dt = count(poles, "poles"), count(zeros, "zeros", least=0), positive(dt, "dt")
    if not zeros <= poles <= 12:
        raise DesignError(f"Take at most 12 poles and no more zeros, not {poles} and {zeros}")
    inputs, outputs = _one_channel(u, y, 3 * (poles + zeros + 3))
    fixed = None if delay == "fit" else positive(delay, "The delay", or_zero=True) / dt
    held_out = np.arange(len(inputs)) * _STRETCHES // len(inputs) % 3 == 1
    used = ~held_out if validation is None else np.ones(len(inputs), dtype=bool)
    shape = _Shape(poles, zeros, fixed, len(inputs))

    def solve(parameters: Array) -> tuple[Array, Array]:
        """The numerator and the level at rest enter linearly, so they need no search."""
        basis = shape.basis(parameters, inputs)
        sizes = np.maximum(np.abs(basis).max(axis=0), 1e-300)
        weights = np.linalg.lstsq(basis[used] / sizes, outputs[used])[0] / sizes
        return weights, basis @ weights

    def errors(parameters: Array) -> Array:
        return (solve(parameters)[1] - outputs)[used] / outputs.std()

    starts = sorted(shape.starts(), key=lambda start: float(np.sum(errors(start) ** 2)))
    fits = [
        least_squares(
            errors, start, bounds=shape.bounds(), x_scale=shape.steps(), max_nfev=60, ftol=1e-6
        )
        for start in starts[:_STARTS_POLISHED]
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    weights, modelled = solve(best)
    training = fit_percent(outputs[used], modelled[used])

    if validation is not None:
        inputs, outputs = _one_channel(*validation, 3)
        modelled, held_out = (
            shape.basis(best, inputs)[:, :-1] @ weights[:-1],
            np.ones(len(inputs), bool),
        )
        modelled += np.mean(outputs - modelled)
    # From time in samples to seconds.
    num, den = (
        c * dt ** np.arange(len(c))[::-1] for c in (weights[-2::-1], shape.denominator(best))
    )
    return Identification(
        control.tf(num / den[0], den / den[0]),
        shape.delay(best) * dt,
        fit_percent(outputs[held_out], modelled[held_out]),
        training,
        (dt, outputs[:, None], modelled[:, None], held_out),
    )


def _one_channel(u: ArrayLike, y: ArrayLike, least: int) -> tuple[Array, Array]:
    inputs, outputs = checked_data(u, y, least)
    if inputs.shape[1] > 1 or outputs.shape[1] > 1:
        raise DataError("`identify` takes one input and one output; use `identify_subspace`")
    return inputs[:, 0] - inputs[0, 0], outputs[:, 0]


@dataclass(frozen=True)
class _Shape:
    """The searched parameters, with time in samples.

    They are the logarithms of each pole pair's frequency and damping, that of an odd pole's rate,
    and the delay if it is not fixed. Any values give a stable model.
    """

    poles: int
    zeros: int
    fixed_delay: float | None
    samples: int

    def delay(self, parameters: Array) -> float:
        return float(parameters[-1]) if self.fixed_delay is None else self.fixed_delay

    def denominator(self, parameters: Array) -> Array:
        values, result = np.exp(parameters[: self.poles]), np.ones(1)
        for frequency, damping in zip(values[::2], values[1::2], strict=False):
            result = np.convolve(result, [1, 2 * damping * frequency, frequency**2])
        return np.convolve(result, [1, values[-1]]) if self.poles % 2 else result

    def basis(self, parameters: Array, u: Array) -> Array:
        """Columns: the responses of s^k / denominator for each k up to `zeros`, and ones."""
        den, n = self.denominator(parameters), self.poles
        # A companion form in the time scale of the poles, which keeps its entries near 1.
        rate = den[-1] ** (1 / n)
        A = np.eye(n, k=1)
        A[-1] = -(den / rate ** np.arange(n + 1))[:0:-1]
        F, now, before, whole = delayed_hold(
            rate * A, rate * np.eye(n)[:, -1:], self.delay(parameters), 1.0
        )
        pulses = powers_applied(F, np.hstack([now, before]), len(u))
        impulse = np.zeros((len(u) + whole + 2, n))
        impulse[whole + 1 : -1] += pulses[..., 0]
        impulse[whole + 2 :] += pulses[..., 1]
        states = convolved(impulse[: len(u)], u)
        late = np.concatenate([np.zeros(whole + bool(before.any())), u])[: len(u)]
        columns = np.column_stack([states, states @ A[-1] + late])[:, : self.zeros + 1]
        return np.column_stack(
            [columns * rate ** (np.arange(self.zeros + 1.0) - n), np.ones(len(u))]
        )

    def _each(self, frequency: float, damping: float, delay: float) -> Array:
        pairs = [frequency, damping] * (self.poles // 2) + [frequency] * (self.poles % 2)
        return np.array(pairs + [delay] * (self.fixed_delay is None))

    def bounds(self) -> tuple[Array, Array]:
        low = self._each(np.log(0.01 / self.samples), np.log(0.005), 0.0)
        return low, self._each(np.log(10.0), np.log(50.0), 0.8 * self.samples)

    def steps(self) -> Array:
        return self._each(1.0, 1.0, self.samples / 50)

    def starts(self) -> list[Array]:
        delays = np.linspace(0.3, 0.6 * self.samples, 25) if self.fixed_delay is None else [0.0]
        starts = []
        for frequency in np.geomspace(2 / self.samples, 1.0, 10):
            for damping in (0.3, 1.0):
                for delay in delays:
                    start = self._each(np.log(frequency), np.log(damping), delay)
                    # Equal sections would stay equal, so each starts a little faster than the last.
                    start[: self.poles : 2] += 0.4 * np.arange((self.poles + 1) // 2)
                    starts.append(np.minimum(start, self.bounds()[1] - 1e-6))
        return starts
