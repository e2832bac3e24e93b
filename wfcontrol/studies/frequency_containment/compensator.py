"""The lag filter of `shaped`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blocks.design.tuning.axis import Axis
from blocks.design.tuning.search import Search, Values, Verdict
from blocks.design.tuning.tunable import Tunable
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.studies.frequency_containment.requirements import RADIUS, judged

_TRIALS = 300
_SLOWEST = 80.0  # s; a step test must settle within its five minutes


class LagFilter(NamedTuple):
    """(lead_time s + 1) / (lag_time s + 1), as a direct share plus a sampled lag."""

    lead_time: float
    lag_time: float

    def model(self, start: str, end: str, dt: float) -> LinearModel:
        pole, direct = math.exp(-dt / self.lag_time), self.lead_time / self.lag_time
        matrices = [[pole]], [[1 - pole]], [[1 - direct]], [[direct]]
        return LinearModel.from_matrices(
            *matrices, inputs=[Port(start, 1)], outputs=[Port(end, 1)], dt=dt
        )

    def at(self, frequencies: Array, dt: float) -> Array:
        pole, direct = math.exp(-dt / self.lag_time), self.lead_time / self.lag_time
        return direct + (1 - direct) * (1 - pole) / (np.exp(1j * frequencies * dt) - pole)


def designed(frequencies: Array, response: Array, dt: float) -> LagFilter:
    """The one that meets both requirements by the largest factor, given F without a filter."""

    def room(values: Values) -> Verdict:
        found = judged(frequencies, response * LagFilter(**values).at(frequencies, dt))
        used = max(RADIUS / max(found.margin, 1e-9), found.performance)
        return Verdict(used, [abs(found.encirclements)])

    ranges = {"lead_time": Tunable(10, 0.5, _SLOWEST), "lag_time": Tunable(50, 1, _SLOWEST)}
    axes = {name: Axis.of(each, either_sign=False) for name, each in ranges.items()}
    search = Search(axes, lambda batch: list(map(room, batch)), lambda verdict: verdict, _TRIALS)
    search.scatter()
    search.descend()
    return LagFilter(**search.values[search.best])
