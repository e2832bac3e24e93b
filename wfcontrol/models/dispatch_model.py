"""The linear model on which the power-tracking MPC plans."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.models.flow_predictor import FlowPredictor

# Slopes are taken below this share of available power. At full power they would say that a
# set-point does nothing, and just below it they hold over too small a range.
_HIGHEST_LINEARISED_SHARE = 0.6


@dataclass(frozen=True)
class DispatchModel:
    """A schedule for `MPC`: the model about the present estimate.

    The estimator's forecast, which assumes `forecast_power`, enters as a known disturbance. The
    states are only the wakes of a departure from that power, so each plan starts them at rest.
    The outputs are `farm_power`; `excess_thrust`, each rotor's thrust above the farm's present
    mean per area; and `headroom`, the available power less the reserve and the planned power.
    """

    flow: FlowPredictor
    reserve: float

    def nominal(self) -> LinearModel:
        flow = self.flow
        return self(
            flow.wind_speed[None],
            flow.power,
            np.array([flow.speed]),
            np.array([flow.direction]),
            np.ones(len(flow.farm)),
        )

    def __call__(
        self,
        wind_speed_forecast: Array,
        forecast_power: Array,
        model_speed: Array,
        model_direction: Array,
        online: Array | float = 1.0,
    ) -> LinearModel:
        farm, speed = self.flow.farm, wind_speed_forecast[0]
        running = np.broadcast_to(np.asarray(online) > 0.5, len(farm)).astype(float)
        available = farm.available_power(speed) * running
        power = np.minimum(forecast_power, _HIGHEST_LINEARISED_SHARE * available)
        flow = self.flow.about(speed, power, speed=model_speed[0], direction=model_direction[0])
        wakes, slopes, usable = flow.linear_model, flow.slopes, 1 - self.reserve

        thrust, area = farm.thrust(speed, power), farm.area * running
        even_thrust = area * thrust.sum() / max(area.sum(), 1.0)
        thrust_by_power = _diagonal(slopes.thrust_by_power * running)
        by_speed = sparse.vstack(
            [
                sparse.csr_array((1, len(farm))),
                _diagonal(slopes.thrust_by_speed * running),
                _diagonal(usable * slopes.available * running),
            ],
            format="csr",
        )
        by_power = sparse.vstack(
            [np.ones((1, len(farm))), thrust_by_power, -sparse.eye_array(len(farm))]
        )
        return LinearModel.from_matrices(
            wakes.A,
            sparse.hstack([wakes.B, sparse.csr_array(wakes.B.shape), -wakes.B]),
            by_speed @ wakes.C,
            sparse.hstack([by_power, by_speed, sparse.csr_array(by_speed.shape)]),
            inputs=[
                farm.port("planned_power", "W"),
                farm.port("wind_speed_forecast", "m/s"),
                farm.port("forecast_power", "W"),
            ],
            outputs=[
                Port("farm_power", 1, "W"),
                farm.port("excess_thrust", "N"),
                farm.port("headroom", "W"),
            ],
            dt=flow.dt,
            operating_point={
                "planned_power": power,
                "wind_speed_forecast": speed,
                "forecast_power": power,
                "farm_power": power.sum(),
                "excess_thrust": thrust - even_thrust,
                "headroom": usable * available - power,
            },
        )


def _diagonal(values: Array) -> sparse.csr_array:
    """With its zeros stored, so that the MPC keeps room for them."""
    return sparse.csr_array((values, np.arange(len(values)), np.arange(len(values) + 1)))
