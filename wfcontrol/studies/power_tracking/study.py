"""A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from blocks.interface.block import Block
from blocks.library.sources import Source
from wfcontrol.controllers.power_tracking_mpc import GUST_GAIN, PowerTrackingMPC
from wfcontrol.controllers.power_tracking_pi import PowerTrackingPI
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.estimators.flow_estimator import FlowEstimator
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface import study
from wfcontrol.studies.shared.regulation import Regulation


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
    gust_gain: float = Field(GUST_GAIN, ge=0, le=5, description="mpc, pi-gust: gust feedback")
    averaging_time: float = Field(2.0, gt=0, description="pi: averaging of the shares (s)")
    exponent: float = Field(1.0, ge=0, description="pi: 1 is proportional, 0 equal dispatch")
    period: int = Field(30, ge=1, description="mpc: sample period (s)")
    horizon: int = Field(10, ge=1, le=100, description="mpc: horizon (samples)")
    evenness: float = Field(0.3, ge=0, description="mpc: price of unequal powers")
    move_weight: float = Field(0.2, gt=0, description="mpc: price of changing a power")
    preview: bool = Field(False, description="mpc: knows the future reference")

    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns", "spacing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, self.spacing, turbine)


class PowerTracking(Regulation):
    """The base is the mean power of the same run without control."""

    name = "power-tracking"
    summary = "A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."
    controllers = ("pi", "mpc")
    further_controllers = ("pi-gust",)
    default_seeds = 3
    Settings = PowerTrackingSettings

    def controller(self, name: str) -> list[Block]:
        settings, farm = self.settings, self.inputs.farm
        trim = PowerTrim(settings.kp, settings.ki, settings.gust_gain)
        if name == "pi":
            shares = settings.model_dump(include={"averaging_time", "exponent"})
            return [PowerTrackingPI(farm, **shares, trim=PowerTrim(settings.kp, settings.ki))]
        if name == "pi-gust":
            return [PowerTrackingPI(farm, trim=trim)]
        model = FlowPredictor(farm, self.inputs.wind, dt=settings.period)
        return [
            FlowEstimator(model, settings.horizon),
            PowerTrackingMPC(
                model,
                settings.horizon,
                trim=trim,
                **settings.model_dump(include={"evenness", "move_weight", "preview"}),
            ),
        ]

    def surroundings(self, seed: int) -> list[Block]:
        return [Source("power_reference", self.reference(seed), unit="W"), self.plant()]
