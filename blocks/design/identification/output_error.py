"""The continuous transfer function whose simulation follows a record best. Time is in samples."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blocks.design.identification.arx import Arx
from blocks.design.identification.delays import SIGNIFICANT, delay_costs, longest_delay, valleys
from blocks.design.identification.experiment import (
    convolved,
    least_squares,
    powers_applied,
    turns_often,
)
from blocks.linear.sampling import held_for
from blocks.support.numbers import Array

_STARTS_POLISHED = 5
_EXACT = 1e-7  # of the output's spread: errors below it tell no two models apart


@dataclass(frozen=True)
class Shape:
    """What kind of model is sought. `lags` counts the poles that are no integrators."""

    lags: int
    integrators: int
    zeros: int
    fixed_delay: float | None
    at_rest: bool = True


@dataclass(frozen=True, eq=False)
class Candidate:
    """A denominator and a delay. All else enters linearly, and so needs no search.

    `parameters` are the logarithms of each pole pair's frequency and damping, that of an odd
    pole's rate, and the delay if it is not fixed. Any values give stable lags. `u` starts at zero,
    `y` has unit spread, and the samples that are `used` are fitted.
    """

    shape: Shape
    parameters: Array
    u: Array
    y: Array
    used: Array

    @property
    def delay(self) -> float:
        if self.shape.fixed_delay is not None:
            return self.shape.fixed_delay
        # With feedthrough, the samples cannot tell part of a sample from a change of the zeros.
        direct = self.shape.zeros == self.shape.lags + self.shape.integrators
        return float(np.round(self.parameters[-1]) if direct else self.parameters[-1])

    @cached_property
    def denominator(self) -> Array:
        values, result = np.exp(self.parameters[: self.shape.lags]), np.ones(1)
        for frequency, damping in zip(values[::2], values[1::2], strict=False):
            result = np.convolve(result, [1, 2 * damping * frequency, frequency**2])
        result = np.convolve(result, [1, values[-1]]) if len(values) % 2 else result
        return np.pad(result, (0, self.shape.integrators))

    @property
    def numerator(self) -> Array:
        return self._weights[self.shape.zeros :: -1]

    @cached_property
    def errors(self) -> Array:
        """Model less data, at every sample."""
        return self._basis @ self._weights - self.y

    @property
    def cost(self) -> float:
        return float(np.mean(self.errors[self.used] ** 2)) + _EXACT**2

    def responses(self, u: Array, delay: float) -> tuple[Array, Array]:
        """Those of s^k / denominator to `u`; and what the level and the first state can add."""
        den, n, lags = self.denominator, len(self.denominator) - 1, self.shape.lags
        # A companion form in the time scale of the poles, which keeps its entries near 1.
        rate = den[lags] ** (1 / lags) if lags else 1 / len(u)
        A = np.eye(n, k=1)
        A[-1] = -(den / rate ** np.arange(n + 1))[:0:-1]
        whole = math.floor(delay + 1e-9)
        part = (delay - whole) * (delay - whole > 1e-9)
        # x[k+1] = F x[k] + now u[k - whole] + before u[k - whole - 1]
        (F, full), (_, late) = (held_for(rate * A, span) for span in (1.0, 1.0 - part))
        now, before = rate * late[:, -1:], rate * (full - late)[:, -1:]
        rows = np.vstack([np.eye(n), A[-1]])[: self.shape.zeros + 1]
        seen = powers_applied(F, np.hstack([now, before]), len(u))
        pulses = (rows @ seen.swapaxes(0, 1).reshape(n, -1)).reshape(len(rows), -1, 2)
        impulse = np.zeros((len(u) + whole + 2, len(rows)))
        impulse[whole + 1 : -1] += pulses[..., 0].T
        impulse[whole + 2 :] += pulses[..., 1].T
        impulse[whole + bool(part), n:] += 1
        forced = convolved(impulse[: len(u)], u) * rate ** (np.arange(len(rows), dtype=float) - n)
        free = np.ones((len(u), 1))
        if not self.shape.at_rest:
            # The states' steps span every mode, and an integrator's drift. They start when the
            # inputs from before the record have left the delay, and are level until then.
            steps = np.cumsum(seen.sum(axis=2), axis=0)
            free = np.hstack([free, np.pad(steps, ((whole + 1, 0), (0, 0)))[: len(u)]])
        return forced, free

    def polished(self, evaluations: int = 60) -> Candidate:
        """The nearest local optimum."""
        from scipy import optimize

        if not len(self.parameters):
            return self
        slowest, longest = math.log(0.01 / len(self.u)), longest_delay(self.u, self._unknowns)
        low = _each(self.shape, slowest, math.log(0.005), 0.0)
        high = _each(self.shape, math.log(10.0), math.log(50.0), longest + 1.0)
        origin = np.clip(self.parameters, low + 1e-6, high - 1e-6)
        found = optimize.least_squares(
            lambda parameters: replace(self, parameters=parameters).errors[self.used],
            origin,
            bounds=(low, high),
            x_scale=_each(self.shape, 1.0, 1.0, max(1.0, 0.1 * self.delay)),
            max_nfev=evaluations,
            ftol=1e-6,
            gtol=1e-12,
        )
        return min(self, replace(self, parameters=found.x), key=lambda each: each.cost)

    def at_best_delays(self, most: int) -> list[Candidate]:
        """The same poles with each of the delays that suit them best."""
        if self.shape.fixed_delay is not None:
            return [self]
        forced, free = self.responses(self.u, 0.0)
        costs = delay_costs(forced, free, self.y[:, None], longest_delay(self.u, self._unknowns))
        return [self.with_delay(max(delay - 0.3, 0.01)) for delay in valleys(costs, most)]

    def with_delay(self, delay: float) -> Candidate:
        return replace(self, parameters=np.append(self.parameters[:-1], delay))

    def sensitivities(self) -> Array:
        """A column for each unknown: how it moves the model's output."""
        steps = 1e-4 * np.eye(len(self.parameters))
        moved = [replace(self, parameters=self.parameters + step).errors for step in steps]
        return np.column_stack([self._basis, *(errors - self.errors for errors in moved)])

    @property
    def _unknowns(self) -> int:
        return self.shape.lags + self.shape.zeros + 2

    @cached_property
    def _basis(self) -> Array:
        return np.hstack(self.responses(self.u, self.delay))

    @cached_property
    def _weights(self) -> Array:
        return least_squares(self._basis[self.used], self.y[self.used])


