"""The wiring of the wake-tracking study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.design.identification.experiment import Identification
from blocks.design.synthesis.mixsyn import MixedSensitivityDesign, mixsyn
from blocks.diagram.diagram import Diagram
from blocks.execution.run import Run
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
from wfcontrol.report.sections import Section
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.plants import PLANTS, make_plant
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.wake_tracking.scores import METRICS, wake_scores
from wfcontrol.studies.wake_tracking.sections import analysis_sections, result_sections
from wfcontrol.studies.wake_tracking.settings import WakeTrackingSettings
from wfcontrol.studies.wake_tracking.yaw_steps import yaw_step_model
from wfcontrol.turbines.actuators import Actuators

if TYPE_CHECKING:
    import control

_START = 100.0  # s
_YAW_LIMIT = 35.0  # deg
_STEPS = {"wfsim": (0, 5, 10, 15), "turbulent": (0, 10, 20)}  # deg, from which each starts


class WakeTracking(Study):
    """The turbine that is first in the wind is steered."""

    name = "wake-tracking"
    summary = "A lidar holds a wake in a crosswind, after Raach et al. (2018)."
    controllers = ("open-loop", "hinf")
    further_controllers = ("feedforward", "hinf-feedforward")
    default_seeds = 5
    start, default_duration = _START, 1400.0
    metrics = METRICS
    Settings = WakeTrackingSettings
    commands = ("yaw",)
    recorded = (
        *("wake_reference", "wake_position", "wake_fit_failed", "line_of_sight", "yaw", "power"),
        *("true_power", "true_thrust", "true_heading", "free_wind_speed", "free_wind_direction"),
    )

    def __init__(self, settings: WakeTrackingSettings, inputs: Inputs) -> None:
        if inputs.reference:
            raise DataError("wake-tracking takes no --reference; use --set position=METRES")
        super().__init__(settings, inputs)
        self.steady = Wind(*inputs.wind.at(0.0))
        self.axis, farm = self.steady.direction, inputs.farm
        self.turbine = int(farm.in_wind_frame(self.axis)[:, 0].argmin())
        if farm.turbines[self.turbine].thrust_coefficient(self.steady.speed) < 0.3:
            raise DataError("wake-tracking needs a wind speed that leaves a clear wake")

    def default_wind(self) -> Wind:
        return _with_crosswind(self.steady, self.settings.crosswind)

    @cached_property
    def models(self) -> dict[str, Identification]:
        """From steps in steady wind, by a label for each. The first is the design model."""
        turbine, distance = self.farm.turbines[self.turbine], self.settings.distance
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
        diameter, settings = self.farm.diameter[self.turbine], self.settings
        w_s, w_u = wake_tracking_weights(diameter, self.steady.speed, settings.distance)
        return mixsyn(self.design_model, w_s, settings.yaw_weight * w_u, dt=settings.period)

    @cached_property
    def _own_model(self) -> Identification:
        """Of the plant that is simulated."""
        turbine, settings = self.farm.turbines[self.turbine], self.settings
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
        farm = self.farm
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
        command = YawCommand(self.farm, self.turbine, self.axis)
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
        reach = settings.distance * self.farm.diameter[self.turbine]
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

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        return wake_scores(self.scored(run))

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)


def _label(plant: str, yaw: float) -> str:
    return f"{PLANTS[plant].title}, {yaw} to {yaw + 5} deg"


def _with_crosswind(steady: Wind, first: float) -> Wind:
    """The paper's eq. 10: two stretches of 49 s, in each of which it grows by 1 % a second."""
    growing = np.arange(50.0)
    times = np.concatenate([[0, _START, _START + 10], 550 + growing, 800 + growing])
    crosswind = first * np.concatenate([[0, 0, 1], 1.01**growing, 1.01 ** (49 + growing)])
    direction = steady.direction - np.arctan2(crosswind, steady.speed) * 180 / math.pi
    return Wind((times, np.hypot(steady.speed, crosswind)), (times, direction), steady.turbulence)
