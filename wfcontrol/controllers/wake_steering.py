"""Steering one turbine's wake to a position (Raach et al. 2018).

Yaw here is the nacelle's turn from a fixed axis, the lidar's: counter-clockwise from above, so
that it equals the misalignment while the wind blows along that axis.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.design.synthesis.weights import roll_off_weight, sensitivity_weight
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import count, number, positive
from wfcontrol.site.farm import Farm

if TYPE_CHECKING:
    import control


def wake_tracking_weights(
    diameter: float, speed: float, distance: float = 3.0, *, distance_diameters: float | None = None
) -> tuple[control.TransferFunction, control.TransferFunction]:
    """w_s and w_u of Raach et al., for a plant in metres per degree.

    The bandwidth is 1 / (2 T), with T the wake's travel time over `distance_diameters` (3 by
    default; also spelled `distance`) behind a rotor of this `diameter` (m), at a wind `speed`
    (m/s). The yaw is bounded by 0.5 rad/m, and rolls off from 0.01 and 0.1 rad/s.

    Parameters
    ----------
    diameter, speed
        Of the rotor (m), and of the wind (m/s).
    distance_diameters, distance
        Where the wake is measured, in rotor diameters.

    Examples
    --------
    >>> w_s, w_u = wake_tracking_weights(diameter=120, speed=8)
    >>> round(float(w_s.num[0][0][1]), 5)
    0.00633
    """
    if distance_diameters is not None:
        if distance != 3.0:
            raise DesignError("distance and distance_diameters set the same length: give only one")
        distance = distance_diameters
    x = np.linspace(0, positive(distance, "The distance"), 2001)
    wake_speed = positive(speed, "The wind speed") * (1 - 0.25 * (1 + 2 / np.pi * np.arctan(2 * x)))
    travel_time = positive(diameter, "The diameter") * float(np.trapezoid(1 / wake_speed, x))
    w_u = roll_off_weight(math.degrees(0.5), 0.01, order=2) * roll_off_weight(1, 0.1, order=2)
    return sensitivity_weight(1 / (2 * travel_time)), w_u


class YawCommand(Block):
    """Turns one turbine's `yaw` (deg) from a compass `axis` into the farm's `heading_setpoint`.

    The other turbines get no command (NaN), and so face the wind.

    Parameters
    ----------
    farm
        The layout and its turbines.
    turbine
        The index of the one that steers.
    axis
        The wind direction (deg) from which `yaw` counts.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> command = YawCommand(wfc.Farm([0, 630], [0, 0]), turbine=0, axis=270)
    >>> run = wfc.simulate(wfc.Diagram([wfc.Source("yaw", 20.0), command], dt=1), duration=0)
    >>> run["heading_setpoint"].values
    array([[250.,  nan]])
    """

    def __init__(self, farm: Farm, turbine: int, axis: float) -> None:
        if count(turbine, "The turbine", least=0) >= len(farm):
            raise DesignError(f"The farm has no turbine {turbine}; they count from 0")
        self._steered, self._axis = np.arange(len(farm)) == turbine, number(axis, "The axis")
        self.inputs = [Port("yaw", 1, "deg")]
        self.outputs = [farm.port("heading_setpoint", compass=True, may_be_missing=True)]

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        heading = wrap_compass(self._axis - inputs["yaw"])
        return {"heading_setpoint": np.where(self._steered, heading, np.nan)}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        D = -1.0 * self._steered[:, None]
        return LinearModel.from_matrices(D=D, inputs=self.inputs, outputs=self.outputs)


class WakeFeedforward(Block):
    """The `yaw_feedforward` (deg) that would put a steady wake on `wake_reference` (m).

    Parameters
    ----------
    gain
        The steady change of the wake's position with misalignment (m/deg); it is negative.
    axis, distance
        The compass direction along which the position is taken, and how far downwind (m).
    vane
        A signal with the wind direction, best smoothed. Without one, the wind is taken to blow
        along the axis.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> parts = [Source("wake_reference", -18), WakeFeedforward(gain=-1.8, axis=270, distance=378)]
    >>> simulate(Diagram(parts, dt=1), duration=0)["yaw_feedforward"].item()
    10.0
    """

    def __init__(self, gain: float, axis: float, distance: float, vane: str | None = None) -> None:
        self._gain, self._axis = number(gain, "The gain"), number(axis, "The axis")
        if self._gain >= 0:
            raise DesignError(
                f"Positive yaw moves a wake to the right, so the gain cannot be {gain}"
            )
        self._distance, self._vane = positive(distance, "The distance"), vane
        self.inputs = [
            Port("wake_reference", 1, "m"),
            *([Port(vane, 1, compass=True)] if vane else []),
        ]
        self.outputs = [Port("yaw_feedforward", 1, "deg")]

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        veer = (
            np.nan_to_num(angle_difference(self._axis, inputs[self._vane])) if self._vane else 0.0
        )
        drift = self._distance * np.tan(np.radians(np.clip(veer, -45, 45)))
        return {"yaw_feedforward": veer + (inputs["wake_reference"] - drift) / self._gain}
