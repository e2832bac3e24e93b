"""Models from yaw to wake position, identified from steps (Raach et al. 2018, section 4.3)."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from blocks.design.identification.experiment import Identification
from blocks.design.identification.identify import identify
from blocks.diagram.diagram import Diagram
from blocks.diagram.simulate import simulate
from blocks.library.sources import Step
from blocks.support.angles import angle_difference
from wfcontrol.controllers.wake_steering import YawCommand
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.plants.lidar import Lidar
from wfcontrol.plants.sensors import Sensor
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.plants import PLANTS, make_plant
from wfcontrol.turbines.actuators import Actuators

_PERIOD = 2.0  # s


def yaw_step_model(
    kind: str, turbine: Turbine, speed: float, distance: float, yaw: float
) -> Identification:
    """The paper's grey box on WFSim; a lag and a delay on TurbulentFarm."""
    # By its values, so that a copy of the turbine finds the models that were made already.
    curves = tuple(map(tuple, (turbine.speeds, turbine.powers, turbine.thrust_coefficients)))
    # The file of a user's plant may have been edited since, so its models are not kept.
    model = _model if kind in PLANTS else _model.__wrapped__
    return model(kind, (turbine.diameter, turbine.hub_height, *curves), speed, distance, yaw)


@lru_cache(maxsize=32)
def _model(
    kind: str, values: tuple[Any, ...], speed: float, distance: float, yaw: float
) -> Identification:
    turbine = Turbine("stepped", *values)
    farm, wind = Farm([0], [0], turbine), Wind(speed, 270, 0)
    options: dict[str, Any] = {
        "dt": _PERIOD,
        "actuators": Actuators(yaw_rate=1),
        "initial_heading": 270 - yaw,
    }
    lidar = Lidar(make_plant(kind, farm, wind, **options), distance=distance, sensor=Sensor())
    parts = [Step("yaw", 10, yaw, yaw + 5), YawCommand(farm, 0, 270), lidar, WakeEstimator(lidar)]
    run = simulate(Diagram(parts), _PERIOD * math.ceil(6 * lidar.range / speed / _PERIOD))
    turned = angle_difference(270, run["heading"].values[:, 0])
    shape: dict[str, Any] = {} if kind == "wfsim" else {"poles": 1, "zeros": 0, "delay": "fit"}
    return identify(turned, run["wake_position"].values, _PERIOD, **shape)
