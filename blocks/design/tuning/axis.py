"""The scale along which a search moves one number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from blocks.design.tuning.tunable import USUAL_FACTOR, Tunable

_FURTHEST = 1e12  # times the start, or divided by that, where no range is given


@dataclass(frozen=True)
class Axis:
    """Places from 0 to 1 cover the `usual` values, and go on beyond them up to `low` and `high`.

    The scale is linear for values much smaller than `knee`, and logarithmic for larger ones.
    """

    start: float
    usual: tuple[float, float]
    low: float
    high: float
    knee: float
    whole: bool

    @classmethod
    def of(cls, tunable: Tunable, *, either_sign: bool) -> Axis:
        """`either_sign` lets a number pass through zero on a side where it has no limit."""
        start, usual = float(tunable), (tunable.low, tunable.high)
        far = max(map(abs, usual)) / USUAL_FACTOR * _FURTHEST
        ends = sorted([math.copysign(far, start), start / _FURTHEST])
        ends = [-far, far] if either_sign else ends
        low, high = (
            end if given is None else given for given, end in zip(tunable._ends, ends, strict=True)
        )
        knee = math.inf
        if usual[0] * usual[1] > 0 and not 0.1 <= usual[1] / usual[0] <= 10:
            knee = 1e-4 * min(map(abs, usual if low * high <= 0 else (low, high)))
        elif usual[0] * usual[1] <= 0 < 30 * abs(start) < max(map(abs, usual)):
            knee = abs(start)
        return cls(start, usual, low, high, knee, tunable.whole)

    def around(self, value: float) -> Axis:
        """With the usual values near one that is known to be of the right size."""
        if not value:
            return self
        ends = sorted([value / USUAL_FACTOR, value * USUAL_FACTOR])
        knee = abs(value) * (0.1 if self.low * self.high <= 0 else 1e-12)
        return replace(self, usual=(ends[0], ends[1]), knee=knee)

    @property
    def finest_step(self) -> float:
        """A linear scale does not know how small the best value is."""
        return 2e-4 if math.isfinite(self.knee) else 1e-8

    def place(self, value: float) -> float:
        first, last = map(self._warped, self.usual)
        return (self._warped(min(max(value, self.low), self.high)) - first) / (last - first)

    def value(self, place: float) -> float:
        first, last = map(self._warped, self.usual)
        warped = first + float(place) * (last - first)
        if not self.place(self.low) < place < self.place(self.high):
            return self.allowed(self.low if place <= self.place(self.low) else self.high)
        if abs(place - self.place(self.start)) < 1e-12:
            return self.allowed(self.start)
        return self.rounded(self.knee * math.sinh(warped) if math.isfinite(self.knee) else warped)

    def slope(self, value: float) -> float:
        """The change of the value with its place."""
        first, last = map(self._warped, self.usual)
        return (last - first) * (math.hypot(value, self.knee) if math.isfinite(self.knee) else 1)

    def rounded(self, value: float) -> float:
        """To five digits, so that what is printed is what was tried."""
        size = max(min(abs(value), self.high - self.low), 1e-300)
        return self.allowed(round(value, 4 - math.floor(math.log10(size))))

    def allowed(self, value: float) -> float:
        """The nearest value that may be tried."""
        if self.whole:
            return min(max(round(value), math.ceil(self.low)), math.floor(self.high))
        return min(max(value, self.low), self.high)

    def _warped(self, value: float) -> float:
        return math.asinh(value / self.knee) if math.isfinite(self.knee) else value


def at_limit(axes: dict[str, Axis], values: dict[str, float]) -> list[str]:
    """The numbers that could go no further."""
    return [
        name
        for name, axis in axes.items()
        if any(
            abs(values[name] - axis.allowed(end)) <= 2e-3 * min(abs(end), axis.high - axis.low)
            for end in (axis.low, axis.high)
        )
    ]


def limit_note(names: Sequence[str]) -> str:
    return f". At an end of its range: {', '.join(names)}" if names else ""
