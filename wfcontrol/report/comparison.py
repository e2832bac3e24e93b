"""Controllers run on the same seeds, and their scores side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit
from threadpoolctl import threadpool_limits

from blocks.core.numbers import Array
from blocks.core.run import Run
from blocks.core.simulate import simulate
from wfcontrol.report.scores import METRICS, score
from wfcontrol.studies.study import Study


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


@dataclass
class Comparison:
    """`scores[controller][metric]` has a value for each seed; `runs` are those of the first."""

    study: Study
    seeds: Sequence[int]
    scores: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)

    def estimates(self) -> dict[str, dict[str, Estimate]]:
        return {
            controller: {metric: Estimate.of(values) for metric, values in scores.items()}
            for controller, scores in self.scores.items()
        }

    def to_json(self) -> Mapping[str, Any]:
        table = self.estimates().items()
        return {
            "controllers": {c: {m: e.mean for m, e in row.items()} for c, row in table},
            "intervals": {c: {m: [e.low, e.high] for m, e in row.items()} for c, row in table},
        }

    def rows(self) -> list[list[str]]:
        """The table as text: a label, then a cell for each controller."""
        table = self.estimates().values()
        return [
            [metric.label]
            + [row[key].text(metric.digits, metric.scale) if key in row else "-" for row in table]
            for key, metric in METRICS.items()
            if any(key in row for row in table)
        ]


@threadpool_limits.wrap(limits=1)  # The matrices are small, and idle BLAS threads spin.
def run_once(
    study: Study, controller: str, seed: int, progress: Callable[[float], None] | None = None
) -> Run:
    diagram = study.diagram(controller, seed)
    record = [port.name for port in diagram.outputs if port.name in study.recorded]
    return simulate(diagram, study.start + study.duration, seed, record=record, progress=progress)


def compare(
    study: Study,
    controllers: Sequence[str],
    seeds: Sequence[int],
    *,
    keep: Callable[[str, int, Run], None] = lambda *_: None,
    progress: Callable[[str, int, float], None] = lambda *_: None,
) -> Comparison:
    """Run each controller on each seed. `keep` gets every run as soon as it has finished."""
    comparison = Comparison(study, seeds)
    for seed in seeds:
        baseline = None
        for controller in controllers:
            progress(controller, seed, 0.0)
            run = run_once(study, controller, seed, partial(progress, controller, seed))
            keep(controller, seed, run)
            comparison.runs.setdefault(controller, run)
            baseline = run if baseline is None else baseline
            for metric, value in score(study, controller, run, baseline).items():
                comparison.scores.setdefault(controller, {}).setdefault(metric, []).append(value)
    return comparison
