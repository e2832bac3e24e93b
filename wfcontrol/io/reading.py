"""The options that say how to read the user's files, in a study and in every reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import pydantic
from pydantic import Field

from blocks.support.errors import DataError, suggestion


class SettingError(DataError):
    """Says which option is at fault, so that a file can name its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not all(":" in part for part in value.split(",")):
        raise ValueError("give pairs, like power:kW,wind_speed:knots")
    return {k.strip(): v.strip() for k, _, v in (part.partition(":") for part in value.split(","))}


_Pairs = Annotated[dict[str, str] | None, pydantic.BeforeValidator(_pairs)]


class ReadingSettings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    diameter: float | None = Field(None, gt=0, description="Rotor diameter of a turbine table (m)")
    hub_height: float | None = Field(None, gt=0, description="Its hub height (m)")
    rated_power: float | None = Field(None, gt=0, description="Of a ROSCO rotor table (W)")
    gaps: Literal["refuse", "interpolate", "hold"] = Field(
        "refuse", description="Empty cells in time series: refuse, interpolate or hold"
    )
    duplicates: Literal["refuse", "first", "last"] = Field(
        "refuse", description="Rows of one time that differ: refuse, first or last"
    )
    missing: float | None = Field(None, description="A number that stands for no value, like -999")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark")
    dates: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read 01/02/2024: day-first or month-first"
    )
    timezone: str | None = Field(None, description="Of dates that have none, like Europe/Paris")
    encoding: str | None = Field(None, description="A code page, like cp1251")
    sheet: str | None = Field(None, coerce_numbers_to_str=True, description="Of an Excel file")
    windio_layout: str | None = Field(
        None, coerce_numbers_to_str=True, description="Of several: names, numbers from 1, or all"
    )
    wtg_table: int | None = Field(None, ge=1, description="Of a WAsP turbine, counted from 1")
    atlas_roughness: float | None = Field(None, ge=0, description="Of a WAsP .lib file (m)")
    headers: _Pairs = Field(None, description="Headers, like x:Rechtswert,power:Pwr_*")
    units: _Pairs = Field(None, description="Where headers have none, like power:kW")

    former_names: ClassVar[Mapping[str, str]] = {}
    """Keys that are still read, each with the setting that it stands for."""

    @classmethod
    def current_name(cls, key: str) -> str:
        return cls.former_names.get(key, key)

    @classmethod
    def checked(cls, values: Mapping[str, Any], others: Sequence[str] = ()) -> Self:
        """The settings, or a one-line error about the first that is wrong."""
        spelt: dict[str, str] = {}
        for key, value in values.items():
            if (name := cls.current_name(key)) not in cls.model_fields:
                hint = suggestion(key, [*cls.model_fields, *others])
                raise SettingError(key, f"There is no setting '{key}'. {hint}")
            if spelt.setdefault(name, key) != key:
                raise SettingError(key, f"'{key}' and '{spelt[name]}' are the same setting")
            kind = cls.model_fields[name].annotation
            if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
                raise SettingError(key, f"The setting {key} takes no yes or no")
        try:
            return cls.model_validate({name: values[key] for name, key in spelt.items()})
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0]) if fault["loc"] else ""
            key, problem = spelt.get(name, name), fault["msg"].removeprefix("Value error, ")
            if not name:
                message = f"The settings do not fit together: {problem}"
            elif name not in spelt and fault["type"] == "missing":
                message = f"The setting {key} has no default, so it must be given"
            else:
                message = f"The setting {key}={str(fault['input'])[:60]} is wrong: {problem}"
            raise SettingError(key, message) from None

    @property
    def reading(self) -> dict[str, Any]:
        """These options alone, for a reader."""
        return self.model_dump(include=set(ReadingSettings.model_fields))
