"""Models from yaw to wake position, identified from steps (Raach et al. 2018, section 4.3)."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

from blocks.design.identification.experiment import Identification
from blocks.design.identification.identify import identify
from blocks.diagram.diagram import Diagram
from blocks.diagram.simulate import simulate
from blocks.library.filters import RateLimit
from blocks.library.sources import Step
from blocks.support.angles import angle_difference
from blocks.support.errors import DataError
from blocks.support.settings import as_json
from wfcontrol.controllers.wake_steering import YawCommand
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.plants.lidar import Lidar
from wfcontrol.plants.sensors import Sensor, Sensors
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.plants import PLANTS, make_plant
from wfcontrol.turbines.actuators import Actuators

_PERIOD = 2.0  # s
_GOOD_FIT = 90.0  # %


def yaw_step_model(
    kind: str, turbine: Turbine, speed: float, distance: float, yaw: float
) -> Identification:
    """The paper's grey box on WFSim; a lag and a delay, the link's included, on other plants."""
    # The file of a user's plant may have been edited since, so its models are not kept.
    model = _model if kind in PLANTS else _model.__wrapped__
    return model(kind, ByValue(turbine), speed, distance, yaw)


class ByValue:
    """A key under which a copy of a turbine finds what was made for it already."""

    def __init__(self, turbine: Turbine) -> None:
        self.turbine, self._text = turbine, as_json(turbine)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByValue) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


@lru_cache(maxsize=64)
def _model(kind: str, key: ByValue, speed: float, distance: float, yaw: float) -> Identification:
    farm, wind = Farm([0], [0], key.turbine), Wind(speed, 270, 0)
    options: dict[str, Any] = {"dt": _PERIOD, "initial_heading": 270 - yaw}
    rate = 1.0 if kind == "wfsim" else Actuators.yaw_rate
    if kind == "wfsim":
        options["actuators"] = Actuators(yaw_rate=rate)
    elif kind == "field":
        # A compass that is off would only move the point from which the step starts.
        options |= {"dt": 1.0, "sensors": replace(Sensors.field(), northing_spread=0.0)}
    lidar = Lidar(make_plant(kind, farm, wind, **options), distance=distance, sensor=Sensor())
    parts = [
        Step("wanted", 10, yaw, yaw + 5),
        RateLimit("wanted", "yaw", rate, dt=options["dt"]),
        *(YawCommand(farm, 0, 270), lidar, WakeEstimator(lidar)),
    ]
    run = simulate(Diagram(parts), _PERIOD * math.ceil((40 + 5 * lidar.range / speed) / _PERIOD))
    data = run.dataset.isel(time=slice(None, None, round(_PERIOD / options["dt"])))
    if data["wake_position"].isnull().any():
        raise DataError(f"At {speed:g} m/s the lidar finds no clear wake to identify a model from")
    if kind == "wfsim":
        turned = angle_difference(270, data["heading"].values[:, 0])
        return identify(turned, data["wake_position"].values, _PERIOD)
    series = data["yaw"].values, data["wake_position"].values
    lag = identify(*series, _PERIOD, poles=1, zeros=0, delay="fit")
    if lag.fit >= _GOOD_FIT:
        return lag
    # Near rated wind, the pitch answers the yaw, and the thrust swings.
    swinging = identify(*series, _PERIOD, poles=2, zeros=2, delay="fit")
    is_stable = (swinging.system.poles().real < 0).all()
    return swinging if swinging.fit > lag.fit and is_stable else lag
