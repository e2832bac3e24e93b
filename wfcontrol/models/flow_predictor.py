"""The Dynamic Flow Predictor of Kazda and Cutululis (2018)."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import also_spelled
from blocks.support.numbers import Array, count, positive, vector
from wfcontrol.models.delay_lines import DelayLines
from wfcontrol.models.turbines_in_flow import SETPOINTS
from wfcontrol.site.farm import Farm
from wfcontrol.site.slopes import Slopes
from wfcontrol.site.wind import Wind
from wfcontrol.wakes.model import Merge, WakeModel, deficits_of, merged
from wfcontrol.wakes.shapes.table import wake_model

if TYPE_CHECKING:
    import control

_SLOWEST_TRANSPORT = 3.0  # m/s; in a calm the delays, and so the states, would have no bound
_MOST_STATES = 500_000


class FlowPredictor:
    """A linear delay model from turbine power to rotor wind speed (Kazda 2018, eqs. 3 to 11).

    Its input is `power_setpoint` (W), its output `wind_speed` (m/s), both as means over one
    sample; see `driven_by` for other inputs. State `u3_2` is turbine 3's speed two samples ahead.

    Parameters
    ----------
    farm, wind
        The site. The model holds for the wind at time zero; see `about`.
    dt
        Sample period (s).
    wake
        "frandsen" (eq. 4), "jensen", or a wake model.
    derate, power_setpoint
        The operating point: each turbine gives 1 - `derate` of what it could, or else its
        set-point (W). A turbine at full power ignores its set-point, so its input has no effect.
    power
        Another name for `power_setpoint`.
    merge, wake_speed, added_mixing
        As in `FlowPhysics`. The defaults are the paper's.

    Attributes
    ----------
    wind_speed, power
        The operating point, for each turbine.
    delay_lines
        Which state holds what.

    Examples
    --------
    >>> model = FlowPredictor(Farm.grid(3, 1), Wind(8, 270, 0.06), dt=30)
    >>> model.system.state_labels
    ['u0_0', 'u1_0', 'u1_1', 'u1_2', 'u2_0', 'u2_1', 'u2_2', 'u2_3', 'u2_4']
    >>> model.predict(model.steady_state, 0.8 * model.power, steps=4)[:, 1].round(2)
    array([7.32, 7.32, 7.32, 7.51, 7.51])
    """

    @also_spelled(power="power_setpoint")
    def __init__(
        self,
        farm: Farm,
        wind: Wind,
        dt: float = 30.0,
        *,
        wake: str | WakeModel = "frandsen",
        derate: float = 0.15,
        power: ArrayLike | None = None,
        merge: Merge = "sum",
        wake_speed: float = 1.0,
        added_mixing: float = 0.0,
        power_setpoint: ArrayLike | None = None,
    ) -> None:
        if not isinstance(farm, Farm) or not isinstance(wind, Wind):
            raise DesignError("FlowPredictor takes a Farm and then a Wind")
        require_known([merge], ["sum", "squares"], "merge")
        if not 0 <= derate <= 1:
            raise DesignError(f"derate is a fraction from 0 to 1, not {derate}")
        self.farm, self.dt, self.merge = farm, positive(dt, "dt"), merge
        self.wake = wake_model(wake)
        self.wake_speed = positive(wake_speed, "wake_speed")
        self.added_mixing = positive(added_mixing, "added_mixing", or_zero=True)
        self.speed, self.direction, self.turbulence = wind.at(0.0)
        self.delay_lines = self._delay_lines()
        limit = None if power is None else vector(power, "power_setpoint", len(farm))
        self.wind_speed, self.power = self._steady(derate, limit)

    def about(
        self,
        wind_speed: ArrayLike,
        power: ArrayLike,
        *,
        speed: float | None = None,
        direction: float | None = None,
    ) -> FlowPredictor:
        """The model linearised anew, at each turbine's wind speed (m/s) and power (W).

        Another free-stream `speed` or `direction` changes the delays, and with them the states.
        """
        model = copy.copy(self)
        for cached in ("slopes", "linear_model", "steady_state"):
            vars(model).pop(cached, None)
        model.wind_speed = np.maximum(vector(wind_speed, "wind_speed", len(self.farm)), 0.0)
        available = self.farm.available_power(model.wind_speed)
        model.power = np.clip(vector(power, "power", len(self.farm)), 0.0, available)
        model.speed = self.speed if speed is None else float(speed)
        model.direction = self.direction if direction is None else float(direction)
        if (model.speed, model.direction) != (self.speed, self.direction):
            model.delay_lines = model._delay_lines()
        return model

    @property
    def registers(self) -> DelayLines:
        """Another name for `delay_lines`."""
        return self.delay_lines

    @property
    def system(self) -> control.StateSpace:
        """The model of deviations from the operating point, with named signals and states."""
        return self.linear_model.system

    @cached_property
    def linear_model(self) -> LinearModel:
        """The sparse model in absolute values, for `Linear`, `KalmanFilter` and `MPC`."""
        lines, n, order = self.delay_lines, len(self.farm), len(self.delay_lines)
        source, entry = lines.pairs.source, lines.entry()
        deficit, by_speed, by_power = self._linear_deficits()
        wakes = sparse.csr_array((-by_speed, (entry, lines.first[source])), shape=(order, order))
        shift, x0 = lines.shift(), self.wind_speed[lines.owner]
        return LinearModel.from_matrices(
            shift + wakes,
            sparse.csr_array((-by_power, (entry, source)), shape=(order, n)),
            sparse.csr_array((np.ones(n), (np.arange(n), lines.first)), shape=(n, order)),
            inputs=[self.farm.port("power_setpoint", "W")],
            outputs=[self.farm.port("wind_speed", "m/s")],
            dt=self.dt,
            states=[f"u{i}_{m}" for i, m in zip(lines.owner, lines.slot, strict=True)],
            operating_point={
                "state": x0,
                "power_setpoint": self.power,
                "wind_speed": self.wind_speed,
            },
            drift=shift @ x0 - np.bincount(entry, deficit, order) - x0,
        )

    def driven_by(self, command: str) -> LinearModel:
        """`linear_model` about the same point, for turbines that obey another input of the plant.

        Parameters
        ----------
        command
            "power_setpoint" (W), "thrust_setpoint" (N) or "power_fraction".
        """
        require_known([command], SETPOINTS, "The command")
        model, slopes, farm = self.linear_model, self.slopes, self.farm
        if command == "power_setpoint":
            return model
        # What the power then owes to the command, and to the turbine's own wind.
        if command == "power_fraction":
            unit, by_command = None, farm.available_power(self.wind_speed)
            value = np.divide(self.power, by_command, np.ones(len(farm)), where=by_command > 0)
            by_speed = value * slopes.available
        else:
            unit, value, slope = (
                "N",
                farm.thrust(self.wind_speed, self.power),
                slopes.thrust_by_power,
            )
            by_command = np.divide(1.0, slope, np.zeros(len(farm)), where=slope > 0)
            by_speed = -slopes.thrust_by_speed * by_command
        return LinearModel.from_matrices(
            model.A + model.B @ sparse.diags_array(by_speed) @ model.C,
            model.B @ sparse.diags_array(by_command),
            model.C,
            inputs=[farm.port(command, unit)],
            outputs=model.outputs,
            dt=self.dt,
            states=model.states,
        ).about(model.x0, value, model.y0, model.drift)

    @cached_property
    def slopes(self) -> Slopes:
        """The derivatives of thrust and available power at the operating point."""
        return Slopes.at(self.farm, self.wind_speed, self.power)

    @cached_property
    def steady_state(self) -> Array:
        """The state once the wakes of the operating point have filled the delay lines."""
        lines = self.delay_lines
        deficit = np.bincount(lines.entry(), self._linear_deficits()[0], len(lines))
        # Slot m has met the wakes that enter at m or beyond.
        met = np.append(np.cumsum(deficit[::-1])[::-1], 0.0)
        end = np.append(lines.first[1:], len(lines))[lines.owner]
        return self.wind_speed[lines.leader[lines.owner]] - (met[:-1] - met[end])

    def predict(self, state: ArrayLike, power: ArrayLike, steps: int) -> Array:
        """Wind speeds (m/s) as (steps + 1, turbine), from now on.

        `power` (W) is held, or given as (steps, turbine). `farm.available_power` turns the
        result into available power (eq. 2).
        """
        states = [vector(state, "The state", len(self.delay_lines))]
        shape = count(steps, "steps", least=0), len(self.farm)
        for row in np.broadcast_to(np.asarray(power, dtype=float), shape):
            states.append(self.linear_model.next_state(states[-1], row))
        return np.array(states)[:, self.delay_lines.first]

    @property
    def settings(self) -> Mapping[str, Any]:
        """What defines the model, for the record of a run."""
        return {name: value for name, value in vars(self).items() if name in _SETTINGS}

    def _delay_lines(self) -> DelayLines:
        stride = self.wake_speed * max(self.speed, _SLOWEST_TRANSPORT) * self.dt
        downwind = self.farm.in_wind_frame(self.direction)[:, 0]
        if (downwind - downwind.min()).sum() / stride > 4 * _MOST_STATES:
            raise DesignError(f"dt = {self.dt:g} s would take over {_MOST_STATES:,} delay states")
        return DelayLines(self.farm, self.wake, self.direction, self.turbulence, stride)

    def _fractions(self, speed: Array, thrust_coefficient: Array) -> Array:
        """Each pair's deficit, as a fraction of its source's speed."""
        waked = np.clip(1 - speed / max(self.speed, 1e-9), 0.0, 1.0)
        turbulence = np.hypot(self.turbulence, self.added_mixing * waked)
        return deficits_of(self.wake, self.delay_lines.encounters(thrust_coefficient, turbulence))

    def _steady(self, derate: float, limit: Array | None) -> tuple[Array, Array]:
        """Speeds and powers of the nonlinear model. Each pass settles one more turbine in depth."""
        farm, pairs = self.farm, self.delay_lines.pairs
        speed = np.full(len(farm), self.speed)
        for _ in range(len(farm) + 1):
            available = farm.available_power(speed)
            power = (1 - derate) * available if limit is None else np.clip(limit, 0.0, available)
            deficits = (
                self._fractions(speed, farm.thrust_coefficient(speed, power)) * speed[pairs.source]
            )
            last = speed
            speed = np.maximum(
                self.speed - merged(deficits, pairs.target, len(farm), self.merge), 0
            )
            if np.abs(speed - last).max() < 1e-12:
                break
        return speed, power

    def _linear_deficits(self) -> tuple[Array, Array, Array]:
        """Each pair's deficit (m/s), and its slopes by its source's speed and power (eqs. 5-7)."""
        pairs, slopes, speed = self.delay_lines.pairs, self.slopes, self.wind_speed
        ct, step = self.farm.thrust_coefficient(speed, self.power), 1e-5
        low = np.maximum(ct - step, 0.0)
        by_ct = (self._fractions(speed, low + 2 * step) - self._fractions(speed, low)) / (2 * step)
        fraction, inflow = self._fractions(speed, ct), speed[pairs.source]
        deficit = fraction * inflow
        by_speed = fraction + inflow * by_ct * slopes.ct_by_speed[pairs.source]
        by_power = inflow * by_ct * slopes.ct_by_power[pairs.source]
        if self.merge == "sum":
            return deficit, by_speed, by_power
        total = merged(deficit, pairs.target, len(self.farm), self.merge)[pairs.target]
        share = deficit / np.maximum(total, 1e-12)
        return share * deficit, share * by_speed, share * by_power

    def __repr__(self) -> str:
        return (
            f"<FlowPredictor for {self.speed:g} m/s from {self.direction:g} deg: {len(self.farm)} "
            f"turbines, {len(self.delay_lines.pairs)} wakes, {len(self.delay_lines)} states, "
            f"dt={self.dt:g} s>"
        )


_SETTINGS = (
    "farm",
    "dt",
    "wake",
    "merge",
    "wake_speed",
    "added_mixing",
    "speed",
    "direction",
    "turbulence",
    "power",
)
