"""What `--set` can change in the dynamic-steering study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.shared.steering import SteeringSettings


class DynamicSteeringSettings(SteeringSettings):
    turbulence: float = Field(0.054, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    wander: float = Field(8.0, ge=0, le=60, description="Spread of the generated direction (deg)")
    wind_seed: int = Field(0, ge=0, description="Picks the generated direction")
    vanes: Literal["disturbed", "clean"] = Field(
        "disturbed", description="Of the tables and MPCs: their own, or the true mean (clean)"
    )
    members: int = Field(50, ge=2, le=1000, description="mpc: size of the ensemble")
    solver: Literal["search", "swarm"] = Field("search", description="mpc: search or swarm")
    tuned_limit: float = Field(22.0, gt=0, lt=60, description="yaw_limit of all but the paper's")
    horizon_time: float = Field(1200.0, ge=180, le=5000, description="mpc-robust: horizon (s)")
    travel_price: float = Field(6e6, ge=0, description="mpc-robust: price of yaw travel (J/deg)")
    variability: float = Field(1.5, ge=0, le=10, description="mpc-robust: of the direction (deg)")
    turning: float = Field(0.02, ge=0, description="mpc-robust: usual turning rate (deg/s)")
    crossflow: float = Field(
        0.3, ge=0, description="mpc-robust: factor on the vanes' modelled bias"
    )
    lead_time: float = Field(
        130.0, ge=0, le=600, description="mpc-robust: how long a turn goes on (s)"
    )
    table_vanes: Literal["own", "all", "unwaked"] = Field(
        "all", description="table-tuned: each turbine's own vane, or the mean of all or unwaked"
    )
    dead_band: float = Field(1.0, ge=0, description="table-tuned: dead band (deg)")
    vane_time: int = Field(30, ge=1, le=600, description="table-tuned: smoothing of the vanes (s)")
    uncertainty: float = Field(2.5, ge=0, le=20, description="table-tuned: of the direction (deg)")
    smoothing: float = Field(0.0, ge=0, description="table-tuned: over the direction (deg)")
    hysteresis: float = Field(0.0, ge=0, le=20, description="table-tuned: between sides (deg)")

    former_names: ClassVar[Mapping[str, str]] = {"horizon": "horizon_time", "lead": "lead_time"}
    wind_settings: ClassVar[Sequence[str]] = ("wander", "wind_seed")

    def default_farm(self, turbine: Turbine) -> Farm:
        """Two staggered lines of five."""
        along, line = np.indices((5, 2)).reshape(2, -1)
        size = turbine.diameter
        return Farm(size * (5 * along + 2.5 * line), size * 4 * line, turbine)
