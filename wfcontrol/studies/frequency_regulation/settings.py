"""What `--set` can change in the frequency-regulation study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

from pydantic import Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.shared.regulation import RegulationSettings


class FrequencyRegulationSettings(RegulationSettings):
    rows: int = Field(7, ge=1, le=30, description="Rows of the default layout")
    columns: int = Field(12, ge=1, le=1000, description="Turbines in each row")
    derate: float = Field(
        0.04, gt=-1, lt=1, description="Base point below the power before control"
    )
    amplitude: float = Field(0.08, ge=0, le=1, description="Swing of the reference, likewise")
    settle: int = Field(300, ge=10, description="Time before control (s)")
    signal: Literal["fast", "slow"] = Field(
        "fast", description="The generated signal: fast or slow"
    )
    members: int = Field(250, ge=2, le=2000, description="nmpc: size of the ensemble")
    power_noise: float = Field(0.05, gt=0, description="nmpc: less makes its filter quicker")
    horizon_time: int = Field(600, ge=3, le=3000, multiple_of=3, description="nmpc: horizon (s)")
    lag_time: float = Field(0.0, ge=0, description="nmpc: added lag of its thrust commands (s)")
    iterations: int = Field(3, ge=1, le=100, description="nmpc: iterations in each second")
    thrust_weight: float = Field(0.1, ge=0, description="nmpc: pull towards full thrust")
    urgency: float = Field(30.0, ge=0, description="nmpc: extra weight on the next seconds")
    trend_time: float = Field(0.0, ge=0, description="nmpc: how long a gust goes on growing (s)")
    least_derate: bool = Field(
        False, description="Also search each controller's least qualifying derate; slow"
    )

    former_names: ClassVar[Mapping[str, str]] = {"horizon": "horizon_time", "lag": "lag_time"}
    once_fixed: ClassVar[Mapping[str, Any]] = {"kp": 1.5, "ki": 0.5, "power_noise": 0.005}
    layout_settings: ClassVar[Sequence[str]] = ("rows", "columns")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(self.rows, self.columns, (7, 5), turbine)
