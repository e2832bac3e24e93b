"""Means over seeds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from blocks.support.numbers import Array


class Estimate(NamedTuple):
    """A mean over seeds, with its 95 % interval by Student's t. One seed gives no interval."""

    mean: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, samples: Sequence[float] | Array) -> Estimate:
        values = np.asarray(samples, dtype=float)
        mean = float(values.mean())
        if len(values) < 2:
            return cls(mean, None, None)
        half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
        return cls(mean, mean - half, mean + half)

    def text(self, digits: int, scale: float = 1.0) -> str:
        mean = f"{round(self.mean / scale, digits) + 0.0:.{digits}f}"
        if self.high is None or self.high == self.mean:
            return mean
        return f"{mean} ± {(self.high - self.mean) / scale:.{digits}f}"

    def __str__(self) -> str:
        half = "" if self.high in (None, self.mean) else f" ± {self.high - self.mean:.3g}"
        return f"{self.mean:.5g}{half}"
