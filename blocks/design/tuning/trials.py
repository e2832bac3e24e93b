"""Tuning on noisy trials: paired by seed, and judged on seeds that took no part."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from blocks.design.tuning.axis import Axis, at_limit, limit_note
from blocks.design.tuning.confidence import Estimate
from blocks.design.tuning.search import Search, Values, Verdict
from blocks.design.tuning.tunable import Tunable
from blocks.support.display import Tabular
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, bounds, count
from blocks.support.progress import Progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scores: TypeAlias = Mapping[str, float] | str
"""The metrics of one run, or why it failed."""
Evaluate: TypeAlias = Callable[[list[Values], Sequence[int]], Sequence[Sequence[Scores]]]
Names: TypeAlias = str | Sequence[str]


class Trial(NamedTuple):
    """`metrics` has a value for each seed, and is empty where a run failed with `error`."""

    values: Values
    metrics: Mapping[str, Array]
    error: str = ""


@dataclass(frozen=True, repr=False)
class Tuning(Tabular):
    """The result of tuning by simulation.

    Attributes
    ----------
    objectives, limits, judging_seeds
        As they were asked for.
    values
        The tuned numbers by name. Of a trade-off, those that are best in the first objective.
    start, front
        The starting values, and those found, run anew on the judging seeds. Each has `values`,
        and `metrics` with one number for each seed. With one objective, `front` has one entry.
    trials
        Likewise everything that was tried, on the tuning seeds.
    at_limit
        The names of the `values` that are at an end of their range.

    Examples
    --------
    See `tune_by_simulation`.
    """

    objectives: Sequence[str]
    limits: Mapping[str, tuple[float, float]]
    start: Trial
    front: Sequence[Trial]
    trials: Sequence[Trial]
    judging_seeds: Sequence[int]
    at_limit: Sequence[str] = ()

    @property
    def values(self) -> Values:
        return self.front[0].values

    @property
    def met(self) -> bool:
        """Whether the means on the judging seeds keep to the limits."""
        return all(_within(trial, self.limits) for trial in self.front)

    def change(self, metric: str | None = None) -> Estimate:
        """Tuned less start on the judging seeds: `mean`, and `low` and `high` at 95 %."""
        metric = metric or self.objectives[0]
        for trial in (self.start, self.front[0]):
            if trial.error:
                raise DesignError(f"A run on the judging seeds failed: {trial.error}")
            require_known([metric], trial.metrics, "The metrics")
        return Estimate.of(self.front[0].metrics[metric] - self.start.metrics[metric])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw two objectives against each other; or one against the number of the trial."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(layout="constrained")[1]
        names = self.objectives[::-1]

        def draw(trials: Sequence[Trial], places: Sequence[int], **style: Any) -> None:
            points = [
                [*([place] if len(names) == 1 else []), *(t.metrics[n].mean() for n in names)]
                for place, t in zip(places, trials, strict=True)
                if not t.error
            ]
            ax.plot(*np.reshape(points, (-1, 2)).T, **style)

        tried = [trial.values for trial in self.trials]
        draw(self.trials, range(len(tried)), color="0.7", ls="", marker=".", label="tuning seeds")
        places = [tried.index(trial.values) for trial in self.front]
        draw(self.front, places, color="C0", marker="o", label="tuned, judging seeds")
        draw([self.start], [0], color="C1", ls="", marker="s", label="start, judging seeds")
        ax.set(xlabel=names[0] if len(names) == 2 else "Trial", ylabel=names[-1])
        ax.grid(alpha=0.3)
        ax.legend()
        return ax

    def _table(self) -> tuple[str, list[list[Any]]]:
        shown = list(dict.fromkeys([*self.objectives, *self.limits]))
        rows: list[list[Any]] = [["", *self.start.values, *shown]]
        for label, trial in [("start", self.start), *(("tuned", each) for each in self.front)]:
            cells = ["failed" if trial.error else Estimate.of(trial.metrics[n]) for n in shown]
            rows.append([label, *(f"{value:g}" for value in trial.values.values()), *cells])
        if len(self.front) == 1 and not (self.start.error or self.front[0].error):
            rows.append(["change", *[""] * len(self.values), *map(self.change, shown)])
        title = f"After {len(self.trials)} trials, judged on the seeds {list(self.judging_seeds)}"
        if not self.met:
            failed = any(trial.error for trial in self.front)
            title += ", where a run FAILED" if failed else ", where a limit is MISSED"
        return title + limit_note(self.at_limit), rows


def tune_on_trials(
    tunables: Mapping[str, Tunable],
    evaluate: Evaluate,
    minimize: Names,
    maximize: Names,
    limits: Mapping[str, tuple[float | None, float | None]] | None,
    seeds: int | Sequence[int],
    judging_seeds: int | Sequence[int],
    trials: int,
    progress: Progress,
) -> Tuning:
    signs = {**dict.fromkeys(_listed(maximize), -1.0), **dict.fromkeys(_listed(minimize), 1.0)}
    if both := set(_listed(minimize)) & set(_listed(maximize)):
        raise DesignError(f"'{both.pop()}' cannot be both minimized and maximized")
    seeds, judging_seeds = _seeds(seeds, first=101), _seeds(judging_seeds, first=1)
    if len(signs) not in (1, 2):
        raise DesignError("Name one metric to minimize or maximize, or two for a trade-off")
    if not seeds or not judging_seeds or set(seeds) & set(judging_seeds):
        raise DesignError("Give seeds to tune on, and other seeds to judge on")
    kept = {}
    for name, pair in (limits or {}).items():
        low, high = bounds(pair, f"The limits of '{name}'")
        kept[name] = float(low[0]), float(high[0])

    def run(batch: list[Values], on: Sequence[int] = seeds) -> list[Trial]:
        results = zip(batch, evaluate(batch, on), strict=True)
        done = [_trial(values, runs, [*signs, *kept]) for values, runs in results]
        for trial in done if on is seeds else ():
            tried = ", ".join(f"{name}={value:g}" for name, value in trial.values.items())
            found = trial.error or ", ".join(f"{n} {trial.metrics[n].mean():.4g}" for n in signs)
            progress.advance(f"{tried}: {found}")
        return done

    def costs(trial: Trial) -> Array | None:
        if not _within(trial, kept):
            return None
        return np.array([sign * trial.metrics[name].mean() for name, sign in signs.items()])

    def judge(trial: Trial) -> Verdict:
        if trial.error:
            return Verdict(0.0, [math.inf])
        name, sign = next(iter(signs.items()))
        return Verdict(sign * float(trial.metrics[name].mean()), _excesses(trial, kept))

    axes = {name: Axis.of(each, either_sign=True) for name, each in tunables.items()}
    search = Search(axes, run, judge, trials)
    search.scatter()
    if all(trial.error for trial in search.outcomes):
        raise DesignError(f"Every trial failed. The first: {search.outcomes[0].error}")
    if not (chosen := search.spread(costs) if len(signs) == 2 else []):
        search.descend()
        chosen = [search.best]
    progress.say("Judging on other seeds")
    start, *front = run([search.values[index] for index in (0, *chosen)], judging_seeds)
    ends = at_limit(axes, front[0].values)
    return Tuning(list(signs), kept, start, front, search.outcomes, judging_seeds, ends)


def _seeds(seeds: int | Sequence[int], first: int) -> list[int]:
    if isinstance(seeds, int):
        return list(range(first, first + count(seeds, "The number of seeds")))
    return [count(seed, "A seed", least=0) for seed in seeds]


def _listed(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _trial(values: Values, runs: Sequence[Scores], needed: Sequence[str]) -> Trial:
    scores = []
    for run in runs:
        if isinstance(run, str):
            return Trial(values, {}, run)
        require_known(needed, run, "The metrics")
        # The square of anything larger, as in a standard deviation, would overflow.
        if not all(abs(run[name]) < 1e150 for name in needed):
            return Trial(values, {}, f"a metric is not finite: {dict(run)}")
        scores.append(run)
    shared = [name for name in scores[0] if all(name in run for run in scores)]
    return Trial(values, {name: np.array([run[name] for run in scores]) for name in shared})


def _within(trial: Trial, limits: Mapping[str, tuple[float, float]]) -> bool:
    return not trial.error and max(_excesses(trial, limits), default=0) <= 0


def _excesses(trial: Trial, limits: Mapping[str, tuple[float, float]]) -> list[float]:
    """How far the means pass each limit, relative to it."""
    return [
        side * (float(trial.metrics[name].mean()) - limit) / (abs(limit) or 1.0)
        for name, pair in limits.items()
        for side, limit in zip((-1, 1), pair, strict=True)
        if math.isfinite(limit)
    ]
