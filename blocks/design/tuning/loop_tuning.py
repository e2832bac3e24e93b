"""Tuning a controller of fixed structure on the linearised diagram."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from blocks.analysis.robustness import Robustness
from blocks.design.tuning.axis import at_limit, limit_note
from blocks.design.tuning.goals import Goal, checked_goals, statuses
from blocks.design.tuning.loop_search import LoopSearch
from blocks.design.tuning.tunable import with_values
from blocks.diagram.diagram import Diagram
from blocks.support.display import Tabular
from blocks.support.errors import DesignError, require_known

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    at_limit
        The names of the `values` that are at an end of their range.

    Examples
    --------
    See `tune_loop`.
    """

    values: Mapping[str, float]
    diagram: Any
    goals: Mapping[str, Goal]
    robustness: Robustness = field(repr=False)
    at_limit: Sequence[str] = ()

    @property
    def met(self) -> bool:
        """Whether every goal is."""
        return all(goal.met for goal in self.goals.values())

    def plot(self, ax: Any = None) -> list[Axes]:
        """Draw every member's Nyquist curve and sensitivity, on two axes."""
        return self.robustness.plot(ax)

    def _table(self) -> tuple[str, list[list[Any]]]:
        title = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        title += limit_note(self.at_limit)
        if not self.met:
            title += "\nNo values were found that meet every goal. These miss them least."
        rows = [
            [name, goal.wanted, goal.reached, "met" if goal.met else "MISSED", goal.member]
            for name, goal in self.goals.items()
        ]
        table: list[list[Any]] = [["Goal", "Wanted", "Reached", "Status", "Worst on"], *rows]
        is_family = any(goal.member != "" for goal in self.goals.values())
        return title, table if is_family else [row[:-1] for row in table]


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
    rise_time: float | None = None,
    settling_time: float | None = None,
    overshoot: float | None = None,
    final: float | None = None,
    aim: Literal["load", "speed", "room"] | None = None,
    at: float = 0.0,
    models: Mapping[str, Any] | None = None,
    trials: int = 150,
) -> LoopTuning:
    """Set the `Tunable` numbers of a diagram so that the loop through `signal` meets the goals.

    Of the values that meet them, it takes those that serve the `aim` best. Goals that conflict
    are missed by about equal factors: look at the result's `met`. The starting values may be far
    off, or unstable. Without a range they give the sign, for a PID that of its integral gain.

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
        The least of each, as in `Margins`: a ratio, degrees, seconds and a size.
    rise_time, settling_time, overshoot
        The most of each, in seconds and per cent, as in `step_response(loop.T).info`. That is
        the step of the reference, where the controller acts on the error.
    final
        Where that step settles, to within 1 %.
    aim
        "load": the most integral gain, which leaves the least summed error after a load step.
        "speed": the highest bandwidth. "room": every goal is met by as large a factor as can be.
        By default "load" if a PID's `ki` is tuned. Otherwise "room" if a goal asks for speed,
        "load" if the loop integrates, and else "speed".
    at, models
        As for `Diagram.linearize`. The operating point is that of the starting values, after
        `at` seconds.
    trials
        The most sets of values to try.

    Notes
    -----
    One margin alone, or step figures alone, would let "load" come close to instability. With
    several numbers to tune it therefore avoids a peak sensitivity above 2, unless the goals include
    `peak_sensitivity`, `disk_margin`, or both gain and phase margin. "speed" may trade a PI's
    integral for proportional gain. If no values are stable, a `DesignError` says so, and tells if
    the other sign would do.

    Where one PID is tuned, its gains come straight from the plant's frequency response: for each
    ratio of the gains, the largest common factor has a closed form, and the ratios are scanned.
    Other goals, coupled channels and other controllers go on to the search that `Tunable`
    describes.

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
    wanted = checked_goals(
        bandwidth=bandwidth,
        peak_sensitivity=peak_sensitivity,
        gain_margin=gain_margin,
        phase_margin=phase_margin,
        delay_margin=delay_margin,
        disk_margin=disk_margin,
        rise_time=rise_time,
        settling_time=settling_time,
        overshoot=overshoot,
        final=final,
    )
    require_known([] if aim is None else [aim], ["load", "speed", "room"], "The aim")
    family = dict(diagram) if isinstance(diagram, Mapping) else {"": diagram}
    if not family or not all(isinstance(member, Diagram) for member in family.values()):
        raise DesignError("tune_loop takes a Diagram, or a dict of named ones")

    members = list(family.values())
    search = LoopSearch(members, signal, wanted, aim, at, models or {})
    values = search.run(trials)
    figures = dict(zip(family, search.figures(values), strict=True))
    found = Robustness(
        {name: each.margins for name, each in figures.items()},
        {name: each.loop for name, each in figures.items()},
    )
    tuned = dict(zip(family, with_values(members, values), strict=True))
    return LoopTuning(
        values,
        tuned if isinstance(diagram, Mapping) else tuned[""],
        statuses(figures, wanted),
        found,
        at_limit(search.axes, values),
    )
