"""Yaw control from a look-up table."""

from __future__ import annotations

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.support.angles import circular_mean, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.steady.optimize import optimize_yaw

_STEERING = 2.0  # deg; a smaller misalignment is on neither side


class TableSteering(Block):
    """`heading_setpoint` is `direction_estimate` less the table's misalignment.

    The direction is one for the farm, or one for each turbine. `speed_estimate` and
    `recovery_estimate` are optional. So is `northing_estimate`, which is added to each command for
    a turbine whose compass reads that much too high. One that is not `online` keeps its last
    command.

    Parameters
    ----------
    farm
        The layout and its turbines.
    table
        Without one, every turbine faces the wind: greedy control.
    dt
        Sample period (s).
    speed, turbulence
        What is assumed where no estimate is wired.
    adapt
        False ignores `recovery_estimate`.
    hysteresis
        Where the table changes sides, a turbine keeps its own until the direction is this far
        (deg) past that point. Otherwise a wind along a row swings the nacelles to and fro.
    wake
        With a model, the angles are optimised anew while any turbine is offline, so that none
        steers for a turbine that has stopped.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = Farm([0, 630], [0, 0]), wfc.Wind(8, 274, 0.06)
    >>> wake = GaussianWake.calibrated()
    >>> loop = wfc.Diagram([
    ...     wfc.TurbulentFarm(farm, wind), wfc.AmbientEstimator(farm, wake, recovery=0.06),
    ...     TableSteering(farm, YawTable.optimize(farm, wake).smoothed()),
    ... ])
    >>> bool(wfc.simulate(loop, duration=200)["true_misalignment"][-1, 0] > 10)
    True
    """

    def __init__(
        self,
        farm: Farm,
        table: YawTable | None = None,
        dt: float = 20.0,
        *,
        speed: float = 8.0,
        turbulence: float = 0.06,
        adapt: bool = True,
        hysteresis: float = 0.0,
        wake: GaussianWake | None = None,
    ) -> None:
        if not isinstance(farm, Farm) or not isinstance(table, YawTable | None):
            raise DesignError("TableSteering takes a Farm and then a YawTable")
        if wake is not None:
            require_gaussian(wake, "TableSteering")
        if table is not None:
            _check_fit(table, farm)
        self.dt, self._farm, self._table, self._wake = positive(dt, "dt"), farm, table, wake
        self._turbulence = None if adapt else positive(turbulence, "turbulence", or_zero=True)
        self._hysteresis = positive(hysteresis, "hysteresis", or_zero=True)
        self.inputs = [
            Port("direction_estimate", compass=True),
            Port("speed_estimate", unit="m/s", default=speed),
            Port("recovery_estimate", 1, default=turbulence),
            farm.port("northing_estimate", "deg", default=0.0),
            farm.port("online", default=1.0),
        ]
        self.outputs = [farm.port("heading_setpoint", compass=True, may_be_missing=True)]

    def initial_state(self, rng: np.random.Generator) -> Array:
        """The headings and the misalignments that were last commanded."""
        if self._wake is not None and self._table is not None:
            # The search compiles here, and not in the sample in which a turbine stops.
            optimize_yaw(Farm([0], [0]), self._wake)
        return np.outer([np.nan, 0.0], np.ones(len(self._farm)))

    def prepare(self, state: Array, inputs: Signals, time: float) -> Array:
        direction, online = inputs["direction_estimate"], inputs["online"] > 0.5
        if len(direction) not in (1, len(self._farm)):
            raise DesignError(f"direction_estimate has {len(direction)} values for {self._farm}")
        known = ~np.isnan(direction)
        if not known.any():
            return state
        direction = np.where(known, direction, circular_mean(direction))
        level = inputs["recovery_estimate"] if self._turbulence is None else self._turbulence
        wind = inputs["speed_estimate"].mean(), level, online
        yaw = self._yaw(direction, *wind)
        if self._hysteresis and self._table is not None:
            side, offsets = np.sign(state[1]), self._hysteresis * np.array([-1, -0.5, 0.5, 1])
            nearby = side * np.array([yaw, *(self._yaw(direction + d, *wind) for d in offsets)])
            changes_sides = (nearby.max(axis=0) > _STEERING) & (nearby.min(axis=0) < -_STEERING)
            yaw = np.where(changes_sides, side * nearby.max(axis=0), yaw)
        heading = wrap_compass(direction + inputs["northing_estimate"] - yaw)
        return np.where((online | np.isnan(state[0])) & ~np.isnan(heading), [heading, yaw], state)

    def _yaw(self, direction: Array, speed: float, level: Array | float, online: Array) -> Array:
        table = self._table
        if table is None:
            return np.zeros(len(self._farm))
        if self._wake is None or online.all():
            rows = table(direction, speed, level)
            return (rows[0] if len(rows) == 1 else rows.diagonal()) * online
        every = table.yaw.reshape(-1, table.turbines)
        limit = min(every.min(), 0.0), max(every.max(), 0.0)
        wind, spread = (circular_mean(direction), speed, level), table.about.get("uncertainty", 0)
        return optimize_yaw(
            self._farm, self._wake, *wind, limit, uncertainty=spread, online=online
        )[0]

    def output(self, state: Array, inputs: Signals, time: float) -> Outputs:
        return {"heading_setpoint": state[0]}


def _check_fit(table: YawTable, farm: Farm) -> None:
    if table.turbines != len(farm):
        raise DesignError(f"The table is for {table.turbines} turbines, not {len(farm)}")
    if "x" in table.about:
        made_for = np.column_stack([table.about["x"], table.about["y"]])
        if (
            np.abs(made_for - made_for.mean(axis=0) - farm.positions).max()
            > farm.diameter.min() / 4
        ):
            raise DesignError("The table was made for another layout, or another order of turbines")
