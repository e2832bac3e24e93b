"""What `--set` can change in the wake-tracking study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface.settings import StudySettings


class WakeTrackingSettings(StudySettings):
    turbulence: float = Field(0.05, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    crosswind: float = Field(0.2, ge=-1, le=1, description="From 100 s (m/s); then 2.65 times that")
    position: float = Field(0.0, description="The wake's wanted position, to the left (m)")
    distance: float = Field(3.0, ge=1, le=6, description="Where the lidar scans (diameters)")
    period: int = Field(5, ge=1, le=30, description="The controller's sample period (s)")
    yaw_weight: float = Field(10.0, gt=0, description="hinf: factor on the paper's yaw weight")
    vane_time: float = Field(200.0, gt=0, description="feedforward: smoothing of the vane (s)")

    wind_settings: ClassVar[Sequence[str]] = ("crosswind",)

    def default_farm(self, turbine: Turbine) -> Farm:
        """The paper's table 1, in which the rotor is 120 m."""
        return Farm(
            np.array([0, 6]) * turbine.diameter, np.array([0, 1]) * turbine.diameter, turbine
        )
