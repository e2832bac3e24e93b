"""Frequency responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.analysis import plots
from blocks.analysis.grid import sweep
from blocks.analysis.search import highest_peak, root, sign_changes
from blocks.linear.loop import Loop, as_loop
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """What `frequency_response` returns.

    Attributes
    ----------
    frequencies
        In rad/s.
    values
        Complex, as (frequency, output, input).
    """

    frequencies: Array = field(repr=False)
    values: Array = field(repr=False)
    transfer: Transfer

    @cached_property
    def singular_values(self) -> Array:
        """As (frequency, value), the largest first."""
        return _singular_values(self.values)

    @property
    def peak(self) -> float:
        """The highest gain."""
        return self._peak[1]

    @property
    def peak_frequency(self) -> float:
        """Where that is (rad/s)."""
        return self._peak[0]

    @cached_property
    def _peak(self) -> tuple[float, float]:
        return highest_peak(self._gain, self.frequencies, self.singular_values[:, 0])

    @cached_property
    def bandwidth(self) -> float:
        """Where the gain first falls 3 dB below its low-frequency value (rad/s).

        For a response that starts small, such as a sensitivity, where it first rises to -3 dB.
        Infinite if neither happens.
        """
        gain = self.singular_values[:, 0]
        rises = gain[0] < np.sqrt(0.5) < gain[-1]
        level = np.sqrt(0.5) * (1.0 if rises else gain[0])
        for index in sign_changes(gain - level):
            return root(lambda w: self._gain(w) - level, *self.frequencies[index : index + 2])
        return np.inf

    @property
    def relative_gain_array(self) -> Array:
        """Bristol's G x inverse(G)', as (frequency, output, input)."""
        return self.values * np.linalg.pinv(self.values).swapaxes(1, 2)

    def _gain(self, omega: float) -> float:
        return float(_singular_values(self.transfer.at(omega))[0, 0])

    def plot(self, ax: Sequence[Axes] | None = None, **style: Any) -> list[Axes]:
        """Draw the Bode plot on two axes. `style`, such as a label, goes to matplotlib."""
        return plots.bode(self.frequencies, *self._channels(), ax, style)

    def plot_nyquist(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the curve near the critical point; with several channels, the eigenvalues."""
        if self.values.shape[1] != self.values.shape[2]:
            raise DesignError("A Nyquist plot needs as many inputs as outputs")
        finite = self.values[np.isfinite(self.values).all(axis=(1, 2))]
        return plots.nyquist(np.linalg.eigvals(finite), ax, style)

    def plot_singular_values(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the gains; of more than two, the largest and the smallest."""
        gains = self.singular_values
        return plots.gains(self.frequencies, gains[:, sorted({0, gains.shape[1] - 1})], ax, style)

    def _channels(self) -> tuple[Array, list[str]]:
        names = [f"{i} to {o}" for o in self.transfer.outputs for i in self.transfer.inputs]
        values = self.values.reshape(len(self.frequencies), -1)
        used = np.flatnonzero(np.abs(values).max(axis=0) > 0)
        return values[:, used], [names[index] for index in used]


def frequency_response(system: Any, frequencies: ArrayLike | None = None) -> FrequencyResponse:
    """The response of a system, by default at frequencies that resolve its delays and peaks.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel`, a `Linearization`, or a part of a `Loop` such
        as `loop.S`. A whole `Loop` stands for its L.
    frequencies
        In rad/s.

    Examples
    --------
    >>> import control
    >>> response = frequency_response(control.tf(1, [1, 0.2, 1]))
    >>> round(response.peak, 3), round(response.bandwidth, 3)
    (5.025, 1.543)
    """
    transfer = as_transfer(system.L if isinstance(system, Loop) else system)
    if not isinstance(system, Loop | Transfer):
        transfer = transfer.pruned()
    if frequencies is None:
        return FrequencyResponse(*sweep(transfer), transfer)
    omega = np.sort(vector(frequencies, "The frequencies"))
    if omega[0] < 0 or omega[-1] > transfer.nyquist_frequency * (1 + 1e-9):
        raise DesignError(f"Frequencies must be from 0 to {transfer.nyquist_frequency:.4g} rad/s")
    return FrequencyResponse(omega, transfer.at(omega), transfer)


@dataclass(frozen=True)
class GangOfFour:
    """The four closed-loop responses, each a `FrequencyResponse`."""

    S: FrequencyResponse
    T: FrequencyResponse
    KS: FrequencyResponse
    GS: FrequencyResponse

    def plot(self, ax: Sequence[Axes] | None = None, **style: Any) -> list[Axes]:
        """Draw their gains on four axes."""
        axes = plots.axes_grid(ax, 2, 2)
        titles = ["Sensitivity S", "Complementary T", "Noise to command KS", "Load sensitivity GS"]
        for each, title, response in zip(axes, titles, vars(self).values(), strict=True):
            response.plot_singular_values(each, **style).set_title(title)
        return axes


def gang_of_four(loop: Loop) -> GangOfFour:
    """S, T, KS and the load sensitivity of a `Loop` that knows its command and measurement."""
    loop = as_loop(loop)
    return GangOfFour(*map(frequency_response, (loop.S, loop.T, loop.KS, loop.GS)))


def _singular_values(values: Array) -> Array:
    finite = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    result = np.linalg.svdvals(np.where(finite[:, None, None], values, 0))
    return np.where(finite[:, None], result, np.inf)
