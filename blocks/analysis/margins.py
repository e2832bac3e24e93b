"""Stability margins."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from blocks.analysis.disk import disk_margin
from blocks.analysis.grid import sweep
from blocks.analysis.search import root, sign_changes
from blocks.linear.loop import as_loop
from blocks.linear.transfer import Transfer
from blocks.support.numbers import Array

MARGIN_HEADER = ["Stable", "Gain (ratio)", "Phase (deg)", "Delay (s)", "Disk"]
_LARGEST_FOR_BISECTION = 600  # states


@dataclass(frozen=True, repr=False)
class Margins:
    """How far a loop is from instability. Infinite where no change of that kind gets it there.

    Of several channels, each is changed alone with the others closed, and the worst counts.

    Attributes
    ----------
    gain, lowest_gain
        The factors up to which, and down to which, the gain may go. For an unstable loop they
        bound the nearest range of gains that is stable, and are 0 if there is none.
    phase
        In degrees; negative for an unstable loop.
    delay
        The extra delay (s) that the loop can take.
    disk
        The size a of the largest disk of factors (2 + d) / (2 - d), abs(d) < a, that every channel
        can take at once. 0.5 allows gains from 0.6 to 1.67, or 28 degrees.
    stable
        From the poles of the closed loop, over the states that take part in it.
    crossover
        The frequency (rad/s) of the phase margin, or None.
    exact
        False where parallel paths at several rates were replaced by the one-rate loop with the
        same sensitivity. `stable` is exact even then, and so is `gain` up to 600 states.
    channels
        How many there are. A change that is common to all of them is covered by `disk` alone.
    """

    gain: float
    phase: float
    delay: float
    disk: float
    stable: bool
    lowest_gain: float
    crossover: float | None
    exact: bool
    channels: int = 1

    def __repr__(self) -> str:
        text = (
            f"{'stable' if self.stable else 'UNSTABLE'}: gain {self.gain:.3g}, "
            f"phase {self.phase:.3g} deg, delay {self.delay:.3g} s, disk {self.disk:.3g}"
        )
        if self.channels > 1:
            together = (2 + self.disk) / (2 - self.disk) if self.disk < 2 else np.inf
            text += (
                f"\nGain, phase and delay are for one of the {self.channels} channels at a time. "
                f"All at once may take a gain of {together:.3g}, by the disk."
            )
        if not self.exact:
            text += "\nPhase, delay and disk are approximate: the loop has paths at several rates."
        return text


def margin_cells(found: Margins) -> list[str]:
    values = found.gain, found.phase, found.delay, found.disk
    return ["yes" if found.stable else "NO", *(f"{value:.3g}" for value in values)]


def margins(loop: Any) -> Margins:
    """The margins of a `Loop`, or of a python-control open loop under negative feedback.

    Examples
    --------
    >>> import control
    >>> z = control.tf("z")
    >>> print(margins(0.01 * z**-80 / (z - 1)))
    stable: gain 1.95, phase 43.9 deg, delay 76.6 s, disk 0.54
    """
    T = as_loop(loop).T
    closed, highest, exact = _one_rate(T)
    kept: dict[float, Array] = {}

    def channels(omega: Array) -> Array:
        """Each channel's loop with the others closed."""
        values = closed(omega)
        kept.update(zip(omega, values, strict=True))
        return _opened(values.diagonal(axis1=1, axis2=2))

    omega, L = sweep(T, channels, highest=highest, negligible=1e-6 if len(T.inputs) == 1 else 0.03)
    ends = _ends(T, closed, highest)
    unstable = _unstable_poles(T)

    def curve(channel: int) -> Callable[[float], complex]:
        one = T.select(channel, channel).at if len(T.inputs) > 1 else closed
        return lambda w: complex(_opened(one(np.array([w]))).item())

    gain, lowest, weakest = _gain_margins(omega, L, ends, curve, unstable)
    if not exact and not unstable and np.isfinite(gain) and T.A.shape[0] <= _LARGEST_FOR_BISECTION:
        gain = _exact_gain_margin(T.select(weakest, weakest), gain)
    phase, delay, crossover = _phase_margins(omega, L, curve)
    if not T.period and np.abs(ends[1]).max() >= 1:
        delay = 0.0
    result = Margins(gain, phase, delay, 0.0, not unstable, lowest, crossover, exact, len(T.inputs))
    if unstable:
        return replace(result, phase=-phase if crossover else 0.0, delay=0.0)
    return replace(result, disk=disk_margin(closed, omega, np.array([kept[w] for w in omega]), T))


def _opened(T: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(T), T / np.where(T == 1, 1e-150, 1 - T), -1.0)


def _unstable_poles(T: Transfer) -> int:
    if T.period:
        return int((np.abs(T.poles) > 1 - 1e-10).sum())
    return int((T.poles.real >= -1e-14 * np.abs(T.poles).max(initial=0)).sum())


def _one_rate(T: Transfer) -> tuple[Callable[[Array], Array], float, bool]:
    """The closed loop's response at one rate, its Nyquist frequency, and whether it is exact."""
    if T.samples == (1, 1):
        return T.at, T.nyquist_frequency, True
    if len(T.inputs) == 1 and T.samples[0] <= 200:
        lifted = T.lifted()
        gains = np.linalg.svd(lifted.at(np.array([0.31, 1.7]) / T.period), compute_uv=False)
        if (gains[:, 1] <= 1e-9 * gains[:, 0]).all():
            # Everything passes one slow sampler, and the only eigenvalue is the loop seen there.
            def trace(omega: Array) -> Array:
                return np.trace(lifted.at(omega), axis1=1, axis2=2)[:, None, None]

            return trace, lifted.nyquist_frequency, True
    return T.at, T.nyquist_frequency, False


