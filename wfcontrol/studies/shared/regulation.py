"""What the two studies of power tracking share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.support.angles import circular_mean
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.controllers.load_sharing import LoadPrices
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.models.load_model import READINGS
from wfcontrol.plants.turbulent_farm import TurbulentFarm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.measures import PJM_SHORTEST, pjm_score
from wfcontrol.studies.scoring.metrics import Metric
from wfcontrol.studies.scoring.scores import farm_power, sample_period
from wfcontrol.studies.shared.signals import regulation_signal

if TYPE_CHECKING:
    import xarray as xr

_GREEDY_DT = 5.0  # s; the wind is the same at any step, and only the mean is needed
_SURVEY_SEED = 0


class RegulationSettings(StudySettings):
    kp: float = Field(PowerTrim.kp, ge=0, description="Trim: proportional gain")
    ki: float = Field(PowerTrim.ki, ge=0, description="Trim: integral gain (1/s)")
    headroom: float = Field(
        PowerTrim.headroom, ge=0, lt=1, description="Trim: what each turbine keeps while it can"
    )
    hold: float = Field(0.0, ge=0, lt=1, description="Trim: what it keeps when the farm is short")
    load_aware: bool = Field(True, description="mpc: plan loads, if the turbines measure them")
    tower_price: float = Field(LoadPrices.tower, ge=0, description="mpc: price of tower fatigue")
    shaft_price: float = Field(LoadPrices.shaft, ge=0, description="mpc: price of shaft fatigue")
    pitch_price: float = Field(LoadPrices.pitch, ge=0, description="mpc: price of pitch travel")


class Regulation(Study):
    """The reference is (1 - derate + amplitude x signal) x a mean power without control."""

    default_duration = 2400.0  # s, as in PJM's test
    takes_reference = True
    commands = ("power_setpoint", "thrust_setpoint", "power_fraction")
    metrics: ClassVar[Mapping[str, Metric]] = {
        "pjm_score": Metric(
            "PJM score", 3, "The mean of accuracy, delay and precision; 0.75 qualifies."
        )
    }
    recorded: ClassVar[Sequence[str]] = (
        *("power_reference", "power_setpoint", "power", "wind_speed"),
        *("true_power", "true_available_power", "true_thrust", "true_wind_speed"),
        *("true_heading", "steering"),
        *("free_wind_speed", "free_wind_direction", "wind_speed_estimate", "model_updated"),
        *("planned_power", "headroom_slack", "solver_status", "solve_time"),
    )

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        super().__init__(settings, inputs)
        self.start = float(settings.settle)
        span = float(inputs.reference[0][-1]) if inputs.reference else float("inf")
        self.duration = inputs.duration or min(self.default_duration, span)
        if self.duration > span:
            raise DataError(f"The reference ends after {span:g} s, before {self.duration:g} s")
        if settings.derate + settings.amplitude > 1:
            raise DataError("derate + amplitude is above 1, so the reference would be negative")
        self._greedy: dict[int, xr.DataArray] = {}

    @cached_property
    def surveyed_wind(self) -> Wind:
        """What models start from: the mean readings of ten minutes of the wind at the start."""
        make = TurbulentFarm.field if self.settings.plant == "field" else TurbulentFarm
        plant = make(self.farm, Wind(*self.wind.at(0.0)), _GREEDY_DT)
        run = simulate(plant, 600, _SURVEY_SEED, record=["wind_speed", "wind_direction"])
        speeds = run["wind_speed"].mean("time").values
        unwaked = speeds[speeds >= 0.9 * speeds.max()]
        return Wind(
            float(unwaked.mean()), float(circular_mean(run["wind_direction"].values.ravel()))
        )

    def trim(self, **options: float) -> PowerTrim:
        shared = self.settings.model_dump(include={"kp", "ki", "headroom", "hold", "speed_time"})
        return PowerTrim(**shared, **options)

    def sparing(self, gust_gain: float) -> dict[str, Any]:
        """How an MPC spares the turbines: by their loads if those are measured, or by gusts."""
        settings, plant = self.settings, self.plant()
        measured = {plant.signal_of(port.name) for port in plant.outputs}
        if settings.load_aware and measured >= READINGS.keys():
            prices = LoadPrices(settings.tower_price, settings.shaft_price, settings.pitch_price)
            return {"trim": self.trim(), "loads": prices}
        return {"trim": self.trim(gust_gain=gust_gain)}

    def _greedy_span(self) -> tuple[float, float]:
        return self.start, self.start + self.duration + _GREEDY_DT

    def _signal(self, seed: int) -> tuple[Array, Array]:
        return regulation_signal(self.duration, seed)

    def _free_running(self, seed: int) -> xr.DataArray:
        if seed not in self._greedy:
            start, end = self._greedy_span()
            plant = self.plant(_GREEDY_DT)
            name = "true_power" if any(p.name == "true_power" for p in plant.outputs) else "power"
            power = simulate(plant, end, seed, record=[name])[name].sel(time=slice(start, None))
            self._greedy[seed] = power.sum(power.dims[1:])
        return self._greedy[seed]

    def greedy_power(self, seed: int) -> float:
        """The farm's mean power (W) without control, in this seed's wind."""
        if (mean := float(self._free_running(seed).mean())) <= 0:
            raise DataError("The farm makes no power in this wind, so there is nothing to track")
        return mean

    def base_point(self, seed: int) -> float:
        """The `power_reference` (W) while the signal is zero."""
        return (1 - self.settings.derate) * self.greedy_power(seed)

    def reference(self, seed: int) -> tuple[Array, Array]:
        """Times (s) and powers (W)."""
        times, signal = self.inputs.reference or self._signal(seed)
        swing = self.settings.amplitude * self.greedy_power(seed)
        return self.start + times, self.base_point(seed) + swing * signal

    def scores(self, controller: str, run: Run) -> dict[str, float]:
        data, base = self.scored(run), self.base_point(run.seed)
        signal = data["power_reference"].values - base
        if np.ptp(data["time"].values) < PJM_SHORTEST or np.abs(signal).max() <= 1e-9 * base:
            return {}
        score = pjm_score(signal, farm_power(data) - base, sample_period(data))
        return {"pjm_score": score.composite}
