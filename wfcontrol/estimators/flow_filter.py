"""The Kalman filter of the Dynamic Flow Predictor, at the model's own period."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.angles import angle_difference, circular_mean, wrap_compass
from blocks.support.numbers import Array
from wfcontrol.estimators.flow_uncertainty import FlowNoise, NoisyFlow
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.site.slopes import is_saturated

_SPEED_MEMORY, _DIRECTION_MEMORY = 300.0, 90.0  # s, for the wind that sets the delays
_LARGEST_DELAY_ERROR = 0.1


@dataclass
class _Estimate:
    flow: NoisyFlow
    x: Array
    covariances: list[Array]
    power: Array
    speed: float
    direction: float
    outputs: dict[str, Any] = field(default_factory=dict)


class FlowFilter(Block):
    """Reads the means of the interval that has just ended; see `FlowEstimator`."""

    dt: float

    def __init__(
        self,
        model: FlowPredictor,
        noise: FlowNoise,
        horizon: int,
        update_limit: float,
        direction_limit: float,
        kalman: bool,
    ) -> None:
        farm = model.farm
        self.dt, self._model, self._noise, self._horizon = model.dt, model, noise, horizon
        self._update_limit, self._direction_limit = update_limit, direction_limit
        self._kalman = kalman
        self.inputs = [
            farm.port("mean_wind_speed", "m/s"),
            farm.port("mean_power", "W"),
            farm.port("mean_wind_direction", compass=True),
            farm.port("online", default=1.0),
        ]
        self.outputs = [
            farm.port("wind_speed_estimate", "m/s"),
            farm.port("available_power_estimate", "W"),
            farm.port("wind_speed_forecast", "m/s", steps=horizon + 1),
            farm.port("available_power_forecast", "W", steps=horizon + 1),
            farm.port("forecast_power", "W"),
            Port("model_speed", 1, "m/s"),
            Port("model_direction", 1, compass=True),
            Port("model_updated", 1),
        ]

    def initial_state(self, rng: np.random.Generator) -> _Estimate:
        model = self._model
        flow = NoisyFlow(model, self._noise)
        x = np.concatenate([model.steady_state, np.zeros(len(model.farm))])
        return _Estimate(
            flow, x, flow.first_covariances(), model.power, model.speed, model.direction
        )

    def prepare(self, state: _Estimate, inputs: Signals, time: float) -> _Estimate:
        online, measured = inputs["online"] > 0.5, inputs["mean_wind_speed"]
        state.power = np.where(np.isnan(inputs["mean_power"]), state.power, inputs["mean_power"])
        lines = state.flow.model.delay_lines

        # The measurements describe the state of the last sample, so it is corrected first.
        if self._kalman:
            innovation = measured - state.x[lines.first]
            state.x = state.x + state.flow.equations.correct(state.covariances, innovation)
        self._follow_wind(state, inputs)
        updated = self._update_model(state)
        flow = state.flow
        state.x = flow.next_state(state.x, state.power)
        if self._kalman:
            flow.equations.predict(state.covariances)
        else:
            persists = ~flow.model.delay_lines.waked & ~np.isnan(measured)
            state.x[flow.model.delay_lines.first[persists]] = measured[persists]

        speeds = np.maximum(flow.forecast(state.x, state.power, self._horizon), 0.0)
        available = flow.model.farm.available_power(speeds) * online
        state.outputs = {
            "wind_speed_estimate": speeds[0],
            "available_power_estimate": available[0],
            "wind_speed_forecast": speeds,
            "available_power_forecast": available,
            "forecast_power": state.power,
            "model_speed": flow.model.speed,
            "model_direction": wrap_compass(flow.model.direction),
            "model_updated": updated,
        }
        return state

    def output(self, state: _Estimate, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def _follow_wind(self, state: _Estimate, inputs: Signals) -> None:
        lines = state.flow.model.delay_lines
        free = state.x[lines.first[~lines.waked]].mean()
        state.speed -= math.expm1(-self.dt / _SPEED_MEMORY) * (free - state.speed)
        turn = float(
            angle_difference(circular_mean(inputs["mean_wind_direction"]), state.direction)
        )
        if not math.isnan(turn):
            state.direction -= math.expm1(-self.dt / _DIRECTION_MEMORY) * turn

    def _update_model(self, state: _Estimate) -> bool:
        """Linearise anew once any condition has passed its limit (eq. 18)."""
        old, limit = state.flow.model, self._update_limit
        farm, speeds = old.farm, np.maximum(state.x[old.delay_lines.first], 0.0)
        power = np.minimum(state.power, farm.available_power(speeds))
        turned = abs(angle_difference(state.direction, old.direction)) > self._direction_limit
        delays_off = _beyond(state.speed, old.speed, 1.0, min(limit, _LARGEST_DELAY_ERROR))
        if not (
            turned
            or delays_off
            or _beyond(speeds, old.wind_speed, 1.0, limit)
            or _beyond(power, old.power, 0.02 * farm.rated_power, limit)
            # A model linearised at full power cannot see a derating, however large.
            or (old.slopes.saturated & ~is_saturated(farm, speeds, power)).any()
        ):
            return False
        wind = {"speed": state.speed, "direction": state.direction} if turned or delays_off else {}
        flow = NoisyFlow(old.about(speeds, power, **wind), self._noise)
        state.x, state.covariances = flow.take_over(state.flow, state.x, state.covariances)
        state.flow = flow
        return True

    def linear_form(self, state: _Estimate, inputs: Signals, time: float) -> LinearModel:
        """The filter with its steady gain, for the present model."""
        flow, n = state.flow, len(self._model.farm)
        lines, order = flow.model.delay_lines, len(state.x)
        rows = sparse.eye_array(order + 2 * n, format="csr")
        x, measured, power = rows[:order], rows[order:-n], rows[-n:]
        if self._kalman:
            x = x + flow.equations.gain(flow.equations.steady()) @ (measured - flow.C @ x)
        x = flow.A @ x + flow.B @ power
        if not self._kalman:
            free = sparse.diags_array(1.0 * ~lines.waked)
            x = x + flow.C.T @ free @ (measured - flow.C @ x)

        ahead, speeds = x, []
        for _ in range(self._horizon + 1):
            speeds.append(flow.C @ ahead)
            ahead = flow.A @ ahead + flow.B @ power
        slope = sparse.diags_array(flow.model.slopes.available * (inputs["online"] > 0.5))
        available = [slope @ speed for speed in speeds]
        return LinearModel.from_rows(
            x,
            sparse.vstack([speeds[0], available[0], *speeds, *available, power]),
            inputs=self.inputs[:2],
            outputs=self.outputs[:5],
            states=flow.model.linear_model.states + [f"bias{index}" for index in range(n)],
        )


def _beyond(value: Any, reference: Any, floor: Any, limit: float) -> bool:
    return bool(np.any(np.abs(value - reference) > limit * np.maximum(reference, floor)))
