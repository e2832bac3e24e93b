"""The frequencies that the farm is fed, and what its power then shows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.support.numbers import Array

# By period (s), how many settled ones are fitted.
_FITTED_PERIODS = {10: 5, 15: 5, 25: 5, 40: 5, 50: 5, 60: 5, 70: 5, 90: 5, 150: 3, 300: 2}
_SETTLING, _STEP, _STEP_MEAN = 150.0, 300.0, 60.0  # s


class Sine(NamedTuple):
    """Times (s) count from the start of the sequence."""

    period: float
    start: float
    settled: float
    end: float


def _sines() -> list[Sine]:
    sines, now = [], 0.0
    for period, fitted in _FITTED_PERIODS.items():
        settled = now + period * math.ceil(_SETTLING / period)
        sines.append(Sine(period, now, settled, now := settled + fitted * period))
    return sines


SINES = _sines()
FREQUENCIES = np.array([2 * np.pi / sine.period for sine in reversed(SINES)])  # rad/s, rising
_STEPS = {1.0: SINES[-1].end + _STEP, -1.0: SINES[-1].end + 2 * _STEP}  # when each ends
LENGTH = max(_STEPS.values())


def activation(times: Array) -> Array:
    """What an ideal droop would give, from -1 to 1: the sines, then a step each way."""
    wanted = np.zeros(len(times))
    for period, start, _, end in SINES:
        during = (start <= times) & (times < end)
        wanted[during] = np.sin(2 * np.pi * (times[during] - start) / period)
    for level, end in _STEPS.items():
        wanted[(end - _STEP <= times) & (times < end)] = level
    return wanted


def sine_responses(times: Array, given: Array) -> Array:
    """F at `FREQUENCIES`, from the power `given` over the capacity. NaN if a test is unfinished."""
    found = np.full(len(SINES), np.nan, complex)
    for index, (period, start, settled, end) in enumerate(reversed(SINES)):
        if end <= times[-1]:
            fitted = (settled <= times) & (times < end)
            angle = 2 * np.pi * (times[fitted] - start) / period
            terms = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle))])
            along, ahead, _ = np.linalg.lstsq(terms, given[fitted])[0]
            found[index] = complex(along, ahead)
    return found


def steady_responses(times: Array, given: Array) -> list[float]:
    """Of the steps that are finished, over what was asked."""
    return [
        float(given[(end - _STEP_MEAN <= times) & (times < end)].mean() / level)
        for level, end in _STEPS.items()
        if end <= times[-1]
    ]
