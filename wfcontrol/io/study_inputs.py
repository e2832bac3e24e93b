"""The farm, wind and reference of a study, from the files that the user names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from blocks.core.errors import DataError
from wfcontrol.io.readers import read_farm, read_signal, read_turbine, read_wind
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.study import Inputs, Settings

FILES = ("layout", "turbine", "wind", "reference")


def read_inputs(
    files: Mapping[str, str], settings: Settings, duration: float | None
) -> tuple[Inputs, dict[str, str]]:
    """The inputs, and the settings that do not apply, each with what decides it instead."""
    farm = _farm(files, settings)
    wind = Wind(settings.speed, settings.direction, settings.turbulence)
    reading: dict[str, Any] = {"gaps": settings.gaps, "decimal": settings.decimal}
    if "wind" in files:
        wind = read_wind(files["wind"], wind, **reading)
    reference = read_signal(files["reference"], **reading) if "reference" in files else None
    inputs = Inputs(farm, wind, reference, duration, "wind" in files)
    return inputs, _overruled(settings, files, wind)


def is_file_name(turbine: str) -> bool:
    return bool(Path(turbine).suffix) or len(Path(turbine).parts) > 1


def _farm(files: Mapping[str, str], settings: Settings) -> Farm:
    name = files.get("turbine", settings.default_turbine)
    if not is_file_name(name):
        turbine = Turbine.built_in(name)
    elif not Path(name).exists():
        raise DataError(f"{name}: no such file")
    elif settings.diameter is None:
        raise DataError(f"{name} holds curves only. Give the rotor's size: --set diameter=METRES")
    else:
        # Between equal turbines only differences in height count, so any height will do.
        height = settings.hub_height or settings.diameter
        turbine = read_turbine(name, settings.diameter, height, decimal=settings.decimal)
    if "layout" in files:
        return read_farm(files["layout"], turbine, decimal=settings.decimal)
    return settings.default_farm(turbine)


def _overruled(settings: Settings, files: Mapping[str, str], wind: Wind) -> dict[str, str]:
    overruled = dict.fromkeys(settings.layout_settings if "layout" in files else (), "the layout")
    if not is_file_name(files.get("turbine", "")):
        overruled |= dict.fromkeys(["diameter", "hub_height"], "the built-in turbine")
    for key in ("speed", "direction", "turbulence"):
        if isinstance(getattr(wind, key), tuple):
            overruled[key] = "the wind file"
    if "wind" in files:
        overruled |= dict.fromkeys(settings.wind_settings, "the wind file")
    return overruled
