"""A farm's linear form: fast actuators around a slow delay model of the flow."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.models.flow_predictor import FlowPredictor


def farm_linear_form(
    flow: FlowPredictor, samples: int, lag_weight: float, input_weight: Array
) -> list[LinearModel]:
    """A periodic model whose wakes move once every `samples`, by the mean power in between.

    Keeping the delays at the actuators' period would take tens of thousands of states.
    """
    farm, n, model, slopes = flow.farm, len(flow.farm), flow.linear_model, flow.slopes
    # The free wind is no input, so the states that only hold it are left out.
    waked = np.flatnonzero(flow.delay_lines.waked[flow.delay_lines.owner])
    rows = sparse.eye_array(3 * n + len(waked), format="csr")
    command, mean, wakes, setpoint = rows[:n], rows[n : 2 * n], rows[2 * n : -n], rows[-n:]

    def scaled(factors: Array, signal: sparse.csr_array) -> sparse.csr_array:
        return sparse.diags_array(factors.astype(float)) @ signal

    speed = model.C[model.rows["wind_speed"]][:, waked] @ wakes
    power = scaled(~slopes.saturated, command) + scaled(slopes.saturated * slopes.available, speed)
    thrust = scaled(slopes.thrust_by_speed, speed) + scaled(slopes.thrust_by_power, command)
    lagged = (1 - lag_weight) * command + scaled(input_weight, setpoint)
    summed = mean + lagged / samples
    moved = model.A[waked][:, waked] @ wakes + model.B[waked] @ summed

    names = [f"{name}[{index}]" for name in ("command", "mean_command") for index in range(n)]
    gather, move = (
        LinearModel.from_rows(
            sparse.vstack(next_state),
            sparse.vstack([power, speed, thrust]),
            inputs=[farm.port("power_setpoint", "W")],
            outputs=[
                farm.port("power", "W"),
                farm.port("wind_speed", "m/s"),
                farm.port("thrust", "N"),
            ],
            states=names + np.array(model.states)[waked].tolist(),
        )
        for next_state in ([lagged, summed, wakes], [lagged, 0 * summed, moved])
    )
    return [gather] * (samples - 1) + [move]
