"""Margins as a result: the worst of each kind, and every crossing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from blocks.analysis.stability.bode import marked_bode
from blocks.linear.transfer import Transfer
from blocks.support.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARGIN_HEADER = ["Stable", "Gain (ratio)", "Phase (deg)", "Delay (s)", "Disk"]


class Crossing(NamedTuple):
    """A change of one channel that puts a pole of the closed loop on the boundary of stability.

    Attributes
    ----------
    kind
        "gain" where the Nyquist curve crosses the negative real axis, which gives a gain margin;
        "phase" where it crosses the unit circle, which gives a phase and a delay margin.
    frequency
        In rad/s; 0 or infinite at an end of the curve.
    gain
        The factor on the gain that does it; 1 for the kind "phase".
    phase, delay
        The lag (degrees, negative for a lead) or the delay (s) that does it; 0 for the kind "gain".
    channel
        Its index.

    Examples
    --------
    >>> import control
    >>> from blocks import margins
    >>> (crossing,) = margins(control.tf(2, [1, 0])).crossings
    >>> crossing.kind, round(crossing.frequency, 3), round(crossing.phase)
    ('phase', 2.0, 90)
    """

    kind: str
    frequency: float
    gain: float
    phase: float
    delay: float
    channel: int

    @classmethod
    def on_axis(cls, frequency: float, gain: float, channel: int) -> Crossing:
        """Where the loop is -1 / `gain`, at `frequency` (rad/s) in that `channel`."""
        return cls("gain", float(frequency), float(gain), 0.0, 0.0, int(channel))

    @classmethod
    def on_circle(cls, frequency: float, lag: float, channel: int) -> Crossing:
        """Where a further `lag` (rad) makes the loop -1, at `frequency` (rad/s) in a `channel`."""
        phase = math.degrees(math.remainder(lag, math.tau))
        delay = float(lag % math.tau / frequency) if frequency else math.inf
        return cls("phase", float(frequency), 1.0, phase, delay, int(channel))


@dataclass(frozen=True, repr=False)
class Margins:
    """How far a loop is from instability. Infinite where no change of that kind gets it there.

    Of several channels, each is changed alone with the others closed, and the worst counts.
    From a measured response, a margin that the data do not reach is NaN.

    Attributes
    ----------
    gain, lowest_gain
        The factors up to which, and down to which, the gain may go. For an unstable loop they
        bound the nearest range of gains that is stable, and are 0 if there is none.
    phase
        In degrees, as a lag or a lead; negative for an unstable loop.
    delay
        The extra delay (s) that the loop can take.
    disk
        The size a of the largest disk of factors (2 + d) / (2 - d), abs(d) < a, that every channel
        can take at once. 0.5 allows gains from 0.6 to 1.67, or 28 degrees.
    stable
        From the poles of the closed loop. A hidden mode, which the loop cannot move or see, counts
        only if it grows. None where measured data cannot tell.
    crossover
        The frequency (rad/s) of the phase margin, or None.
    exact
        False for measured data, and where parallel paths at several rates were replaced by the
        one-rate loop with the same sensitivity. There `stable` is still exact, and so are the gain
        margins up to 600 states.
    channels
        How many there are. A change that is common to all of them is covered by `disk` alone.
    crossings
        Every `Crossing`, by channel and frequency. A continuous dead time makes them endless: those
        of its first 20 turns are listed, and those at later peaks of the gain.
    hidden
        The poles in s (1/s) of the hidden modes that do not decay.
    notes
        What the figures rest on, or leave out. They are printed too.

    Examples
    --------
    See `margins`.
    """

    gain: float
    phase: float
    delay: float
    disk: float
    stable: bool | None
    lowest_gain: float
    crossover: float | None
    exact: bool
    channels: int = 1
    crossings: Sequence[Crossing] = ()
    hidden: Sequence[complex] = ()
    notes: Sequence[str] = ()
    _closed_loop: Transfer | None = field(default=None, compare=False)

    def plot(self, ax: Sequence[Axes] | None = None, **style: Any) -> list[Axes]:
        """Draw the open loop's Bode plot on two axes, and mark the margins of a stable loop.

        Of several channels it draws those that set the margins, each with the others closed.
        """
        if self._closed_loop is None:
            raise DataError("These margins come from data. Plot the measured response itself.")
        gains = [each for each in self.crossings if each.kind == "gain"]
        lags = [each for each in self.crossings if each.kind == "phase"]
        marks = [
            min(gains, key=lambda each: abs(each.gain - limit))
            for limit in (self.lowest_gain, self.gain)
            if gains and 0 < limit < math.inf
        ]
        marks += sorted(lags, key=lambda each: abs(each.phase))[:1]
        return marked_bode(self._closed_loop, marks if self.stable else [], ax, style)

    def __repr__(self) -> str:
        verdict = {True: "stable", False: "UNSTABLE", None: "stability unknown"}[self.stable]
        lower = f" (down to {self.lowest_gain:.3g})" if self.lowest_gain > 0 else ""
        if self.stable is False and lower:
            lower = f" (stable from {self.lowest_gain:.3g} up to that)"
        lines = [
            f"{verdict}: gain {self.gain:.3g}{lower}, "
            f"phase {self.phase:.3g} deg, delay {self.delay:.3g} s, disk {self.disk:.3g}"
        ]
        if self.channels > 1:
            together = math.inf if self.disk >= 2 else (2 + self.disk) / (2 - self.disk)
            lines.append(
                f"Gain, phase and delay are for one of the {self.channels} channels at a time. "
                f"All at once may take a gain of {together:.3g}, by the disk."
            )
        return "\n".join([*lines, *self.notes])


def margin_cells(found: Margins) -> list[str]:
    """A row under `MARGIN_HEADER`."""
    gain = f"{found.gain:.3g}" + f" (down to {found.lowest_gain:.3g})" * (found.lowest_gain > 0)
    verdict = {True: "yes", False: "NO", None: "unknown"}[found.stable]
    if any(pole.real > 0 for pole in found.hidden):
        verdict += " (hidden mode)"
    return [verdict, gain, *(f"{value:.3g}" for value in (found.phase, found.delay, found.disk))]


def nearest_gains(crossings: Iterable[Crossing]) -> tuple[float, float]:
    """The critical gains next below and next above 1."""
    gains = [each.gain for each in crossings if each.kind == "gain"]
    lower = max((gain for gain in gains if gain < 1), default=0.0)
    return lower, min((gain for gain in gains if gain >= 1), default=math.inf)


def least_lag(crossings: Iterable[Crossing]) -> tuple[float, float, float | None]:
    """The phase and delay margins, and the frequency of the first."""
    on_circle = [each for each in crossings if each.kind == "phase"]
    if not on_circle:
        return math.inf, math.inf, None
    worst = min(on_circle, key=lambda each: abs(each.phase))
    return abs(worst.phase), min(each.delay for each in on_circle), worst.frequency


def in_order(crossings: Iterable[Crossing]) -> tuple[Crossing, ...]:
    """By channel and frequency."""
    return tuple(sorted(crossings, key=lambda each: (each.channel, each.frequency)))
