"""Measures of tracking and of fatigue, on plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import rainflow
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from blocks.support.errors import DataError
from blocks.support.numbers import Array, positive

_PJM_PERIOD, _PJM_WINDOW, _PJM_LATENCY = 10.0, 300.0, 10.0  # s
_FLAT_BELOW = 0.01  # of the mean absolute signal
PJM_SHORTEST = 2 * _PJM_WINDOW
"""The shortest record (s) that has a PJM score."""


@dataclass(frozen=True)
class PJMScore:
    """PJM's three scores of regulation, each from 0 to 1.

    Attributes
    ----------
    accuracy
        The correlation with the signal, at the best shift.
    delay
        How short that shift is.
    precision
        1 less the mean error over the mean signal, both absolute.

    Examples
    --------
    See `pjm_score`.
    """

    accuracy: float
    delay: float
    precision: float

    @property
    def composite(self) -> float:
        """Their mean. A resource qualifies at 0.75."""
        return (self.accuracy + self.delay + self.precision) / 3


def pjm_score(signal: ArrayLike, response: ArrayLike, dt: float) -> PJMScore:
    """Score a response to a regulation signal. Both are departures from the base point.

    Both are sampled every 10 s. Each five minutes of the signal are correlated with the response
    up to five minutes later, and the shift with the best sum of correlation (accuracy) and
    promptness (delay) counts. Precision is 1 - mean abs(error) / mean abs(signal).

    Parameters
    ----------
    signal, response
        Over time, in one and the same unit.
    dt
        Their sample period (s).

    Notes
    -----
    This is the composite that PJM used before October 2025, when one signal replaced RegA and RegD.
    It follows a third party's reading of PJM Manual 12, and has not been checked against the
    manual. Ten seconds of latency cost nothing in the delay part, but they do cost precision: 0.11
    on PJM's RegD test signal.

    Examples
    --------
    >>> signal = np.sin(np.arange(2400) / 100)
    >>> round(pjm_score(signal, 0.9 * signal, dt=1).composite, 3)
    0.967
    """
    r, y = _finite(signal, "signal"), _finite(response, "response")
    if r.ndim != 1 or r.shape != y.shape:
        raise DataError(
            f"Signal and response must be lists of one length, not {r.shape}, {y.shape}"
        )
    times = np.arange(len(r)) * positive(dt, "dt")
    if times[-1] < PJM_SHORTEST:
        raise DataError(f"A PJM score needs {PJM_SHORTEST:g} s, but the record has {times[-1]:g} s")
    r, y = (np.interp(np.arange(0, times[-1] + 1e-9, _PJM_PERIOD), times, v) for v in (r, y))
    if not (size := np.abs(r).mean()):
        raise DataError("The regulation signal is zero throughout, so there is nothing to score")

    length = round(_PJM_WINDOW / _PJM_PERIOD)
    answers = sliding_window_view(sliding_window_view(y / size, length), length + 1, axis=0)
    asked = sliding_window_view(r / size, length)[: len(answers), :, None]
    accuracy = _agreement(asked, answers).clip(0, 1)
    delay = 1 - np.maximum(_PJM_PERIOD * np.arange(length + 1) - _PJM_LATENCY, 0) / _PJM_WINDOW
    best = (accuracy + delay).argmax(axis=1)
    chosen = accuracy[np.arange(len(best)), best]
    # A response that follows nothing is not prompt either.
    prompt = np.where(chosen > 0, delay[best], 0.0)
    precision = max(1 - np.abs(y - r).mean() / size, 0.0)
    return PJMScore(float(chosen.mean()), float(prompt.mean()), float(precision))


def _agreement(asked: Array, answers: Array) -> Array:
    """Correlation along axis 1; where the signal is flat, how well the slopes agree."""
    asked, answers = (v - v.mean(axis=1, keepdims=True) for v in (asked, answers))
    spread = asked.std(axis=1)
    correlation = (asked * answers).mean(axis=1) / np.maximum(spread * answers.std(axis=1), 1e-12)
    ramp = np.linspace(-0.5, 0.5, asked.shape[1])[:, None]
    slope_gap = ((asked - answers) * ramp).mean(axis=1) / ramp.var()
    return np.where(spread < _FLAT_BELOW, 1 - np.abs(slope_gap), correlation)


def damage_equivalent_load(load: ArrayLike, dt: float, exponent: float = 4.0) -> Array:
    """The range of a 1 Hz cycle that does the same fatigue damage as `load`, in its unit.

    (sum of count x range^exponent / duration)^(1 / exponent), over the rainflow cycles of ASTM
    E1049. `load` is (time,) or (time, turbine); the Woehler `exponent` is 4 for steel.

    Parameters
    ----------
    load
        As (time,) or (time, turbine), in any unit.
    dt
        Sample period (s).
    exponent
        Of the Woehler curve.

    Examples
    --------
    >>> float(damage_equivalent_load([0, 3, 0, 3, 0], dt=0.5))
    3.0
    """
    loads, exponent = _finite(load, "load"), positive(exponent, "The Woehler exponent")
    duration = (len(loads) - 1) * positive(dt, "dt")

    def equivalent(series: Array) -> float:
        if not (span := np.ptp(series)):
            return 0.0
        turns = np.flatnonzero(np.diff(np.sign(np.diff(series)))) + 1
        # Only turning points matter. The last is repeated, or a single ramp would not be counted.
        cycles = rainflow.extract_cycles(series[[0, *turns, -1, -1]].tolist())
        damage = sum(count * (size / span) ** exponent for size, _, count, _, _ in cycles)
        return span * (damage / duration) ** (1 / exponent)

    return np.apply_along_axis(equivalent, 0, loads)


def _finite(values: ArrayLike, what: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim == 0 or len(array) < 2:
        raise DataError(f"The {what} needs two samples or more")
    for row in np.argwhere(~np.isfinite(array)):
        raise DataError(f"The {what} is not finite at sample {row[0]}")
    return array
