"""Tuning a controller of fixed structure on the linearised diagram."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from blocks.analysis.margins import Margins, margins
from blocks.analysis.response import FrequencyResponse, frequency_response
from blocks.analysis.robustness import Robustness
from blocks.design.tuning.search import Search, Values
from blocks.design.tuning.tunable import tunables, with_values
from blocks.diagram.diagram import Diagram
from blocks.diagram.linearize import linearize_at, reach
from blocks.linear.loop import Loop
from blocks.support.display import Tabular
from blocks.support.errors import DesignError
from blocks.support.numbers import positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Goal(NamedTuple):
    """`reached` is the worst over the family, and `member` is where."""

    wanted: float
    reached: float
    met: bool
    member: Any


@dataclass(frozen=True, repr=False)
class LoopTuning(Tabular):
    """What `tune_loop` returns.

    Attributes
    ----------
    values
        The tuned numbers, by names such as "pid.kp".
    diagram
        The diagram, or the family, with those numbers in it.
    goals
        For each goal by name: `wanted`, `reached`, `met`, and the `member` that is worst.
    robustness
        The loop and the margins of each member.
    """

    values: Mapping[str, float]
    diagram: Any
    goals: Mapping[str, Goal]
    robustness: Robustness = field(repr=False)

    @property
    def met(self) -> bool:
        """Whether every goal is."""
        return all(goal.met for goal in self.goals.values())

    def plot(self, ax: Any = None) -> list[Axes]:
        """Draw every member's Nyquist curve and sensitivity, on two axes."""
        return self.robustness.plot(ax)

    def _table(self) -> tuple[str, list[list[Any]]]:
        title = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        rows = [
            [name, goal.wanted, goal.reached, "met" if goal.met else "MISSED", goal.member]
            for name, goal in self.goals.items()
        ]
        return title, [["Goal", "Wanted", "Reached", "Status", "Worst on"], *rows]


class _Figures:
    """Of one stable loop, each worked out only when a goal asks for it."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop

    @cached_property
    def margins(self) -> Margins:
        return margins(self.loop)

    @cached_property
    def S(self) -> FrequencyResponse:
        return frequency_response(self.loop.S)

    @property
    def bandwidth(self) -> float:
        gains = self.S.singular_values[:, 0]
        if gains[0] > math.sqrt(0.5):
            return 0.0
        return self.S.bandwidth if gains[-1] > math.sqrt(0.5) else float(self.S.frequencies[-1])


_MEASURES: dict[str, Callable[[_Figures], float]] = {
    "bandwidth": lambda figures: figures.bandwidth,
    "peak_sensitivity": lambda figures: figures.S.peak,
    "gain_margin": lambda figures: figures.margins.gain,
    "phase_margin": lambda figures: figures.margins.phase,
    "delay_margin": lambda figures: figures.margins.delay,
    "disk_margin": lambda figures: figures.margins.disk,
}


def tune_loop(
    diagram: Diagram | Mapping[Hashable, Diagram],
    signal: str,
    *,
    bandwidth: float | None = None,
    peak_sensitivity: float | None = None,
    gain_margin: float | None = None,
    phase_margin: float | None = None,
    delay_margin: float | None = None,
    disk_margin: float | None = None,
    at: float = 0.0,
    models: Mapping[str, Any] | None = None,
    trials: int = 150,
) -> LoopTuning:
    """Set the `Tunable` numbers of a diagram so that the loop through `signal` meets the goals.

    Without a `bandwidth`, it finds the fastest loop that meets the other goals. With one, it
    leaves every goal as much room as it can. Goals that conflict are missed by equal factors:
    look at the result's `met`.

    Parameters
    ----------
    diagram
        One diagram, or a family by name, whose members share their `Tunable` numbers.
    signal
        Where the loop is opened, as in `Linearization.loop_at`.
    bandwidth
        The least frequency (rad/s) up to which S stays below -3 dB.
    peak_sensitivity
        The highest gain of S.
    gain_margin, phase_margin, delay_margin, disk_margin
        The least of each, as in `Margins`.
    at, models
        As for `Diagram.linearize`. The operating point is that of the starting values.
    trials
        The most sets of values to try.

    Examples
    --------
    >>> import control
    >>> from blocks import PID, Diagram, Linear, Source, Sum, Tunable
    >>> loop = Diagram([
    ...     Source("r", 0.0), Sum(["r", "-y"], "e"), Linear(control.tf(1, [1, 0], dt=1)),
    ...     PID("e", "u", ki=Tunable(0.01), dt=1),
    ... ])
    >>> round(tune_loop(loop, "u", gain_margin=4).values["pid.ki"], 2)
    0.5
    """
    stated = bandwidth, peak_sensitivity, gain_margin, phase_margin, delay_margin, disk_margin
    wanted = {k: positive(v, k) for k, v in zip(_MEASURES, stated, strict=True) if v is not None}
    if not wanted:
        raise DesignError(f"State a goal, of: {', '.join(_MEASURES)}")
    family = dict(diagram) if isinstance(diagram, Mapping) else {"": diagram}
    if not family or not all(isinstance(member, Diagram) for member in family.values()):
        raise DesignError("tune_loop takes a Diagram, or a dict of named ones")
    subject = list(family.values())
    points = [reach(member._program, at, 0, {}) for member in subject]

    def loops(values: Values) -> dict[Any, Loop]:
        return {
            name: linearize_at(member._program, point, [], models or {}).loop_at(signal)
            for name, member, point in zip(
                family, with_values(subject, values), points, strict=True
            )
        }

    def rank(values: Values) -> tuple[float, float]:
        tried = loops(values)
        if (growth := max(_growth(loop) for loop in tried.values())) >= 0:
            return math.inf, growth
        figures = {name: _Figures(loop) for name, loop in tried.items()}
        worst = max(_ratio(name, *goal[:2]) for name, goal in _goals(figures, wanted).items())
        if "bandwidth" in wanted:
            return worst, 0.0
        return max(worst, 1.0), -min(each.bandwidth for each in figures.values())

    search = Search(tunables(subject), lambda batch: [rank(each) for each in batch], trials)
    search.scatter()
    values = search.values[search.descend(lambda outcome: outcome)]
    figures = {name: _Figures(loop) for name, loop in loops(values).items()}
    found = Robustness(
        *({n: getattr(f, key) for n, f in figures.items()} for key in ("margins", "loop"))
    )
    if not found.stable:
        raise DesignError("No values in range made the loop stable. Check their signs and ranges.")
    tuned = dict(zip(family, with_values(subject, values), strict=True))
    return LoopTuning(
        values, tuned if isinstance(diagram, Mapping) else tuned[""], _goals(figures, wanted), found
    )


def _growth(loop: Loop) -> float:
    """Negative for a stable loop."""
    poles = loop.T.poles
    return float((np.abs(poles) - 1 + 1e-10 if loop.T.period else poles.real).max(initial=-1))


def _ratio(goal: str, wanted: float, reached: float) -> float:
    """At most 1 where the goal is met."""
    return reached / wanted if goal == "peak_sensitivity" else wanted / max(reached, 1e-12 * wanted)


def _goals(figures: Mapping[Any, _Figures], wanted: Mapping[str, float]) -> dict[str, Goal]:
    goals = {}
    for name, level in wanted.items():
        reached = {member: _MEASURES[name](each) for member, each in figures.items()}
        worst = (max if name == "peak_sensitivity" else min)(reached, key=reached.__getitem__)
        met = bool(_ratio(name, level, reached[worst]) <= 1)
        goals[name] = Goal(level, float(reached[worst]), met, worst)
    return goals
