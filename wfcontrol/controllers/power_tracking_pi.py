"""Farm power tracking as it is done today."""

from __future__ import annotations

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block, Outputs, Signals
from blocks.library.elementwise import elementwise_model
from blocks.library.filters import LowPass
from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.controllers.power_trim import PowerTrim, trim_blocks
from wfcontrol.controllers.yaw_reserve import YawReserve, yaw_blocks
from wfcontrol.site.farm import Farm


class PowerTrackingPI(Diagram):
    """A PI on the farm's power, shared out in proportion to each turbine's available power.

    It reads `power_reference` (W), `power`, `wind_speed` and optionally `online`, and emits
    `power_setpoint`. A turbine's own `available_power`, if wired, stands in for its anemometer.

    Parameters
    ----------
    farm
        For its power curves.
    averaging_time
        The time constant (s) over which wind speeds are averaged for the shares. By default 2;
        or 3000 under a trim with a `gust_gain`, which acts on the departure from that average.
    exponent
        Shares go as available power to this power: 1 is proportional and 0 equal dispatch.
    trim
        The PI's gains and period.
    yaw
        Steer the wakes by a table at all times. It then also reads `wind_direction` and `heading`,
        and emits `heading_setpoint`.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm = wfc.Farm.grid(3, 2)
    >>> loop = Diagram([
    ...     wfc.Source("power_reference", 4e6), wfc.TurbulentFarm(farm, wfc.Wind()),
    ...     PowerTrackingPI(farm),
    ... ])
    >>> round(float(wfc.simulate(loop, duration=60)["power"][-1].sum()) / 1e6, 1)
    4.0
    """

    def __init__(
        self,
        farm: Farm,
        *,
        averaging_time: float | None = None,
        exponent: float = 1.0,
        trim: PowerTrim | None = None,
        yaw: YawReserve | None = None,
    ) -> None:
        if not isinstance(farm, Farm):
            raise DesignError(f"PowerTrackingPI takes a Farm, not {type(farm).__name__}")
        if not isinstance(yaw, YawReserve | None):
            raise DesignError(f"yaw= takes YawReserve(...), not {yaw!r}")
        trim = trim or PowerTrim()
        if averaging_time is None:
            averaging_time = 3000.0 if trim.gust_gain else 2.0
        super().__init__(
            [
                LowPass(
                    "rotor_wind_speed", "usual_wind_speed", averaging_time, dt=trim.dt, warm_up=True
                ),
                ProportionalShare(farm, positive(exponent, "exponent", or_zero=True), trim.dt),
                *trim_blocks(farm, trim, "usual_wind_speed"),
                *(yaw_blocks(farm, yaw, 30 * trim.dt, trim.dt) if yaw else []),
            ],
            inputs=[
                "power_reference",
                "power",
                "wind_speed",
                *["wind_direction", "heading"] * bool(yaw),
            ],
            outputs=["power_setpoint", *["heading_setpoint"] * bool(yaw)],
        )


class ProportionalShare(Block):
    """Rated power x (available / rated) ^ exponent, with the others' mean for a silent sensor."""

    def __init__(self, farm: Farm, exponent: float, dt: float) -> None:
        self.dt, self._farm, self._exponent = dt, farm, exponent
        self.inputs = [farm.port("usual_wind_speed", "m/s")]
        self.outputs = [farm.port("share", "W")]

    def _share(self, speed: Array) -> Array:
        if (silent := np.isnan(speed)).any():
            speed = np.where(silent, 0.0 if silent.all() else np.nanmean(speed), speed)
        rated = self._farm.rated_power
        return rated * (self._farm.available_power(speed) / rated) ** self._exponent

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        return {"share": self._share(inputs["usual_wind_speed"])}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        """A secant, because the tabulated power curve has corners."""
        speed, step = inputs["usual_wind_speed"], 0.01
        slope = (self._share(speed + step) - self._share(speed - step)) / (2 * step)
        return elementwise_model(self, D=[[slope]])
