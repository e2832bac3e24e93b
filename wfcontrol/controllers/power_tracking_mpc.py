"""Farm power tracking that spares the turbines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.library.delay import Delay
from blocks.library.filters import LowPass
from blocks.library.mpc.block import MPC
from blocks.library.mpc.plan import Plan
from blocks.support.errors import DesignError
from blocks.support.lengths import in_steps, takes_lengths
from blocks.support.numbers import positive
from wfcontrol.controllers.load_sharing import MEMORY, LoadPrices, LoadSharing
from wfcontrol.controllers.power_trim import PowerTrim, trim_blocks
from wfcontrol.controllers.yaw_reserve import YawReserve, yaw_blocks
from wfcontrol.models.dispatch_model import DispatchModel
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.reserve_model import ReserveModel
from wfcontrol.site.farm import Farm

_TRACKING_WEIGHT, _HEADROOM_WEIGHT = 100.0, 0.1  # relative to thrust
GUST_GAIN = 1.5
_SMOOTHING = 10.0  # s; takes the edge off each new plan
_LOAD_SMOOTHING = 1500.0  # s; the turbines' own plans answer all that is quicker
_STEERING_WEIGHT, _STEERING_MOVE_WEIGHT = 0.01, 0.1  # for each turbine, relative to thrust
_STEERING_TIME, _RELEASE_TIME = 90.0, 900.0  # s, to the table's whole angles and back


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
    horizon_steps, horizon_time, horizon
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
    loads
        Move power between the turbines each second, as their linear form says is best for their
        towers, shafts and pitch drives, in place of the gust feedback. It then also reads
        `rotor_speed`, `pitch`, `tower_moment` and `shaft_torque`.
    yaw
        Also plan `steering`, the share of a yaw table's angles to use, so that the farm keeps a
        margin of spare power. It then reads `wind_direction` and `heading`, and emits `steering`
        and `heading_setpoint`.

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
        loads: LoadPrices | None = None,
        yaw: YawReserve | None = None,
    ) -> None:
        if not isinstance(model, FlowPredictor):
            raise DesignError(f"PowerTrackingMPC takes a FlowPredictor, not {type(model).__name__}")
        if not 0 <= reserve < 1:
            raise DesignError(f"The reserve is a fraction from 0 to below 1, not {reserve}")
        if not isinstance(loads, LoadPrices | None) or not isinstance(yaw, YawReserve | None):
            raise DesignError("loads= takes LoadPrices(...), and yaw= takes YawReserve(...)")
        farm, trim = model.farm, trim or PowerTrim(gust_gain=0.0 if loads else GUST_GAIN)
        if loads and trim.gust_gain:
            raise DesignError("loads= takes the place of the trim's gust_gain: set that to 0")
        dispatch = DispatchModel(model, reserve)
        schedule = ReserveModel(dispatch, yaw.margin) if yaw else dispatch
        planner = MPC(
            schedule.nominal(),
            in_steps("horizon", horizon, horizon_steps, horizon_time, model.dt),
            **_goals(model, evenness, move_weight, steers=bool(yaw)),
            disturbances=["wind_speed_forecast", "forecast_power"],
            preview=["wind_speed_forecast", *(["power_reference"] if preview else [])],
            blocking=blocking,
            state=None,
            schedule=schedule,
            customize=_WithinAvailablePower(customize),
            limit_penalty=_HEADROOM_WEIGHT / (_TRACKING_WEIGHT * len(farm)),
        )
        blocks = [planner, *_fast_blocks(farm, trim, loads)]
        if yaw:
            blocks += [
                *yaw_blocks(farm, yaw, model.dt, trim.dt),
                Delay("steering", "last_steering", model.dt, dt=model.dt, initial=0.0),
                LowPass("last_steering", "steering_so_far", _STEERING_TIME, dt=model.dt),
            ]
        read = ["power_reference", "power", "wind_speed"]
        read += [b.signal_of(p.name) for b in blocks for p in b.inputs if p.default is None]
        emitted = {b.signal_of(p.name) for b in blocks for p in b.outputs}
        super().__init__(
            blocks,
            inputs=[name for name in dict.fromkeys(read) if name not in emitted],
            outputs=[
                *("power_setpoint", "planned_power", "planned_power_plan", "headroom_slack"),
                *("solver_status", "solve_time", *["heading_setpoint", "steering"] * bool(yaw)),
            ],
        )


def _goals(model: FlowPredictor, evenness: float, move_weight: float, steers: bool) -> Any:
    # Typical levels, which stay meaningful when the run starts in a calm.
    farm = model.farm
    speed = np.full(len(farm), max(model.wind_speed.mean(), 6.0))
    power = np.maximum(0.7 * farm.available_power(speed), 0.05 * farm.rated_power)
    thrust = power / speed * 1.5
    goals: dict[str, dict[str, Any]] = {
        "weights": {
            "farm_power": _TRACKING_WEIGHT * len(farm) / power.sum() ** 2,
            "excess_thrust": 1 / thrust**2,
            "planned_power": positive(evenness, "evenness", or_zero=True) / power**2,
        },
        "move_weights": {"planned_power": positive(move_weight, "move_weight") / power**2},
        "references": {
            "farm_power": "power_reference",
            "excess_thrust": 0.0,
            "planned_power": power,
        },
        "limits": {"planned_power": (0.0, None), "headroom": (0.0, None)},
        "scales": {"planned_power": power, "headroom": power, "excess_thrust": thrust},
    }
    if steers:
        goals["weights"]["steering"] = _STEERING_WEIGHT * len(farm)
        goals["move_weights"]["steering"] = _STEERING_MOVE_WEIGHT * len(farm)
        goals["references"]["steering"] = 0.0
        goals["limits"] |= {"steering": (0.0, 1.0), "spare": (0.0, None)}
        goals["scales"] |= {"steering": 1.0, "spare": power.mean()}
        goals["rate_limits"] = {"steering": (-1 / _RELEASE_TIME, 1 / _STEERING_TIME)}
    return goals


def _fast_blocks(farm: Farm, trim: PowerTrim, loads: LoadPrices | None) -> list[Block]:
    """From `planned_power` to `power_setpoint`."""
    *blocks, dispatch = trim_blocks(farm, trim, "planned_speed")
    if loads:
        return [
            LowPass("planned_power", "share", _LOAD_SMOOTHING, dt=trim.dt, warm_up=True),
            LowPass("rotor_wind_speed", "usual_wind_speed", MEMORY, dt=trim.dt, warm_up=True),
            LoadSharing(farm, loads, trim.dt),
            *blocks,
            dispatch.renamed(share="load_share"),
        ]
    if trim.gust_gain:
        blocks.append(LowPass("wind_speed_estimate", "planned_speed", _SMOOTHING, dt=trim.dt))
    return [LowPass("planned_power", "share", _SMOOTHING, dt=trim.dt), *blocks, dispatch]


@dataclass(frozen=True)
class _WithinAvailablePower:
    """Hard for the move that is applied. Hard limits further ahead would have the MPC throw
    upstream turbines about, to mend lulls that are only forecast."""

    users_own: Callable[[Plan], None] | None

    def __call__(self, plan: Plan) -> None:
        plan.subject_to(plan["headroom"][0] / 1e6 >= -1e-3)
        return self.users_own(plan) if self.users_own else None
