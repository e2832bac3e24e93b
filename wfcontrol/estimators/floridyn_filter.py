"""The ensemble Kalman filter on FLORIDyn (Becker et al. 2025, section 2.2)."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import get_args

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.ensemble.update import Method, correct, gaspari_cohn, mean_and_deviations
from blocks.support.angles import circular_mean
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, count, positive, whole_samples
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.turbines.actuators import UNLIMITED
from wfcontrol.wakes.floridyn.chains import FLOW_EAST, FLOW_NORTH, SPEED
from wfcontrol.wakes.floridyn.flow import DynamicFlow, direction_of, wind_rows

_SPEEDS = 1.0, 30.0  # m/s


@dataclass(frozen=True)
class FLORIDynNoise:
    """The tuning of `FLORIDynEstimator`, as standard deviations. The defaults are the authors'.

    Parameters
    ----------
    speed, direction
        Added to each point on its own, in each 5 s (m/s, deg).
    hub_speed
        Added to each chain's newest point, likewise.
    farm_speed, farm_direction
        Added to all points alike, likewise. The paper has no such noise.
    turning, turning_time
        Of the rate (deg/s) at which the wind turns over the whole farm, and how long (s) a rate
        lasts. With `turning`, the filter estimates that rate, and so does not lag.
    power, vane
        Of the measurements (W, deg).
    speed_length, direction_length
        Of the localisation (diameters).
    initial_speed, initial_direction
        Of the first guess (m/s, deg).

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, noise = wfc.Farm([0, 900], [0, 0]), FLORIDynNoise(vane=4, farm_direction=1)
    >>> observer = wfc.FLORIDynEstimator(wfc.FLORIDyn(farm, wfc.Wind(8, 270)), 20, noise=noise)
    >>> run = wfc.simulate(wfc.Diagram([wfc.FLORIDyn(farm, wfc.Wind(9, 275)), observer]), 120)
    >>> run["speed_estimate"][-1].values.round()
    array([9., 9.])
    """

    speed: float = 0.1991
    direction: float = 3.0
    hub_speed: float = 0.1**0.5
    farm_speed: float = 0.0
    farm_direction: float = 0.0
    turning: float = 0.0
    turning_time: float = 150.0
    power: float = 0.08**0.5 * 1e6
    vane: float = 3**0.5
    speed_length: float = 6.8011
    direction_length: float = 2.8
    initial_speed: float = 0.5
    initial_direction: float = 3.0

    def __post_init__(self) -> None:
        for each in fields(self):
            positive(
                getattr(self, each.name),
                each.name,
                or_zero=not each.name.endswith(("length", "time")),
            )


@dataclass
class _State:
    rng: np.random.Generator
    heading: Array
    rates: Array
    flow: DynamicFlow | None = None
    samples: int = 0
    setpoint: Array | float = UNLIMITED
    outputs: Outputs = field(default_factory=dict)


class FLORIDynEstimator(Block):
    """Corrects the speed of every observation point by `power`, and its direction by the vanes.

    It runs at the model's period, and reads `power`, `wind_direction`, `heading` and optionally
    `online` and `power_setpoint`. Each member has its own points, so before a correction its wind
    is projected on their mean places. For each turbine it emits the free wind as
    `speed_estimate` and `direction_estimate`, their standard deviations `speed_spread` and
    `direction_spread`, and `power_estimate`; and for the farm, `direction_rate` (deg/s).

    Parameters
    ----------
    model
        Its wind at time zero gives the turbulence, and the first guess of the speed. That of the
        direction is the vanes' mean.
    members, period
        The size of the ensemble, and the time (s) between corrections.
    noise, method
        See `FLORIDynNoise` and `EnsembleKalmanFilter`.
    crossflow
        A vane behind a yawed rotor reads that wake's cross-flow too. With a `curl` wake, this
        many times the model's is expected.
    anemometers
        Take the first guess of the speed from the highest readings of `wind_speed` instead.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = wfc.Farm([0, 900], [0, 0], "dtu_10mw")
    >>> observer = FLORIDynEstimator(FLORIDyn(farm, wfc.Wind(8, 270)), members=20)
    >>> run = wfc.simulate(wfc.Diagram([FLORIDyn(farm, wfc.Wind(9, 275)), observer]), 300)
    >>> run["speed_estimate"][-1].values.round()
    array([9., 9.])
    """

    name = "floridyn_estimator"

    def __init__(
        self,
        model: FLORIDyn,
        members: int = 50,
        period: float = 15.0,
        *,
        noise: FLORIDynNoise | None = None,
        method: Method = "stochastic",
        crossflow: float = 0.0,
        anemometers: bool = False,
    ) -> None:
        if not isinstance(model, FLORIDyn):
            raise DesignError(f"FLORIDynEstimator takes a FLORIDyn, not {type(model).__name__}")
        require_known([method], get_args(Method), "The method")
        self.model, self.dt, self.noise, farm = (
            model,
            model.dt,
            noise or FLORIDynNoise(),
            model.farm,
        )
        self._members, self._method = count(members, "members", least=2), method
        self._crossflow = positive(crossflow, "crossflow", or_zero=True)
        self._stride = whole_samples(period, model.dt, "The filter's period")
        self.inputs = [
            farm.port("power", "W"),
            farm.port("wind_direction", compass=True),
            farm.port("heading", compass=True),
            farm.port("online", default=1.0),
            farm.port("power_setpoint", "W", default=UNLIMITED),
        ]
        self.prepare_inputs = now = ["power", "wind_direction", "heading", "online"]
        if anemometers:
            self.inputs.append(farm.port("wind_speed", "m/s"))
            now.append("wind_speed")
        self.outputs = [
            farm.port("speed_estimate", "m/s", feedthrough=now),
            farm.port("speed_spread", "m/s", feedthrough=now),
            farm.port("direction_estimate", compass=True, feedthrough=now),
            farm.port("direction_spread", "deg", feedthrough=now),
            farm.port("power_estimate", "W", feedthrough=now),
            Port("direction_rate", 1, "deg/s", feedthrough=now),
        ]

    def initial_state(self, rng: np.random.Generator) -> _State:
        heading = np.full(len(self.model.farm), self.model.wind.at(0.0).direction)
        # A correction's kernels compile here, on a flow of one member, and not in a sample.
        limit = np.full(len(heading), UNLIMITED)
        trial = self.model.start_flow(heading, limit)
        trial.observe(trial.project(), heading, limit)
        return _State(rng, heading, self.noise.turning * _centred(rng, 1, self._members)[0])

    def prepare(self, state: _State, inputs: Signals, time: float) -> _State:
        state.heading = np.where(np.isnan(inputs["heading"]), state.heading, inputs["heading"])
        limit = state.setpoint * (inputs["online"] > 0.5)
        if state.flow is None:
            flow = state.flow = self._first_guess(state, inputs, limit)
        else:
            flow = state.flow
            flow.advance(np.full(flow.wind.shape, np.nan), state.heading, limit, weigh=False)
            jolts = self.noise.hub_speed * state.rng.standard_normal(flow.rotors.shape)
            flow.chains[:, SPEED, :, 0] += (self.model.dt / 5) ** 0.5 * jolts
        if state.samples % self._stride == 0:
            state.outputs = self._correct(flow, state, inputs, limit)
        state.samples += 1
        return state

    def _first_guess(self, state: _State, inputs: Signals, limit: Array) -> DynamicFlow:
        (speed, direction, turbulence), vanes = self.model.wind.at(0.0), inputs["wind_direction"]
        if "wind_speed" in inputs and not np.isnan(inputs["wind_speed"]).all():
            speed = float(np.clip(np.nanquantile(inputs["wind_speed"], 0.8), *_SPEEDS))
        direction = direction if np.isnan(vanes).all() else float(circular_mean(vanes))
        wind = wind_rows(np.full(len(vanes), speed), np.array(direction), np.array(turbulence))
        flow = self.model.start_flow(state.heading, limit, self._members, wind)
        speeds, turns = _centred(state.rng, 2, self._members)
        _nudge(flow, self.noise.initial_speed * speeds, self.noise.initial_direction * turns)
        return flow

    def _disturb(self, flow: DynamicFlow, state: _State) -> None:
        """Between corrections only the hubs would feel it, so a period's noise comes at once."""
        noise, period = self.noise, self._stride * self.model.dt
        own = state.rng.standard_normal((2, *flow.wakes.shape), np.float32)
        shared, scale = _centred(state.rng, 3, self._members), (period / 5) ** 0.5
        speeds = noise.speed * own[0] + noise.farm_speed * shared[0]
        turns = noise.direction * own[1] + noise.farm_direction * shared[1]
        _nudge(flow, scale * speeds, scale * turns + period * state.rates)
        kept = np.exp(-period / noise.turning_time)
        state.rates = kept * state.rates + noise.turning * np.sqrt(1 - kept**2) * shared[2]

    def _correct(self, flow: DynamicFlow, state: _State, inputs: Signals, limit: Array) -> Outputs:
        noise, farm, chains = self.noise, self.model.farm, flow.chains
        self._disturb(flow, state)
        common = flow.project()
        power = flow.observe(common, state.heading, limit)
        skew = np.degrees(np.arctan2(flow.rotors["v"], np.maximum(flow.rotors["speed"], 1.0)))
        vanes = direction_of(flow.wind[:, 2], flow.wind[:, 3]) - self._crossflow * skew.mean(axis=0)
        # The turning rate comes last, and is near every turbine.
        to_points, between = (
            np.hypot(*(at.reshape(2, -1, 1) - farm.positions.T[:, None])) / farm.diameter.mean()
            for at in (common, farm.positions.T)
        )
        to_states = np.pad(to_points, [(0, 1), (0, 0)])

        def change(states: Array, predicted: Array, measured: Array, compass: bool) -> Array:
            spread, length = (
                (noise.vane, noise.direction_length)
                if compass
                else (noise.power, noise.speed_length)
            )
            before = np.column_stack([states.reshape(self._members, -1), state.rates.ravel()])
            after = correct(
                before,
                predicted,
                measured,
                np.full(len(farm), spread**2),
                state.rng,
                method=self._method,
                localization=(gaspari_cohn(to_states, length), gaspari_cohn(between, length)),
                sensor_angles=compass,
            )
            return after - before

        speeds = change(
            chains[:, SPEED], power, np.where(limit > 0, inputs["power"], np.nan), False
        )
        turns = change(_turns(chains), vanes, inputs["wind_direction"], True)
        _nudge(flow, *(each[:, :-1].reshape(flow.wakes.shape) for each in (speeds, turns)))
        state.rates = state.rates + turns[:, -1:, None]
        return _summary(flow, flow.observe(common, state.heading, limit), state.rates)

    def output(self, state: _State, inputs: Signals, time: float) -> Outputs:
        return state.outputs

    def update(self, state: _State, inputs: Signals, time: float) -> _State:
        state.setpoint = inputs["power_setpoint"]
        return state

    def linear_form(self, state: _State, inputs: Signals, time: float) -> None:
        raise DesignError("an ensemble is random; pass a linear model of it in models=")


