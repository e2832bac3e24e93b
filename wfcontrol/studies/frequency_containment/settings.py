"""What `--set` can change in the frequency-containment study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from wfcontrol.controllers.power_trim import PowerTrim
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface.settings import StudySettings


class FrequencyContainmentSettings(StudySettings):
    rows: int = Field(3, ge=1, le=1000, description="Rows of the default layout")
    columns: int = Field(4, ge=1, le=1000, description="Turbines in each row")
    spacing: float = Field(7.0, ge=1, description="Its spacing (rotor diameters)")
    derate: float = Field(0.3, gt=0, lt=1, description="Base point below the forecast power")
    capacity: float = Field(0.1, gt=0, lt=1, description="Reserve each way, as a share of that")
    settle: int = Field(120, ge=0, description="Lead-in before the tests (s)")
    kp: float = Field(PowerTrim.kp, ge=0, description="Trim: proportional gain")
    ki: float = Field(PowerTrim.ki, ge=0, description="Trim: integral gain (1/s)")
    lead_time: float | None = Field(None, ge=0, description="shaped: instead of the design's (s)")
    lag_time: float | None = Field(None, gt=0, description="shaped: likewise")

    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns", "spacing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, self.spacing, turbine)
