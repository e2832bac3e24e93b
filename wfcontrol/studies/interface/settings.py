"""What `--set` can change in any study."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from wfcontrol.io.reading import ReadingSettings
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface.plants import PLANTS, check_plant_name


class StudySettings(ReadingSettings):
    """The settings that all studies share. A subclass adds its own, as pydantic fields."""

    speed: float = Field(8.0, ge=0, le=100, description="Mean wind speed (m/s)")
    direction: float = Field(270.0, description="Where the wind comes from (deg)")
    turbulence: float = Field(0.06, ge=0, le=0.5, description="Turbulence intensity (fraction)")
    plant: Annotated[str, AfterValidator(check_plant_name)] = Field(
        "field", description=f"{', '.join(PLANTS)}, or file.py:Class"
    )
    analysis: bool = Field(True, description="Put the linear analysis in the report")

    layout_settings: ClassVar[Sequence[str]] = ()
    """Those that only shape the default farm, and are refused beside a layout."""
    wind_settings: ClassVar[Sequence[str]] = ()
    """Likewise, the default wind."""
    once_fixed: ClassVar[Mapping[str, Any]] = {}
    """What held in stored studies from before each of these was a setting."""
    default_turbine: ClassVar[str] = "nrel_5mw"

    def default_farm(self, turbine: Turbine) -> Farm:
        """The farm if no layout is given: here, three turbines in line, 5 diameters apart."""
        return Farm.grid(3, 1, 5, turbine)

    def as_record(self, without: Iterable[str] = ()) -> dict[str, Any]:
        """As plain data. The former names are there too, for programs that look them up."""
        record = self.model_dump(mode="json", exclude=set(map(self.current_name, without)))
        former = {old: record[new] for old, new in self.former_names.items() if new in record}
        return record | former

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            renamed = type(self).former_names
            return getattr(self, renamed[key]) if key in renamed else super().__getattr__(key)
