"""How `tune_loop` ranks values, and where it looks for them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from blocks.design.tuning.axis import Axis
from blocks.design.tuning.goals import STEP_GOALS, Figures, excess
from blocks.design.tuning.pid_gains import PidGains, pids_in
from blocks.design.tuning.search import Search, Values, Verdict
from blocks.design.tuning.tunable import tunables, with_values
from blocks.diagram.diagram import Diagram
from blocks.diagram.linearize import linearize_at, reach
from blocks.linear.loop import Loop
from blocks.support.errors import DesignError, WiringError

_PEAKS = (1.4, 2.0, 1.2, 1.1, 1.7, 3.0, 1.03, 8.0)  # of the PIDs from which a search starts
_PRUDENT_PEAK = 2.0


class LoopSearch:
    """One call of `tune_loop`."""

    def __init__(
        self,
        family: Sequence[Diagram],
        signal: str,
        wanted: Mapping[str, float],
        aim: str | None,
        at: float,
        models: Mapping[str, Any],
    ) -> None:
        self._family, self._signal, self._wanted, self._models = family, signal, wanted, models
        self._tunables = tunables(family)
        self._points = [reach(member._program, at, 0, {}) for member in family]
        self._errors: list[Exception] = []
        self.axes = {n: Axis.of(each, either_sign=False) for n, each in self._tunables.items()}
        integral_gains = {id(pid._given.get("ki")) for pid in pids_in(family)}
        self._integrals = [n for n, each in self._tunables.items() if id(each) in integral_gains]
        self._pid = PidGains.of(family, self._tunables, self._opened)
        self._aim = aim or self._usual_aim()

    def figures(self, values: Values) -> list[Figures]:
        members = with_values(self._family, values)
        return [Figures(self._opened(index, each)) for index, each in enumerate(members)]

    def run(self, trials: int) -> Values:
        """The best values."""
        peak = self._wanted.get("peak_sensitivity", 0)
        designed = self._designs([peak], finest=1e-3) if peak > 1 else []
        starts = designed or self._other_starts
        axes = self._axes_around(starts[0]) if starts else self.axes
        enough = -math.inf if self._aim == "room" else 0.0
        search = Search(axes, self._verdicts, lambda verdict: verdict, trials, enough)

        if designed and self._is_optimal(search, designed[0]):
            return search.values[search.best]
        search.try_values(self._other_starts)
        if len(search.values) == 1 or search.verdicts[search.best].failed:
            search.scatter()
        if len(self._errors) == len(search.values):
            raise self._errors[0]
        search.descend(0.05 if starts else 0.15)
        # Step figures jump, as when a swing leaves the settling band, which can end a descent.
        while search.trials_left >= 20 and (self._wanted.keys() & STEP_GOALS or _missed(search)):
            left = search.trials_left
            search.scatter_near_best(0.12, 12)
            search.descend(0.03)
            if search.trials_left == left:
                break
        if search.verdicts[search.best].failed:
            raise DesignError(f"No values in range made the loop stable. {self._advice()}")
        return search.values[search.best]

    def _opened(self, index: int, member: Diagram) -> Loop:
        linear = linearize_at(member._program, self._points[index], [], self._models)
        return linear.loop_at(self._signal)

    def _verdicts(self, batch: list[Values]) -> list[Verdict]:
        return [self._verdict(values) for values in batch]

    def _verdict(self, values: Values) -> Verdict:
        try:
            family = self.figures(values)
            if (growth := max(each.growth for each in family)) >= 0:
                return Verdict(growth, [math.inf])
            excesses = [
                excess(goal, level, reached)
                for goal, level in self._wanted.items()
                for each in family
                for reached in each.reached(goal)
            ]
            return Verdict(self._cost(values, family), excesses)
        except (DesignError, WiringError) as error:
            self._errors.append(error)
            return Verdict(math.inf, [math.inf])

    def _cost(self, values: Values, family: Sequence[Figures]) -> float:
        if self._aim == "room":
            return 0.0
        if self._aim == "speed":
            return -math.log(max(min(each.bandwidth for each in family), 1e-300))
        if self._pid and self._integrals:
            cost = -math.log(max(abs(values[self._integrals[0]]), 1e-300))
        else:
            cost = -min(each.loop_gain(self._low_frequency) for each in family)
        goals = self._wanted.keys()
        bounded = goals & {"peak_sensitivity", "disk_margin"}
        if len(values) > 1 and not (bounded or goals >= {"gain_margin", "phase_margin"}):
            # One margin, or a step's figures, would let the loop come close to instability.
            cost += 4 * math.log(max(1, *(each.S.peak / _PRUDENT_PEAK for each in family)))
        return cost

    def _usual_aim(self) -> str:
        if self._integrals:
            return "load"
        if self._wanted.keys() & {"bandwidth", "rise_time", "settling_time"}:
            return "room"
        if self._pid:
            return "speed"
        L = self._start.L
        low, lower = np.abs(L.at(self._low_frequency * np.array([1, 1e-2]))).max(axis=(1, 2))
        return "load" if lower > 2 * low else "speed"

    @cached_property
    def _start(self) -> Loop:
        return self._opened(0, self._family[0])

    @cached_property
    def _low_frequency(self) -> float:
        """Far below every corner of the open loop (rad/s)."""
        L = self._start.L
        rates = np.abs(L.growth_rates)
        highest = L.nyquist_frequency if L.period else rates.max(initial=1.0)
        slowest = rates[rates > 1e-7 * highest].min(initial=highest / (L.A.shape[0] + 1))
        return 1e-3 * float(slowest)

    def _signed_axes(self, sign: float) -> dict[str, Axis]:
        """With this sign for each gain of the PID that has no range."""
        axes = dict(self.axes)
        for name in self._pid.terms.values() if self._pid else ():
            axis = axes[name]
            if self._tunables[name]._ends == (None, None) and sign * axis.start < 0:
                usual = -axis.usual[1], -axis.usual[0]
                axes[name] = replace(axis, low=-axis.high, high=-axis.low, usual=usual)
        return axes

    @cached_property
    def _signs(self) -> list[float]:
        """Those that the range of the PID's leading gain allows."""
        if not self._pid:
            return []
        axis = self.axes[next(iter(self._pid.terms.values()))]
        return [1.0] * (axis.high > 0) + [-1.0] * (axis.low < 0)

    def _designs(
        self, peaks: Sequence[float], finest: float, signs: Sequence[float] = ()
    ) -> list[Values]:
        """The PID with the most integral gain under each peak sensitivity."""
        start = {name: axis.allowed(axis.start) for name, axis in self.axes.items()}
        return [
            {**start, **{name: axes[name].rounded(value) for name, value in gains.items()}}
            for peak in peaks
            for sign in signs or self._signs
            if self._pid and (axes := self._signed_axes(sign))
            for gains in self._pid.best(peak, axes, sign, finest)
        ]

    @cached_property
    def _other_starts(self) -> list[Values]:
        starts = self._designs(_PEAKS, finest=0.05)
        # Those with the most integral gain overshoot.
        for name in self._integrals if self._wanted.keys() & STEP_GOALS else ():
            gentle = [(each, share * each[name]) for share in (0.6, 0.25) for each in starts[:5]]
            starts += [{**each, name: self.axes[name].rounded(value)} for each, value in gentle]
        return starts

    def _axes_around(self, values: Values) -> dict[str, Axis]:
        self.axes = self._signed_axes(self._signs[0])
        return {name: axis.around(values[name]) for name, axis in self.axes.items()}

    def _is_optimal(self, search: Search[Verdict], designed: Values) -> bool:
        """Try the design, backed off by what its grid missed, and say if nothing can beat it."""
        assert self._pid is not None
        peak, gains = self._wanted["peak_sensitivity"], self._pid.terms.values()
        search.try_values([designed])
        verdict = search.verdicts[-1]
        if verdict.failed or self._aim != "load" or len(designed) > len(gains):
            return False
        for _ in range(4):
            over = max(verdict.excesses)
            if 0 < over < 0.02 and (peak := peak * math.exp(-over - 2e-4)) > 1:
                search.try_values(self._designs([peak], finest=1e-3))
                verdict = search.verdicts[-1]
        # The design assumes that the PID is in series with all else, and its gains of one sign.
        best = search.values[search.best]
        reached = max(each.S.peak for each in self.figures(best))
        return (
            max(verdict.excesses) <= 0
            and abs(self._pid.peak_sensitivity(best) / reached - 1) < 0.01
            and all(self.axes[name].low * self.axes[name].high >= 0 for name in gains)
        )

    def _advice(self) -> str:
        opposite = [-self._signs[0]] if len(self._signs) == 1 else []
        for values in self._designs([2.0], 0.05, opposite) if opposite else ():
            if not self._verdict(values).failed:
                stable = ", ".join(f"{name} = {value:g}" for name, value in values.items())
                return f"Check their signs: it is stable with {stable}."
        return "Check their signs and ranges, and whether this controller can stabilise the plant."


def _missed(search: Search[Verdict]) -> bool:
    return max(search.verdicts[search.best].excesses) > 0
