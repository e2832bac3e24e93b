"""What `--set` can change in the power-tracking study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from wfcontrol.controllers.power_tracking_mpc import GUST_GAIN
from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.controllers.yaw_reserve import YawReserve
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.shared.regulation import RegulationSettings


class PowerTrackingSettings(RegulationSettings):
    rows: int = Field(10, ge=1, le=1000, description="Rows of the default layout")
    columns: int = Field(8, ge=1, le=1000, description="Turbines in each row")
    spacing: float = Field(5.0, ge=1, description="Its spacing (rotor diameters)")
    derate: float = Field(0.15, gt=-1, lt=1, description="Base point below the greedy mean power")
    amplitude: float = Field(0.08, ge=0, le=1, description="Swing of the reference, likewise")
    settle: int = Field(
        300, ge=0, description="Lead-in before the signal and the scoring start (s)"
    )
    gust_gain: float = Field(GUST_GAIN, ge=0, le=5, description="pi-gust, plain mpc: gust feedback")
    speed_time: float = Field(PowerTrim.speed_time, gt=0, description="Smoothing of gusts (s)")
    averaging_time: float = Field(2.0, gt=0, description="pi: averaging of the shares (s)")
    exponent: float = Field(1.0, ge=0, description="pi: 1 is proportional, 0 equal dispatch")
    period: int = Field(30, ge=1, description="mpc: sample period (s)")
    horizon_steps: int = Field(10, ge=1, le=100, description="mpc: horizon (samples)")
    evenness: float = Field(0.3, ge=0, description="mpc: price of unequal powers")
    move_weight: float = Field(0.2, gt=0, description="mpc: price of changing a power")
    preview: bool = Field(False, description="mpc: knows the future reference")
    yaw_limit: float = Field(
        YawReserve.limit, gt=0, lt=60, description="pi-yaw, mpc-reserve: most misalignment (deg)"
    )
    margin: float = Field(
        YawReserve.margin, ge=0, description="mpc-reserve: spare power below which it yaws"
    )
    trade_off: bool = Field(True, description="Draw loads against pitch travel; takes more runs")

    former_names: ClassVar[Mapping[str, str]] = {"horizon": "horizon_steps"}
    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns", "spacing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, self.spacing, turbine)
