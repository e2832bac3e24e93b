"""A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from blocks.core.block import Block
from blocks.core.diagram import Diagram
from blocks.core.errors import DataError
from blocks.core.simulate import simulate
from blocks.library.sources import Source
from wfcontrol.controllers.power_tracking_mpc import PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.plants.flow_predictor import FlowPredictor
from wfcontrol.plants.turbulent_farm import TurbulentFarm
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies import study
from wfcontrol.studies.signals import regulation_signal

_DURATION = 2400.0  # s, as in PJM's test
_GREEDY_DT = 5.0  # s; the wind is the same at any step, and only the mean is needed


class PowerTrackingSettings(study.Settings):
    rows: int = Field(10, ge=1, le=1000, description="Rows of the default layout")
    columns: int = Field(8, ge=1, le=1000, description="Turbines in each row")
    spacing: float = Field(5.0, ge=1, description="Its spacing (rotor diameters)")
    derate: float = Field(0.15, gt=-1, lt=1, description="Base point below the greedy mean power")
    amplitude: float = Field(0.08, ge=0, le=1, description="Swing of the reference, likewise")
    settle: int = Field(
        300, ge=0, description="Lead-in before the signal and the scoring start (s)"
    )
    kp: float = Field(PowerTrim.kp, ge=0, description="Trim: proportional gain")
    ki: float = Field(PowerTrim.ki, ge=0, description="Trim: integral gain (1/s)")
    gust_gain: float = Field(0.0, ge=0, le=5, description="Trim: gust feedback; 1.4 holds thrust")
    averaging_time: float = Field(3000.0, gt=0, description="pi: averaging of the shares (s)")
    exponent: float = Field(1.0, ge=0, description="pi: 1 is proportional, 0 equal dispatch")
    period: int = Field(30, ge=1, description="mpc: sample period (s)")
    horizon: int = Field(10, ge=1, le=100, description="mpc: horizon (samples)")
    preview: bool = Field(False, description="mpc: knows the future reference")

    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns", "spacing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, self.spacing, turbine)


class PowerTracking(study.Study):
    """The reference is (1 - derate + amplitude x signal) x the mean power without control."""

    name = "power-tracking"
    controllers = ("pi", "mpc")
    default_seeds = 3
    Settings = PowerTrackingSettings
    recorded = (
        *("power_reference", "power_setpoint", "power", "wind_speed"),
        *("true_power", "true_available_power", "true_thrust", "true_wind_speed"),
        *("free_wind_speed", "free_wind_direction", "wind_speed_estimate", "model_updated"),
        *("planned_power", "headroom_slack", "solver_status", "solve_time"),
    )

    def __init__(self, settings: PowerTrackingSettings, inputs: study.Inputs) -> None:
        self.settings, self.inputs, self.start = settings, inputs, float(settings.settle)
        span = float(inputs.reference[0][-1]) if inputs.reference else float("inf")
        self.duration = inputs.duration or min(_DURATION, span)
        if self.duration < 2:
            raise DataError(f"The study needs 2 s or more, not {self.duration:g} s")
        if self.duration > span:
            raise DataError(f"The reference ends after {span:g} s, before {self.duration:g} s")
        if settings.derate + settings.amplitude > 1:
            raise DataError("derate + amplitude is above 1, so the reference would be negative")
        self._greedy: dict[int, float] = {}

    def plant(self, dt: float = 1.0) -> TurbulentFarm:
        return TurbulentFarm(self.inputs.farm, self.inputs.wind, dt)

    def greedy_power(self, seed: int) -> float:
        """The farm's mean power (W) without control, in this seed's wind."""
        if seed not in self._greedy:
            end = self.start + self.duration + _GREEDY_DT
            power = simulate(self.plant(_GREEDY_DT), end, seed, record=["true_power"])["true_power"]
            self._greedy[seed] = float(
                power.sel(time=slice(self.start, None)).sum("turbine").mean()
            )
        if self._greedy[seed] <= 0:
            raise DataError("The farm makes no power in this wind, so there is nothing to track")
        return self._greedy[seed]

    def base_point(self, seed: int) -> float:
        """The reference (W) while the signal is zero."""
        return (1 - self.settings.derate) * self.greedy_power(seed)

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.inputs.farm
        trim = PowerTrim(settings.kp, settings.ki, settings.gust_gain)
        if name == "pi":
            averaging, exponent = settings.averaging_time, settings.exponent
            return [PowerTrackingPI(farm, averaging_time=averaging, exponent=exponent, trim=trim)]
        model = FlowPredictor(farm, self.inputs.wind, dt=settings.period)
        return [
            FlowEstimator(model, settings.horizon),
            PowerTrackingMPC(model, settings.horizon, preview=settings.preview, trim=trim),
        ]

    def diagram(self, controller: str, seed: int) -> Diagram:
        times, signal = self.inputs.reference or regulation_signal(self.duration, seed)
        reference = (
            self.base_point(seed) + self.settings.amplitude * self.greedy_power(seed) * signal
        )
        source = Source("power_reference", (self.start + times, reference), unit="W")
        return Diagram([source, self.plant(), *self.controller(controller)])
