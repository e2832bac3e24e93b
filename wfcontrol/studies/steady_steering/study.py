"""The wiring of the steady-steering study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from blocks.interface.block import Block
from wfcontrol.controllers.table_steering import TableSteering
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.estimators.ambient import AmbientEstimator
from wfcontrol.plants.blade_loads import BladeLoads
from wfcontrol.report.sections import Section
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.plants import plant_kind
from wfcontrol.studies.shared import steering
from wfcontrol.studies.steady_steering.sections import analysis_sections, result_sections
from wfcontrol.studies.steady_steering.settings import SteadySteeringSettings

# The wind rests between the wakes, along the rows, the diagonal and the columns, and between again.
_TURNS = (
    [0, 400, 700, 1500, 1900, 2600, 3400, 4100, 4500],
    np.array([15, 15, 0, 0, 31, 31, 90, 90, 60]) / 90,
)
_GUSTS = [0, 1000, 2400, 3600, 5000], np.array([0.0, -1.0, 1.0, -0.5, 0.5])
_RECOVERY_FACTORS = (0.02, 0.05, 0.08, 0.12, 0.18, 0.28, 0.4)


class SteadySteering(steering.Steering):
    """All controllers share one estimator, so they differ in their misalignments alone."""

    name = "steady-steering"
    summary = "Wake steering on a steady model that adapts, after Doekemeijer et al. (2020)."
    controllers = ("greedy", "table", "closed-loop")
    default_seeds = 5
    default_duration = 5000.0
    Settings = SteadySteeringSettings
    recorded = (
        *steering.Steering.recorded,
        *("speed_estimate", "recovery_estimate", "recovery_observable", "recovery_updated"),
        "true_blade_moment",
    )
    settings: SteadySteeringSettings

    def default_wind(self) -> Wind:
        settings = self.settings
        speeds = np.maximum(settings.speed + settings.speed_swing * _GUSTS[1], 0.0)
        directions = settings.direction - settings.swing * _TURNS[1]
        return Wind((_GUSTS[0], speeds), (_TURNS[0], directions), settings.turbulence)

    @cached_property
    def table(self) -> YawTable:
        settings, (directions, speeds) = self.settings, self.table_axes()
        return YawTable.optimize(
            self.farm,
            self.wake,
            directions,
            speeds,
            _RECOVERY_FACTORS,
            limit=settings.yaw_limit,
            uncertainty=settings.uncertainty,
        ).smoothed(settings.smoothing)

    def plant(self, dt: float = 1.0) -> Any:
        plant = super().plant(dt)
        return BladeLoads(plant) if plant_kind(self.settings.plant).takes_blade_loads else plant

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.farm
        adapt, assumed = name == "closed-loop", settings.assumed_turbulence
        assumed = self.wind.at(0.0).turbulence if assumed is None else assumed
        estimator = AmbientEstimator(
            farm,
            self.wake,
            settings.period,
            recovery=settings.initial_recovery if adapt else assumed,
            direction_time=settings.direction_time,
            steadiness=settings.steadiness,
        )
        table = None if name == "greedy" else self.table
        control = TableSteering(
            farm,
            table,
            settings.period,
            turbulence=assumed,
            adapt=adapt,
            hysteresis=settings.hysteresis,
        )
        return [estimator, control]

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
