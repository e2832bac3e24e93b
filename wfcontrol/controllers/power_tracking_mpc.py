"""Farm power tracking that spares the turbines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.library.filters import LowPass
from blocks.library.mpc.block import MPC
from blocks.library.mpc.plan import Plan
from blocks.support.errors import DesignError
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import positive
from wfcontrol.controllers.power_trim import PowerTrim, trim_blocks
from wfcontrol.models.dispatch_model import DispatchModel
from wfcontrol.models.flow_predictor import FlowPredictor

_TRACKING_WEIGHT, _HEADROOM_WEIGHT = 100.0, 0.1  # relative to thrust
GUST_GAIN = 1.5
_SMOOTHING = 10.0  # s; takes the edge off each new plan


class PowerTrackingMPC(Diagram):
    """Shares a power reference among turbines for even, steady thrust, above a fast PI trim.

    At each sample of the model, an `MPC` plans every turbine's power from the forecast of a
    `FlowEstimator`. The plan adds up to the reference, stays within the predicted available
    power, allows for the wakes that it causes, and keeps each rotor's thrust near the farm's
    mean. Between samples the trim holds the total, in the plan's proportions.

    It reads `power_reference` (W), `power`, `wind_speed`, the estimator's outputs and optionally
    `online`. It emits `power_setpoint`, `planned_power`, `planned_power_plan`, `headroom_slack`,
    `solver_status` and `solve_time`.

    Parameters
    ----------
    model
        The same predictor as the estimator's.
    horizon_steps, horizon_time
        The horizon, in the model's samples or in seconds. `horizon` is `horizon_steps`.
    move_weight
        The price of a relative change of power, against a relative departure of thrust.
    evenness
        The price of unequal powers, likewise. It unloads the front rows, whose wakes are what
        makes the thrust behind them vary.
    reserve
        The share of the predicted available power that the plan leaves for lulls.
    preview
        Use the future of `power_reference`, which must then come from a `Source`.
    blocking, customize
        As for `MPC`. The plan holds `planned_power`, `farm_power`, `excess_thrust`, `headroom`.
    trim
        The fast loop. By default it has a `gust_gain` of 1.5, which spares more than the plan does.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = wfc.Farm.grid(3, 2), wfc.Wind()
    >>> model = wfc.FlowPredictor(farm, wind, dt=30)
    >>> loop = Diagram([
    ...     wfc.Source("power_reference", 4e6), wfc.TurbulentFarm(farm, wind),
    ...     wfc.FlowEstimator(model), PowerTrackingMPC(model),
    ... ])
    >>> round(float(wfc.simulate(loop, duration=80)["power"][-1].sum()) / 1e6, 1)
    4.0
    """

    @takes_lengths("horizon")
    def __init__(
        self,
        model: FlowPredictor,
        horizon: int | None = 10,
        *,
        horizon_steps: int | None = None,
        horizon_time: float | None = None,
        move_weight: float = 0.2,
        evenness: float = 0.3,
        reserve: float = 0.0,
        preview: bool = False,
        blocking: Sequence[int] | None = None,
        customize: Callable[[Plan], None] | None = None,
        trim: PowerTrim | None = None,
    ) -> None:
        if not isinstance(model, FlowPredictor):
            raise DesignError(f"PowerTrackingMPC takes a FlowPredictor, not {type(model).__name__}")
        if not 0 <= reserve < 1:
            raise DesignError(f"The reserve is a fraction from 0 to below 1, not {reserve}")
        farm, trim = model.farm, trim or PowerTrim(gust_gain=GUST_GAIN)
        dispatch = DispatchModel(model, reserve)

        # Typical levels, which stay meaningful when the run starts in a calm.
        speed = np.full(len(farm), max(model.wind_speed.mean(), 6.0))
        power = np.maximum(0.7 * farm.available_power(speed), 0.05 * farm.rated_power)
        thrust = power / speed * 1.5
        planner = MPC(
            dispatch.nominal(),
            in_steps("horizon", horizon, horizon_steps, horizon_time, model.dt),
            weights={
                "farm_power": _TRACKING_WEIGHT * len(farm) / power.sum() ** 2,
                "excess_thrust": 1 / thrust**2,
                "planned_power": positive(evenness, "evenness", or_zero=True) / power**2,
            },
            move_weights={"planned_power": positive(move_weight, "move_weight") / power**2},
            references={
                "farm_power": "power_reference",
                "excess_thrust": 0.0,
                "planned_power": power,
            },
            limits={"planned_power": (0.0, None), "headroom": (0.0, None)},
            disturbances=["wind_speed_forecast", "forecast_power"],
            preview=["wind_speed_forecast", *(["power_reference"] if preview else [])],
            blocking=blocking,
            state=None,
            schedule=dispatch,
            customize=_WithinAvailablePower(customize),
            scales={"planned_power": power, "headroom": power, "excess_thrust": thrust},
            limit_penalty=_HEADROOM_WEIGHT / (_TRACKING_WEIGHT * len(farm)),
        )
        fast = [
            LowPass("planned_power", "share", _SMOOTHING, dt=trim.dt),
            *trim_blocks(farm, trim, "planned_speed"),
        ]
        if trim.gust_gain:
            fast.append(LowPass("wind_speed_estimate", "planned_speed", _SMOOTHING, dt=trim.dt))
        read = [port for port in planner.inputs if port.default is None]
        measured = ["power_reference", "power", "wind_speed"]
        super().__init__(
            [planner, *fast],
            inputs=[
                *measured,
                *(port.name for port in read if port.name not in measured),
                *(["wind_speed_estimate"] if trim.gust_gain else []),
            ],
            outputs=[
                "power_setpoint",
                "planned_power",
                "planned_power_plan",
                "headroom_slack",
                "solver_status",
                "solve_time",
            ],
        )


@dataclass(frozen=True)
class _WithinAvailablePower:
    """Hard for the move that is applied. Hard limits further ahead would have the MPC throw
    upstream turbines about, to mend lulls that are only forecast."""

    users_own: Callable[[Plan], None] | None

    def __call__(self, plan: Plan) -> None:
        plan.subject_to(plan["headroom"][0] / 1e6 >= -1e-3)
        return self.users_own(plan) if self.users_own else None
