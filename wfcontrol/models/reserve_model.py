"""The model on which the power-tracking MPC plans yaw and derating together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.models.dispatch_model import DispatchModel

_WAKE_DIAMETERS, _WAKE_SPEED = 6.0, 0.75  # to the rotor that gains, and as a share of the wind


@dataclass(frozen=True)
class ReserveModel:
    """A `DispatchModel` with one more input, `steering`: the share of a yaw pattern in use.

    The forecast holds for `steering_so_far`. More of it costs each rotor `yaw_loss` of its
    available power a sample later, and gives it `yaw_benefit` once the wakes have arrived. The
    further output `spare` is all headroom less `margin` x the farm's power.
    """

    dispatch: DispatchModel
    margin: float

    def nominal(self) -> LinearModel:
        flow = self.dispatch.flow
        some = np.full(len(flow.farm), 0.1)
        # The MPC starts here. Reserve takes minutes to build, so it is there until proved needless.
        return self._steered(self.dispatch.nominal(), flow.speed, some, 2 * some, 1.0)

    def __call__(
        self,
        wind_speed_forecast: Array,
        forecast_power: Array,
        model_speed: Array,
        model_direction: Array,
        yaw_loss: Array,
        yaw_benefit: Array,
        steering_so_far: Array,
        online: Array | float = 1.0,
    ) -> LinearModel:
        wind = model_speed, model_direction
        plain = self.dispatch(wind_speed_forecast, forecast_power, *wind, online)
        return self._steered(plain, model_speed[0], yaw_loss, yaw_benefit, steering_so_far[0])

    def _steered(
        self, plain: LinearModel, speed: float, loss: Array, benefit: Array, so_far: float
    ) -> LinearModel:
        flow, headroom = self.dispatch.flow, plain.rows["headroom"]
        travel = _WAKE_DIAMETERS * flow.farm.diameter.mean() / (_WAKE_SPEED * max(speed, 3.0))
        delay = 1 + max(round(travel / flow.dt), 1)
        available = plain.y0[headroom] + plain.u0[plain.columns["planned_power"]]
        unsteered = available / np.maximum(1 + so_far * (benefit - loss), 0.3)
        by_state, by_steering = np.zeros((len(plain.y0), delay)), np.zeros((len(plain.y0), 1))
        # Never quite zero, so that the MPC keeps room for each entry.
        by_state[headroom, -1] = unsteered * benefit + 1e-9
        by_state[headroom, 0] = -unsteered * loss - 1e-9

        at_rest, spare = np.zeros(plain.order + delay), np.zeros((1, len(plain.y0)))
        spare[0, headroom], spare[0, plain.rows["farm_power"]] = 1.0, -self.margin
        with_spare = sparse.vstack([sparse.eye_array(len(plain.y0)), spare], format="csr")
        return LinearModel.from_matrices(
            sparse.block_diag([plain.A, sparse.eye_array(delay, k=-1)]),
            sparse.block_diag([plain.B, sparse.eye_array(delay, 1)]),
            with_spare @ sparse.hstack([plain.C, by_state]),
            with_spare @ sparse.hstack([plain.D, by_steering]),
            inputs=[*plain.inputs, Port("steering", 1)],
            outputs=[*plain.outputs, Port("spare", 1, "W")],
            dt=flow.dt,
        ).about(at_rest, np.append(plain.u0, so_far), with_spare @ plain.y0, at_rest)