def _ends(T: Transfer, closed: Callable[[Array], Array], highest: float) -> Array:
    """L at zero and at the highest frequency, where it is real, as (end, channel)."""
    top = closed(np.array([highest]))[0] if T.period else T.D.toarray()
    return _opened(np.array([closed(np.zeros(1))[0].diagonal(), top.diagonal()])).real


class _Crossing(NamedTuple):
    """A gain at which `poles` poles turn unstable as the gain rises, or stable if negative."""

    gain: float
    poles: int
    interval: int | None


def _crossings(L: Array, ends: Array) -> list[_Crossing]:
    """Where one channel's Nyquist curve passes the negative real axis."""
    found = []
    for index in sign_changes(L.imag[:-1]):
        a, b = L[index], L[index + 1]
        real = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)
        # A curve that jumps through infinity at a pole, or through zero, crosses nowhere.
        if real < 0 and abs(np.angle(b / a if a else 1)) < 2:
            found.append(_Crossing(-1 / real, 2 if b.imag > a.imag else -2, int(index)))
    for end, upwards in zip(ends, (L[0].imag > 0, L[-2].imag < 0), strict=True):
        if -1e9 < end < -1e-12:
            found.append(_Crossing(-1 / end, 1 if upwards else -1, None))
    return sorted(found, key=lambda crossing: crossing.gain)


def _stable_range(crossings: list[_Crossing], unstable: int) -> tuple[_Crossing, _Crossing] | None:
    """The crossings that bound the stable gains nearest to 1."""
    edges = [_Crossing(0.0, 0, None), *crossings, _Crossing(np.inf, 0, None)]
    here = sum(edge.gain < 1 for edge in edges) - 1
    counts = np.cumsum([edge.poles for edge in edges[:-1]])
    stable = np.flatnonzero(counts - counts[here] + unstable == 0)
    if not len(stable):
        return None
    nearest = stable[np.abs(stable - here).argmin()]
    return edges[nearest], edges[nearest + 1]


def _gain_margins(
    omega: Array, L: Array, ends: Array, curve: Callable[[int], Any], unstable: int
) -> tuple[float, float, int]:
    """The upper and lower margin, and the channel with the upper one."""

    def refined(crossing: _Crossing, channel: int) -> float:
        if crossing.interval is None:
            return float(crossing.gain)
        at = curve(channel)
        return 1 / abs(
            at(root(lambda w: at(w).imag, *omega[crossing.interval : crossing.interval + 2]))
        )

    ranges = {
        c: _stable_range(_crossings(L[:, c], ends[:, c]), unstable) for c in range(L.shape[1])
    }
    found = {channel: edges for channel, edges in ranges.items() if edges}
    if not found:
        return 0.0, 0.0, 0
    highs = {c: edges[1] for c, edges in found.items()}
    lows = {c: edges[0] for c, edges in found.items()}
    # Crossings that the grid cannot tell apart are all refined.
    close = sorted(highs, key=lambda c: highs[c].gain)[:3]
    gain, weakest = min((refined(highs[c], c), c) for c in close)
    low = weakest if unstable else max(lows, key=lambda c: lows[c].gain)
    return gain, refined(lows[low], low), weakest


def _phase_margins(
    omega: Array, L: Array, curve: Callable[[int], Any]
) -> tuple[float, float, float | None]:
    """The phase and delay margins, and the frequency of the first."""

    def lag(value: complex) -> float:
        return float(np.angle(-value) % (2 * np.pi))

    def turn(value: complex) -> float:
        return float(np.degrees(abs(np.angle(-value))))

    rough = [
        (c, i, L[i, c] / abs(L[i, c]) + L[i + 1, c] / abs(L[i + 1, c]))
        for c in range(L.shape[1])
        for i in sign_changes(np.abs(L[:, c]) - 1)
        if L[i, c] and L[i + 1, c]
    ]
    likely = sorted(rough, key=lambda r: turn(r[2]))[:8]
    likely += sorted(rough, key=lambda r: lag(r[2]) / omega[r[1]])[:8]
    crossovers = []
    for channel, index in dict.fromkeys(r[:2] for r in likely):
        at = curve(channel)
        frequency = root(lambda w, at=at: abs(at(w)) - 1, *omega[index : index + 2])  # type: ignore[misc]
        crossovers.append((frequency, at(frequency)))
    if not crossovers:
        return np.inf, np.inf, None
    phase, frequency = min((turn(value), w) for w, value in crossovers)
    return phase, min(lag(value) / w for w, value in crossovers), frequency


def _exact_gain_margin(channel: Transfer, guess: float) -> float:
    """By the poles of the lifted loop, in which a gain k is a feedback of k - 1 around T."""

    def radius(gain: float) -> float:
        return float(np.abs(channel.feedback(gain - 1).poles).max()) - 1

    ladder = guess ** np.linspace(0, 1, 7)[1:-1], guess * 1.25 ** np.arange(20)
    low = 1.0
    for high in np.concatenate(ladder):
        if radius(high) > 0:
            return root(radius, low, high)
        low = high
    return np.inf
