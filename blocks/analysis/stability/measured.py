"""Margins from a response that is known only at some frequencies."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from blocks.analysis.search import root, sign_changes
from blocks.analysis.stability.disk import disk_margin
from blocks.analysis.stability.result import Crossing, Margins, in_order, least_lag, nearest_gains
from blocks.support.errors import DataError
from blocks.support.numbers import Array

_LARGEST_TURN = 2.1  # rad between neighbours up to which the phase can be followed
_ROLLED_OFF = 1e-2  # a gain below which the rest of the curve no longer matters


def measured_margins(
    omega: Array, L: Array, *, nyquist: float = math.inf, ran_closed: bool = False
) -> Margins:
    """From the open loop as (frequency, output, input), at `omega` (rad/s).

    `ran_closed` says that the data are the steady answer of the closed loop, which shows that it
    is stable. The `nyquist` frequency is where the curve of a discrete loop ends.
    """
    if L.shape[1] != L.shape[2]:
        raise DataError(f"A loop has as many inputs as outputs, not {L.shape[2]} and {L.shape[1]}")
    if not (np.isfinite(L).all() and np.isfinite(omega).all()):
        raise DataError("The measured response holds a value that is not finite")
    omega, order = np.unique(omega, return_index=True)
    usable = (omega > 0) & (omega <= nyquist * (1 + 1e-9))
    omega, L, channels = omega[usable], L[order][usable], L.shape[1]
    if len(omega) < 3:
        raise DataError(f"Margins need a response at three frequencies or more, not {len(omega)}")
    identity = np.eye(channels)
    try:
        S = np.linalg.inv(identity + L)
    except np.linalg.LinAlgError:
        raise DataError("The measured response passes through -1: the loop is marginal") from None
    with np.errstate(all="ignore"):
        own = (S @ L).diagonal(axis1=1, axis2=2) / S.diagonal(axis1=1, axis2=2)
    curves = [_Curve(omega, own[:, c], c, nyquist) for c in range(channels)]
    crossings = in_order(each for curve in curves for each in curve.crossings)

    stable, basis = _verdict(omega, L, curves, ran_closed)
    (lowest, gain), (phase, delay, crossover) = nearest_gains(crossings), least_lag(crossings)
    notes = [f"From data between {omega[0]:.3g} and {omega[-1]:.3g} rad/s. {basis}"]
    if (followed := min(curve.top for curve in curves)) < omega[-1]:
        notes.append(
            f"Above {followed:.3g} rad/s the points are too far apart to follow the phase."
        )
    unseen = max(curve.unseen_gain for curve in curves)
    if unseen > _ROLLED_OFF and unseen * gain > 1.02 and stable is not False:
        gain = math.nan
        least = f" It is above {1 / unseen:.3g} if the gain falls from there on." * (unseen < 1)
        notes.append(f"The gain margin lies beyond the data.{least}")
    elif unseen and math.isinf(gain):
        notes.append(f"No gain margin shows in them, so it is at least {1 / unseen:.3g}.")
    if not lowest and any(curve.integrators is None for curve in curves):
        lowest = math.nan
    if unseen >= 1 or (crossover is None and any(curve.integrators != 0 for curve in curves)):
        phase = delay = math.nan
        notes.append("A crossover may lie beyond the data, so phase and delay margins are unknown.")

    T = identity - S if channels > 1 else curves[0].between_points()
    disk = disk_margin(omega, T)
    if math.isnan(phase) or stable is None:
        notes.append("The disk margin covers these frequencies only.")
    found = Margins(
        gain,
        phase,
        delay,
        disk,
        stable,
        lowest,
        crossover,
        False,
        channels,
        crossings,
        (),
        (*notes,),
    )
    if stable is not False:
        return found
    lowest, gain = curves[0].stable_gains() if channels == 1 else (math.nan, math.nan)
    phase = -phase if crossover else 0.0
    return replace(found, gain=gain, lowest_gain=lowest, phase=phase, delay=0.0, disk=0.0)


def _verdict(
    omega: Array, L: Array, curves: list[_Curve], ran_closed: bool
) -> tuple[bool | None, str]:
    """Whether the closed loop is stable, and what that rests on."""
    if len(curves) == 1:
        turns = curves[0].encirclements(1.0)
    else:
        # Nyquist's criterion holds for det(I + L) - 1 as it does for one channel.
        whole = _Curve(omega, np.linalg.det(np.eye(len(curves)) + L) - 1, 0, curves[0].nyquist)
        turns = whole.encirclements(1.0)
    if turns is not None and turns > 0:
        return False, "The curve goes round -1."
    if ran_closed:
        return True, "Stability is taken from the steady answer of the closed loop."
    if turns == 0:
        return (
            True,
            "Stability assumes an open loop without unstable poles, which data cannot prove.",
        )
    if turns is None:
        return None, "They do not cover enough of the curve to count its turns round -1."
    return None, f"It is stable only if the open loop has exactly {-turns} unstable poles."


class _Curve:
    """One channel's log L over log frequency, as far as its phase can be followed.

    Attributes
    ----------
    top, unseen_gain
        That frequency (rad/s), and the highest gain known from there on.
    integrators
        How many the lowest frequencies show; None if they are not yet on an asymptote.
    """

    def __init__(self, omega: Array, L: Array, channel: int, nyquist: float) -> None:
        from scipy.interpolate import Akima1DInterpolator

        size = np.clip(np.nan_to_num(np.abs(L), nan=1e150), 1e-150, 1e150)
        phase = np.unwrap(np.nan_to_num(np.angle(L)))
        jumps = np.flatnonzero(np.abs(np.diff(phase)) > _LARGEST_TURN)
        count = int(jumps[0]) + 1 if len(jumps) else len(omega)
        if count < 3:
            raise DataError(
                f"From {omega[count - 1]:.3g} rad/s on, the measured points are too far apart or "
                "too noisy to follow the phase. Measure at more frequencies."
            )
        self._L, self._channel, self.nyquist = L, channel, nyquist
        self.top, self.unseen_gain = float(omega[count - 1]), float(size[count - 1 :].max())
        self._x, self._size, self._phase = np.log(omega[:count]), size[:count], phase[:count]
        both = np.column_stack([np.log(self._size), self._phase])
        self._smooth = Akima1DInterpolator(self._x, both, method="makima", extrapolate=True)
        self.crossings: list[Crossing] = []
        self._passes: list[tuple[float, int]] = []  # critical gains, and the poles that cross there
        self.integrators = self._start()
        self._follow()

    def _start(self) -> int | None:
        """Closes the curve at frequency 0, where it must be a real gain over a power of s."""
        far = min(np.searchsorted(self._x, self._x[0] + 0.6), len(self._x) - 1)
        slope = -np.log(self._size[far] / self._size[0]) / (self._x[far] - self._x[0])
        order = round(slope)
        half_turns = (self._phase[0] + order * np.pi / 2) / np.pi
        if abs(slope - order) > 0.3 or abs(half_turns - round(half_turns)) > 0.25:
            return None
        # From the real axis, along the detour round the integrators, to the first point.
        start, first = round(half_turns), self._phase[0] / np.pi
        gain = 1 / self._size[0] if not order else 0.0 if order > 0 else math.inf
        if start % 2:
            self._passes.append((gain, 1 if first < start else -1))
            if not order:
                self.crossings.append(Crossing.on_axis(0.0, gain, self._channel))
        self._passes += [(gain, 2) for k in range(math.floor(first) + 1, start) if k % 2]
        return order

    def _follow(self) -> None:
        def where(part: int, level: float, index: int) -> tuple[float, Array]:
            x = root(lambda x: self._smooth(x)[part] - level, *self._x[index : index + 2])
            return math.exp(x), self._smooth(x)

        turn = np.floor((self._phase + np.pi) / (2 * np.pi))
        for index in np.flatnonzero(np.diff(turn)).tolist():
            omega, (size, _) = where(1, 2 * np.pi * turn[index : index + 2].max() - np.pi, index)
            self.crossings.append(Crossing.on_axis(omega, math.exp(-size), self._channel))
            self._passes.append((math.exp(-size), 2 if turn[index + 1] < turn[index] else -2))
        for index in sign_changes(self._size - 1):
            omega, (_, phase) = where(0, 0.0, index)
            self.crossings.append(Crossing.on_circle(omega, phase + np.pi, self._channel))
        if self.top >= 0.98 * self.nyquist:
            # The curve of a discrete loop ends here, on the real axis.
            self.unseen_gain, gain = 0.0, 1 / self._size[-1]
            if math.cos(self._phase[-1]) < 0:
                self.crossings.append(Crossing.on_axis(self.nyquist, gain, self._channel))
                self._passes.append((gain, 1 if (self._phase[-1] + np.pi) % math.tau < 2 else -1))

    def encirclements(self, gain: float) -> int | None:
        """Clockwise round -1 at this gain; None if the data leave that open."""
        if self.integrators is None or self.unseen_gain * gain >= 1:
            return None
        return sum(poles for critical, poles in self._passes if critical < gain)

    def stable_gains(self) -> tuple[float, float]:
        """The range nearest to 1 without encirclements; NaN if the data show none."""
        edges = sorted({0.0, *(gain for gain, _ in self._passes)})
        spans = [s for s in pairwise(edges) if self.encirclements(min(sum(s) / 2, 1e300)) == 0]
        return min(spans, key=lambda s: max(s[0], 1 / s[1]), default=(math.nan, math.nan))

    def between_points(self) -> Array:
        """T at all points and, where the phase is followed, between them."""
        x = np.interp(np.arange(8 * len(self._x) - 7) / 8, np.arange(len(self._x)), self._x)
        L = np.append(np.exp(self._smooth(x) @ [1, 1j]), self._L)
        return (L / (1 + L))[:, None, None]
