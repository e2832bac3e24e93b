"""Step responses, and poles and zeros."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg

from blocks.analysis import plots
from blocks.linear.model import fastest_form
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VALUES = 10**8


@dataclass(frozen=True, eq=False)
class StepResponse:
    """`values` as (time, output, input) at `times` (s), after a unit step of each input."""

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    inputs: Sequence[str]
    outputs: Sequence[str]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw every channel."""
        (ax,) = plots.axes_grid(ax)
        names = [f"{i} to {o}" for o in self.outputs for i in self.inputs]
        for name, values in zip(names, self.values.reshape(len(self.times), -1).T, strict=True):
            ax.plot(self.times, values, **{"label": name if len(names) > 1 else None, **style})
        ax.margins(x=0)
        return plots.finish(ax, "Time (s)", "Output per unit of input")


def step_response(system: Any, duration: float | None = None) -> StepResponse:
    """The response to unit steps for `duration` seconds; by default until it has settled.

    Examples
    --------
    >>> import control
    >>> step_response(control.tf(0.5, [1, -0.5, 0], dt=2), duration=8).values[:, 0, 0]
    array([0.   , 0.   , 0.5  , 0.75 , 0.875])
    """
    transfer = as_transfer(system).pruned()
    duration = _settling(transfer) if duration is None else positive(duration, "The duration")
    A, B, C, D = map(fastest_form, (transfer.A, transfer.B, transfer.C, transfer.D))
    period, (inputs, outputs) = transfer.period, (len(transfer.inputs), len(transfer.outputs))
    if not period:
        period, n = duration / 1000, A.shape[0]
        joined = np.zeros((n + inputs, n + inputs))
        joined[:n] = np.hstack([transfer.A.toarray(), transfer.B.toarray()])
        A, B = np.hsplit(scipy.linalg.expm(joined * period)[:n], [n])
    periods = math.floor(duration / period + 1e-9) + 1
    if periods * transfer.D.shape[0] * inputs > _MOST_VALUES:
        raise DesignError(
            f"{duration:g} s would take {periods:,} samples. Give a shorter duration."
        )

    steps = np.tile(np.eye(inputs), (transfer.samples[0], 1))
    x, push, direct, samples = np.zeros((A.shape[0], inputs)), B @ steps, D @ steps, []
    for _ in range(periods):
        samples.append(C @ x + direct)
        x = A @ x + push
    values = np.reshape(samples, (-1, outputs, inputs))
    times = np.arange(len(values)) * period / transfer.samples[1]
    kept = times <= duration * (1 + 1e-9)
    return StepResponse(times[kept], values[kept], transfer.inputs, transfer.outputs)


def _settling(transfer: Transfer) -> float:
    """Six of the slowest time constants, after the longest delay that the states could hold."""
    rates = np.abs(transfer.growth_rates.real)
    rates = rates[rates > 1e-9 * (1 / transfer.period if transfer.period else rates.max(initial=0))]
    delay = transfer.period * (transfer.A.shape[0] - len(transfer.growth_rates) + 10)
    growing = transfer.growth_rates.real.max(initial=0)
    slow = 3 / growing if growing > 1e-9 else 6 / rates.min() if len(rates) else 0.0
    return float(slow + delay) or 10.0


@dataclass(frozen=True, eq=False)
class PolesAndZeros:
    """In z for a `discrete` system, otherwise in s (1/s)."""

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

    Examples
    --------
    >>> import control
    >>> poles_and_zeros(control.tf([1, -3], [1, 2])).zeros.real
    array([3.])
    """
    transfer = as_transfer(system)
    zeros = transfer.system.zeros() if transfer.A.shape[0] else np.zeros(0, complex)
    return PolesAndZeros(transfer.poles, zeros, bool(transfer.period))
