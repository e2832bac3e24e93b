"""The farm, wind and reference of a study, from the files that the user names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from blocks.support.errors import DataError
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.site_files import farm_from, read_turbine
from wfcontrol.io.time_series import read_signal, read_wind
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.settings import StudySettings

FILES = ("layout", "turbine", "wind", "reference")


def read_inputs(
    files: Mapping[str, str], settings: StudySettings, duration: float | None
) -> tuple[Inputs, dict[str, str]]:
    """The inputs, and the settings that do not apply, each with what decides it instead."""
    turbine = turbine_named(files.get("turbine"), settings)
    if "layout" in files:
        farm = farm_from(Path(files["layout"]), turbine, settings.default_turbine, settings)
    else:
        farm = settings.default_farm(turbine or Turbine.built_in(settings.default_turbine))
        if not isinstance(farm, Farm):
            raise DataError(f"default_farm must give a Farm, but gives a {type(farm).__name__}")
    wind = Wind(settings.speed, settings.direction, settings.turbulence)
    if "wind" in files:
        hub = {"hub_height": float(farm.hub_height.min())}
        wind = read_wind(files["wind"], wind, **settings.reading | hub)
    reference = (
        read_signal(files["reference"], **settings.reading) if "reference" in files else None
    )
    inputs = Inputs(farm, wind, reference, duration, "wind" in files)
    return inputs, _overruled(settings, files, wind)


def is_file_name(turbine: str) -> bool:
    return bool(Path(turbine).suffix) or len(Path(turbine).parts) > 1


def turbine_named(name: str | None, options: ReadingSettings) -> Turbine | None:
    """A built-in one, or that of a file."""
    if name is None:
        return None
    return read_turbine(name, **options.reading) if is_file_name(name) else Turbine.built_in(name)


def _overruled(settings: StudySettings, files: Mapping[str, str], wind: Wind) -> dict[str, str]:
    overruled = dict.fromkeys(settings.layout_settings if "layout" in files else (), "the layout")
    if not is_file_name(files.get("turbine", "")):
        overruled |= dict.fromkeys(["diameter", "hub_height", "rated_power"], "the turbine")
    for key in ("speed", "direction", "turbulence"):
        if isinstance(getattr(wind, key), tuple):
            overruled[key] = "the wind file"
    if "wind" in files:
        overruled |= dict.fromkeys(settings.wind_settings, "the wind file")
    return overruled
