"""Unit steps on any linear system: how long they take, their samples and their figures."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from blocks.analysis.steps.dead_time import lifted_over_delay
from blocks.analysis.steps.figures import NEVER_SETTLES, Curve, StepInfo
from blocks.analysis.steps.marching import March, noise_floor
from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.hidden import hidden_modes_text, lasting_poles, visible_part
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_SHOWN_BAND = math.exp(-6)  # six time constants of one lag
_MOST_EVEN_SAMPLES = 300_000


class StepExperiment:
    """On `system`, behind a continuous dead time of `wait` seconds."""

    def __init__(self, system: Transfer, wait: float = 0.0) -> None:
        self._system, self._wait, offsets = system, wait, None
        self._spacing = system.period / system.samples[1]
        if isinstance(system, DelayedTransfer):
            visible, self.hidden = system.visible_part()
            system, offsets = lifted_over_delay(visible)
        else:
            system, self.hidden = visible_part(system)
        self._march, self._settles = March(system, offsets), not lasting_poles(system)

    def samples(self, duration: float | None) -> tuple[Array, Array]:
        """Times and values, for `duration` seconds or else until there is no more to see."""
        if duration is not None and duration <= self._wait:
            shape = len(self._system.outputs), len(self._system.inputs)
            return np.array([0, duration]), np.zeros((2, *shape))
        times, values = self._after_wait(duration and duration - self._wait)
        if not self._wait:
            return times, values
        before = np.linspace(0, self._wait, 101)
        return np.append(before, times + self._wait), np.pad(values, ((101, 0), (0, 0), (0, 0)))

    def _after_wait(self, duration: float | None) -> tuple[Array, Array]:
        march, span = self._march, duration or self._natural_duration()
        if self._spacing and (duration or span <= _MOST_EVEN_SAMPLES * march.period):
            return march.evenly(span)
        times, values = self._settled if self._settles and not duration else march.until(span)
        kept = np.searchsorted(times, span) + 1
        times, values = times[:kept], values[:kept]
        if march.period:
            return (times, values) if self._spacing else _ending_at(span, times, values)
        # Evenly spaced if that can show all that happens.
        fine, intervals = values.reshape(len(times), -1)[:-1].T, 1000
        peaks = np.abs(values).max(axis=0)
        allowed = (0.005 * peaks + noise_floor(peaks)).ravel()
        while intervals <= _MOST_EVEN_SAMPLES / len(fine) or intervals == 1000:
            even = march.evenly(span, intervals)
            drawn = [
                np.interp(times[:-1], even[0], y) for y in even[1].reshape(intervals + 1, -1).T
            ]
            if (np.abs(drawn - fine).max(axis=1) <= allowed).all():
                return even
            intervals *= 4
        return np.append(times[:-1], span), np.concatenate([values[:-1], even[1][-1:]])

    def _natural_duration(self) -> float:
        transfer = self._march.transfer
        if self._settles:
            ends = [curve.settling_time(_SHOWN_BAND) for curve in self._curves]
            end = min(max(ends), self._settled[0][-1])
            if transfer.period:
                return (math.ceil(end / transfer.period) + 2) * transfer.period
            return end or 10.0
        rates = transfer.growth_rates
        size = 1 / transfer.period if transfer.period else np.abs(rates).max() or 1.0
        delay = transfer.period * (transfer.A.shape[0] - len(rates) + 10) * bool(self._spacing)
        delay = delay or 3 * transfer.period
        if rates.real.max() > 1e-6 * size:
            return float(3 / rates.real.max() + delay)
        # Long enough for a ramp to become straight, or for five swings that never end.
        rates = rates[np.abs(rates) > 1e-6 * size]
        spans = 6 / np.maximum(-rates.real, np.abs(rates) / 5)
        return float(spans.max(initial=0) + delay) or 10.0

    @cached_property
    def _settled(self) -> tuple[Array, Array]:
        return self._march.until_settled()

    @cached_property
    def _curves(self) -> list[Curve]:
        times, values = self._settled
        peaks = np.abs(values).max(axis=0)
        moves, final = peaks > noise_floor(peaks), self._march.final
        return [
            Curve(times, values[:, i, j] * moves[i, j], final[i, j] * moves[i, j], self._spacing)
            for i, j in np.ndindex(peaks.shape)
        ]

    def _figures(self) -> Array:
        """As (channel, figure)."""
        shape = len(self._system.outputs), len(self._system.inputs)
        if self._settles:
            return np.array([curve.figures() for curve in self._curves])
        if shape == (1, 1):
            return np.array([NEVER_SETTLES])
        alone = (StepExperiment(self._system.select(*channel)) for channel in np.ndindex(shape))
        return np.concatenate([each._figures() for each in alone])

    def info(self) -> StepInfo:
        """The figures, over all time."""
        system, figures = self._system, self._figures()
        if np.isnan(figures[:, 3]).all():
            growth = self._march.transfer.growth_rates.real.max()
            raise DesignError(
                "The step response never settles, so it has no final value: the system is "
                f"unstable, integrates or rings undamped (a pole has real part {growth:.3g} 1/s)"
            )
        notes = hidden_modes_text(self.hidden)
        if (figures[:, 3] == 0).any():
            notes.append(
                "A final value of 0 has no rise or overshoot; the band is 2 % of the peak."
            )
        if np.isinf(figures[:, 1]).any():
            notes.append("A channel that is unstable, integrates or ripples never settles.")
        _, settling_time, _, _, _, peak, peak_time = figures.T
        for time in (settling_time, peak_time):
            time[peak > 0] += self._wait
        shaped = figures.T.reshape(-1, len(system.outputs), len(system.inputs))
        names = [f"{i} to {o}" for o in system.outputs for i in system.inputs]
        fields: list[Any] = [*(x.item() if x.size == 1 else x for x in shaped), names, tuple(notes)]
        return StepInfo(*fields)


def _ending_at(end: float, times: Array, values: Array) -> tuple[Array, Array]:
    """With the last sample, which lies at or beyond `end`, moved there."""
    share = (end - times[-2]) / (times[-1] - times[-2])
    last = values[-2:-1] + share * (values[-1:] - values[-2:-1])
    return np.append(times[:-1], end), np.concatenate([values[:-1], last])
