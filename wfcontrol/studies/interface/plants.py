"""The plant that a study's setting `plant` names."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.support.errors import DataError, suggestion
from blocks.support.importing import import_object, is_import_path
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.own import Own
from wfcontrol.wakes.floridyn.physics import FLORIDynPhysics
from wfcontrol.wakes.wfsim.disc_flow import WFSimPhysics

PLANTS = {
    "turbulent": "TurbulentFarm",
    "floridyn": "FLORIDyn",
    "steady": "SteadyFarm",
    "rows": "RowFarm",
    "wfsim": "WFSim",
    "dynamiks": "Dynamiks",
}


def check_plant_name(name: str) -> str:
    if name not in PLANTS and not is_import_path(name):
        raise ValueError(f"there is no such plant. {suggestion(name, PLANTS)}")
    return name


def make_plant(name: str, farm: Farm, wind: Wind, dt: float = 1.0, **options: Any) -> Any:
    if name == "wfsim":
        # At full speed its wake arrives when that of Raach's published model does.
        options["physics"] = WFSimPhysics(time_scale=1.0)
    if name == "floridyn":
        options["physics"] = chains_across(farm, 0.7 * wind.at(0.0).speed, dt, most=5000)
    if name in PLANTS:
        return import_object(f"wfcontrol._api:{PLANTS[name]}")(farm, wind, dt=dt, **options)
    blocks = Own(name).blocks(farm=farm, wind=wind, dt=dt, **options)
    plant: Block = blocks[0] if len(blocks) == 1 else Diagram(blocks, name="plant")
    for signal in {"power", "thrust"} - {plant.signal_of(port.name) for port in plant.outputs}:
        raise DataError(f"The plant {name} must emit '{signal}' for each turbine")
    return plant


def chains_across(farm: Farm, slowest: float, dt: float, most: int) -> FLORIDynPhysics:
    """With just enough points to cross the farm in the slowest wind."""
    span, stride = 2 * np.hypot(*farm.positions.T).max(), FLORIDynPhysics.wake_speed * dt
    return FLORIDynPhysics(int(np.clip(span / (stride * max(slowest, 3.0)), 16, most)))
