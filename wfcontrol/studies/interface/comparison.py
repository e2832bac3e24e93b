"""Controllers run on the same seeds, and their scores side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from blocks.design.tuning.confidence import Estimate
from blocks.execution.run import Run
from blocks.support.workers import Workers
from wfcontrol.experiments.running import Job, finish
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.scores import METRICS, paired


@dataclass
class Comparison:
    """`scores[controller][metric]` has a value for each seed; `runs` are those of the first."""

    study: Study
    seeds: Sequence[int]
    scores: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        study: Study,
        controllers: Sequence[str],
        seeds: Sequence[int],
        scores: Mapping[tuple[str, int], Mapping[str, float]],
        runs: Mapping[str, Run],
    ) -> Comparison:
        comparison = cls(study, seeds, runs={name: runs[name] for name in controllers})
        for name, seed in product(controllers, seeds):
            for metric, value in paired(scores[name, seed], scores[controllers[0], seed]).items():
                comparison.scores.setdefault(name, {}).setdefault(metric, []).append(value)
        return comparison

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


def run_comparison(
    study: Study,
    controllers: Sequence[str],
    seeds: Sequence[int],
    *,
    workers: int | str | None = 1,
    keep: Callable[[str, int, Run], None] | None = None,
) -> Comparison:
    """Run each controller on each seed. `keep` gets every run as soon as it has finished."""
    # The later controllers are the dearer ones, and workers are best used if those start first.
    jobs = [Job(study, name, seed) for seed in seeds for name in reversed(controllers)]
    scores, runs = {}, {}
    with Workers(workers) as pool:
        for index, outcome in finish(pool, jobs, lambda job: bool(keep) or job.seed == seeds[0]):
            _, name, seed = jobs[index]
            if outcome.error:
                raise outcome.error
            scores[name, seed] = outcome.scores
            if keep and outcome.run:
                keep(name, seed, outcome.run)
            if outcome.run and seed == seeds[0]:
                runs[name] = outcome.run
    return Comparison.of(study, controllers, seeds, scores, runs)
