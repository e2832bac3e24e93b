"""Rise time, settling time and overshoot, read from samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.analysis.search import root
from blocks.support.display import Tabular
from blocks.support.numbers import Array

_RISE, _BAND = (0.1, 0.9), 0.02
_ZERO = 1e-8  # a final value below this share of the peak is rounding


@dataclass(frozen=True, eq=False, repr=False)
class StepInfo(Tabular):
    """The figures of a step response, as MATLAB's `stepinfo` defines them.

    Each is a number or, of several channels, an array (output, input). The times of a discrete
    system are those of its samples.

    Attributes
    ----------
    rise_time
        From first reaching 10 % of the final value to first reaching 90 % (s).
    settling_time
        From when on the response stays within 2 % of the final value (s).
    overshoot, undershoot
        How far it goes beyond the final value, and the wrong way from zero, in % of that value.
    final
        The final value. Where it is 0, as after a load step, the settling band is 2 % of the peak,
        and rise time, overshoot and undershoot are NaN. A channel that never settles, among
        others that do, has an infinite settling time and NaN for the rest.
    peak, peak_time
        The largest absolute value, and when it comes (s): never, if it is the final value that is
        only approached.
    channels, notes
        The names of the channels, row by row; and what else there is to say.

    Examples
    --------
    See `step_response`.
    """

    rise_time: Any
    settling_time: Any
    overshoot: Any
    final: Any
    undershoot: Any
    peak: Any
    peak_time: Any
    channels: Sequence[str]
    notes: Sequence[str] = ()

    def _table(self) -> tuple[str, list[list[Any]]]:
        header = ["Channel", "Rise (s)", "Settling (s)", "Overshoot (%)", "Final", "Peak"]
        columns = self.rise_time, self.settling_time, self.overshoot, self.final, self.peak
        cells = [["-" if np.isnan(x) else f"{x:.4g}" for x in np.ravel(c)] for c in columns]
        rows = [list(row) for row in zip(self.channels, *cells, strict=True)]
        return " ".join(["Step response.", *self.notes]), [header, *rows]


NEVER_SETTLES = (math.nan, math.inf, *[math.nan] * 5)


class Curve:
    """One channel's samples. A discrete one exists only every `spacing` seconds; else that is 0."""

    def __init__(self, times: Array, values: Array, final: float, spacing: float) -> None:
        self._times, self._values, self._spacing = times, values, spacing
        self._add_extremes()
        self._peak = max(float(np.abs(self._values).max()), abs(final))
        self.final = final if abs(final) > _ZERO * self._peak else 0.0

    def figures(self) -> tuple[float, ...]:
        """In the order of `StepInfo`."""
        top = int(np.abs(self._values).argmax())
        if abs(self._values[top]) <= abs(self.final) * (1 + 1e-9) and self.final:
            # No overshoot: the peak is the final value, which few responses ever reach.
            top = int(np.argmax(np.abs(self._values) >= abs(self.final) * (1 - 1e-12)))
            reached = not top or abs(self._values[top - 1]) < abs(self.final) * (1 - 1e-6)
            reached = reached and abs(self._values[top]) >= abs(self.final) * (1 - 1e-12)
            peak = abs(self.final), float(self._times[top]) if reached else math.inf
        else:
            peak = self._peak, float(self._times[top])
        if not self.final:
            return math.nan, self.settling_time(_BAND), math.nan, 0.0, math.nan, *peak
        share = self._values / self.final
        start, end = (
            self._crossing(int(np.argmax(share >= level - 1e-12)), level * self.final)
            for level in _RISE
        )
        over, under = (100 * float(x) * (x > 1e-9) + 0.0 for x in (share.max() - 1, -share.min()))
        return end - start, self.settling_time(_BAND), over, self.final, under, *peak

    def settling_time(self, band: float) -> float:
        """For a band that is this share of the final value, or of the peak if that is 0."""
        error, width = self._values - self.final, band * (abs(self.final) or self._peak)
        outside = np.flatnonzero(np.abs(error) > width * (1 + 1e-10))
        if not len(outside):
            return 0.0
        if self._times[outside[-1]] > 0.95 * self._times[-1]:
            return math.inf  # a ripple of several rates
        return self._crossing(outside[-1] + 1, self.final + np.sign(error[outside[-1]]) * width)

    def _crossing(self, index: int, level: float) -> float:
        """When `level` is passed, between this sample and the one before it."""
        before, after = self._times[max(index - 1, 0)], self._times[index]
        if after - before <= 1.5 * self._spacing + 1e-12 * after:
            return float(after)
        # A cubic through the neighbours, but for those beyond a jump or all but on an end.
        gaps = np.diff(self._times[max(index - 2, 0) : index + 2]) > 1e-3 * (after - before)
        near = slice(index - 1 - (index > 1 and gaps[0]), index + 1 + gaps[-1])
        x = (self._times[near] - before) / (after - before)
        cubic = np.linalg.solve(np.vander(x), self._values[near] - level)
        share = root(lambda at: float(np.polyval(cubic, at)), 0.0, 1.0)
        time = float(before + (after - before) * share)
        return math.ceil(time / self._spacing - 1e-9) * self._spacing if self._spacing else time

    def _add_extremes(self) -> None:
        """The top of the parabola through each turning sample and its neighbours."""
        t, y = self._times, self._values
        gaps, rises = np.diff(t), np.diff(y)
        wide = gaps > 1.5 * self._spacing + 1e-12 * t[1:]
        turns = np.flatnonzero(
            (np.sign(rises[:-1]) * np.sign(rises[1:]) < 0) & wide[:-1] & wide[1:]
        )
        left, right = rises[turns] / gaps[turns], rises[turns + 1] / gaps[turns + 1]
        bend = (right - left) / (gaps[turns] + gaps[turns + 1])
        slope = left + bend * gaps[turns]
        shift = -slope / (2 * bend)
        if self._spacing:
            shift = np.round(shift / self._spacing) * self._spacing
        places = turns + 1 + (shift > 0)
        self._times = np.insert(t, places, t[turns + 1] + shift)
        self._values = np.insert(y, places, y[turns + 1] + shift * (slope + bend * shift))
