"""The one integer clock on which blocks of different periods run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from blocks.support.errors import WiringError

_MOST_TICKS_PER_FASTEST_SAMPLE = 1000


def exact(seconds: float) -> Fraction:
    """The fraction that a period stands for: 0.1 is 1/10, and 1/3 is a third."""
    simple = Fraction(seconds).limit_denominator(10**6)
    return simple if math.isclose(simple, seconds, rel_tol=1e-12) else Fraction(str(seconds))


def common_tick(periods: Mapping[str, float]) -> Fraction | None:
    """The longest tick that divides the period of every named block."""
    if not periods:
        return None
    fractions = [exact(period) for period in periods.values()]
    tick = Fraction(
        math.gcd(*(each.numerator for each in fractions)),
        math.lcm(*(each.denominator for each in fractions)),
    )
    if min(fractions) > _MOST_TICKS_PER_FASTEST_SAMPLE * tick:
        listed = ", ".join(f"{period:.12g} s ('{name}')" for name, period in periods.items())
        raise WiringError(
            f"The periods {listed} share no tick longer than {float(tick):.3g} s. "
            "Round them to multiples of a common step."
        )
    return tick
