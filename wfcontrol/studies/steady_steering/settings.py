"""What `--set` can change in the steady-steering study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.shared.steering import SteeringSettings


class SteadySteeringSettings(SteeringSettings):
    swing: float = Field(
        90.0, description="How far the wind backs from `direction` (deg); it starts a sixth in"
    )
    speed_swing: float = Field(2.0, ge=0, description="The speed varies by this either way (m/s)")
    yaw_limit: float = Field(22.0, gt=0, lt=60, description="The largest misalignment (deg)")
    period: int = Field(20, ge=1, le=200, description="Of the estimators and their commands (s)")
    direction_time: float = Field(20.0, gt=0, description="Smoothing of the raw vanes (s)")
    table_vanes: Literal["own", "all", "unwaked"] = Field(
        "unwaked",
        description="table: looks up each turbine's own vane, or the mean of all or unwaked",
    )
    dead_band: float = Field(2.0, ge=0, description="greedy and table: dead band (deg)")
    uncertainty: float = Field(4.0, ge=0, le=20, description="Of the direction, in the table (deg)")
    smoothing: float = Field(0.0, ge=0, description="Of the table over the direction (deg)")
    hysteresis: float = Field(0.0, ge=0, le=20, description="Before the yaw changes sides (deg)")
    initial_recovery: float | None = Field(
        None, ge=0, le=0.5, description="First estimate; by default as assumed, and 0.4 for paper"
    )
    steadiness: float = Field(2.0, gt=0, description="paper: spread that is steady (deg)")

    wind_settings: ClassVar[Sequence[str]] = ("swing", "speed_swing")

    def default_farm(self, turbine: Turbine) -> Farm:
        return Farm.grid(3, 2, (5, 3), turbine)
