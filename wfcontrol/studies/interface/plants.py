"""The plant that a study's setting `plant` names."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.support.errors import DataError, suggestion
from blocks.support.importing import is_import_path
from wfcontrol.adapters.dynamiks import Dynamiks
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.plants.row_farm import RowFarm
from wfcontrol.plants.steady_farm import SteadyFarm
from wfcontrol.plants.turbulent_farm import TurbulentFarm
from wfcontrol.plants.wfsim import WFSim
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.own import Own
from wfcontrol.wakes.floridyn.physics import FLORIDynPhysics
from wfcontrol.wakes.wfsim.disc_flow import WFSimPhysics


class PlantKind(NamedTuple):
    """`make(farm, wind, dt=, **options)` gives the block, and reports call it `title`."""

    title: str
    make: Callable[..., Any]
    remark: str = ""
    draws_flow: bool = False
    takes_blade_loads: bool = False


def _floridyn(farm: Farm, wind: Wind, dt: float, **options: Any) -> FLORIDyn:
    physics = chains_across(farm, 0.7 * wind.at(0.0).speed, dt, most=5000)
    return FLORIDyn(farm, wind, dt=dt, physics=physics, **options)


PLANTS = {
    "field": PlantKind(
        "TurbulentFarm.field",
        TurbulentFarm.field,
        "an engineering model with rotors, towers, and the sensors and delays of a real farm",
        draws_flow=True,
        takes_blade_loads=True,
    ),
    "turbulent": PlantKind(
        "TurbulentFarm",
        TurbulentFarm,
        "an engineering model with simple turbines and sensors",
        draws_flow=True,
        takes_blade_loads=True,
    ),
    "floridyn": PlantKind("FLORIDyn", _floridyn, draws_flow=True),
    "steady": PlantKind("SteadyFarm", SteadyFarm, draws_flow=True),
    "rows": PlantKind("RowFarm", RowFarm),
    # At full speed its wake arrives when that of Raach's published model does.
    "wfsim": PlantKind(
        "WFSim", partial(WFSim, physics=WFSimPhysics(time_scale=1.0)), draws_flow=True
    ),
    "dynamiks": PlantKind("Dynamiks", Dynamiks),
}


def check_plant_name(name: str) -> str:
    if name not in PLANTS and not is_import_path(name):
        raise ValueError(f"there is no such plant. {suggestion(name, PLANTS)}")
    return name


def plant_kind(name: str) -> PlantKind:
    """One of `PLANTS`, or the user's own by its import path."""
    return PLANTS.get(name) or PlantKind(Path(name).name, partial(_own_plant, name))


def make_plant(name: str, farm: Farm, wind: Wind, dt: float = 1.0, **options: Any) -> Any:
    return plant_kind(name).make(farm, wind, dt=dt, **options)


def _own_plant(name: str, farm: Farm, wind: Wind, dt: float, **options: Any) -> Block:
    blocks = Own(name).blocks(farm=farm, wind=wind, dt=dt, **options)
    plant: Block = blocks[0] if len(blocks) == 1 else Diagram(blocks, name="plant")
    for signal in {"power", "thrust"} - {plant.signal_of(port.name) for port in plant.outputs}:
        raise DataError(f"The plant {name} must emit '{signal}' for each turbine")
    return plant


def chains_across(farm: Farm, slowest: float, dt: float, most: int) -> FLORIDynPhysics:
    """With just enough points to cross the farm in the slowest wind."""
    span, stride = 2 * np.hypot(*farm.positions.T).max(), FLORIDynPhysics.wake_speed * dt
    return FLORIDynPhysics(int(np.clip(span / (stride * max(slowest, 3.0)), 16, most)))
