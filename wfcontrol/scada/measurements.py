"""Measured data at work: through an estimator, or in a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.library.sources import Source
from blocks.support.angles import angle_difference, circular_mean
from blocks.support.errors import DataError, warn
from blocks.support.numbers import count
from wfcontrol.scada.cleaning.offsets import middle
from wfcontrol.scada.cleaning.states import State
from wfcontrol.scada.observations import MeasuredPower
from wfcontrol.scada.records import COMPASSES, in_order
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

if TYPE_CHECKING:
    import xarray as xr

_MOST_TICKS = 10**7
_PARTIAL_LOAD = 0.08, 0.8  # of rated power, where power tells the wind's speed


def replay(estimator: Block | Sequence[Block], data: xr.Dataset, *, progress: bool = False) -> Run:
    """Run blocks on measurements, such as those of `read_scada`, in place of a plant.

    Each value is held until the next, and NaN is a missing measurement. Turbines are matched by
    name; with a farm whose turbines have none, in order. Heading and wind direction stand in for
    each other.

    Parameters
    ----------
    estimator
        One block, or several.
    data
        The measurements, over (time, turbine).
    progress
        Show it on standard error.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wake = wfc.Farm.grid(2, 1), wfc.GaussianWake()
    >>> log = wfc.simulate(wfc.SteadyFarm(farm, wfc.Wind(9, 272), wake=wake), duration=60).dataset
    >>> round(float(replay(wfc.AmbientEstimator(farm, wake), log)["direction_estimate"][-1]))
    272
    """
    blocks = [estimator] if isinstance(estimator, Block) else list(estimator)
    ports = {block.signal_of(port.name): port for block in blocks for port in block.inputs}
    emitted = {block.signal_of(port.name) for block in blocks for port in block.outputs}
    for wanted, other in (COMPASSES, COMPASSES[::-1]):
        if wanted in ports and wanted not in {*emitted, *data} and other in data:
            warn(f"The data has no {wanted}, so the nacelles are taken to face the wind")
            data = data.assign({wanted: data[other]})
    if lacking := [s for s, p in ports.items() if p.default is None and s not in {*emitted, *data}]:
        raise DataError(f"The blocks read {lacking}, but the data has only {list(data)}")
    for names in [port.labels for port in ports.values() if port.dim == "turbine"][:1]:
        data = in_order(data, names or ())
    sources = [
        Source(
            str(name),
            signal,
            unit=signal.attrs.get("units") or None,
            compass=bool(signal.attrs.get("compass")) or None,
            hold=True,
            gaps="missing",
        )
        for name, signal in data.data_vars.items()
        if name in ports.keys() - emitted
    ]
    diagram, end = Diagram([*sources, *blocks]), float(data["time"][-1])
    if diagram.dt and end / diagram.dt > _MOST_TICKS:
        raise DataError(
            f"{end:g} s in steps of {diagram.dt:g} s pass the limit of {_MOST_TICKS:,} steps. "
            "Take a part of the data, or give the estimator a longer period."
        )
    return simulate(diagram, end, progress=progress)


def measured_power(
    farm: Farm, wake: GaussianWake, data: xr.Dataset, *, turbulence: float = 0.06, most: int = 2000
) -> MeasuredPower:
    """Time means from `read_scada`, such as those of ten minutes, as data for `calibrate`.

    The direction is the mean of the vanes, or else of the headings. The speed is that at which
    `wake` gives the unwaked turbines their power, so anemometers are not needed. Only times at
    partial load with every turbine reporting are used, and of those at `most` this many, evenly
    spread. The data are taken as they stand, as suits a simulator's log. For a real farm's, use
    `clean_scada`: then only the times at which every turbine runs normally or yawed are used.

    Parameters
    ----------
    farm, wake
        The layout with its turbines, and the model of their wakes.
    data
        From `read_scada`.
    turbulence
        The intensity to assume (a fraction).
    most
        The largest number of times to keep.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wake = wfc.Farm.grid(2, 1), wfc.GaussianWake()
    >>> plant = wfc.SteadyFarm(farm, wfc.Wind(9, 272), wake=wfc.GaussianWake(ka=0.5))
    >>> data = measured_power(farm, wake, wfc.simulate(plant, duration=10).dataset)
    >>> round(wfc.calibrate(wake, data, ["ka"]).wake.ka, 2)
    0.5
    """
    pointer = next((name for name in COMPASSES if name in data), None)
    if "power" not in data or pointer is None:
        raise DataError(
            f"A calibration needs power, and wind_direction or heading, not {list(data)}"
        )
    data = in_order(data, farm.names).transpose("time", "turbine")
    load = (data["power"] / farm.rated_power).values
    if "state" in data:
        load = np.where(data["state"].values <= State.YAWED, load, np.nan)
    # A parked nacelle tells nothing of the wind.
    compasses = np.where(load > 0.002, data[pointer].values, np.nan)
    direction = circular_mean(compasses, 1)
    for at in np.flatnonzero(np.isnan(load).all(axis=0))[:1]:
        raise DataError(f"Turbine {farm.names[at]} never reports its power in normal operation")
    if (apart := np.nanmax(np.abs(middle(compasses - direction[:, None], 0)), initial=0)) > 3:
        warn(
            f"The turbines' {pointer} is up to {apart:.0f} degrees off their mean. Northing "
            "offsets spoil a fit; clean_scada finds them."
        )
    partial = (load.max(axis=1) > _PARTIAL_LOAD[0]) & (load.max(axis=1) < _PARTIAL_LOAD[1])
    if not len(rows := np.flatnonzero(partial & ~np.isnan(direction))):
        raise DataError("There is no time at partial load at which every turbine reports its power")
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), count(most, "most"))).astype(int)]
    power, direction, online = data["power"].values[rows], direction[rows], load[rows] > 0.002
    yaw = np.zeros(power.shape)
    if "heading" in data:
        yaw = np.nan_to_num(angle_difference(direction[:, None], data["heading"].values[rows]))
    yaw, speed = np.where(np.abs(yaw) < 60, yaw, 0) * online, np.full(len(rows), 8.0)
    for _ in range(6):
        model = wake.solve(farm, direction, speed, turbulence, yaw, online=online)
        running = model.speed * online
        free = running > 0.995 * running.max(axis=1, keepdims=True)
        ratio = (power * free).sum(axis=1) / np.maximum((model.power * free).sum(axis=1), 1.0)
        speed *= np.clip(ratio, 0.5, 2) ** 0.3
    wind = {"direction": direction, "speed": speed, "turbulence": turbulence, "yaw": yaw}
    return MeasuredPower(farm, np.where(online, power, np.nan), online=online, **wind)
