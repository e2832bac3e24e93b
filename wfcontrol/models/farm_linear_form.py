"""A farm's linear form: fast turbines around a slow delay model of the flow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.turbines_in_flow import TurbineRows, settled
from wfcontrol.wakes.model import merged

_USUAL_PERIOD = 30.0  # s
_STEP = 1e-5  # of cT, and of a speed in m/s


def flow_samples(dt: float, period: float | None) -> int:
    """After how many of the plant's samples `dt` the wakes move, in a model for this period."""
    usual = max(1, round(_USUAL_PERIOD / dt))
    if period is None:
        return usual
    samples = max(1, int(period / dt + 1e-9))
    finer = [k for k in range(usual, usual // 3, -1) if samples % k == 0]
    return finer[0] if samples > usual and finer else samples


def farm_linear_form(
    flow: FlowPredictor, samples: int, turbines_at: Callable[[Array], LinearModel]
) -> list[LinearModel]:
    """A periodic model whose wakes move once every `samples`, by the mean thrust in between.

    Keeping the delays at the turbines' period would take tens of thousands of states.
    `turbines_at` gives the turbines' own form at their wind speeds.
    """
    n, lines = len(flow.farm), flow.delay_lines
    source, target = lines.pairs.source, lines.pairs.target

    def deficits(speed: Array, ct: Array) -> Array:
        return flow._fractions(speed, ct) * speed[source]

    def behind(speed: Array, ct: Array) -> Array:
        return np.maximum(flow.speed - merged(deficits(speed, ct), target, n, flow.merge), 0.0)

    speed, ct, turbines = settled(flow.wind_speed, turbines_at, behind)
    low = np.maximum(ct - _STEP, 0.0)
    by_ct = (deficits(speed, low + 2 * _STEP) - deficits(speed, low)) / (2 * _STEP)
    by_speed = (deficits(speed, ct) - deficits(speed - _STEP, ct)) / _STEP
    if flow.merge == "squares":
        share = deficits(speed, ct) / np.maximum(flow.speed - speed, 1e-12)[target]
        by_ct, by_speed = share * by_ct, share * by_speed

    # The free wind is no input, so the states that only hold it are left out.
    waked = np.flatnonzero(lines.waked[lines.owner])
    rows = TurbineRows(turbines, n + len(waked))
    mean, wakes = rows.others[:n], rows.others[n:]
    present = sparse.eye_array(len(lines), format="csr")[lines.first][:, waked] @ wakes
    following, outputs, shed = rows.driven(present, 0 * present)

    def entering(slopes: Array) -> sparse.csr_array:
        return sparse.csr_array((-slopes, (lines.entry(), source)), shape=(len(lines), n))[waked]

    summed = mean + shed / samples
    moved = lines.shift()[waked][:, waked] @ wakes
    moved = moved + entering(by_speed) @ present + entering(by_ct) @ summed

    outputs = {"power": outputs["power"], "wind_speed": present, **outputs}
    names = [f"mean_thrust_coefficient[{index}]" for index in range(n)]
    names += [f"u{i}_{m}" for i, m in zip(lines.owner[waked], lines.slot[waked], strict=True)]
    gather, move = (
        LinearModel.from_rows(
            sparse.vstack([following, *flow_state]),
            sparse.vstack(list(outputs.values())),
            inputs=rows.setpoints,
            outputs=[rows.port(name) for name in outputs],
            states=turbines.states + names,
            operating_point=rows.operating_point,
        )
        for flow_state in ([summed, wakes], [0 * summed, moved])
    )
    return [gather] * (samples - 1) + [move]
