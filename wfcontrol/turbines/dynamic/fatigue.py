"""Rainflow counting (ASTM E1049) one sample at a time, so that no fast series need be kept."""

from __future__ import annotations

from typing import Any

from numba.extending import register_jitable

from wfcontrol.turbines.dynamic.records import DEEPEST_STACK

WOEHLER_EXPONENT = 4  # of steel
LOAD_UNIT = 1e6  # N m; the fourth power of a moment in N m is too large for some file formats


@register_jitable
def count(counter: Any, moment: float) -> None:
    """Add a sample, and close the cycles that it completes."""
    turns, n, load = counter.turns, counter.depth, moment / LOAD_UNIT
    if n >= 2 and (load - turns[n - 1]) * (turns[n - 1] - turns[n - 2]) >= 0:
        n -= 1  # The last sample was no turning point.
    elif n == 1 and load == turns[0]:
        return
    elif n == DEEPEST_STACK:
        # A swing that dies away fills the stack. Its latest cycle is the smallest.
        counter.damage += (turns[n - 1] - turns[n - 2]) ** WOEHLER_EXPONENT
        n -= 2
    turns[n], n = load, n + 1
    while n >= 3 and abs(load - turns[n - 2]) >= abs(turns[n - 2] - turns[n - 3]):
        cycle = (turns[n - 2] - turns[n - 3]) ** WOEHLER_EXPONENT
        if n == 3:
            counter.damage += cycle / 2
            turns[0], turns[1], n = turns[1], load, 2
        else:
            counter.damage += cycle
            turns[n - 3], n = load, n - 2
    counter.depth = n


@register_jitable
def damage(counter: Any) -> float:
    """The sum of count x range^4 so far, in which cycles that are still open count half."""
    total = counter.damage
    for k in range(1, counter.depth):
        total += (counter.turns[k] - counter.turns[k - 1]) ** WOEHLER_EXPONENT / 2
    return total
