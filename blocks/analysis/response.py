"""Frequency responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.analysis import plots
from blocks.analysis.grid import first_guess, is_cheap, sweep
from blocks.analysis.search import highest_peak, root, sign_changes
from blocks.linear.dead_time import DelayedTransfer, delayed
from blocks.linear.hidden import boundary_frequencies, visible_part
from blocks.linear.loop import Loop, as_loop
from blocks.linear.systems import split_delay
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HALF_POWER = 0.5**0.5


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """What `frequency_response` returns.

    Attributes
    ----------
    frequencies
        In rad/s.
    values
        Complex, as (frequency, output, input).
    transfer
        The system that it is the response of.

    Examples
    --------
    See `frequency_response`.
    """

    frequencies: Array = field(repr=False)
    values: Array = field(repr=False)
    transfer: Transfer
    _is_chosen: bool = field(default=False, repr=False)

    @cached_property
    def singular_values(self) -> Array:
        """As (frequency, value), the largest first."""
        return _singular_values(self.values)

    @property
    def peak(self) -> float:
        """The highest gain: over all frequencies, or over the span of those that were given."""
        return self._peak[1]

    @property
    def peak_frequency(self) -> float:
        """Where that is (rad/s)."""
        return self._peak[0]

    @cached_property
    def _peak(self) -> tuple[float, float]:
        omega, gain = self.frequencies, self.singular_values[:, 0]
        whole, (low, high) = self._whole, omega[[0, -1]] if self._is_chosen else (0.0, np.inf)
        for frequency in self._visible[1]:
            if low <= frequency <= high:
                return frequency, np.inf
        if self._is_chosen:
            inside = (whole.frequencies > low) & (whole.frequencies < high)
            omega, order = np.unique(np.append(omega, whole.frequencies[inside]), return_index=True)
            gain = np.append(gain, whole.singular_values[inside, 0])[order]
            return highest_peak(self._gain, omega, gain)
        return max(*self._ends.items(), highest_peak(self._gain, omega, gain), key=lambda x: x[1])

    @cached_property
    def bandwidth(self) -> float:
        """The edge (rad/s) of the band that the system passes; of its largest gain if several.

        =====================  ================================================================
        Low-pass               Where it first falls 3 dB below its gain at 0; infinite if never
        With an integrator     Where it first falls to a gain of 1
        Sensitivity            Where it first rises to -3 dB; 0 if it starts above that
        High-pass              Where it first rises to 3 dB below its gain at high frequency
        Band-pass              Where it falls 3 dB below its peak again
        =====================  ================================================================
        """
        if self._is_chosen:
            return self._whole.bandwidth
        (_, start), (_, end) = self._ends.items()
        if self.transfer._is_sensitivity and start >= _HALF_POWER:
            return 0.0
        # Without the label, a sensitivity is known by its feedthrough.
        direct = self.transfer.D.toarray()
        like_sensitivity = np.array_equal(direct, np.eye(len(direct))) and start < _HALF_POWER < end
        if self.transfer._is_sensitivity or like_sensitivity:
            return self._first_at(_HALF_POWER)
        if np.isinf(start):
            return self._first_at(1.0) if end < 1 else np.inf
        if start > 1e-9 * np.median(np.sort(self.singular_values[:, 0])[-20:]):
            return self._first_at(_HALF_POWER * start)
        if np.isinf(self.peak):
            raise DesignError("An undamped pole makes the peak infinite, so there is no bandwidth")
        if end > 0.02 * self.peak:
            return self._first_at(_HALF_POWER * end)
        return self._first_at(_HALF_POWER * self.peak, self.peak_frequency) if self.peak else 0.0

    def _first_at(self, level: float, after: float = 0.0) -> float:
        """The first frequency at which the gain passes `level`."""
        omega, gain = self.frequencies, self.singular_values[:, 0]
        first = self._gain(after) if after else self._ends[0.0]
        omega, gain = np.append(after, omega[omega > after]), np.append(first, gain[omega > after])
        end, limit = list(self._ends.items())[1]
        # The level may be met only beyond all poles and zeros.
        while np.isinf(end) and (gain[-1] > level) != (limit > level) and omega[-1] < 1e100:
            omega = np.append(omega, 10 * omega[-1])
            gain = np.append(gain, self._gain(omega[-1]))
        for index in sign_changes(gain - level):
            low, high = omega[index : index + 2]
            while not low:
                low = high / 10
                if (self._gain(low) > level) != (first > level) and low > 1e-100:
                    low, high = 0.0, low
            return root(lambda w: min(self._gain(w), 1e300) - level, low, high)
        return np.inf

    @cached_property
    def _whole(self) -> FrequencyResponse:
        return FrequencyResponse(*_swept(self.transfer), self.transfer) if self._is_chosen else self

    @cached_property
    def _visible(self) -> tuple[Transfer, list[float]]:
        """Without hidden modes, and the frequencies of the poles that make the gain infinite."""
        G = self.transfer
        if isinstance(G, DelayedTransfer):
            G = G.visible_part()[0]
            if G.round_trip.pruned().A.shape[0] or G.round_trip.D.count_nonzero():
                return G, [0.0] * (not np.isfinite(G.at(0.0)).all())
            return G, boundary_frequencies(G.round_trip)
        visible = visible_part(G)[0]
        return visible if G.samples == (1, 1) else G, boundary_frequencies(visible)

    @cached_property
    def _ends(self) -> dict[float, float]:
        """The gain at 0 and at the highest frequency."""
        G = self.transfer
        start = np.inf if 0.0 in self._visible[1] else self._gain(0.0)
        if G.period or isinstance(G, DelayedTransfer):
            return {0.0: start, float(self.frequencies[-1]): float(self.singular_values[-1, 0])}
        return {0.0: start, np.inf: float(np.linalg.norm(G.D.toarray(), 2))}

    @property
    def relative_gain_array(self) -> Array:
        """Bristol's G x inverse(G)', as (frequency, output, input)."""
        if not np.isfinite(self.values).all():
            raise DesignError("The gain is infinite at a pole. Choose frequencies next to it.")
        values = self.values
        if values.shape[1] == values.shape[2]:
            # The array has no units, but the pseudo-inverse's idea of "singular" has.
            for axis in (2, 1):
                values = values / np.maximum(np.abs(values).max(axis, keepdims=True), 1e-300)
        return values * np.linalg.pinv(values).swapaxes(1, 2)

    def _gain(self, omega: float) -> float:
        return float(_singular_values(self._visible[0].at(omega))[0, 0])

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
        shown = gains[:, sorted({0, gains.shape[1] - 1})]
        return plots.make_room(plots.gains(self.frequencies, shown, ax, style))

    def _channels(self) -> tuple[Array, list[str]]:
        names = [f"{i} to {o}" for o in self.transfer.outputs for i in self.transfer.inputs]
        values = self.values.reshape(len(self.frequencies), -1)
        used = np.flatnonzero(np.abs(values).max(axis=0) > 0)
        return values[:, used], [names[index] for index in used]


def frequency_response(
    system: Any, frequencies: ArrayLike | None = None, *, delay: float = 0.0
) -> FrequencyResponse:
    """The response of a system, by default at frequencies that resolve its delays and peaks.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel`, a `Linearization`, or a part of a `Loop` such
        as `loop.S`. A whole `Loop` stands for its L.
    frequencies
        In rad/s.
    delay
        A dead time (s) before the system.

    Notes
    -----
    The grid starts from the poles and the longest possible delay, and is halved wherever the
    response turns fast. Where states x channels x samples per common period is above 3,000, it
    starts coarser and adds at most 60 points, so a weak, quickly turning path can be missed. Large
    loops with few channels are projected on a Krylov space until the residual is below 1e-9.

    Examples
    --------
    >>> import control
    >>> response = frequency_response(control.tf(1, [1, 0.2, 1]))
    >>> round(response.peak, 3), round(response.bandwidth, 3)
    (5.025, 1.543)
    """
    system, own_delay = split_delay(system)
    transfer = as_transfer(system.L if isinstance(system, Loop) else system)
    if not isinstance(system, Loop | Transfer):
        transfer = transfer.pruned()
    transfer = delayed(transfer, own_delay + positive(delay, "The delay", or_zero=True))
    if frequencies is None:
        return FrequencyResponse(*_swept(transfer), transfer)
    omega = np.sort(vector(frequencies, "The frequencies"))
    if omega[0] < 0 or omega[-1] > transfer.nyquist_frequency * (1 + 1e-9):
        raise DesignError(f"Frequencies must be from 0 to {transfer.nyquist_frequency:.4g} rad/s")
    values = transfer.at(omega)
    if not omega[0] and transfer.samples == (1, 1) and not isinstance(transfer, DelayedTransfer):
        values[omega == 0] = visible_part(transfer)[0].at(0.0)  # A hidden integrator gives 0 / 0.
    return FrequencyResponse(omega, values, transfer, _is_chosen=True)


def _swept(transfer: Transfer) -> tuple[Array, Array]:
    """Over the corners of poles and zeros alike: zeros show as a slope that is not yet whole."""
    omega = first_guess(transfer)
    for end, factor in ((0, 0.1), (-1, 10.0))[: 2 - bool(transfer.period)] * is_cheap(transfer):
        beyond = omega[end] * factor ** np.arange(7)
        gains = _singular_values(transfer.at(beyond))[:, 0]
        if isinstance(transfer, DelayedTransfer) and factor > 1:
            continue
        with np.errstate(all="ignore"):
            bends = np.abs(np.diff(np.log10(gains), 2)) > 0.1
            # Far from the start, rounding bends the curve too.
            bends &= np.abs(np.log10(gains[2:] / gains[0])) < 6
            bends &= gains[2:] > 1e-9 * np.abs(transfer.at(np.median(omega))).max()
        if decades := int(np.flatnonzero(bends).max(initial=-2)) + 2:
            omega = np.union1d(
                omega, np.geomspace(beyond[0], beyond[decades], 20 * decades + 1)[1:]
            )
    return sweep(transfer, omega=omega)


@dataclass(frozen=True)
class GangOfFour:
    """The four closed-loop responses, each a `FrequencyResponse`.

    Attributes
    ----------
    S, T, KS, GS
        As in `Loop`.

    Examples
    --------
    See `gang_of_four`.
    """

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
    """S, T, KS and the load sensitivity of a `Loop` that knows its command and measurement.

    Parameters
    ----------
    loop
        From `Loop(plant, controller)`, or `loop_at` with `command=` or `measurement=`.

    Examples
    --------
    >>> import control
    >>> from blocks import Loop
    >>> four = gang_of_four(Loop(control.tf(1, [1, 1]), control.tf([2, 2], [1, 0])))
    >>> round(four.T.bandwidth, 1), round(four.GS.peak, 2)
    (2.0, 0.33)
    """
    loop = as_loop(loop)
    return GangOfFour(*map(frequency_response, (loop.S, loop.T, loop.KS, loop.GS)))


def _singular_values(values: Array) -> Array:
    finite = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    result = np.linalg.svdvals(np.where(finite[:, None, None], values, 0))
    return np.where(finite[:, None], result, np.inf)
