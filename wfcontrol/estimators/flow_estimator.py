"""Wind speed and available power at every turbine, now and ahead."""

from __future__ import annotations

import math

from blocks.diagram.diagram import Diagram
from blocks.library.filters import IntervalMean
from blocks.support.errors import DesignError
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import count, positive
from wfcontrol.estimators.flow_filter import FlowFilter
from wfcontrol.estimators.flow_uncertainty import FlowNoise
from wfcontrol.estimators.rotor_wind import RotorWind
from wfcontrol.models.flow_predictor import FlowPredictor


class FlowEstimator(Diagram):
    """A `FlowPredictor` with its Kalman filter and matrix update (Kazda 2018, eqs. 12 to 18).

    It averages `wind_speed`, `power` and `wind_direction` over each of the model's samples, and
    reads `online` if that is there. Where turbines tell their `available_power`, that stands in for
    the anemometer. Its estimates are means over the sample that is starting:

    - `wind_speed_estimate` (m/s) and `available_power_estimate` (W);
    - `wind_speed_forecast` and `available_power_forecast`, of `horizon_steps` + 1 steps, for
      turbines that keep the power `forecast_power` (W) of the last sample;
    - `model_speed` and `model_direction`, the wind that sets the delays, and `model_updated`.

    Parameters
    ----------
    model
        The predictor to start from.
    horizon_steps, horizon_time, horizon
        How far the forecasts reach: in the model's samples, or in seconds. `horizon` is the first.
    noise
        The filter's tuning.
    update_limit
        The relative change of a speed or a power at which the model is linearised anew.
    direction_limit
        The same for the wind direction, in degrees.
    kalman
        False gives the paper's baseline: unwaked turbines persist, and nothing is corrected.
    measurement_dt
        The period (s) at which measurements are read.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = wfc.Farm.grid(3, 1), wfc.Wind(8, 270, 0.06)
    >>> loop = Diagram([wfc.TurbulentFarm(farm, wind), FlowEstimator(FlowPredictor(farm, wind))])
    >>> wfc.simulate(loop, duration=120)["available_power_forecast"].shape
    (121, 11, 3)
    """

    @takes_lengths("horizon")
    def __init__(
        self,
        model: FlowPredictor,
        horizon: int | None = 10,
        *,
        noise: FlowNoise | None = None,
        update_limit: float = 0.25,
        direction_limit: float = 2.0,
        kalman: bool = True,
        measurement_dt: float = 1.0,
        horizon_steps: int | None = None,
        horizon_time: float | None = None,
    ) -> None:
        if not isinstance(model, FlowPredictor):
            raise DesignError(f"FlowEstimator takes a FlowPredictor, not {type(model).__name__}")
        if update_limit != math.inf:
            update_limit = positive(update_limit, "update_limit", or_zero=True)
        # Unlike a controller's, this horizon may be zero.
        steps = horizon if horizon_steps is None else horizon_steps
        if horizon_time is not None:
            steps = in_steps("horizon", None, None, horizon_time, model.dt) if horizon_time else 0
        flow_filter = FlowFilter(
            model,
            noise or FlowNoise(),
            count(steps, "The horizon (in samples)", least=0),
            update_limit,
            positive(direction_limit, "direction_limit", or_zero=True),
            kalman,
        )
        measured = ["wind_speed", "power", "wind_direction"]
        means = [
            IntervalMean(name, f"mean_{name}", model.dt, dt=measurement_dt).named(f"{name}_mean")
            for name in measured
        ]
        means[0] = means[0].renamed(wind_speed="rotor_wind_speed")
        outputs = [port.name for port in flow_filter.outputs]
        rotors = RotorWind(model.farm, measurement_dt)
        super().__init__([rotors, *means, flow_filter], inputs=measured, outputs=outputs)
