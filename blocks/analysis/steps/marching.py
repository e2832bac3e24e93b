"""Exact samples of a step response, as close together as the modes that are still alive need."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu

from blocks.linear.model import fastest_form
from blocks.linear.resolvent import exponential
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_TURN = 0.1  # rad of the fastest living mode between two samples
_LIFE = 24  # time constants after which a mode is gone
_MOST_SAMPLES, _MOST_VALUES = 2 * 10**7, 10**8
_MOST_DENSE_STATES = 400
_EVERY_SAMPLE = 2048  # periods before any is skipped


class March:
    """Of a `Transfer` whose outputs are sampled at `offsets` (s) into each period.

    Values are (time, output, input).
    """

    def __init__(self, transfer: Transfer, offsets: Array | None = None) -> None:
        self.transfer, self.period, self.order = transfer, transfer.period, transfer.A.shape[0]
        each = transfer.samples[1]
        self._offsets = np.arange(each) * self.period / each if offsets is None else offsets
        self._is_dense = not self.period or self.order <= _MOST_DENSE_STATES
        self._shape = len(transfer.outputs), len(transfer.inputs)
        self._steps = np.tile(np.eye(self._shape[1]), (transfer.samples[0], 1))

    @cached_property
    def final(self) -> Array:
        """Of a stable system. With several rates, the mean over a period."""
        G, state = self.transfer, self.transfer.B @ self._steps
        if self.order:
            rest = bool(self.period) * sparse.eye_array(self.order) - G.A
            factors = splu(sparse.csc_array(rest))
            first = factors.solve(state)
            state = first + factors.solve(state - rest @ first)
        return (G.C @ state + G.D @ self._steps).reshape(-1, *self._shape).mean(axis=0)

    def until_settled(self) -> tuple[Array, Array]:
        """Times and values of a stable system, until nothing more can happen."""
        rates = self.transfer.growth_rates
        # The slowest mode's decay, after the longest that lags in a row and delays could take.
        least = 10 / np.abs(rates.real).min(initial=np.inf) + 2 * (self.order + 1) * self.period
        least += 2 * np.sum(1 / np.abs(rates)) * self._is_dense
        times, values, peak = [], [], np.abs(self.final)
        for new_times, new_values in self._stretches():
            times.append(new_times)
            values.append(new_values)
            peak = np.maximum(peak, np.abs(new_values).max(axis=0))
            if new_times[-1] < least:
                continue
            # Whole periods are compared, since several rates can leave a steady ripple.
            each = len(self._offsets) if self._is_whole(new_times) else 1
            tail = new_values.reshape(-1, each, *self._shape)
            allowed = np.maximum(1e-5 * np.abs(self.final), 1e-9 * peak) + noise_floor(peak)
            still = np.ptp(tail[len(tail) // 3 :], axis=0) <= allowed
            near = np.abs(tail[-1].mean(axis=0) - self.final) <= 100 * allowed + 1e-5 * peak
            if still.all() and near.all():
                break
            if len(times) > 2 and times[-3][-1] > 1e3 * least:
                raise DesignError(
                    "Rounding keeps the step response from its final value: the system is too "
                    "badly conditioned. Build it in state space, not from polynomials."
                )
        return np.concatenate(times), np.concatenate(values)

    def until(self, duration: float) -> tuple[Array, Array]:
        """Times and values up to the first sample at or beyond `duration` (s)."""
        parts = []
        for part in self._stretches(duration):
            parts.append(part)
            if part[0][-1] >= duration:
                break
        times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        kept = np.searchsorted(times, duration) + 1
        return times[:kept], values[:kept]

    def evenly(self, duration: float, intervals: int = 0) -> tuple[Array, Array]:
        """Every sample of a discrete system; or a continuous one in so many `intervals`."""
        if self.period:
            count = math.floor(duration / self.period + 1e-9) + 1
            self._require_room(count * len(self._offsets), duration)
            values = self._plainly(np.zeros((self.order, self._shape[1])), count)[0]
            times = (self.period * np.arange(count)[:, None] + self._offsets).ravel()
            kept = times <= duration * (1 + 1e-9)
            return times[kept], values.reshape(-1, *self._shape)[kept]
        values = self._by_doubling(self._turned[2], duration / intervals, intervals + 1)[0]
        return np.linspace(0, duration, intervals + 1), values

    def _is_whole(self, times: Array) -> bool:
        """Whether this stretch holds every sample of its periods."""
        return bool(times[1] - times[0] < 1.5 * self.period)

    def _stretches(self, duration: float = math.inf) -> Iterator[tuple[Array, Array]]:
        """Each is evenly spaced, and about as long as all before it."""
        rates, dense = self.transfer.growth_rates, self._is_dense
        state = self._turned[2] if dense else np.zeros((self.order, self._shape[1]))
        now, total, smooth, peak = 0.0, 0, False, np.zeros(self._shape)
        while True:
            alive = rates[-rates.real * now < _LIFE + self.order]
            step = _TURN / np.abs(alive).max(initial=1e-300)
            if not self.period:
                step = (
                    min(step, now / 128 or math.inf, duration / 256)
                    if self.order
                    else min(1.0, duration / 256)
                )
                count = max(256, math.ceil(min(now, duration - now) / step))
            else:
                skips = dense and smooth and now >= (_EVERY_SAMPLE + 4 * self.order) * self.period
                step = self.period * max(1, int(min(step, now / 512) / self.period) * skips)
                count = max(64, math.ceil(min(now, duration - now) / step))
            offsets = self._offsets if step < 1.5 * self.period else np.zeros(1)
            self._require_room(total := total + count * len(offsets), now + count * step)
            values, state = (
                self._by_doubling(state, step, count) if dense else self._plainly(state, count)
            )
            values = values.reshape(count, -1, *self._shape)
            peak = np.maximum(peak, np.abs(values).max(axis=(0, 1)))
            smooth = bool((np.ptp(values[-1], axis=0) <= 1e-4 * peak + noise_floor(peak)).all())
            times = (now + step * np.arange(count)[:, None] + offsets).ravel()
            yield times, values[:, : len(offsets)].reshape(-1, *self._shape)
            now += count * step

    def _require_room(self, samples: int, duration: float) -> None:
        if samples > _MOST_SAMPLES or samples * math.prod(self._shape) > _MOST_VALUES:
            raise DesignError(
                f"{duration:g} s of this step response would take {samples:,} samples. "
                "It rings or creeps too long: give a shorter duration, or fewer channels."
            )

    def _plainly(self, state: Array, count: int) -> tuple[Array, Array]:
        G = self.transfer
        A, C = fastest_form(G.A), fastest_form(G.C)
        push, direct = G.B @ self._steps, G.D @ self._steps
        values = np.empty((count, *direct.shape))
        with np.errstate(all="ignore"):
            for index in range(count):
                values[index] = C @ state
                state = A @ state + push
        return _finite(values + direct), state

    @cached_property
    def _turned(self) -> tuple[Array, Array, Array]:
        """Dynamics, outputs and start, with the steps as states.

        In triangular form, whose powers keep their digits when poles lie close together.
        """
        A, B, C, D = self.transfer._balanced
        n, m = self.order, self._shape[1]
        joined = np.eye(n + m, dtype=complex) * bool(self.period)
        basis = A
        if n:
            # Less the identity, a quickly sampled A keeps the digits that set its poles apart.
            change = A - np.eye(n) * (bool(self.period) and A.diagonal().min() > 0.5)
            triangle, basis = scipy.linalg.rsf2csf(*scipy.linalg.schur(change))
            joined[:n, :n] = triangle + np.round(A - change)
        push = basis.conj().T @ B @ self._steps
        # A large input would cost the exponential its accuracy.
        sizes = np.abs(push).max(axis=0, initial=1e-300) / (np.abs(joined).max() or 1.0)
        joined[:n, n:] = push / sizes
        return joined, np.hstack([C @ basis, D @ self._steps / sizes]), np.eye(n + m, m, -n) * sizes

    def _by_doubling(self, state: Array, step: float, count: int) -> tuple[Array, Array]:
        """Outputs over a few steps, times states that are as many steps apart."""
        dynamics, rows, _ = self._turned
        size, (p, m) = len(state), (len(rows), state.shape[1])
        with np.errstate(all="ignore"):
            one = leap = (
                np.linalg.matrix_power(dynamics, round(step / self.period))
                if self.period
                else exponential(dynamics * step)
            )
            while (len(rows) // p) ** 2 * p < count * m and len(rows) < count * p:
                rows, leap = np.vstack([rows, rows @ leap]), leap @ leap
            states, few = [state], len(rows) // p
            for _ in range(count // few):
                states.append(leap @ states[-1])
            values = (rows @ np.array(states)).real.reshape(-1, p, m)[:count]
            state = states[-1]
            for _ in range(count % few):
                state = one @ state
        return _finite(values), state.reshape(size, m)


def noise_floor(peaks: Array) -> Array:
    """Below this a channel holds only what rounding leaks from its row and its column."""
    return 1e-12 * np.minimum(peaks.max(axis=0, keepdims=True), peaks.max(axis=1, keepdims=True))


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise DesignError(
            "The system is unstable, and its step overflows. Give a shorter duration."
        )
    return values
