"""The wiring of the wake-tracking study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from blocks.design.identification.experiment import Identification
from blocks.design.synthesis.mixsyn import MixedSensitivityDesign
from blocks.diagram.diagram import Diagram
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.interface.function import block
from blocks.interface.port import Port
from blocks.library.filters import LowPass
from blocks.library.sources import Source, Step
from blocks.library.static import Saturation, Sum
from blocks.library.varying.scheduled import ScheduledController
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.controllers.wake_steering import WakeFeedforward, YawCommand
from wfcontrol.estimators.wake_position import WakeEstimator
from wfcontrol.plants.lidar import Lidar
from wfcontrol.report.sections import Section
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.plants import make_plant
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.wake_tracking.designs import (
    LIMITS,
    YAW_LIMIT,
    WakeTrackingDesign,
    design_wake_tracking,
    nominal_design,
)
from wfcontrol.studies.wake_tracking.scores import METRICS, wake_scores
from wfcontrol.studies.wake_tracking.sections import analysis_sections, result_sections
from wfcontrol.studies.wake_tracking.settings import WakeTrackingSettings
from wfcontrol.studies.wake_tracking.yaw_steps import yaw_step_model

_START = 100.0  # s
_SWING = (0, 300, 450, 700, 1100, 1400), (0, 0, -0.25, -0.25, 0.5, 0.5)  # s, share of the speed
_SPEED_TIME = 60.0  # s, over which the schedule smooths the anemometer


class WakeTracking(Study):
    """The turbine that is first in the wind is steered.

    The lidar's axis is part of the task. Beyond that, controllers know only what is measured.
    """

    name = "wake-tracking"
    summary = "A lidar holds a wake in a crosswind, after Raach et al. (2018)."
    controllers = ("open-loop", "hinf", "robust")
    further_controllers = ("scheduled", "feedforward", "hinf-feedforward")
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
        settings, speed = self.settings, self.steady.speed
        span = min(settings.lowest_speed, speed), max(settings.highest_speed, speed)
        speeds = np.clip(speed * (1 + settings.swing * np.array(_SWING[1])), *span)
        return _with_crosswind(self.steady, settings.crosswind, speeds)

    @property
    def design_speed(self) -> float:
        return self.settings.design_speed or self.steady.speed

    def model(self, speed: float, plant: str | None = None) -> Identification:
        """From a step in steady wind; by default of the plant that designs are made on."""
        settings = self.settings
        plant = plant or settings.design_plant or settings.plant
        return yaw_step_model(plant, self.farm.turbines[self.turbine], speed, settings.distance, 0)

    def _nominal(self, speed: float) -> MixedSensitivityDesign:
        settings, turbine = self.settings, self.farm.turbines[self.turbine]
        tuning = settings.distance, settings.period, settings.bandwidth, settings.yaw_weight
        return nominal_design(self.model(speed), turbine, speed, *tuning)

    @cached_property
    def design(self) -> MixedSensitivityDesign:
        return self._nominal(self.design_speed)

    @property
    def robust(self) -> WakeTrackingDesign:
        settings = self.settings
        return design_wake_tracking(
            self.farm,
            (settings.lowest_speed, settings.highest_speed),
            turbine=self.turbine,
            distance_diameters=settings.distance,
            dt=settings.period,
            plant=settings.design_plant or settings.plant,
            bandwidth=settings.robust_bandwidth,
            yaw_weight=settings.robust_yaw_weight,
        )

    @property
    def _gain(self) -> float:
        """Of the plant that is simulated, at the nominal speed."""
        return float(self.model(self.design_speed, self.settings.plant).system.dcgain())

    def linear_models(self) -> dict[str, Any]:
        """From `yaw` to `wake_position`, for the plant that is simulated."""
        model = self.model(self.steady.speed, self.settings.plant).sampled(1.0)
        model.update_names(inputs=["yaw"], outputs=["wake_position"])
        return {"farm": model}

    def lidar(self, wind: Wind, yaw: float = 0.0) -> Lidar:
        farm = self.farm
        heading = self.axis - yaw * (np.arange(len(farm)) == self.turbine)
        plant = make_plant(self.settings.plant, farm, wind, initial_heading=heading)
        return Lidar(plant, self.turbine, distance=self.settings.distance)

    def surroundings(self, seed: int) -> list[Block]:
        return self._surroundings(self.wind)

    def steady_diagram(self, controller: str) -> Diagram:
        """The feedback loop in laminar wind, where a small signal keeps it within its limits."""
        laminar = Wind(self.steady.speed, self.axis, 0.0)
        return Diagram([*self._surroundings(laminar), *self.controller(controller)])

    def _surroundings(self, wind: Wind) -> list[Block]:
        position = self.settings.position
        lidar = self.lidar(wind, float(np.clip(position / self._gain, -YAW_LIMIT, YAW_LIMIT)))
        command = YawCommand(self.farm, self.turbine, self.axis)
        farm = Diagram([command, lidar, WakeEstimator(lidar)], inputs=["yaw"], name="farm")
        return [Source("wake_reference", position, unit="m"), farm]

    def controller(self, name: str) -> list[Block]:
        settings = self.settings
        parts: list[Block] = []
        vane = "smooth_vane" if "feedforward" in name else None
        if vane:
            parts += [
                self._own("wind_direction", Port("vane", compass=True, may_be_missing=True)),
                LowPass("vane", vane, settings.vane_time, dt=1, initial=self.axis),
            ]
        reach = settings.distance * self.farm.diameter[self.turbine]
        parts.append(WakeFeedforward(self._gain, self.axis, reach, vane))
        if name in ("open-loop", "feedforward"):
            return [*parts, Saturation("yaw_feedforward", "yaw", -YAW_LIMIT, YAW_LIMIT)]
        parts += [Step("on", self.start), Sum(["wake_reference", "-wake_position"], "wake_error")]
        options = {"feedforward": "yaw_feedforward", "enabled": "on", **LIMITS}
        if name == "robust":
            return [*parts, self.robust.design.block("wake_error", "yaw", **options).named(name)]
        if name != "scheduled":
            return [*parts, self.design.block("wake_error", "yaw", **options).named("hinf")]
        speeds = {settings.lowest_speed, self.design_speed, settings.highest_speed}
        members = {at: self._nominal(at).block("wake_error", "yaw", **options) for at in speeds}
        return [
            *parts,
            self._own("wind_speed", Port("anemometer", unit="m/s", may_be_missing=True)),
            LowPass("anemometer", "smooth_speed", _SPEED_TIME, dt=1, warm_up=True),
            ScheduledController(members, by="smooth_speed").named(name),
        ]

    def _own(self, signal: str, port: Port) -> Block:
        """The steered turbine's element of a measurement."""
        pick = block(port, dt=1)(lambda values: values[self.turbine])
        return pick.renamed(values=signal).named(f"own_{port.name}")

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        return wake_scores(self.scored(run))

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)


def _with_crosswind(steady: Wind, first: float, speeds: Array) -> Wind:
    """The paper's eq. 10: two stretches of 49 s, in each of which it grows by 1 % a second."""
    growing = np.arange(50.0)
    ramps = np.concatenate([[0, _START, _START + 10], 550 + growing, 800 + growing])
    across = first * np.concatenate([[0, 0, 1], 1.01**growing, 1.01 ** (49 + growing)])
    times = np.union1d(ramps, _SWING[0])
    along, across = np.interp(times, _SWING[0], speeds), np.interp(times, ramps, across)
    direction = steady.direction - np.degrees(np.arctan2(across, along))
    return Wind((times, np.hypot(along, across)), (times, direction), steady.turbulence)
