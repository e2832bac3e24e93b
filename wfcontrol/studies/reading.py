"""The settings that say how to read a study's files."""

from __future__ import annotations

from typing import Literal

import pydantic
from pydantic import Field


class ReadingSettings(pydantic.BaseModel):
    diameter: float | None = Field(None, gt=0, description="Rotor diameter of a turbine file (m)")
    hub_height: float | None = Field(None, gt=0, description="Hub height of a turbine file (m)")
    gaps: Literal["refuse", "interpolate", "hold"] = Field(
        "refuse", description="Empty cells in time series: refuse, interpolate or hold"
    )
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark of the files")
