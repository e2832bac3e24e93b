"""The linear form of a plant that is steered by its headings."""

from __future__ import annotations

import numpy as np

from blocks.interface.block import Signals
from blocks.linear.model import LinearModel
from blocks.support.angles import angle_difference
from wfcontrol.models.steering_model import steering_model
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.site.wind import Wind
from wfcontrol.turbines.actuators import UNLIMITED
from wfcontrol.wakes.gaussian.model import GaussianWake


def plant_steering_model(
    plant: FarmPlant, wake: GaussianWake, wake_speed: float, inputs: Signals, time: float
) -> LinearModel:
    """A plant's linear form, about the headings that it is asked for."""
    limited = (inputs["thrust_setpoint"] < UNLIMITED).any() or (inputs["power_fraction"] < 1).any()
    now = plant.wind.at(time)
    return steering_model(
        plant.farm,
        Wind(*now),
        plant.dt,
        wake=wake,
        yaw=np.nan_to_num(angle_difference(now.direction, inputs["heading_setpoint"])),
        wake_speed=wake_speed,
        power_setpoint=inputs["power_setpoint"] * (inputs["online"] > 0.5),
        actuators=plant.actuators,
        thrust_setpoint=inputs["thrust_setpoint"] if limited else None,
        power_fraction=inputs["power_fraction"] if limited else None,
    )