def best_model(
    u: Array, y: Array, poles: int, zeros: int, delay: float | None, integrators: int | None
) -> Candidate:
    """The best of all. What is None is decided by the data, as is a start away from rest."""
    shape = Shape(poles - (integrators or 0), integrators or 0, zeros, delay)
    best = _search(shape, u, y)
    if _may_start_moving(u, y):
        best = _with_first_state(best)
    for number in range(_slow_poles(best) if integrators is None else 0, 0, -1):
        shape = replace(best.shape, lags=poles - number, integrators=number)
        rival = _search(shape, u, y, best.used, [_without_slowest_poles(best, shape)])
        if not _beats(best, rival, number):
            return rival
    return best


def _search(
    shape: Shape,
    u: Array,
    y: Array,
    used: Array | None = None,
    guesses: list[Array] | None = None,
) -> Candidate:
    """From a grid of poles, each with its best delay; and then from other delays."""
    used = np.ones(len(u), dtype=bool) if used is None else used
    starts = [
        candidate
        for parameters in _grid(shape, len(u))
        for candidate in Candidate(shape, parameters, u, y, used).at_best_delays(1)
    ]
    starts = sorted(starts, key=lambda each: each.cost)[:_STARTS_POLISHED]
    starts += [Candidate(shape, guess, u, y, used) for guess in guesses or []]
    best = min((start.polished(15) for start in starts), key=lambda each: each.cost).polished()
    return _at_better_delays(best)


def _at_better_delays(best: Candidate) -> Candidate:
    """A delay trades against lags, zeros and turns of a resonance, with ridges in between."""
    for _ in range(4 if best.shape.fixed_delay is None else 0):
        fastest = np.abs(np.roots(best.denominator)).max()
        span = min(1 / max(fastest, 1e-9), 0.3 * best.delay)
        shifts = [-1, 1] + [-span, span] * bool(span > 2)
        rivals = [each for each in best.at_best_delays(3) if abs(each.delay - best.delay) > 1]
        rivals += [best.with_delay(max(best.delay + shift, 0.01)) for shift in shifts]
        rival = min((each.polished(10) for each in rivals), key=lambda each: each.cost)
        if rival.cost > best.cost * (1 - 1 / len(best.u)):
            break
        best = rival.polished()
    return best


