"""The economic MPC as a block."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from time import perf_counter
from typing import Literal

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import in_seconds, takes_lengths
from blocks.support.numbers import Array, positive, whole_samples
from wfcontrol.controllers.economic.plan import HOLD, Plan, yaw_basis
from wfcontrol.controllers.economic.solvers import search, swarm
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.turbines.actuators import UNLIMITED
from wfcontrol.wakes.floridyn.flow import DynamicFlow, direction_of, wind_rows
from wfcontrol.wakes.floridyn.forecast import Forecast
from wfcontrol.wakes.steady.optimize import direction_samples, optimize_yaw

_SOLVERS = {"search": search, "swarm": swarm}
_LONGEST_HORIZON, _WIDEST_SPREAD = 1000, 10.0  # steps, deg


@dataclass
class _State:
    rng: np.random.Generator
    wind: Array
    heading: Array
    moves: Array
    start: Array
    flow: DynamicFlow | None = None
    samples: int = 0
    gain: float = 0.0
    solve_time: float = 0.0


class EconomicMPC(Block):
    """Turns the nacelles for the most energy that FLORIDyn predicts (Becker et al. 2025).

    It reads `direction_estimate` and `speed_estimate`, for the farm or for each turbine, and
    `heading`; optionally `online`, `direction_spread` and `direction_rate`. With these it drives
    its own copy of the model, which so knows the wakes in flight. It emits
    `heading_setpoint`, `planned_gain` (a fraction, over holding still) and `solve_time` (s).

    Parameters
    ----------
    model
        Gives the wake, the turbulence, the yaw rate and the sample period.
    horizon_time, horizon_steps, horizon
        The time whose energy counts (eq. 2): in seconds, or in predicted steps. `horizon` is the
        first. "shifted" counts each turbine's power from the moment that a move reaches it.
    action_horizon_time, action_horizon_steps, action_horizon
        Likewise, the time in which a move must end.
    period
        The time (s) between decisions.
    step_time, step
        The time (s) between predicted powers.
    yaw_limit
        The misalignment (deg) at which power counts half (eq. 5). Plans stay a little below it.
    travel_price
        The energy (J) that a degree of yaw travel must earn.
    uncertainty
        Maximise the expected energy, for a direction that is off by the filter's spread and
        varies by this standard deviation (deg) besides. None trusts the estimate.
    lead_time, lead
        The wind is taken to turn on at `direction_rate` for this long (s), and then to persist.
    solver
        "search" starts from the last plan or the steady optimum, whichever is worth more. "swarm"
        is the paper's, and far slower.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> model = FLORIDyn(wfc.Farm([0, 900], [0, 90], "dtu_10mw"), wfc.Wind(8, 270))
    >>> loop = wfc.Diagram([model, wfc.FLORIDynEstimator(model, 20), EconomicMPC(model)])
    >>> bool(wfc.simulate(loop, duration=200)["true_misalignment"][-1, 0] > 10)
    True
    """

    @takes_lengths("horizon", "action_horizon", "step", "lead")
    def __init__(
        self,
        model: FLORIDyn,
        horizon: float | Literal["shifted"] = 1000.0,
        *,
        period: float = 60.0,
        action_horizon: float = 100.0,
        step: float = 10.0,
        yaw_limit: float = 33.0,
        travel_price: float = 0.0,
        uncertainty: float | None = None,
        lead: float = 0.0,
        solver: Literal["search", "swarm"] = "search",
        horizon_steps: int | None = None,
        horizon_time: float | Literal["shifted"] | None = None,
        action_horizon_steps: int | None = None,
        action_horizon_time: float | None = None,
        step_time: float | None = None,
        lead_time: float | None = None,
    ) -> None:
        if not isinstance(model, FLORIDyn):
            raise DesignError(f"EconomicMPC takes a FLORIDyn, not {type(model).__name__}")
        require_known([solver], _SOLVERS, "The solver")
        step = in_seconds("step", step, None, step_time, None)
        if horizon_time == "shifted":
            horizon, horizon_time = "shifted", None
        horizon = in_seconds("horizon", horizon, horizon_steps, horizon_time, step)
        action_horizon = in_seconds(
            "action_horizon", action_horizon, action_horizon_steps, action_horizon_time, step
        )
        lead = in_seconds("lead", lead, None, lead_time, None)
        self.model, self.dt, self._solve, farm = model, model.dt, _SOLVERS[solver], model.farm
        self._stride = whole_samples(period, model.dt, "The period")
        self._step, self._action = positive(step, "step"), action_horizon
        self._action_steps = whole_samples(action_horizon, step, "The action horizon")
        self._horizon = None if horizon == "shifted" else positive(horizon, "The horizon")
        if not action_horizon <= (self._horizon or action_horizon) <= _LONGEST_HORIZON * step:
            raise DesignError(
                f"The horizon must be from the action horizon up to {_LONGEST_HORIZON} steps"
            )
        self._reach = model.actuators.yaw_rate * action_horizon
        self._limit = positive(yaw_limit, "yaw_limit")
        self._price = positive(travel_price, "travel_price", or_zero=True)
        self._uncertainty, self._lead = uncertainty, positive(lead, "lead", or_zero=True)
        direction_samples(uncertainty or 0.0)
        self.inputs = [
            Port("direction_estimate", compass=True),
            Port("speed_estimate", unit="m/s"),
            Port("direction_spread", unit="deg", default=0.0),
            Port("direction_rate", 1, "deg/s", default=0.0),
            farm.port("heading", compass=True),
            farm.port("online", default=1.0),
        ]
        self.outputs = [
            farm.port("heading_setpoint", compass=True),
            Port("planned_gain", 1),
            Port("solve_time", 1, "s"),
        ]

    def initial_state(self, rng: np.random.Generator) -> _State:
        _rehearse()
        return self._at_rest(rng)

    def _at_rest(self, rng: np.random.Generator) -> _State:
        n, wind = len(self.model.farm), self.model.wind.at(0.0)
        heading = np.full(n, wind.direction)
        return _State(
            rng, wind_rows(*np.transpose([wind] * n)), heading, np.tile(HOLD, (n, 1)), heading
        )

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        wind = wind_rows(inputs["speed_estimate"], inputs["direction_estimate"], state.wind[1])
        state.wind = np.where(np.isnan(wind), state.wind, wind)
        state.heading = np.where(
            np.isnan(inputs["heading"]), self._command(state, 0), inputs["heading"]
        )
        limit = UNLIMITED * (inputs["online"] > 0.5)
        if state.flow is None:
            state.flow, state.start = (
                self.model.start_flow(state.heading, limit, 1, state.wind),
                state.heading,
            )
        else:
            state.flow.advance(state.wind[None], state.heading, limit)
        if state.samples % self._stride == 0:
            began = perf_counter()
            plan = self._decide(state, state.flow, limit, self._samples(inputs))
            state.moves, state.start, state.samples = plan.moves, state.heading, 0
            state.gain, state.solve_time = plan.gain(), perf_counter() - began
        state.samples += 1
        return state

    def _samples(self, inputs: Signals) -> tuple[Array, Array]:
        """How far the coming direction may be from the estimate (deg), and the chances."""
        spread = 0.0
        if self._uncertainty is not None:
            spread = math.hypot(np.nan_to_num(inputs["direction_spread"]).mean(), self._uncertainty)
        offsets, chances = direction_samples(min(spread, _WIDEST_SPREAD))
        ahead = self._lead * np.nan_to_num(inputs["direction_rate"])
        return offsets + np.clip(ahead, -_WIDEST_SPREAD, _WIDEST_SPREAD), chances

    def _decide(
        self, state: _State, flow: DynamicFlow, limit: Array, samples: tuple[Array, Array]
    ) -> Plan:
        timing, running = (self.model.dt, self._step, self._horizon, self._action_steps), limit > 0
        forecast = Forecast(flow, *timing, limit, samples, self._limit)
        plan = Plan(
            forecast, state.heading, self._reach, self._action_steps, self._step, self._price
        )
        # Far beyond the limit every move is worth nothing, so the way back is not left to a solver.
        yaw = angle_difference(direction_of(*state.wind[2:]), state.heading)
        lost = np.abs(yaw) > self._limit + self._reach / 2
        rest = angle_difference(self._command(state, np.inf), state.heading)
        turns = np.where(lost, yaw, rest * (self._solve is search)) * running
        order = plan.forecast.order
        plan.adopt(plan.everything, order, plan.moves_for(turns)[order])
        steady = plan.moves_for(yaw - self._steady_yaw(state, running, samples))
        for problem in plan.problems(running & ~lost, self.model.farm.diameter, not self._horizon):
            if self._solve is search:
                # One turbine at a time cannot take a whole line's wakes to the other side.
                starts = np.array([plan.moves[problem.movers], steady[problem.movers]])
                plan.adopt(
                    problem,
                    problem.movers,
                    starts[plan.worth(problem, problem.movers, starts).argmax()],
                )
            self._solve(plan, problem, state.rng)
        return plan

    def _steady_yaw(self, state: _State, running: Array, samples: tuple[Array, Array]) -> Array:
        """The steady optimum in the expected wind, as misalignments in the present one."""
        speed, turbulence, *flow = state.wind.mean(axis=1)
        ahead, limit = samples[0] @ samples[1], min(max(self._limit - 3, 0), 60)
        wind = direction_of(*flow) + ahead, max(speed, 0.0), turbulence
        return (
            optimize_yaw(self.model.farm, self.model.wake, *wind, limit, online=running)[0] - ahead
        )

    def _command(self, state: _State, ahead: float) -> Array:
        time = (state.samples + ahead) * self.model.dt / self._action
        return wrap_compass(state.start + self._reach * yaw_basis(state.moves, time)[:, 0])

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return {
            "heading_setpoint": self._command(state, 0),
            "planned_gain": state.gain,
            "solve_time": state.solve_time,
        }

    def linear_form(self, state: _State, inputs: Signals, time: float) -> None:
        raise DesignError("a search over moves has no linear form")


@cache
def _rehearse() -> None:
    """Decide once for a small farm, so that no sample of a run waits for the compiler."""
    mpc = EconomicMPC(FLORIDyn(Farm([0, 400], [0, 20]), Wind(8, 270)), 200.0)
    given = {"direction_estimate": 270.0, "speed_estimate": 8.0, "heading": 270.0, "online": 1.0}
    inputs = {port.name: np.full(port.size or 1, given.get(port.name, 0.0)) for port in mpc.inputs}
    mpc.prepare(mpc._at_rest(np.random.default_rng(0)), inputs, 0.0)
