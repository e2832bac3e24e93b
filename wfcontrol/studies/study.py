"""What every study has: checked settings, a site, and a diagram for each controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import pydantic
from pydantic import Field

from blocks.core.diagram import Diagram
from blocks.core.errors import DataError, suggestion
from blocks.core.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.reading import ReadingSettings


class Settings(ReadingSettings):
    """The settings that all studies share."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    speed: float = Field(8.0, ge=0, le=100, description="Mean wind speed (m/s)")
    direction: float = Field(270.0, description="Where the wind comes from (deg)")
    turbulence: float = Field(0.06, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    analysis: bool = Field(True, description="Put the linear analysis in the report")

    layout_settings: ClassVar[Sequence[str]] = ()
    """Those that only shape the default farm."""
    wind_settings: ClassVar[Sequence[str]] = ()
    """Likewise, the default wind."""
    default_turbine: ClassVar[str] = "nrel_5mw"

    def default_farm(self, turbine: Turbine) -> Farm:
        raise NotImplementedError

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """The settings, or a one-line error about the first that is wrong."""
        try:
            return cls.model_validate(values)
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            key = str(fault["loc"][0])
            if key not in cls.model_fields:
                hint = suggestion(key, cls.model_fields)
                raise DataError(f"There is no setting '{key}'. {hint}") from None
            raise DataError(
                f"The setting {key}={fault['input']} is wrong: {fault['msg']}"
            ) from None


@dataclass(frozen=True)
class Inputs:
    """What a study runs on. `reference` and `duration` are None where it uses its own."""

    farm: Farm
    wind: Wind
    reference: tuple[Array, Array] | None = None
    duration: float | None = None
    wind_is_given: bool = False

    @property
    def wind_span(self) -> float | None:
        """How long (s) the wind is known, if it is a time series."""
        series = [
            each for each in (self.wind.speed, self.wind.direction) if isinstance(each, tuple)
        ]
        return min((float(times[-1]) for times, _ in series), default=None)


class Study:
    """Runs last `start` + `duration` seconds, of which those from `start` on are scored.

    `controllers` run by default, and `further_controllers` on request.
    """

    name: ClassVar[str]
    controllers: ClassVar[Sequence[str]]
    further_controllers: ClassVar[Sequence[str]] = ()
    default_seeds: ClassVar[int]
    Settings: ClassVar[type[Settings]]
    recorded: ClassVar[Sequence[str]]
    inputs: Inputs
    settings: Any
    start: float
    duration: float

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        raise NotImplementedError

    def preview(self, controller: str) -> float | None:
        """How far ahead (s) it knows the reference, where the study compares that."""
        return None

    def base_point(self, seed: int) -> float:
        """The `power_reference` (W) while the signal is zero, in a study that has one."""
        raise NotImplementedError

    def diagram(self, controller: str, seed: int) -> Diagram:
        raise NotImplementedError