def _summary(flow: DynamicFlow, power: Array, rates: Array) -> Outputs:
    outputs = {"power_estimate": power.mean(axis=0), "direction_rate": rates.mean()}
    members = {
        "speed": flow.wind[:, 0],
        "direction": direction_of(flow.wind[:, 2], flow.wind[:, 3]),
    }
    for name, values in members.items():
        outputs[f"{name}_estimate"], deviations = mean_and_deviations(values, name == "direction")
        outputs[f"{name}_spread"] = deviations.std(axis=0, ddof=1)
    return outputs


def _centred(rng: np.random.Generator, rows: int, members: int) -> Array:
    """Draws (row, member, 1, 1) without a mean, which would shift the estimate at random."""
    draws = rng.standard_normal((rows, members, 1, 1))
    return draws - draws.mean(axis=1, keepdims=True)


def _turns(chains: Array) -> Array:
    """Each point's direction (deg), clockwise from that of the first member."""
    east, north = chains[:, FLOW_EAST], chains[:, FLOW_NORTH]
    return np.degrees(
        np.arctan2(east * north[0] - north * east[0], east * east[0] + north * north[0])
    )


def _nudge(flow: DynamicFlow, speeds: Array, turns: Array) -> None:
    """Add to each point's speed (m/s), and turn its wind clockwise (deg)."""
    chains, angle = flow.chains, np.radians(turns, dtype=np.float32)
    np.clip(chains[:, SPEED] + speeds, *_SPEEDS, out=chains[:, SPEED])
    east, north, cos, sin = (
        chains[:, FLOW_EAST],
        chains[:, FLOW_NORTH],
        np.cos(angle),
        np.sin(angle),
    )
    chains[:, FLOW_EAST], chains[:, FLOW_NORTH] = east * cos + north * sin, north * cos - east * sin
