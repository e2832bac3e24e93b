"""What the two studies of wake steering share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from blocks.diagram.diagram import Diagram
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.library.filters import LowPass
from blocks.library.sources import Source
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.controllers.table_steering import TableSteering
from wfcontrol.controllers.yaw_planner import YawPlanner
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.estimators.learning.block import SteeringEstimator
from wfcontrol.estimators.learning.noise import SteeringNoise
from wfcontrol.io.wake_file import wake_named, wake_setting
from wfcontrol.plants.attachment import Attachment
from wfcontrol.plants.farm_plant import FarmPlant
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.interface.study import Study, is_bound
from wfcontrol.studies.scoring.metrics import Metric, detail
from wfcontrol.studies.scoring.scores import rms
from wfcontrol.studies.shared import steering_controllers as parts
from wfcontrol.wakes.gaussian.model import GaussianWake

ORACLE, LEARNT_TABLE = "oracle", "table-learnt"
USUAL_TURBULENCE = 0.06
_SPARE_DEGREES, _DEGREES, _SPEED_STEP = 24, 2, 2.0
_TABLE_PERIOD = 5.0  # s


class SteeringSettings(StudySettings):
    wake: Annotated[str | dict[str, Any], BeforeValidator(wake_setting)] = Field(
        "calibrated",
        description="The controllers' model: calibrated, floris, doekemeijer, becker, or FILE.yaml",
    )
    yaw_limit: float = Field(30.0, gt=0, lt=60, description="The largest misalignment (deg)")
    assumed_turbulence: float | None = Field(
        None, ge=0, le=0.5, description=f"What controllers assume; by default {USUAL_TURBULENCE}"
    )
    northing_spread: float = Field(
        5.0, ge=0, le=30, description="What the learning filter expects of the compasses (deg)"
    )
    preview_time: float = Field(
        90.0, gt=0, le=600, description="How far ahead the learning filter looks (s)"
    )
    learnt_uncertainty: float = Field(
        2.0, ge=0, le=20, description="table-learnt: of the direction (deg)"
    )
    learnt_hysteresis: float = Field(
        0.0, ge=0, le=20, description="table-learnt: between sides (deg)"
    )
    learnt_dead_band: float = Field(1.0, ge=0, description="table-learnt: dead band (deg)")
    plan_price: float = Field(1e5, ge=0, description="The planner's price of yaw travel (J/deg)")
    plan_variability: float = Field(
        0.5, ge=0, le=20, description="How far the planner expects the wind to stray in 100 s (deg)"
    )
    plan_horizon_time: float = Field(240.0, ge=20, le=2000, description="The planner's horizon (s)")

    default_turbine: ClassVar[str] = "dtu_10mw"


class Steering(Study):
    commands = ("heading_setpoint",)
    bounds = (ORACLE,)
    recorded: ClassVar[Sequence[str]] = (
        *("heading_setpoint", "direction_estimate", "power", "wind_direction"),
        *("speed_estimate", "recovery_estimate", "northing_estimate", "direction_spread"),
        *("true_power", "true_thrust", "true_heading", "true_misalignment"),
        *("free_wind_speed", "free_wind_direction", "true_free_direction", "true_northing"),
    )
    metrics: ClassVar[Mapping[str, Metric]] = {
        "northing_rms_deg": detail(
            "Northing error (deg)", 2, "RMS of the compasses' errors, less what is learnt of them."
        )
    }
    settings: SteeringSettings
    turning: ClassVar[float] = SteeringNoise.turning

    def __init__(self, settings: SteeringSettings, inputs: Inputs) -> None:
        super().__init__(settings, inputs)
        self.duration = inputs.duration or inputs.wind_span or self.default_duration
        emitted = {port.name for port in self.plant().outputs}
        if "heading" not in emitted:
            raise DataError(f"{self.name} needs a plant that emits 'heading'")
        self.wake: GaussianWake = wake_named(settings.wake)
        given = settings.assumed_turbulence
        self.assumed_turbulence = USUAL_TURBULENCE if given is None else given

    @property
    def tuned_limit(self) -> float:
        """The largest misalignment (deg) of the tuned tables and of the planner."""
        return self.settings.yaw_limit

    def table_axes(self) -> tuple[Array, Array]:
        """The part of a whole table that estimates of this wind can call on. It only saves time."""
        times = np.linspace(0, self.start + self.duration, 1000)
        speeds, directions, _ = np.transpose([self.wind.at(time) for time in times])
        spare = np.arange(-_SPARE_DEGREES, _SPARE_DEGREES + 1, _DEGREES)
        cells = _DEGREES * np.round(directions / _DEGREES)[:, None] + spare
        low, high = max(speeds.min() - 1, 0) / _SPEED_STEP, (speeds.max() + 1) / _SPEED_STEP
        return np.unique(cells % 360), _SPEED_STEP * np.arange(np.floor(low), np.ceil(high) + 1)

    def optimized_table(self, levels: ArrayLike, limit: float, uncertainty: float) -> YawTable:
        options = {"limit": limit, "uncertainty": uncertainty}
        return YawTable.optimize(self.farm, self.wake, *self.table_axes(), levels, **options)

    def on_raw_vanes(
        self, table: YawTable | None, vanes: str, dead_band: float, hysteresis: float
    ) -> list[Block]:
        """A practitioner's table, from the signal `vane` on."""
        control = TableSteering(
            self.farm,
            table,
            _TABLE_PERIOD,
            turbulence=self.assumed_turbulence,
            hysteresis=hysteresis,
        )
        return [
            parts.smoothed_anemometers(),
            parts.RawWind(self.farm, self.wake, vanes, _TABLE_PERIOD),
            *parts.with_dead_band(
                control.renamed(northing_estimate="vane_offset"), dead_band, _TABLE_PERIOD
            ),
        ]

    @staticmethod
    def smoothed_vanes(time_constant: float) -> Block:
        return LowPass("wind_direction", "vane", time_constant, dt=1, warm_up=True)

    @property
    def noise(self) -> SteeringNoise:
        return SteeringNoise(northing=self.settings.northing_spread, turning=self.turning)

    def learner(self, dt: float, recovery: float) -> Block:
        options = {"recovery": recovery, "preview_time": self.settings.preview_time}
        return SteeringEstimator(self.farm, self.wake, dt, noise=self.noise, **options)

    @cached_property
    def learnt_table(self) -> YawTable:
        options = self.tuned_limit, self.settings.learnt_uncertainty
        return self.optimized_table(self.assumed_turbulence, *options)

    def on_learnt_wind(self, dt: float) -> list[Block]:
        """A table that gets the learning filter's direction, northing and speed."""
        settings = self.settings
        control = TableSteering(
            self.farm, self.learnt_table, dt, hysteresis=settings.learnt_hysteresis
        )
        return parts.with_dead_band(control, settings.learnt_dead_band, dt)

    def planner(self, dt: float) -> Block:
        settings = self.settings
        return YawPlanner(
            self.farm,
            self.wake,
            dt,
            yaw_limit=self.tuned_limit,
            travel_price=settings.plan_price,
            variability=settings.plan_variability,
            horizon_time=settings.plan_horizon_time,
            preview_time=settings.preview_time,
        )

    def oracle(self, dt: float) -> list[Block]:
        """The planner with each turbine's true direction and north, and the true wind."""
        known = self.wind.at(0.0).turbulence, self.noise, self.settings.preview_time
        truth = {"northing_estimate": "oracle_northing", "speed_estimate": "oracle_speed"}
        planner = self.planner(dt).renamed(**truth)
        return [*parts.oracle_estimator(self.farm, self.wake, dt, *known), planner]

    def diagram(self, controller: str, seed: int) -> Diagram:
        if not is_bound(self, controller):
            return super().diagram(controller, seed)
        *around, plant = self.surroundings(seed)
        return Diagram([*around, *self._revealing(plant), *self.controller(ORACLE)])

    def _revealing(self, plant: Block) -> list[Block]:
        """A plant that tells no truth is taken to have the study's wind, and exact compasses."""
        if isinstance(plant, FarmPlant | Attachment):
            return [parts.Revealed(plant)]
        wind, every = self.wind, np.ones(len(self.farm))
        return [
            plant,
            Source("oracle_direction", lambda t: wind.at(t).direction * every, compass=True),
            Source("oracle_speed", lambda t: wind.at(t).speed, unit="m/s"),
            LowPass("heading", "oracle_heading", 1e-3, dt=1),
        ]

    def scores(self, controller: str, run: Run) -> Mapping[str, float]:
        data = self.scored(run)
        if "true_northing" not in data or is_bound(self, controller):
            return {}
        learnt = data["northing_estimate"].values if "northing_estimate" in data else 0.0
        return {"northing_rms_deg": rms(data["true_northing"].values - learnt)}
