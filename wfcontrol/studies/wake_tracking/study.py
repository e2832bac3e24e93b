"""A lidar and an H-infinity controller hold a wake in a crosswind, after Raach et al. (2018)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from blocks.design.identification.experiment import Identification
from blocks.design.synthesis.mixsyn import MixedSensitivityDesign, mixsyn
from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.interface.function import block
from blocks.interface.port import Port
from blocks.library.filters import LowPass
from blocks.library.sources import Source, Step
from blocks.library.static import Saturation, Sum
from blocks.support.errors import DataError
from wfcontrol.controllers.wake_steering import WakeFeedforward, YawCommand, wake_tracking_weights
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.plants.lidar import Lidar
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface import study
from wfcontrol.studies.interface.plants import PLANTS, make_plant
from wfcontrol.studies.wake_tracking.yaw_steps import yaw_step_model
from wfcontrol.turbines.actuators import Actuators

if TYPE_CHECKING:
    import control

_START, _DURATION = 100.0, 1400.0  # s
_YAW_LIMIT = 35.0  # deg
_STEPS = {"wfsim": (0, 5, 10, 15), "turbulent": (0, 10, 20)}  # deg, from which each starts


class WakeTrackingSettings(study.Settings):
    turbulence: float = Field(0.05, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    crosswind: float = Field(0.2, ge=-1, le=1, description="From 100 s (m/s); then 2.65 times that")
    position: float = Field(0.0, description="The wake's wanted position, to the left (m)")
    distance: float = Field(3.0, ge=1, le=6, description="Where the lidar scans (diameters)")
    period: int = Field(5, ge=1, le=30, description="The controller's sample period (s)")
    yaw_weight: float = Field(10.0, gt=0, description="hinf: factor on the paper's yaw weight")
    vane_time: float = Field(200.0, gt=0, description="feedforward: smoothing of the vane (s)")

    wind_settings: ClassVar[Sequence[str]] = ("crosswind",)

    def default_farm(self, turbine: Turbine) -> Farm:
        """The paper's table 1, in which the rotor is 120 m."""
        return Farm(
            np.array([0, 6]) * turbine.diameter, np.array([0, 1]) * turbine.diameter, turbine
        )


