"""How `tune_loop` ranks values, and where it looks for them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from blocks.design.tuning.axis import Axis
from blocks.design.tuning.goals import STEP_GOALS, Figures, excess
from blocks.design.tuning.pid_design import PidDesign, pids_in, slowest_corner, tuned_gains
from blocks.design.tuning.search import Search, Values, Verdict
from blocks.design.tuning.tunable import tunables, with_values
from blocks.diagram.diagram import Diagram
from blocks.diagram.linearize import linearize_at, reach
from blocks.linear.hidden import hidden_modes_text
from blocks.linear.loop import Loop
from blocks.support.errors import DesignError, WiringError
from blocks.support.numbers import Array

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
        integral_gains = {id(gain) for pid in pids_in(family) for gain in tuned_gains(pid, "ki")}
        self._integrals = [n for n, each in self._tunables.items() if id(each) in integral_gains]
        self._pid = PidDesign(family, self._tunables, self._opened)
        axes = {name: Axis.of(each, either_sign=False) for name, each in self._tunables.items()}
        self.axes = self._pid.signed(axes)
        self._aim = aim or self._usual_aim()

    def figures(self, values: Values) -> list[Figures]:
        members = with_values(self._family, values)
        return [Figures(self._opened(index, each)) for index, each in enumerate(members)]

    def run(self, trials: int) -> Values:
        """The best values."""
        peak = self._wanted.get("peak_sensitivity", 0)
        designed = self._pid.best(peak, self.axes, finest=1e-3) if peak > 1 else []
        starts = designed or self._other_starts
        axes = {n: axis.around(starts[0][n]) if starts else axis for n, axis in self.axes.items()}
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
            if growths := [rate for each in family if (rate := each.growth) is not None]:
                return Verdict(max(growths), [math.inf])
            hidden = np.concatenate([each.hidden for each in family])
            # A vanishing integral gain hides its own mode, which is no way to be stable.
            if len(hidden) and (hidden.real.max() > 0 or len(hidden) > len(self._always_hidden)):
                return Verdict(math.inf, [math.inf])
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
        if self._pid.groups and self._integrals:
            cost = -float(np.mean([math.log(abs(values[n]) + 1e-300) for n in self._integrals]))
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
        if self._pid.groups:
            return "speed"
        L = self._start.L
        low, lower = np.abs(L.at(self._low_frequency * np.array([1, 1e-2]))).max(axis=(1, 2))
        return "load" if lower > 2 * low else "speed"

    @cached_property
    def _always_hidden(self) -> Array:
        """The modes that stay hidden also where any one number is far larger or smaller."""
        start, found = {name: axis.start for name, axis in self.axes.items()}, []
        for name, factor in itertools.product(start, (1, 1e-4, 1e4, 1e8)):
            with suppress(DesignError, WiringError):
                moved = self.axes[name].allowed(factor * (start[name] or self.axes[name].high))
                family = self.figures({**start, name: moved})
                # Under an absurd gain, rounding hides and reveals modes at random.
                if max(np.abs(each.loop.T.poles).max(initial=0) for each in family) < 100:
                    found.append(np.concatenate([each.hidden for each in family]))
        return min(found, key=len, default=np.zeros(0))

    @cached_property
    def _start(self) -> Loop:
        return self._opened(0, self._family[0])

    @cached_property
    def _low_frequency(self) -> float:
        """Far below every corner of the open loop (rad/s)."""
        return 1e-3 * slowest_corner(self._start.L)

    @cached_property
    def _other_starts(self) -> list[Values]:
        starts = [each for peak in _PEAKS for each in self._pid.best(peak, self.axes, finest=0.05)]
        # Those with the most integral gain overshoot.
        for share in (0.6, 0.25) if self._wanted.keys() & STEP_GOALS else ():
            starts += [
                {**each, **{n: self.axes[n].rounded(share * each[n]) for n in self._integrals}}
                for each in starts[:5]
            ]
        return starts

    def _is_optimal(self, search: Search[Verdict], designed: Values) -> bool:
        """Try the design, backed off by what its grid missed, and say if nothing can beat it."""
        peak = self._wanted["peak_sensitivity"]
        wanted, designs = peak, [designed]
        for _ in range(5):
            search.try_values(designs)
            if search.verdicts[-1].failed:
                return False
            reached = max(each.S.peak for each in self.figures(search.values[-1]))
            if not 1 < reached / wanted < 1.02 or (peak := 0.9998 * peak * wanted / reached) <= 1:
                break
            designs = self._pid.best(peak, self.axes, finest=1e-3)
        if max(search.verdicts[-1].excesses) > 0 or self._aim != "load":
            return False
        # The design assumes that the PID is in series with all else, and its gains of one sign.
        last = search.values[-1]
        foreseen = max(group.peak_sensitivity(last) for group in self._pid.groups)
        return (
            len(last) == len(self._pid.gains)
            and abs(foreseen / reached - 1) < 0.01
            and all(axis.low * axis.high >= 0 for axis in self.axes.values())
        )

    def _advice(self) -> str:
        if (self._always_hidden.real > 0).any():
            return hidden_modes_text(self._always_hidden)[0]
        for values in self._pid.best(2.0, self._pid.signed(self.axes, opposite=True), 0.05):
            if not self._verdict(values).failed:
                stable = ", ".join(f"{name} = {value:g}" for name, value in values.items())
                return f"Check their signs: it is stable with {stable}."
        return "Check their signs and ranges, and whether this controller can stabilise the plant."


def _missed(search: Search[Verdict]) -> bool:
    return max(search.verdicts[search.best].excesses) > 0
