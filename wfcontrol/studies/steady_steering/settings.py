"""What `--set` can change in the steady-steering study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.shared.steering import SteeringSettings


class SteadySteeringSettings(SteeringSettings):
    swing: float = Field(
        90.0, description="How far the wind backs from `direction` (deg); it starts a sixth in"
    )
    speed_swing: float = Field(2.0, ge=0, description="The speed varies by this either way (m/s)")
    period: int = Field(20, ge=1, le=200, description="Of estimates and set-points (s)")
    direction_time: float = Field(20.0, gt=0, description="Averaging of the vanes (s)")
    uncertainty: float = Field(2.5, ge=0, le=20, description="Of the direction, in the table (deg)")
    smoothing: float = Field(0.0, ge=0, description="Of the table over the direction (deg)")
    hysteresis: float = Field(5.0, ge=0, le=20, description="Before the yaw changes sides (deg)")
    assumed_turbulence: float | None = Field(
        None, ge=0, le=0.5, description="table: what it assumes; by default the truth"
    )
    initial_recovery: float = Field(0.4, ge=0, le=0.5, description="closed-loop: first estimate")
    steadiness: float = Field(2.0, gt=0, description="closed-loop: spread that is steady (deg)")

    wind_settings: ClassVar[Sequence[str]] = ("swing", "speed_swing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(3, 2, (5, 3), turbine)