class WakeTracking(study.Study):
    """The turbine that is first in the wind is steered."""

    name = "wake-tracking"
    summary = "A lidar holds a wake in a crosswind, after Raach et al. (2018)."
    controllers = ("open-loop", "hinf")
    further_controllers = ("feedforward", "hinf-feedforward")
    default_seeds = 5
    Settings = WakeTrackingSettings
    commands = ("yaw",)
    recorded = (
        *("wake_reference", "wake_position", "wake_fit_failed", "line_of_sight", "yaw", "power"),
        *("true_power", "true_thrust", "true_heading", "free_wind_speed", "free_wind_direction"),
    )

    def __init__(self, settings: WakeTrackingSettings, inputs: study.Inputs) -> None:
        if inputs.reference:
            raise DataError("wake-tracking takes no --reference; use --set position=METRES")
        self.settings, self.inputs = settings, inputs
        self.start, self.duration = _START, inputs.duration or _DURATION
        self.steady = Wind(*inputs.wind.at(0.0))
        self.axis, farm = self.steady.direction, inputs.farm
        self.turbine = int(farm.in_wind_frame(self.axis)[:, 0].argmin())
        if (
            farm.turbines[self.turbine].thrust_coefficient(self.steady.speed) < 0.3
            or self.duration < 2
        ):
            raise DataError(
                "wake-tracking needs 2 s or more, and a wind speed that leaves a clear wake"
            )
        self.wind = (
            inputs.wind
            if inputs.wind_is_given
            else _with_crosswind(self.steady, settings.crosswind)
        )

    @cached_property
    def models(self) -> dict[str, Identification]:
        """From steps in steady wind, by a label for each. The first is the design model."""
        turbine, distance = self.inputs.farm.turbines[self.turbine], self.settings.distance
        return {
            _label(plant, yaw): yaw_step_model(plant, turbine, self.steady.speed, distance, yaw)
            for plant, starts in _STEPS.items()
            for yaw in starts
        }

    @property
    def design_model(self) -> control.TransferFunction:
        return self.models[_label("wfsim", 0)].system

    @cached_property
    def design(self) -> MixedSensitivityDesign:
        diameter, settings = self.inputs.farm.diameter[self.turbine], self.settings
        w_s, w_u = wake_tracking_weights(diameter, self.steady.speed, settings.distance)
        return mixsyn(self.design_model, w_s, settings.yaw_weight * w_u, dt=settings.period)

    @property
    def _own_model(self) -> Identification:
        """Of the plant that is simulated."""
        turbine, settings = self.inputs.farm.turbines[self.turbine], self.settings
        return yaw_step_model(settings.plant, turbine, self.steady.speed, settings.distance, 0)

    @property
    def _gain(self) -> float:
        """The open loop gets the true plant's gain, so that it starts without an error."""
        return float(self._own_model.system.dcgain())

    def linear_models(self) -> dict[str, Any]:
        """From `yaw` to `wake_position`, for the plant that is simulated."""
        model = self._own_model.sampled(1.0)
        model.update_names(inputs=["yaw"], outputs=["wake_position"])
        return {"farm": model}

    def lidar(self, wind: Wind, yaw: float = 0.0) -> Lidar:
        farm = self.inputs.farm
        heading = self.axis - yaw * (np.arange(len(farm)) == self.turbine)
        plant = make_plant(self.settings.plant, farm, wind, initial_heading=heading)
        return Lidar(plant, self.turbine, distance=self.settings.distance)

    def surroundings(self, seed: int) -> list[Block]:
        return self._surroundings(self.wind)

    def steady_diagram(self) -> Diagram:
        """The feedback loop without the crosswind."""
        return Diagram([*self._surroundings(self.steady), *self.controller("hinf")])

    def _surroundings(self, wind: Wind) -> list[Block]:
        position = self.settings.position
        lidar = self.lidar(wind, float(np.clip(position / self._gain, -_YAW_LIMIT, _YAW_LIMIT)))
        command = YawCommand(self.inputs.farm, self.turbine, self.axis)
        farm = Diagram([command, lidar, WakeEstimator(lidar)], inputs=["yaw"], name="farm")
        return [Source("wake_reference", position, unit="m"), farm]

    def controller(self, name: str) -> list[Block]:
        settings = self.settings
        parts: list[Block] = []
        vane = "smooth_vane" if "feedforward" in name else None
        if vane:
            pick = block(Port("vane", compass=True, may_be_missing=True), dt=1)
            parts += [
                pick(lambda wind_direction: wind_direction[self.turbine]).named("own_vane"),
                LowPass("vane", vane, settings.vane_time, dt=1, initial=self.axis),
            ]
        reach = settings.distance * self.inputs.farm.diameter[self.turbine]
        parts.append(WakeFeedforward(self._gain, self.axis, reach, vane))
        if "hinf" in name:
            options: dict[str, Any] = {
                "limits": (-_YAW_LIMIT, _YAW_LIMIT),
                "rate_limit": Actuators.yaw_rate,
            }
            feedback = self.design.block(
                "wake_error", "yaw", feedforward="yaw_feedforward", enabled="on", **options
            )
            parts += [
                Step("on", self.start),
                Sum(["wake_reference", "-wake_position"], "wake_error"),
                feedback.named("hinf"),
            ]
        else:
            parts.append(Saturation("yaw_feedforward", "yaw", -_YAW_LIMIT, _YAW_LIMIT))
        return parts


def _label(plant: str, yaw: float) -> str:
    return f"{PLANTS[plant]}, {yaw} to {yaw + 5} deg"


def _with_crosswind(steady: Wind, first: float) -> Wind:
    """The paper's eq. 10: two stretches of 49 s, in each of which it grows by 1 % a second."""
    growing = np.arange(50.0)
    times = np.concatenate([[0, _START, _START + 10], 550 + growing, 800 + growing])
    crosswind = first * np.concatenate([[0, 0, 1], 1.01**growing, 1.01 ** (49 + growing)])
    direction = steady.direction - np.arctan2(crosswind, steady.speed) * 180 / math.pi
    return Wind((times, np.hypot(steady.speed, crosswind)), (times, direction), steady.turbulence)
