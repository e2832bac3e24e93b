"""Input-output data, and how well a model follows the part of it that it was not fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.analysis import plots
from blocks.linear.model import state_space
from blocks.linear.sampling import delay_inputs, sample_with_delay
from blocks.support.errors import DataError, DesignError
from blocks.support.numbers import Array, positive, whole_samples

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes

GROWS = 3.0
"""The logarithm of the growth over a record above which a model counts as unstable."""


@dataclass(frozen=True, eq=False)
class Identification:
    """What `identify` and `identify_subspace` return.

    Attributes
    ----------
    system, delay
        The model of changes from rest, and the delay (s) that comes on top of it.
    fit
        100 (1 - norm(error) / norm(output - its mean)) in per cent, on data not used for fitting;
        of several outputs, the worst. It is that of a simulation, but for an unstable model
        that of the prediction one sample ahead.
    fit_on_training
        The same on the rest. A much higher value is a sign of too many poles.

    Examples
    --------
    See `identify`.
    """

    system: Any
    delay: float
    fit: float
    fit_on_training: float
    _record: tuple[float, Array, Array, Array] = field(repr=False)

    def sampled(self, dt: float) -> control.StateSpace:
        """The model under zero-order hold every `dt` seconds, with its delay in its states.

        The delay is exact also between two samples.
        """
        system, dt = state_space(self.system), positive(dt, "dt")
        if system.dt and not np.isclose(system.dt, dt, atol=0):
            raise DesignError(
                f"This model is sampled every {system.dt:g} s, not {dt:g} s. Use `resample`."
            )
        return with_delays(system, dt, self.delay)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the model over the data; the samples that judged it are the darker ones."""
        (ax,) = plots.axes_grid(ax)
        dt, measured, modelled, judged = self._record
        times = dt * np.arange(len(measured))
        for column in range(measured.shape[1]):
            label = f"model, fit {self.fit:.0f} %" if not column else None
            (line,) = ax.plot(times, modelled[:, column], **{"label": label, **style})
            for chosen, alpha in ((judged, 0.7), (~judged, 0.2)):
                ax.plot(
                    times[chosen],
                    measured[chosen, column],
                    ".",
                    ms=3,
                    c=line.get_color(),
                    alpha=alpha,
                )
        ax.margins(x=0)
        return plots.finish(ax, "Time (s)", "Output (in the data's unit)")


def checked_data(u: ArrayLike, y: ArrayLike, least: int) -> tuple[Array, Array]:
    """Inputs and outputs as (time, channel)."""
    try:
        inputs, outputs = (np.array(values, dtype=float, ndmin=1) for values in (u, y))
    except (TypeError, ValueError) as error:
        raise DataError(f"Input and output must be arrays of numbers: {error}") from None
    if len(inputs) != len(outputs) or max(inputs.ndim, outputs.ndim) > 2:
        raise DataError(
            f"Input and output must both be (time, channel), not {inputs.shape} and {outputs.shape}"
        )
    if len(inputs) < least:
        raise DataError(f"This model needs {least} samples or more, not {len(inputs)}")
    inputs, outputs = inputs.reshape(len(inputs), -1), outputs.reshape(len(inputs), -1)
    for name, values in (("input", inputs), ("output", outputs)):
        for row, _ in np.argwhere(~np.isfinite(values)):
            raise DataError(f"The {name} is not finite in row {row}")
        if not np.ptp(values, axis=0).all():
            raise DataError(f"An {name} never changes. A step test must start before its step.")
    return inputs, outputs


def checked_validation(validation: Any, least: int, like: tuple[Array, Array]) -> list[Array]:
    """The inputs and outputs of a second experiment, with the channels of the first."""
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise DataError("The validation data must be a pair (u, y)")
    data = checked_data(validation[0], validation[1], least)
    if any(new.shape[1] != old.shape[1] for new, old in zip(data, like, strict=True)):
        raise DataError("The validation data must have the same channels")
    return list(data)


def delay_in_samples(delay: Any, dt: float, *, whole: bool) -> float:
    if isinstance(delay, str):
        raise DesignError(f'The delay must be a number of seconds or "fit", not {delay!r}')
    seconds = positive(delay, "The delay", or_zero=True)
    return whole_samples(seconds, dt, "The delay") if whole and seconds else seconds / dt


def turns_often(u: Array) -> bool:
    """Whether an input goes up and down many times, unlike that of a step test."""
    moves = np.sign(np.diff(u))
    return bool(np.count_nonzero(np.diff(moves[moves != 0])) >= 6)


def least_squares(columns: Array, target: Array, rcond: float | None = None) -> Array:
    """The weights of the columns, whatever their units."""
    sizes = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    return np.linalg.lstsq(columns / sizes, target, rcond=rcond)[0] / sizes


def with_delays(system: control.StateSpace, dt: float, delay: ArrayLike) -> control.StateSpace:
    """Sampled every `dt` seconds, with each input's `delay` (s) among the states."""
    import control

    if system.dt and not np.any(delay):
        return system
    sample = delay_inputs if system.dt else sample_with_delay
    matrices = sample(system.A, system.B, system.C, system.D, dt, delay)
    return control.ss(*(sparse.csr_array(each).toarray() for each in matrices), dt=dt)


def fit_percent(measured: Array, modelled: Array) -> float:
    """Over the samples for which the model has a value."""
    known = np.isfinite(modelled.reshape(len(modelled), -1)).all(axis=1)
    if known.sum() < 2:
        raise DataError("The data that judge the model are no longer than its delay")
    measured, modelled = measured[known], modelled[known]
    spread = np.maximum(np.linalg.norm(measured - measured.mean(axis=0), axis=0), 1e-300)
    return float(100 * (1 - np.linalg.norm(measured - modelled, axis=0) / spread).min())


def powers_applied(F: Array, start: Array, count: int) -> Array:
    """start, F start, F^2 start, ... along a new first axis."""
    result, power, width = start, F, start.shape[1]
    while (missing := count * width - result.shape[1]) > 0:
        result, power = np.hstack([result, power @ result[:, :missing]]), power @ power
        # Numbers that have all but underflowed are slow to compute with.
        power[np.abs(power) < 1e-100] = 0
    return result.reshape(len(F), count, width).swapaxes(0, 1)


def convolved(impulse: Array, u: Array) -> Array:
    """The causal convolution of each column of `impulse` with the series `u`."""
    from scipy.fft import next_fast_len

    size = next_fast_len(2 * len(u), real=True)
    spectrum = np.fft.rfft(impulse, size, axis=0) * np.fft.rfft(u, size).reshape(
        -1, *[1] * (impulse.ndim - 1)
    )
    return np.fft.irfft(spectrum, size, axis=0)[: len(u)]
