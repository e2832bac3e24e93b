"""The wiring of the dynamic-steering study."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from blocks.interface.block import Block
from blocks.library.filters import IntervalMean, MovingAverage
from blocks.library.sources import Source
from wfcontrol.controllers.economic.block import EconomicMPC
from wfcontrol.controllers.table_steering import TableSteering
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.estimators.dead_band import DirectionDeadBand
from wfcontrol.estimators.floridyn_filter import FLORIDynEstimator, FLORIDynNoise
from wfcontrol.plants.floridyn import FLORIDyn
from wfcontrol.report.sections import Section
from wfcontrol.site.wind import Wind
from wfcontrol.studies.dynamic_steering.sections import analysis_sections, result_sections
from wfcontrol.studies.dynamic_steering.settings import DynamicSteeringSettings
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.plants import chains_across
from wfcontrol.studies.shared import steering
from wfcontrol.studies.shared.signals import wandering_direction
from wfcontrol.studies.shared.steering_controllers import (
    RawWind,
    smoothed_anemometers,
)

_HORIZONS: dict[str, float | Literal["shifted"]] = {
    "mpc-500": 500,
    "mpc-1000": 1000,
    "mpc-shifted": "shifted",
}
_DEAD_BANDS = {"greedy": 2.0, "table-2": 2.0, "table-4": 4.0}
_DT, _FILTER_PERIOD, _VANE_TIME = 5.0, 15.0, 60.0  # s
_PERIOD, _ORACLE_PERIOD = 10.0, 20.0  # s; exact readings gain nothing from the shorter
_SOFT_EDGE = 3.0  # deg; plans stay about this far inside the implicit limit


class DynamicSteering(steering.Steering):
    """The paper's six controllers, with its table 3 of measurements, and ours."""

    name = "dynamic-steering"
    summary = "Economic MPC against look-up tables, after Becker et al. (2025)."
    controllers = (*_DEAD_BANDS, *_HORIZONS, "table-tuned", "table-learnt", "best", steering.ORACLE)
    further_controllers = ("mpc-robust",)
    default_seeds = 3
    default_duration = 2400.0
    Settings = DynamicSteeringSettings
    recorded = (
        *steering.Steering.recorded,
        *("speed_spread", "planned_gain", "solve_time"),
    )
    settings: DynamicSteeringSettings

    def default_wind(self) -> Wind:
        settings = self.settings
        times, turns = wandering_direction(self.duration, settings.wind_seed)
        return Wind(
            settings.speed,
            (times, settings.direction + settings.wander * turns),
            settings.turbulence,
        )

    @property
    def tuned_limit(self) -> float:
        return self.settings.tuned_limit

    @cached_property
    def model(self) -> FLORIDyn:
        """Its wind is a guess. The filter takes the first speed and direction from the turbines."""
        farm, guess = self.farm, Wind(turbulence=self.assumed_turbulence)
        physics = chains_across(farm, self.table_axes()[1].min() + 1, _DT, most=200)
        return FLORIDyn(farm, guess, _DT, wake=self.wake, physics=physics)

    @cached_property
    def table(self) -> YawTable:
        (directions, speeds), limit = self.table_axes(), self.settings.yaw_limit
        axes = np.concatenate([directions, directions + 1]), speeds, self.assumed_turbulence
        return YawTable.optimize(self.farm, self.wake, *axes, limit=limit)

    @cached_property
    def tuned_table(self) -> YawTable:
        settings = self.settings
        options = settings.tuned_limit, settings.uncertainty
        return self.optimized_table(self.assumed_turbulence, *options).smoothed(settings.smoothing)

    def controller(self, name: str) -> list[Block]:
        settings = self.settings
        if name == steering.ORACLE:
            return self.oracle(_ORACLE_PERIOD)
        if name in ("best", steering.LEARNT_TABLE):
            control = [self.planner(_PERIOD)] if name == "best" else self.on_learnt_wind(_PERIOD)
            return [self.learner(_PERIOD, self.assumed_turbulence), *control]
        if name == "table-tuned":
            how = settings.table_vanes, settings.dead_band, settings.hysteresis
            vanes = self._vanes(self.smoothed_vanes(settings.vane_time))
            return [vanes, *self.on_raw_vanes(self.tuned_table, *how)]
        if name == "mpc-robust":
            return self._robust_mpc()
        return self._mpc(name) if "mpc" in name else self._look_up(name)

    def _vanes(self, mean: Block) -> Block:
        """What emits `vane`."""
        if self.settings.vanes == "disturbed":
            return mean
        every = np.ones(len(self.farm))
        return Source(
            "vane", lambda time: self.wind.at(time).direction * every, compass=True, dt=_DT
        )

    def _look_up(self, controller: str) -> list[Block]:
        """Modes 3 and 4, but with the speed from the anemometers."""
        dt = _DT if self.settings.vanes == "clean" else _VANE_TIME
        table = None if controller == "greedy" else self.table
        unused = {"direction_estimate": "unused_direction"}
        return [
            smoothed_anemometers(),
            self._vanes(IntervalMean("wind_direction", "vane", _VANE_TIME, dt=1)),
            RawWind(self.farm, self.wake, "own", dt).renamed(**unused),
            DirectionDeadBand("vane", limit=_DEAD_BANDS[controller], dt=dt),
            TableSteering(self.farm, table, dt),
        ]

    def _mpc(self, controller: str) -> list[Block]:
        """Modes 1 and 2."""
        settings, model = self.settings, self.model
        limit = settings.yaw_limit + _SOFT_EDGE
        return [
            self._vanes(MovingAverage("wind_direction", "vane", _VANE_TIME, dt=1)),
            FLORIDynEstimator(model, settings.members, anemometers=True).renamed(
                wind_direction="vane"
            ),
            EconomicMPC(model, _HORIZONS[controller], yaw_limit=limit, solver=settings.solver),
        ]

    def _robust_mpc(self) -> list[Block]:
        """Its filter takes the wind to be much the same over the farm, so few members will do."""
        settings, model, clean = self.settings, self.model, self.settings.vanes == "clean"
        noise = FLORIDynNoise(
            speed=0.02,
            hub_speed=0.02,
            farm_speed=0.01,
            power=1e6,
            direction=0.1,
            farm_direction=0.03,
            turning=settings.turning,
            vane=0.3 if clean else 2.5,
            speed_length=100,
            direction_length=100,
        )
        members, crossflow = min(settings.members, 20), 0.0 if clean else settings.crossflow
        estimator = FLORIDynEstimator(
            model, members, noise=noise, crossflow=crossflow, anemometers=True
        )
        mpc = EconomicMPC(
            model,
            settings.horizon_time,
            period=30,
            action_horizon=180,  # time to take a wake from one side to the other
            step=20,
            yaw_limit=settings.tuned_limit + _SOFT_EDGE,
            travel_price=settings.travel_price,
            uncertainty=settings.variability,
            lead=settings.lead_time,
            solver=settings.solver,
        )
        mean = IntervalMean("wind_direction", "vane", _FILTER_PERIOD, dt=1)
        return [self._vanes(mean), estimator.renamed(wind_direction="vane"), mpc]

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        return result_sections(self, comparison)

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        return analysis_sections(self, controllers, seed)
