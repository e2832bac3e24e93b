"""Running a linear model over the horizon. Row k is k samples ahead."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from blocks.library.mpc.flat_loops import add_product, entries_of
from blocks.linear.model import LinearModel
from blocks.support.compiled import compiled
from blocks.support.numbers import Array

STATE = "state"
# No signal can have these names.
DEFECT, TERMINAL = "(defect)", "(terminal)"
_ENTRIES: WeakKeyDictionary[LinearModel, tuple] = WeakKeyDictionary()


class Situation(NamedTuple):
    """What a plan starts from. `signals` are the references, disturbances and users' own."""

    model: LinearModel
    state: Array
    previous: Array
    state_offset: Array
    output_offset: Array
    signals: Mapping[str, Array]


def roll_out(now: Situation, inputs: Array, kept: Array, shifts: Array) -> dict[str, Array]:
    """The state and every output, as (row, element), for all inputs as (row, input).

    The states `kept` are not run but set, from row 1 on, to their present value plus `shifts`.
    `DEFECT` is what the model's step would add to them.
    """
    model, defect = now.model, shifts.copy()
    x, y = _run(
        _matrices(model),
        model.x0 + 0.0,
        now.state - model.x0,
        model.drift + now.state_offset,
        model.y0 + now.output_offset,
        inputs - model.u0,
        kept,
        defect,
    )
    return {STATE: x, DEFECT: defect} | {name: y[:, part] for name, part in model.rows.items()}


def _matrices(model: LinearModel) -> tuple:
    if (known := _ENTRIES.get(model)) is None:
        known = _ENTRIES[model] = tuple(map(entries_of, (model.A, model.B, model.C, model.D)))
    return known


@compiled
def _run(
    matrices: tuple,
    x0: Array,
    start: Array,
    drift: Array,
    y0: Array,
    du: Array,
    kept: Array,
    defect: Array,
) -> tuple[Array, Array]:
    A, B, C, D = matrices
    x, y = np.empty((len(du), len(x0))), np.empty((len(du), len(y0)))
    dx, following = start.copy(), np.empty(len(x0))
    for row in range(len(du)):
        for state in range(len(x0)):
            x[row, state], following[state] = x0[state] + dx[state], drift[state]
        for output in range(len(y0)):
            y[row, output] = y0[output]
        add_product(C, dx, y[row])
        add_product(D, du[row], y[row])
        if row + 1 < len(du):
            add_product(A, dx, following)
            add_product(B, du[row], following)
            for place, state in enumerate(kept):
                given = start[state] + defect[row, place]
                defect[row, place], following[state] = following[state] - given, given
            dx, following = following, dx
    return x, y
