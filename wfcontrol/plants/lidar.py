"""A lidar that scans across a turbine's wake."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.interface.block import Signals
from blocks.interface.port import Port
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count, positive, whole_samples
from wfcontrol.plants.attachment import AttachedState, Attachment
from wfcontrol.plants.links.instruments import Instruments
from wfcontrol.plants.sensors import Sensor
from wfcontrol.site.compass import wind_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class _LidarState(AttachedState):
    instrument: Instruments
    samples: int = 0


class Lidar(Attachment):
    """A plant with a lidar on one of its turbines. It takes the plant's place, name and ports.

    It adds `line_of_sight` (m/s): the wind along each beam, at hub height on a line across the
    wake (Raach et al. 2018, eq. 1). The beams are fixed to the ground, not to the nacelle.

    Parameters
    ----------
    plant
        Any plant with a `farm` and `flow_at`, such as `TurbulentFarm`, `WFSim` or another `Lidar`.
    turbine
        Its index in the farm.
    distance_diameters, width_diameters
        Where the line is and how long, in rotor diameters; by default 3.
    distance, width
        Other spellings of those two.
    beams, period
        The number of points, and the time (s) of one scan.
    sweep
        Measure the points one after another during the period, instead of all at once.
    sensor
        Noise and dropouts, independent between beams; by default noise of 0.1 m/s.
    range_weighting
        The full width at half maximum (m) of a Gaussian weight along the beam; 0 measures points.
    direction
        The wind direction (deg) that it looks along; by default the plant's first.
    output
        The name of its signal, for a second lidar.

    Attributes
    ----------
    offsets, range
        Each point's distance to the left of the axis, and their distance along it (m).

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> plant = wfc.TurbulentFarm(wfc.Farm([0], [0]), wfc.Wind(8, 270, 0))
    >>> scan = wfc.simulate(Lidar(plant, beams=3, sensor=Sensor()), duration=0)["line_of_sight"]
    >>> scan.values.round(1)
    array([[7.2, 2.5, 7.2]])
    """

    def __init__(
        self,
        plant: Any,
        turbine: int = 0,
        *,
        distance: float = 3.0,
        width: float = 3.0,
        beams: int = 39,
        period: float = 2.0,
        sweep: bool = False,
        sensor: Sensor | None = None,
        range_weighting: float = 0.0,
        direction: float | None = None,
        output: str = "line_of_sight",
        distance_diameters: float | None = None,
        width_diameters: float | None = None,
    ) -> None:
        self._hold(plant)
        distance = _diameters("distance", distance, distance_diameters)
        width = _diameters("width", width, width_diameters)
        if count(turbine, "The lidar's turbine", least=0) >= len(self.farm):
            raise DesignError(f"The farm has no turbine {turbine}; they count from 0")
        size, beams = self.farm.diameter[turbine], count(beams, "beams", least=2)
        self.range = distance * size
        self.offsets = np.linspace(-0.5, 0.5, beams) * width * size
        self.period, self._samples = period, whole_samples(period, plant.dt, "The lidar's period")
        self._sweep, self._sensor = sweep, sensor or Sensor(noise=0.1)
        if self._sensor.point_error or self._sensor.period:
            raise DesignError(
                "A lidar's sensor has no point_error or period: it scans points itself"
            )
        if sweep and (self._sensor.drift or self._sensor.delay):
            raise DesignError("A lidar that sweeps takes no sensor with drift or delay")

        axes = wind_axes(self.wind.at(0.0).direction if direction is None else direction)
        reach = np.column_stack([np.full(beams, self.range), self.offsets]) @ axes
        self._beams = reach / np.linalg.norm(reach, axis=1, keepdims=True)
        spread = positive(range_weighting, "range_weighting", or_zero=True) / np.sqrt(8 * np.log(2))
        gates, weights = np.polynomial.hermite_e.hermegauss(7 if spread else 1)
        self._weights = weights / weights.sum()
        hub = np.array([self.farm.x[turbine], self.farm.y[turbine]])
        flat = hub + reach[:, None] + spread * gates[:, None] * self._beams[:, None]
        self._points = np.dstack([flat, np.full(flat.shape[:2], self.farm.hub_height[turbine])])

        missing = self._sensor.dropout > 0
        self._emit(
            Port(output, beams, "m/s", feedthrough=False, may_be_missing=missing, dim="beam")
        )

    def initial_state(self, rng: np.random.Generator) -> _LidarState:
        # The plant draws first, so that it meets the same wind with or without the lidar.
        plant = self.plant.initial_state(rng)
        instrument = Instruments([self._sensor], [self.port], self.period, rng.spawn(1))
        return _LidarState(plant, self._scan(plant, instrument), instrument)

    def update(self, state: _LidarState, inputs: Signals, time: float) -> _LidarState:
        state.plant = self.plant.update(state.plant, inputs, time)
        phase, state.samples = state.samples % self._samples, state.samples + 1
        if self._sweep:
            due = np.arange(len(self.offsets)) * self._samples // len(self.offsets) == phase
            state.readings = np.where(
                due, self._scan(state.plant, state.instrument), state.readings
            )
        elif phase == self._samples - 1:
            state.readings = self._scan(state.plant, state.instrument)
        return state

    def _scan(self, plant: Any, instrument: Instruments) -> Array:
        velocity = self.plant.flow_at(plant, self._points.reshape(-1, 3))
        along = np.einsum("bgk,bk->bg", velocity.reshape(len(self._beams), -1, 2), self._beams)
        return instrument.read((along @ self._weights)[None], np.zeros(len(along)))[0]

    def plot_flow(self, state: AttachedState, ax: Axes | None = None) -> Axes:
        """Draw the plant's flow, with the scanned points."""
        ax = self.plant.plot_flow(state.plant, ax)
        ax.plot(*self._points.mean(axis=1)[:, :2].T, ".", color="firebrick", markersize=2)
        return ax


def _diameters(name: str, bare: float, spelled: float | None) -> float:
    if spelled is not None and bare != 3.0:
        raise DesignError(f"{name} and {name}_diameters set the same length: give only one")
    return positive(bare if spelled is None else spelled, f"The lidar's {name}")
