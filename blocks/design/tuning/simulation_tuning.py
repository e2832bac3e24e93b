"""Tuning any diagram by running it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from blocks.design.tuning.search import Values
from blocks.design.tuning.trials import Names, Scores, Tuning, tune_on_trials
from blocks.design.tuning.tunable import tunables, with_values
from blocks.diagram.diagram import Diagram
from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.support.errors import DataError, DesignError, WiringError
from blocks.support.progress import Progress
from blocks.support.workers import Workers


def tune_by_simulation(
    diagram: Diagram,
    metrics: Callable[[Run], Mapping[str, Any]],
    duration: float,
    *,
    minimize: Names = (),
    maximize: Names = (),
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    seeds: int | Sequence[int] = (101, 102, 103),
    judging_seeds: int | Sequence[int] = (1, 2, 3, 4, 5),
    trials: int = 40,
    workers: int | str | None = None,
    progress: bool = True,
) -> Tuning:
    """Set the `Tunable` numbers of a diagram for the best mean of a metric, within limits.

    Every trial meets the same seeds. The start and the result are then run on other seeds.
    `with_values(diagram, result.values)` gives the tuned diagram.

    Parameters
    ----------
    diagram, duration
        As for `simulate`, in seconds. A trial ranks last if a block refuses its values, its run
        stops, or a metric is not finite.
    metrics
        From a run to a dict of numbers.
    minimize, maximize
        One metric in all; or two, for the front of their trade-off.
    limits
        For any metrics, the (lowest, highest) mean. None leaves a side open.
    seeds, judging_seeds
        The seeds, or how many: those to tune on then count from 101, and the others from 1.
    trials
        The most sets of values to try.
    workers
        The number of processes, by default one for each core; or a Dask scheduler's address.
    progress
        Show it on standard error.

    Examples
    --------
    >>> from blocks import Diagram, Gain, Source, Tunable
    >>> loop = Diagram([Source("u", 2.0), Gain("u", "y", Tunable(1, 0, 5))], dt=1)
    >>> miss = lambda run: {"miss": abs(run["y"][-1] - 6)}
    >>> tuning = tune_by_simulation(loop, miss, 1, minimize="miss", seeds=[9], workers=1)
    >>> round(tuning.values["gain.gain"], 1)
    3.0
    """
    with Workers(workers) as pool, Progress(trials, progress) as bar:

        def evaluate(batch: list[Values], on: Sequence[int]) -> list[list[Scores]]:
            jobs = [(diagram, values, metrics, duration, seed) for values in batch for seed in on]
            scores = iter(pool.map(_scores, jobs))
            return [[next(scores) for _ in on] for _ in batch]

        return tune_on_trials(
            tunables(diagram),
            evaluate,
            minimize,
            maximize,
            limits,
            seeds,
            judging_seeds,
            trials,
            bar,
        )


def _scores(
    diagram: Diagram, values: Values, metrics: Callable[[Run], Any], duration: float, seed: int
) -> Scores:
    with np.errstate(all="ignore"):  # Trials may well diverge.
        try:
            run = simulate(with_values(diagram, values), duration, seed)
        except (DataError, DesignError, WiringError) as error:
            return str(error)
        try:
            found = metrics(run)
        except ArithmeticError as error:
            return f"a metric is not finite: {error}"
    if not isinstance(found, Mapping):
        raise DesignError("`metrics` must return a dict of numbers by name")
    for name, value in found.items():
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
            raise DesignError(f"The metric '{name}' must be one number, not {value!r:.60}")
    return {name: float(np.asarray(value).item()) for name, value in found.items()}
