"""Where a wake is, from a lidar's scan."""

from __future__ import annotations

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.support.errors import DesignError
from blocks.support.numbers import count
from wfcontrol.plants.lidar import Lidar
from wfcontrol.wakes.profile_fit import WakeFit, fit_wakes


class WakeEstimator(Block):
    """Fits Gaussian wakes to each scan; see `fit_wakes`.

    It emits, for each wake from right to left, `wake_position` (m to the left of the lidar's
    axis, looking downwind), `wake_depth` (m/s) and `wake_width` (m). Where a fit fails they are
    missing (NaN), and `wake_fit_failed` is 1.

    Parameters
    ----------
    lidar
        For its geometry and period only.
    wakes
        How many to look for.
    raw
        Fit the line-of-sight speeds as they are, like Raach et al. By default they are divided by
        the cosine of each beam's angle and may slope, so that a crosswind does not bias the fit.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(8, 270, 0), initial_heading=250)
    >>> lidar = Lidar(plant)
    >>> run = wfc.simulate(wfc.Diagram([lidar, WakeEstimator(lidar)]), duration=0)
    >>> round(run["wake_position"].item())
    -20
    """

    def __init__(self, lidar: Lidar, wakes: int = 1, *, raw: bool = False) -> None:
        if not isinstance(lidar, Lidar):
            raise DesignError(f"WakeEstimator takes a Lidar, not {type(lidar).__name__}")
        self.dt, self._offsets = lidar.period, lidar.offsets
        self._wakes, self._raw = count(wakes, "The number of wakes"), raw
        if len(lidar.offsets) < 3 * self._wakes + 4:
            raise DesignError(f"{wakes} wake(s) need at least {3 * self._wakes + 4} beams")
        self._secant = 1.0 if raw else np.hypot(1, lidar.offsets / lidar.range)
        self.inputs = [lidar.port.like(lidar.signal_of(lidar.port.name))]
        units = {"wake_position": "m", "wake_depth": "m/s", "wake_width": "m"}
        axis = "wake" if wakes > 1 else None
        self.outputs = [
            Port(n, wakes, unit, may_be_missing=True, dim=axis) for n, unit in units.items()
        ]
        self.outputs.append(Port("wake_fit_failed", wakes, dim=axis))

    def prepare(self, state: WakeFit | None, inputs: Signals, time: float) -> WakeFit:
        speeds = inputs[self.inputs[0].name] * self._secant
        return fit_wakes(self._offsets, speeds, self._wakes, slope=not self._raw)

    def output(self, state: WakeFit, inputs: Signals, time: float) -> Outputs:
        position, depth, width = np.where(
            state.ok, [state.centre, state.depth, state.width], np.nan
        )
        return {
            "wake_position": position,
            "wake_depth": depth,
            "wake_width": width,
            "wake_fit_failed": ~state.ok,
        }

    def linear_form(self, state: WakeFit | None, inputs: Signals, time: float) -> None:
        raise DesignError(
            "a scan has no linear model. Put plant and estimator in a diagram of their own, and "
            "give that an identified one"
        )
