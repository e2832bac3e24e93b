"""What `--set` can change in the wake-tracking study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface.plants import check_plant_name
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.wake_tracking.designs import BANDWIDTH, YAW_WEIGHT


class WakeTrackingSettings(StudySettings):
    turbulence: float = Field(0.05, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    crosswind: float = Field(0.2, ge=-1, le=1, description="From 100 s (m/s); then 2.65 times that")
    swing: float = Field(1.0, ge=0, le=1, description="Of the speed: 1 is -25 % and +50 %, 0 none")
    position: float = Field(0.0, description="The wake's wanted position, to the left (m)")
    distance: float = Field(3.0, ge=1, le=6, description="Where the lidar scans (diameters)")
    period: int = Field(5, ge=1, le=30, description="The controller's sample period (s)")
    design_plant: Annotated[str, AfterValidator(check_plant_name)] | None = Field(
        None, description="The plant that is identified; by default the one that is simulated"
    )
    design_speed: float | None = Field(
        8.0, gt=0, le=30, description="hinf and feedforward: the nominal wind speed (m/s)"
    )
    bandwidth: float = Field(0.5, gt=0, le=10, description="hinf: factor on the paper's bandwidth")
    yaw_weight: float = Field(0.3, gt=0, description="hinf: factor on the paper's yaw weight")
    lowest_speed: float = Field(6.0, gt=0, le=30, description="robust: of its range (m/s)")
    highest_speed: float = Field(12.0, gt=0, le=30, description="robust: of its range (m/s)")
    robust_bandwidth: float = Field(BANDWIDTH, gt=0, le=10, description="robust: as bandwidth")
    robust_yaw_weight: float = Field(YAW_WEIGHT, gt=0, description="robust: as yaw_weight")
    vane_time: float = Field(200.0, gt=0, description="feedforward: smoothing of the vane (s)")

    wind_settings: ClassVar[Sequence[str]] = ("crosswind", "swing")
    # Without a design speed, the designs are told the true wind, as they once were.
    once_fixed: ClassVar[Mapping[str, Any]] = {
        "swing": 0.0,
        "design_plant": "wfsim",
        "design_speed": None,
        "bandwidth": 1.0,
    }

    def default_farm(self, turbine: Turbine) -> Farm:
        """The paper's table 1, in which the rotor is 120 m."""
        return Farm(
            np.array([0, 6]) * turbine.diameter, np.array([0, 1]) * turbine.diameter, turbine
        )
