"""The least derate at which a controller qualifies for regulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from blocks.support.errors import DesignError
from wfcontrol.studies.interface.one_run import run_once, score
from wfcontrol.studies.shared.regulation import Regulation

QUALIFYING_SCORE = 0.75
_STRIDE, _MOST_STRIDES = 0.02, 10


class Qualification(NamedTuple):
    """`energy_cost` (%) is against no control. `derate` is NaN if none within reach qualifies."""

    derate: float
    energy_cost: float


def least_derate(study: Regulation, controller: str, seeds: Sequence[int]) -> Qualification:
    """Steps from zero by 2 % until the mean score crosses 0.75, and interpolates the last step."""

    @threadpool_limits.wrap(1)  # The same rounding as in any other run.
    def trial(derate: float) -> tuple[float, float, float]:
        variant = type(study)(study.settings.model_copy(update={"derate": derate}), study.inputs)
        rows = []
        for seed in seeds:
            free, own = (
                score(variant, n, run_once(variant, n, seed)) for n in ("greedy", controller)
            )
            if "pjm_score" not in own:
                raise DesignError("a PJM score needs 600 s of a signal that is not zero")
            rows.append([own["pjm_score"], 100 * (1 - own["mean_power_w"] / free["mean_power_w"])])
        mean_score, cost = np.mean(rows, axis=0)
        return float(mean_score), derate, float(cost)

    last = trial(0.0)
    qualifies = last[0] >= QUALIFYING_SCORE
    for _ in range(_MOST_STRIDES):
        latest = trial(last[1] + (-_STRIDE if qualifies else _STRIDE))
        if (latest[0] >= QUALIFYING_SCORE) != qualifies:
            scores, *others = np.transpose(sorted([last, latest]))
            return Qualification(
                *(float(np.interp(QUALIFYING_SCORE, scores, each)) for each in others)
            )
        last = latest
    return Qualification(np.nan, np.nan)
