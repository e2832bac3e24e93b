"""Controllers run on the same seeds, and their scores side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from blocks.design.tuning.confidence import Estimate
from blocks.execution.run import Run
from blocks.support.errors import warn
from wfcontrol.studies.interface.study import Study, all_metrics
from wfcontrol.studies.scoring.metrics import paired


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
            whole = paired(all_metrics(study), scores[name, seed], scores[controllers[0], seed])
            for metric, value in whole.items():
                comparison.scores.setdefault(name, {}).setdefault(metric, []).append(value)
        for name, row in comparison.scores.items():
            for metric in (metric for metric, values in row.items() if len(values) < len(seeds)):
                warn(f"{name} has a {metric} on only {len(row[metric])} of {len(seeds)} seeds")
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

    def rows(self) -> dict[str, list[str]]:
        """The table as text, by metric: a label, then a cell for each controller."""
        table = self.estimates().values()
        return {
            key: [metric.label]
            + [row[key].text(metric.digits, metric.scale) if key in row else "-" for row in table]
            for key, metric in all_metrics(self.study).items()
            if any(key in row for row in table)
        }
