"""Where each channel's Nyquist curve meets the negative real axis and the unit circle.

All is read from the closed loop's T = L / (1 + L), which integrators leave finite. L is real where
T is, and then the critical gain is 1 - 1 / T. L is on the unit circle where T has real part 1/2.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blocks.analysis.grid import first_guess, is_cheap, is_followed, sweep, with_points
from blocks.analysis.search import roots
from blocks.analysis.stability.result import Crossing
from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.hidden import integrates
from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

_LEAST_GAIN = 1e-9  # a lower critical gain is the rounding of an integrator
_LEAST_RESPONSE = 1e-11  # of the peak; a smaller T is the rounding of a zero
_REFINED_IF_COSTLY = 4  # crossings for each margin


class NyquistCurves:
    """Of the closed loop `T`, whose response at one rate is `closed` up to `highest` (rad/s).

    Attributes
    ----------
    omega, values
        The whole response, from frequency 0 on.
    ends
        It at 0 and at the highest frequency, which a continuous dead time does not have.
    """

    def __init__(self, T: Transfer, closed: Callable[[Array], Array], highest: float) -> None:
        self._T, self._closed, self._highest, self._cheap = T, closed, highest, is_cheap(T)
        negligible = 1e-9 if self._cheap else 1e-6 if len(T.inputs) == 1 else 0.03
        omega, values = sweep(
            T, closed, omega=self._frequencies(), watch=_own_T_and_S, negligible=negligible
        )
        for _ in range(3 * self._cheap):
            if not len(more := self._near_misses(omega, values)):
                break
            omega, values = with_points(omega, values, more, closed)
        self.omega, self.values = with_points(omega, values, np.zeros(1), closed)
        self.ends = {0.0: self.values[0]}
        if not isinstance(T, DelayedTransfer):
            self.ends[highest] = self.values[-1] if T.period else T.D.toarray() + 0j
        self._own = _diagonal(self.values)
        self._floor = np.maximum(_LEAST_RESPONSE * np.minimum(abs(self._own).max(axis=0), 1), 1e-15)

    def _frequencies(self) -> Array:
        """Wider than the poles suggest, since a far zero can still turn the phase."""
        omega = first_guess(self._T, self._highest)
        if not self._cheap:
            return omega
        wider = [omega[0] * np.geomspace(1e-4, 1, 13)[:-1], omega]
        if self._T.period:
            wider.append(omega[-1] * (1 - np.geomspace(1e-4, 0.03, 6)))
        elif not isinstance(self._T, DelayedTransfer):
            wider.append(omega[-1] * np.geomspace(1, 1e6, 19)[1:])
        return np.unique(np.concatenate(wider))

    def _near_misses(self, omega: Array, values: Array) -> Array:
        """Where a parabola says that a curve may cross and come back between its samples."""
        own = _diagonal(values)
        distance = np.hstack([_distance(own, True), _distance(own, False)])
        size, gaps = np.abs(distance), np.diff(omega)
        dips = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (size[1:-1] > 1e-12)
        dips &= (distance[:-2] * distance[1:-1] > 0) & (distance[2:] * distance[1:-1] > 0)
        followed = is_followed(self._T, omega)
        i, column = np.nonzero(dips & (followed[:-1] & followed[1:])[:, None])
        left, right = ((size[k + 1, column] - size[k, column]) / gaps[k] for k in (i, i + 1))
        bend = (right - left) / (gaps[i] + gaps[i + 1])
        shift = -(left + bend * gaps[i]) / (2 * bend)
        rim = np.maximum(size[i, column], size[i + 2, column])
        return (omega[i + 1] + shift)[size[i + 1, column] - bend * shift**2 < 0.2 * rim]

    def crossings(self) -> dict[Crossing, int]:
        """Each with the number of poles that turn unstable there as the gain rises."""
        channels = range(self._own.shape[1])
        brackets = np.hstack([self._brackets(c, on_axis) for c in channels for on_axis in (1, 0)])
        channel, on_axis, low, high = brackets
        sides = [self._own[index, channel] for index in (low, high)]
        before, after = (_distance(side, on_axis) for side in sides)
        share = before / (before - after)
        omega = self.omega[low] + share * (self.omega[high] - self.omega[low])
        T = sides[0] + share * (sides[1] - sides[0])

        chosen = np.ones(len(T), bool) if self._cheap else _decisive(omega, T, on_axis == 1)
        for c in np.unique(channel[chosen]):
            own = chosen & (channel == c)
            at = self._T.select(c, c).at if len(channels) > 1 else self._closed

            def distance(w: Array, which: Array) -> Array:
                return _distance(_diagonal(at(w))[:, 0], on_axis[own][which])  # noqa: B023

            spans = self.omega[low[own]], self.omega[high[own]], before[own], after[own]
            omega[own] = roots(distance, *spans)
            T[own] = _diagonal(at(omega[own]))[:, 0]

        found = self._at_ends()
        for w, value, c, is_real, rising in zip(omega, T, channel, on_axis, after > 0, strict=True):
            if not is_real:
                found[Crossing.on_circle(w, -np.angle(1 - 1 / value), c)] = 0
            elif gain := self._critical_gain(value, c):
                found[Crossing.on_axis(w, gain, c)] = 2 if rising else -2
        return found

    def _brackets(self, channel: int, on_axis: int) -> Array:
        """As columns: the channel, the kind, and the samples on either side."""
        T = self._own[:, channel]
        distance = _distance(T, on_axis)
        clear = np.abs(distance) > 1e-13 * np.abs(T) / (1 + np.abs(T) ** 2)
        if on_axis:
            clear &= (np.abs(T) > 1e-3 * self._floor[channel]) & ~np.isin(self.omega, [*self.ends])
        index = np.flatnonzero(clear)
        turns = np.flatnonzero(np.diff(distance[index] > 0))
        low, high = index[turns], index[turns + 1]
        if on_axis:
            # From 0 to 1, T stands for the positive real axis of L.
            harmless = (T.real > 0.3 * np.abs(T)) & ((1 - T).real > 0.3 * np.abs(1 - T))
            kept = is_followed(self._T, self.omega)[low] & ~(harmless[low] & harmless[high])
            low, high = low[kept], high[kept]
        return np.array([0 * low + channel, 0 * low + on_axis, low, high])

    def _at_ends(self) -> dict[Crossing, int]:
        found = {}
        for frequency, values in self.ends.items():
            for c, value in enumerate(_diagonal(values[None])[0]):
                gain = self._critical_gain(value, c)
                if 0 < gain < 1e-4 and not frequency and self._integrates(c):
                    continue
                if gain:
                    rising = self._own[-2, c].imag < 0 if frequency else self._own[1, c].imag > 0
                    found[Crossing.on_axis(frequency, gain, c)] = 1 if rising else -1
        return found

    def _integrates(self, channel: int) -> bool:
        if isinstance(self._T, DelayedTransfer) or not self._cheap:
            return False
        return integrates(self._T.select(channel, channel).feedback(-1.0))

    def _critical_gain(self, T: complex, channel: int) -> float:
        """0 if there is none."""
        gain = (1 - 1 / T).real if abs(T) > self._floor[channel] else 0.0
        return float(gain) if gain > _LEAST_GAIN else 0.0


def _diagonal(values: Array) -> Array:
    own = values.diagonal(axis1=1, axis2=2)
    return np.where(np.isfinite(own) & (np.abs(own) < 1e100), own, 1e100)


def _own_T_and_S(values: Array) -> Array:
    own = _diagonal(values)
    return np.hstack([own, 1 - own])


def _distance(T: Array, on_axis: Array | int) -> Array:
    """Changes sign at a crossing, and stays smooth at the poles of both L and T."""
    return np.where(on_axis, T.imag, T.real - 0.5) / (1 + np.abs(T) ** 2)


def _decisive(omega: Array, T: Array, on_axis: Array) -> Array:
    """Which crossings are the nearest few for some margin, by their interpolated values."""
    with np.errstate(all="ignore"):
        critical = 1 - 1 / T
        gain, lag = critical.real, -np.angle(critical)
        rankings = [
            np.where(on_axis & (gain > 1), gain, np.inf),
            np.where(on_axis & (gain > 0) & (gain <= 1), 1 / gain, np.inf),
            np.where(on_axis, np.inf, np.abs(lag)),
            np.where(on_axis, np.inf, lag % (2 * np.pi) / omega),
        ]
    chosen = np.zeros(len(T), bool)
    for ranking in rankings:
        first = np.argsort(ranking)[:_REFINED_IF_COSTLY]
        chosen[first[np.isfinite(ranking[first])]] = True
    return chosen
