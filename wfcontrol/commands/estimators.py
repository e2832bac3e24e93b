"""The estimators that the command line can replay measurements through."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocks.interface.block import Block
from blocks.support.angles import circular_mean
from blocks.support.errors import DataError, suggestion
from blocks.support.importing import is_import_path
from wfcontrol.estimators.ambient import AmbientEstimator
from wfcontrol.estimators.floridyn_filter import FLORIDynEstimator
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.estimators.row_estimator import RowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.models.row_model import RowModel
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.own import Own
from wfcontrol.wakes.gaussian.model import GaussianWake

if TYPE_CHECKING:
    import xarray as xr


def estimator_for(name: str, farm: Farm, data: xr.Dataset) -> list[Block]:
    wind, wake = _first_wind(data), GaussianWake.calibrated()
    if is_import_path(name):
        return Own(name).blocks(farm=farm, wind=wind)
    step = np.diff(data["time"].values).min(initial=np.inf)
    slow = 20.0 if step >= 20 else 1.0  # Held values need not be read every second.
    makers = {
        "ambient": lambda: AmbientEstimator(farm, wake, recovery=0.1, measurement_dt=slow),
        "floridyn": lambda: FLORIDynEstimator(FLORIDyn(farm, wind, wake=wake)),
        "flow": lambda: FlowEstimator(FlowPredictor(farm, wind, derate=0)),
        "rows": lambda: RowEstimator(RowModel(farm, wind)),
    }
    if name not in makers:
        raise DataError(f"There is no estimator '{name}'. {suggestion(name, makers)}")
    return [makers[name]()]


def _first_wind(data: xr.Dataset) -> Wind:
    start, usual = data.isel(time=slice(10)), Wind()
    pointer = next((name for name in ("wind_direction", "heading") if name in data), None)
    direction = float(circular_mean(start[pointer].values)) if pointer else np.nan
    speed = float(start["wind_speed"].mean("time").max()) if "wind_speed" in data else np.nan
    return Wind(
        np.nan_to_num(speed, nan=usual.speed), np.nan_to_num(direction, nan=usual.direction)
    )