def _grid(shape: Shape, samples: int) -> list[Array]:
    starts = []
    for frequency in np.geomspace(2 / samples, 1.5, 14 if shape.lags else 1):
        for damping in (0.25, 1.0, 3.0) if shape.lags > 1 else (1.0,):
            start = _each(shape, math.log(frequency), math.log(damping), 0.0)
            # Equal sections would stay equal, so each starts a little faster than the last.
            start[: shape.lags : 2] += 0.4 * np.arange((shape.lags + 1) // 2)
            starts.append(start)
    return starts


def _each(shape: Shape, frequency: float, damping: float, delay: float) -> Array:
    pairs = [frequency, damping] * (shape.lags // 2) + [frequency] * (shape.lags % 2)
    return np.array(pairs + [delay] * (shape.fixed_delay is None))


def _beats(rich: Candidate, plain: Candidate, more_unknowns: int) -> bool:
    """Whether the fit is better by more than noise explains, allowing for the noise's colour."""
    errors = rich.errors[rich.used]
    likeness = np.clip(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300), 0, 0.98)
    independent = len(errors) * (1 - likeness) / (1 + likeness)
    return bool((plain.cost / rich.cost - 1) * independent > SIGNIFICANT / 2 + 2 * more_unknowns)


def _may_start_moving(u: Array, y: Array) -> bool:
    """Whether the input turns often enough to tell; or else the output moves before it does."""
    if turns_often(u):
        return True
    before = y[: int((u != 0).argmax())]
    return len(before) >= 8 and bool(before.var() > 2 * np.diff(before).var() + _EXACT**2)


def _with_first_state(resting: Candidate) -> Candidate:
    """The model with a free first state, if that fits clearly better."""
    shape, u, y = replace(resting.shape, at_rest=False), resting.u, resting.y
    unknowns = shape.lags + shape.integrators
    if resting.cost < 1.05 * np.var(np.diff(resting.errors)) / 2 + 2 * _EXACT**2:
        return resting  # Nothing but white noise is left to explain.

    def after_delay(model: Candidate) -> Candidate:
        """Until then, the output answers inputs from before the record."""
        return replace(model, used=np.arange(len(u)) >= min(model.delay + 2, 0.8 * len(u)))

    moving = after_delay(_search(shape, u, y, guesses=[resting.parameters])).polished()
    if shape.fixed_delay is None:
        # The scan is misled where an integrator sums those inputs. An ARX model is not.
        everything = np.ones(len(u), dtype=bool)
        hint = Arx(u, y, unknowns, shape.zeros, 0, 0, everything).at_best_delay().delay
        if abs(hint - moving.delay) > 5 + 0.1 * hint:
            late = moving.used & (np.arange(len(u)) >= min(hint + 2, 0.8 * len(u)))
            fixed = _search(replace(shape, fixed_delay=hint), u, y, late)
            rival = Candidate(shape, np.append(fixed.parameters, hint), u, y, late).polished()
            if _beats(rival, replace(moving, used=late).polished(), 1):
                moving = rival
    moving = after_delay(_at_better_delays(moving))
    return moving if _beats(moving, replace(resting, used=moving.used), unknowns) else resting


def _slow_poles(model: Candidate) -> int:
    """How many are too slow to settle within the record, and cancelled by no zero."""
    poles, zeros = (
        np.abs(np.roots(c)) * len(model.u) for c in (model.denominator, model.numerator)
    )
    return int(np.sum(poles < 1) - np.sum(zeros < 2))


def _without_slowest_poles(model: Candidate, shape: Shape) -> Array:
    kept = sorted(np.roots(model.denominator), key=abs)[shape.integrators :]
    # Complex pairs first, so that an odd pole out is real.
    poles = sorted(kept, key=lambda pole: (not pole.imag, abs(pole)))
    values = []
    for first, second in zip(poles[::2], poles[1::2], strict=False):
        frequency = math.sqrt(abs(first * second))
        values += [frequency, max(abs((first + second).real), 1e-300) / (2 * frequency)]
    values += [abs(poles[-1])] if len(poles) % 2 else []
    return np.append(np.log(values), [model.delay] * (shape.fixed_delay is None))
