"""What every study has: checked settings, a site, and a diagram for each controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import pydantic
from pydantic import Field

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.plants import PLANTS, check_plant_name, make_plant


class Settings(ReadingSettings):
    """The settings that all studies share."""

    speed: float = Field(8.0, ge=0, le=100, description="Mean wind speed (m/s)")
    direction: float = Field(270.0, description="Where the wind comes from (deg)")
    turbulence: float = Field(0.06, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    plant: Annotated[str, pydantic.AfterValidator(check_plant_name)] = Field(
        "turbulent", description=f"{', '.join(PLANTS)}, or file.py:Class"
    )
    analysis: bool = Field(True, description="Put the linear analysis in the report")

    layout_settings: ClassVar[Sequence[str]] = ()
    """Those that only shape the default farm."""
    wind_settings: ClassVar[Sequence[str]] = ()
    """Likewise, the default wind."""
    default_turbine: ClassVar[str] = "nrel_5mw"

    def default_farm(self, turbine: Turbine) -> Farm:
        raise NotImplementedError


@dataclass(frozen=True)
class Inputs:
    """What a study runs on. `reference` and `duration` are None where it uses its own."""

    farm: Farm
    wind: Wind
    reference: tuple[Array, Array] | None = None
    duration: float | None = None
    wind_is_given: bool = False
    own: Mapping[str, Own] = field(default_factory=dict)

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
    summary: ClassVar[str]
    controllers: ClassVar[Sequence[str]]
    further_controllers: ClassVar[Sequence[str]] = ()
    default_seeds: ClassVar[int]
    Settings: ClassVar[type[Settings]]
    recorded: ClassVar[Sequence[str]]
    commands: ClassVar[Sequence[str]] = ("power_setpoint", "thrust_setpoint", "power_fraction")
    inputs: Inputs
    settings: Any
    wind: Wind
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

    def plant(self, dt: float = 1.0) -> Any:
        return make_plant(self.settings.plant, self.inputs.farm, self.wind, dt)

    def surroundings(self, seed: int) -> list[Block]:
        """The plant and any reference: what every controller meets."""
        return [self.plant()]

    def controller(self, name: str) -> list[Block]:
        """A built-in one, with its estimator."""
        raise NotImplementedError

    def linear_models(self) -> dict[str, Any]:
        """For the blocks around the controller that have no linear form of their own."""
        return {}

    def own_blocks(self, name: str) -> list[Block]:
        """It is told the wind at the start, but not what follows."""
        return self.inputs.own[name].blocks(farm=self.inputs.farm, wind=Wind(*self.wind.at(0.0)))

    def diagram(self, controller: str, seed: int) -> Diagram:
        make = self.own_blocks if controller in self.inputs.own else self.controller
        return Diagram([*self.surroundings(seed), *make(controller)])
