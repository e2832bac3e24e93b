"""The wiring of the steady-steering study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
_PAPERS_RECOVERY = 0.4


class SteadySteering(steering.Steering):
    """A table on raw vanes against steering that learns, in a wind that turns far."""

    name = "steady-steering"
    summary = "Wake steering on a steady model that adapts, after Doekemeijer et al. (2020)."
    controllers = ("greedy", "table", "table-learnt", "closed-loop", steering.ORACLE)
    further_controllers = ("paper",)
    default_seeds = 5
    default_duration = 5000.0
    Settings = SteadySteeringSettings
    recorded = (
        *steering.Steering.recorded,
        *("recovery_observable", "recovery_updated", "true_blade_moment"),
    )
    settings: SteadySteeringSettings
    turning = 0.03

    def default_wind(self) -> Wind:
        settings = self.settings
        speeds = np.maximum(settings.speed + settings.speed_swing * _GUSTS[1], 0.0)
        directions = settings.direction - settings.swing * _TURNS[1]
        return Wind((_GUSTS[0], speeds), (_TURNS[0], directions), settings.turbulence)

    @cached_property
    def table(self) -> YawTable:
        return self._table(self.assumed_turbulence)

    @cached_property
    def papers_table(self) -> YawTable:
        return self._table(_RECOVERY_FACTORS)

    def _table(self, levels: ArrayLike) -> YawTable:
        table = self.optimized_table(levels, self.tuned_limit, self.settings.uncertainty)
        return table.smoothed(self.settings.smoothing)

    def plant(self, dt: float = 1.0) -> Any:
        plant = super().plant(dt)
        return BladeLoads(plant) if plant_kind(self.settings.plant).takes_blade_loads else plant

    def controller(self, name: str) -> list[Block]:
        settings, dt = self.settings, self.settings.period
        if name == steering.ORACLE:
            return self.oracle(dt)
        if name in ("greedy", "table"):
            table = self.table if name == "table" else None
            how = settings.table_vanes, settings.dead_band, settings.hysteresis
            return [self.smoothed_vanes(settings.direction_time), *self.on_raw_vanes(table, *how)]
        first = settings.initial_recovery
        if name == "paper":
            return self._paper(_PAPERS_RECOVERY if first is None else first)
        learner = self.learner(dt, self.assumed_turbulence if first is None else first)
        if name == "closed-loop":
            return [learner, self.planner(dt)]
        return [learner, *self.on_learnt_wind(dt)]

    def _paper(self, recovery: float) -> list[Block]:
        """Algorithm 1, which takes all compasses to be right."""
        settings = self.settings
        estimator = AmbientEstimator(
            self.farm,
            self.wake,
            settings.period,
            recovery=recovery,
            direction_time=settings.direction_time,
            steadiness=settings.steadiness,
        )
        control = TableSteering(
            self.farm, self.papers_table, settings.period, hysteresis=settings.hysteresis
        )
        return [estimator, control]

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
