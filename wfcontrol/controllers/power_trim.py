"""The fast loop that holds a farm's total power on its reference, whoever shares it out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.filters import LowPass
from blocks.library.pid import PID
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.estimators.rotor_wind import RotorWind
from wfcontrol.site.farm import Farm

# Set-points may pass the estimate of available power by this much, since that estimate is noisy.
_CEILING_FACTOR, _CEILING_MARGIN = 1.25, 0.02
_TOLD_FACTOR, _TOLD_MARGIN = 1.02, 0.003  # likewise, where the turbine tells its own
_ERROR_OUTPUTS = "error", "target"


@dataclass(frozen=True)
class PowerTrim:
    """The PI on the farm's total power, on top of the reference itself.

    Parameters
    ----------
    kp, ki
        Proportional gain, and integral gain (1/s). The defaults keep a phase margin of 45 degrees
        and a peak sensitivity of 2 with measurements and commands each 2 s late, which is twice
        the delay of `Sensors.field()`.
    gust_gain
        Multiplies each turbine's share by (its wind now / the wind expected) to this power.
        About 1.4 holds a derated rotor's thrust steady through gusts, but works the pitch
        harder and relies on a fast estimate of the rotor's wind speed. 0 is off.
    dt
        Sample period (s).
    headroom
        A turbine that tells its `available_power` keeps this share of it, and hands the rest of
        its task to others, for as long as they can take it.
    speed_time
        The time constant (s) that smooths the wind now.
    hold
        The share of its `available_power` that a turbine below rated keeps even when the farm falls
        short. That pays only where weaker wakes give back more, as along a long row.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = wfc.Farm.grid(2, 1)
    >>> gentle = wfc.PowerTrackingPI(farm, trim=PowerTrim(kp=0.1, ki=0.05))
    >>> blocks = [wfc.Source("power_reference", 1.5e6), gentle, wfc.SteadyFarm(farm, wfc.Wind(8))]
    >>> round(float(wfc.simulate(wfc.Diagram(blocks), duration=90)["power"][-1].sum()) / 1e6, 2)
    1.5
    """

    kp: float = 0.3
    ki: float = 0.15
    gust_gain: float = 0.0
    dt: float = 1.0
    headroom: float = 0.15
    speed_time: float = 2.0
    hold: float = 0.0

    def __post_init__(self) -> None:
        positive(self.kp, "kp", or_zero=True)
        positive(self.ki, "ki", or_zero=True)
        positive(self.gust_gain, "gust_gain", or_zero=True)
        positive(self.dt, "dt")
        positive(self.speed_time, "speed_time")
        for name in ("headroom", "hold"):
            if positive(value := getattr(self, name), name, or_zero=True) >= 1:
                raise DesignError(f"{name} is a fraction below 1, not {value}")


def trim_blocks(farm: Farm, trim: PowerTrim, expected_speed: str) -> list[Block]:
    """From `power_reference`, `power`, `wind_speed` and `share` to `power_setpoint`.

    `expected_speed` names the signal with the wind speeds for which the shares were made.
    """
    dispatch: list[Block] = [Dispatch(farm, trim.dt)]
    if trim.gust_gain:
        gusts = GustFeedback(farm, trim).renamed(expected_speed=expected_speed)
        dispatch = [gusts, dispatch[0].renamed(share="gust_share")]
    return [
        PowerError(farm, trim.dt),
        PID(
            "power_error",
            "demand",
            trim.kp,
            trim.ki,
            dt=trim.dt,
            feedforward="power_target",
            applied="granted",
        ),
        RotorWind(farm, trim.dt),
        LowPass("rotor_wind_speed", "recent_wind_speed", trim.speed_time, dt=trim.dt),
        Ceiling(farm, trim),
        *dispatch,
    ]


class Ceiling(Block):
    """The highest set-point (W) that makes sense for each turbine, and its `safe_power`."""

    def __init__(self, farm: Farm, trim: PowerTrim) -> None:
        self.dt, self._farm, self._usable = trim.dt, farm, 1 - trim.headroom
        self.inputs = [
            farm.port("recent_wind_speed", "m/s"),
            farm.port("available_power", "W", default=np.nan),
            farm.port("power", "W"),
            farm.port("online", default=1.0),
            farm.port("held_back", default=trim.hold),
        ]
        self.outputs = [farm.port("ceiling", "W"), farm.port("safe_power", "W")]

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        rated, told = self._farm.rated_power, inputs["available_power"]
        by_wind = self._farm.available_power(inputs["recent_wind_speed"])
        # fmin and fmax pass over the NaN of a sensor that is silent.
        loose = _CEILING_FACTOR * by_wind + _CEILING_MARGIN * rated
        tight = _TOLD_FACTOR * np.fmax(told, inputs["power"]) + _TOLD_MARGIN * rated
        holds = (inputs["held_back"] > 0) & (told < rated)
        tight = np.where(holds, (1 - inputs["held_back"]) * told, tight)
        ceiling = np.fmin(np.where(np.isnan(told), loose, tight), rated) * (inputs["online"] > 0.5)
        safe = np.where(told < rated, self._usable * np.fmin(told, by_wind), ceiling)
        # Any lower, an anemometer's noise would pass into the set-points.
        safe = np.where(np.isnan(told), np.fmin(by_wind, rated), safe)
        return {"ceiling": ceiling, "safe_power": np.minimum(safe, ceiling)}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        """Turbines at either stay there."""
        return LinearModel.from_matrices(inputs=self.inputs[:1], outputs=self.outputs)


class PowerError(Block):
    """The target less the total power. A turbine whose meter is silent counts with its set-point.

    The target is the reference, within the ceilings. The PI would store any more as a debt.
    """

    def __init__(self, farm: Farm, dt: float) -> None:
        self.dt = dt
        self.inputs = [
            Port("power_reference", 1, "W"),
            farm.port("power", "W"),
            farm.port("ceiling", "W"),
            farm.port("power_setpoint", "W"),
        ]
        now = [port.name for port in self.inputs[:3]]
        self.outputs = [Port(f"power_{what}", 1, "W", feedthrough=now) for what in _ERROR_OUTPUTS]

    def initial_state(self, rng: np.random.Generator) -> Array:
        return np.zeros(self.inputs[1].width)

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        power = np.where(np.isnan(inputs["power"]), state, inputs["power"])
        target = np.minimum(inputs["power_reference"], inputs["ceiling"].sum())
        return {"power_error": target - power.sum(), "power_target": target}

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        return inputs["power_setpoint"]

    def linear_form(self, state: Array, inputs: Signals, time: float) -> LinearModel:
        D = np.array([np.append(1.0, -np.ones(len(state))), np.eye(1 + len(state))[0]])
        return LinearModel.from_matrices(D=D, inputs=self.inputs[:2], outputs=self.outputs)


class GustFeedback(Block):
    """See `PowerTrim.gust_gain`."""

    def __init__(self, farm: Farm, trim: PowerTrim) -> None:
        self.dt, self._gain = trim.dt, trim.gust_gain
        speeds = [farm.port(name, "m/s") for name in ("recent_wind_speed", "expected_speed")]
        self.inputs, self.outputs = (
            [farm.port("share", "W"), *speeds],
            [farm.port("gust_share", "W")],
        )

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        gust = np.maximum(inputs["recent_wind_speed"], 1.0) / np.maximum(
            inputs["expected_speed"], 1.0
        )
        return {"gust_share": inputs["share"] * np.where(np.isnan(gust), 1.0, gust) ** self._gain}


class Dispatch(Block):
    """Shares the demand out in proportion to `share`, within each turbine's `safe_power`.

    What one turbine cannot take goes to the others at once. Beyond that, all go on towards their
    ceilings together. `granted` falls short of the demand only when all are there, and that stops
    the PI from winding up.
    """

    def __init__(self, farm: Farm, dt: float) -> None:
        self.dt, self._least_share = dt, 1e-4 * farm.rated_power
        self.inputs = [
            Port("demand", 1, "W"),
            *(farm.port(name, "W") for name in ("share", "safe_power", "ceiling")),
        ]
        self.outputs = [farm.port("power_setpoint", "W"), Port("granted", 1, "W")]

    def _tier(self, inputs: Signals) -> tuple[Array, Array, Array, float]:
        """Each set-point is base + min(level x share, room). Returns those four."""
        demand, safe = float(inputs["demand"][0]), inputs["safe_power"]
        base, share, room = 0 * safe, np.fmax(inputs["share"], self._least_share), safe
        if demand > safe.sum():
            base, room = safe, inputs["ceiling"] - safe
            share = room + 1e-9
        return base, share, room, fill_level(demand - base.sum(), share, room)

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        base, share, room, level = self._tier(inputs)
        setpoint = base + np.minimum(level * share, room)
        return {"power_setpoint": setpoint, "granted": setpoint.sum()}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        """Turbines that are full stay so."""
        base, share, room, level = self._tier(inputs)
        free = level * share < room * (1 - 1e-9)
        if not (level > 0 and free.any()):
            raise DesignError("the demand is zero, or above what the farm can give")
        part = free * share / (free @ share)
        by_share = level * (np.diag(1.0 * free) - np.outer(part, free)) * (not base.any())
        D = np.vstack([np.column_stack([part, by_share]), np.eye(1, 1 + len(share))])
        return LinearModel.from_matrices(D=D, inputs=self.inputs[:2], outputs=self.outputs)


def fill_level(demand: float, share: Array, ceiling: Array) -> float:
    """The factor at which min(factor x share, ceiling) adds up to the demand."""
    fills_at = ceiling / share
    order = np.argsort(fills_at)
    full, rest = np.cumsum(ceiling[order]), share.sum() - np.cumsum(share[order])
    totals = full + rest * fills_at[order]
    return float(np.interp(demand, np.append(0.0, totals), np.append(0.0, fills_at[order])))
