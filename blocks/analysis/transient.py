"""Step responses, and poles and zeros."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.analysis.steps.experiment import StepExperiment
from blocks.analysis.steps.figures import StepInfo
from blocks.linear.dead_time import delayed
from blocks.linear.hidden import hidden_modes_text
from blocks.linear.loop import Loop
from blocks.linear.systems import split_delay
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError, warn
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class StepResponse:
    """What `step_response` returns: the answer to a unit step of each input.

    The times are evenly spaced, unless fast and slow modes lie too far apart for that, or there is
    a continuous dead time. The time of a jump behind a dead time comes twice.

    Attributes
    ----------
    times
        In seconds.
    values
        As (time, output, input).
    inputs, outputs
        Their names.

    Examples
    --------
    See `step_response`.
    """

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    inputs: Sequence[str]
    outputs: Sequence[str]
    _experiment: StepExperiment | None = field(default=None, repr=False)

    @cached_property
    def info(self) -> StepInfo:
        """Rise time, settling time, overshoot and final value, whatever the duration shown.

        A system that never settles is refused.
        """
        if self._experiment is None:
            raise DesignError("The figures need the system itself: use step_response(system).info")
        return self._experiment.info()

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw every channel."""
        (ax,) = plots.axes_grid(ax)
        names = [f"{i} to {o}" for o in self.outputs for i in self.inputs]
        for name, values in zip(names, self.values.reshape(len(self.times), -1).T, strict=True):
            ax.plot(self.times, values, **{"label": name if len(names) > 1 else None, **style})
        ax.margins(x=0)
        return plots.finish(ax, "Time (s)", "Output per unit of input")


def step_response(
    system: Any, duration: float | None = None, *, delay: float = 0.0
) -> StepResponse:
    """The response to a unit step of each input.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel`, a `Linearization`, or a part of a `Loop` such
        as `loop.T`.
    duration
        In seconds; by default until it has settled.
    delay
        A dead time (s) before the system. For one inside a loop, use `Loop(..., delay=).T`.

    Notes
    -----
    The figures in `info` hold for all time, whatever the `duration`. A system that is unstable,
    integrates or rings undamped is drawn, but `info` refuses it. Hidden modes are left out, with a
    warning if one grows.

    The times are evenly spaced where 256,000 samples can show the whole response. One that needs
    more than 20 million, as with a damping of 1e-5, is refused. A loop around a continuous dead
    time is solved by the method of steps, with piecewise polynomials of degree five.

    Examples
    --------
    >>> import control
    >>> step_response(control.tf(0.5, [1, -0.5, 0], dt=2), duration=8).values[:, 0, 0]
    array([0.   , 0.   , 0.5  , 0.75 , 0.875])
    >>> info = step_response(control.tf(1, [1, 1, 1]), delay=2).info
    >>> round(info.rise_time, 2), round(info.settling_time, 2), round(info.overshoot, 1)
    (1.64, 10.08, 16.3)
    """
    system, own_delay = split_delay(system)
    transfer, delay = _one_path(system), own_delay + positive(delay, "The delay", or_zero=True)
    duration = None if duration is None else positive(duration, "The duration")
    late = delayed(transfer, delay)
    experiment = StepExperiment(late) if late.period else StepExperiment(transfer, float(delay))
    if (experiment.hidden.real > 0).any():
        warn(f"{hidden_modes_text(experiment.hidden)[0]} The step response does not show it.")
    times, values = experiment.samples(duration)
    return StepResponse(times, values, transfer.inputs, transfer.outputs, experiment)


def _one_path(system: Any) -> Transfer:
    if isinstance(system, Loop):
        raise DesignError("Choose a part of the Loop: loop.T is closed, and loop.L is open")
    return as_transfer(system)


@dataclass(frozen=True, eq=False)
class PolesAndZeros:
    """In z for a `discrete` system, otherwise in s (1/s).

    Attributes
    ----------
    poles, zeros
        Complex.
    discrete
        Whether the system is.

    Examples
    --------
    See `poles_and_zeros`.
    """

    poles: Array
    zeros: Array
    discrete: bool

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw them, with the boundary of stability."""
        (ax,) = plots.axes_grid(ax)
        if self.discrete:
            circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
            ax.plot(circle.real, circle.imag, color="0.5", linewidth=0.8)
            ax.set_aspect("equal", adjustable="datalim")
        else:
            ax.axvline(0, color="0.5", linewidth=0.8)
        ax.plot(self.poles.real, self.poles.imag, "x", label="poles")
        ax.plot(self.zeros.real, self.zeros.imag, "o", fillstyle="none", label="zeros")
        unit = "(-)" if self.discrete else "(1/s)"
        return plots.finish(ax, f"Real part {unit}", f"Imaginary part {unit}")


def poles_and_zeros(system: Any) -> PolesAndZeros:
    """The poles and the transmission zeros, from state space. Several rates are lifted.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel` or a `Transfer`.

    Examples
    --------
    >>> import control
    >>> poles_and_zeros(control.tf([1, -3], [1, 2])).zeros.real
    array([3.])
    """
    system, delay = split_delay(system)
    transfer = _one_path(system)
    if transfer.period:  # A continuous dead time has no poles or zeros.
        transfer = delayed(transfer, delay)
    return PolesAndZeros(transfer.poles, _zeros(transfer), bool(transfer.period))


def _zeros(transfer: Transfer) -> Array:
    """From matrices of even size, since what counts as a zero entry is relative to the largest."""
    import control

    if not transfer.A.shape[0]:
        return np.zeros(0, complex)
    A, B, C, D = transfer._balanced
    shift = float(bool(transfer.period) and A.diagonal().min() > 0.5)
    A = A - shift * np.eye(len(A))
    size = np.abs(A).max() or 1.0
    into, out = (np.linalg.norm(each, axis=1) for each in (B.T / size, C))
    into, out = np.where(into, into, 1.0), np.where(out, out, 1.0)[:, None]
    return shift + size * control.ss(A / size, B / size / into, C / out, D / into / out).zeros()
