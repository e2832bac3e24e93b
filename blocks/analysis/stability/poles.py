"""What only the poles of the closed loop can tell: whether it is stable, and at which gains."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from blocks.analysis.grid import first_guess, with_points
from blocks.analysis.search import root
from blocks.analysis.stability.result import Crossing
from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.hidden import lasting_poles
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

MOST_STATES_SEARCHED = 600
_MOST_FREQUENCIES = 400_000


def unstable_poles(closed: Transfer) -> int:
    """How many do not decay; with a continuous dead time, 1 for any number."""
    if isinstance(closed, DelayedTransfer):
        return int(not _is_stable_with_dead_time(closed))
    return lasting_poles(closed)


def nearest_stable_gains(T: Transfer, crossings: Mapping[Crossing, int]) -> tuple[float, float]:
    """For an unstable loop: the range of one channel's gain, nearest to 1, that would mend it."""
    ranges = []
    for channel in range(len(T.inputs)):
        own = sorted(
            (each.gain, poles)
            for each, poles in crossings.items()
            if each.kind == "gain" and each.channel == channel
        )
        spans = list(pairwise([0.0, *(gain for gain, _ in own), math.inf]))
        here = sum(gain < 1 for gain, _ in own)
        if T.A.shape[0] * len(T.inputs) > MOST_STATES_SEARCHED:
            # Too large to try: go by the direction of each crossing.
            change = np.cumsum([0, *(poles for _, poles in own)])
            ranges += [spans[i] for i in np.flatnonzero(change[here] - change == unstable_poles(T))]
        else:
            ranges += _first_stable(T.select(channel, channel), spans)
    return min(ranges, key=_distance_from_one, default=(0.0, 0.0))


def _distance_from_one(span: tuple[float, float]) -> float:
    return max(span[0], 1 / span[1])


def _first_stable(channel: Transfer, spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    ruled_out: set[int] = set()
    for index in sorted(range(len(spans)), key=lambda i: _distance_from_one(spans[i])):
        low, high = spans[index]
        if index in ruled_out or high < low * (1 + 1e-7):
            continue
        # The stretch nearest to 1 is where the poles are known best.
        inner = max(low, min(high, 1.0) / 4), min(high, max(low, 1.0) * 4)
        # A gain k is a feedback of k - 1 around T.
        count = unstable_poles(channel.feedback(math.sqrt(math.prod(inner)) - 1))
        if not count:
            return [(low, high)]
        reach = (count - 1) // 2  # Each crossing brings back at most two.
        ruled_out.update(range(index - reach, index + reach + 1))
    return []


def gain_limit(channel: Transfer, guess: float, upwards: bool) -> float:
    """The gain next to 1 at which a stable lifted loop turns unstable, searched near `guess`."""

    def radius(gain: float) -> float:
        return float(np.abs(channel.feedback(gain - 1).poles).max(initial=0)) - 1

    guess = guess if 0 < guess < math.inf else 4.0 if upwards else 0.25
    beyond = np.cumprod([1, *[1.25] * 6, *[2] * 8]) ** (1.0 if upwards else -1.0)
    last = 1.0
    for gain in np.concatenate([guess ** np.linspace(0, 1, 7)[1:-1], guess * beyond]):
        if radius(gain) > 1e-12:
            return root(radius, *sorted((last, gain)))
        last = gain
    return math.inf if upwards else 0.0


def _is_stable_with_dead_time(closed: DelayedTransfer) -> bool:
    """By the argument principle, on det(s I - A) det(I - R(s) exp(-s delay))."""
    trip, delay = closed.round_trip, closed.delay
    direct = _spectral_radius(trip.D.toarray()[None])[0]
    if direct >= 1 - 1e-12:
        return False
    omega = first_guess(closed)
    gain = _spectral_radius(trip.at(omega))
    # Each turn outside the unit circle adds two unstable poles, and the states undo only so many.
    outside = np.diff(omega)[(gain[:-1] > 1) & (gain[1:] > 1)].sum()
    if outside * delay / (2 * np.pi) > 2 * trip.A.shape[0] + 4:
        return False
    large = np.flatnonzero(gain > max(0.98, (1 + direct) / 2))
    top = omega[min(large.max(initial=0) + 1, len(omega) - 1)]
    phase = _phase_of_characteristic(closed, omega[omega <= top])
    # Above `top` the curve cannot go round, so what is left of the phase has a closed form.
    loci = np.linalg.eigvals(trip.at(top)[0]) * np.exp(-1j * top * delay)
    rest = np.sum(np.pi / 2 + np.angle(top + 1j * trip.poles)) + np.angle(1 - loci).sum()
    return bool(abs(rest - phase) < np.pi / 2)


def _phase_of_characteristic(closed: DelayedTransfer, omega: Array) -> float:
    """Its change from 0 to the last frequency; NaN if a pole lies on the way."""
    lag = closed.delay * len(closed.round_trip.inputs)

    def logarithm(w: Array) -> Array:
        signs, sizes = np.hstack([np.linalg.slogdet(each) for each in closed.characteristic(w)])
        return np.maximum(sizes.real, -1e9) + 1j * (np.angle(signs) - w * lag)

    if (count := int(4 * omega[-1] * lag) + 2) > _MOST_FREQUENCIES:
        raise DesignError(
            f"The loop's gain is near 1 up to {omega[-1]:.3g} rad/s, where its dead time has "
            "turned the phase too often to follow. Let the controller roll off sooner."
        )
    omega = np.union1d(omega, np.linspace(0, omega[-1], count))
    with np.errstate(divide="ignore", invalid="ignore"):
        values = logarithm(omega)
        for _ in range(40):
            steps = np.diff(values.real) + 1j * np.angle(np.exp(1j * np.diff(values.imag)))
            if not (rough := np.abs(steps) > 0.7).any():
                return float(steps.imag.sum())
            # A double pole near the axis turns the phase a whole turn, which shows only next to it.
            wider = np.flatnonzero(np.convolve(rough, np.ones(3))[1:-1])
            omega, values = with_points(
                omega, values, (omega[:-1] + omega[1:])[wider] / 2, logarithm
            )
            if len(omega) > 2 * _MOST_FREQUENCIES:
                break
    return math.nan


def _spectral_radius(values: Array) -> Array:
    finite = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    radius = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], values, 0))).max(axis=1)
    return np.where(finite, radius, np.inf)
