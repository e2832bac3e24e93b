"""What `tune_loop` can be asked for, and how far a loop is from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blocks.analysis.margins import Margins, margins
from blocks.analysis.response import FrequencyResponse, frequency_response
from blocks.analysis.steps.figures import StepInfo
from blocks.analysis.transient import step_response
from blocks.linear.hidden import lasting_poles, visible_part
from blocks.linear.loop import Loop
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, number, positive

STEP_GOALS = frozenset({"rise_time", "settling_time", "overshoot", "final"})
_FINAL_TOLERANCE = 0.01


class Goal(NamedTuple):
    """`reached` is the worst over the family, and `member` is where."""

    wanted: float
    reached: float
    met: bool
    member: Any


class Figures:
    """Of one loop, each worked out only when a goal asks for it."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop

    @property
    def hidden(self) -> Array:
        """The modes (1/s) that do not decay, and that the loop cannot move or see."""
        return self._parts[1]

    @property
    def growth(self) -> float | None:
        """The rate (1/s) of the fastest of the other modes, unless they all decay."""
        visible = self._parts[0]
        return float(visible.growth_rates.real.max()) if lasting_poles(visible) else None

    @cached_property
    def _parts(self) -> tuple[Transfer, Array]:
        return visible_part(self.loop.T)

    @cached_property
    def margins(self) -> Margins:
        return margins(self.loop)

    @cached_property
    def S(self) -> FrequencyResponse:
        return frequency_response(self._parts[0].complement())

    @cached_property
    def steps(self) -> list[StepInfo]:
        """The step figures of T, channel by channel."""
        T = self.loop.T
        return [step_response(T.select(each, each)).info for each in range(len(T.inputs))]

    @property
    def bandwidth(self) -> float:
        gains = self.S.singular_values[:, 0]
        if gains[0] > math.sqrt(0.5):
            return 0.0
        return self.S.bandwidth if gains[-1] > math.sqrt(0.5) else float(self.S.frequencies[-1])

    def loop_gain(self, frequency: float) -> float:
        """The logarithm of abs(1 + L) there (rad/s); of several channels, their mean."""
        L = self.loop.L.at(frequency)[0]
        return float(np.linalg.slogdet(np.eye(len(L)) + L)[1]) / len(L)

    def reached(self, goal: str) -> list[float]:
        """One figure; of a step, one for each channel."""
        if goal in STEP_GOALS:
            return [float(getattr(info, goal)) for info in self.steps]
        return [float(_MEASURES[goal](self))]


_MEASURES: dict[str, Callable[[Figures], float]] = {
    "bandwidth": lambda figures: figures.bandwidth,
    "peak_sensitivity": lambda figures: figures.S.peak,
    "gain_margin": lambda figures: figures.margins.gain,
    "phase_margin": lambda figures: figures.margins.phase,
    "delay_margin": lambda figures: figures.margins.delay,
    "disk_margin": lambda figures: figures.margins.disk,
}


def checked_goals(**stated: float | None) -> dict[str, float]:
    wanted = {
        name: number(level, name)
        if name == "final"
        else positive(level, name, or_zero=name == "overshoot")
        for name, level in stated.items()
        if level is not None
    }
    if not wanted:
        raise DesignError(f"State a goal, of: {', '.join(stated)}")
    if wanted.get("final") == 0:
        raise DesignError("A step that ends at 0 needs no loop. `final` is usually 1.")
    return wanted


def excess(goal: str, wanted: float, reached: float) -> float:
    """About the logarithm of the factor by which a goal is missed; at most 0 where it is met."""
    if math.isnan(reached):
        return 30.0
    if goal == "final":
        return abs(reached / wanted - 1) - _FINAL_TOLERANCE
    if goal == "overshoot":
        # The offset lets a goal of 0 be missed by a finite factor.
        wanted, reached = wanted + 20 + 1e-6, reached + 20
    ratio = math.log(min(max(reached / wanted, 1e-12), 1e12))
    # Far more room than is asked for is worth no more, and an infinite margin has no slope.
    return max(ratio if goal == "peak_sensitivity" or goal in STEP_GOALS else -ratio, -5.0)


def statuses(family: Mapping[Any, Figures], wanted: Mapping[str, float]) -> dict[str, Goal]:
    goals = {}
    for name, level in wanted.items():
        found = [(value, key) for key, each in family.items() for value in each.reached(name)]
        reached, member = max(found, key=lambda pair: excess(name, level, pair[0]))
        goals[name] = Goal(level, reached, excess(name, level, reached) <= 0, member)
    return goals
