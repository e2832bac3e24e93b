"""From the options of a run, on the command line or in a file, to a study that is ready."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blocks.core.errors import DataError, suggestion
from blocks.core.numbers import count, positive
from wfcontrol.io.study_file import read_study_file
from wfcontrol.io.study_inputs import FILES, is_file_name, read_inputs
from wfcontrol.studies.dynamic_steering import DynamicSteering
from wfcontrol.studies.frequency_regulation import FrequencyRegulation
from wfcontrol.studies.power_tracking import PowerTracking
from wfcontrol.studies.steady_steering import SteadySteering
from wfcontrol.studies.study import Study
from wfcontrol.studies.wake_tracking import WakeTracking

STUDIES: Mapping[str, type[Study]] = {
    study.name: study
    for study in (PowerTracking, WakeTracking, SteadySteering, DynamicSteering, FrequencyRegulation)
}
_MOST_TURBINES, _MOST_TURBINE_SECONDS = 5000, 1e8


@dataclass(frozen=True)
class Request:
    """A study, with the controllers and seeds to run it for and the files that it came from."""

    study: Study
    controllers: list[str]
    seeds: list[int]
    files: Mapping[str, str]
    overruled: Mapping[str, str]
    """The settings that do not apply, each with what decides it instead."""


def make_request(study: str, options: Mapping[str, Any]) -> Request:
    """`study` is a built-in name or a YAML file, whose options `options` overrides."""
    kind, given = _study_and_options(study)
    given |= {key: value for key, value in options.items() if value is not None}
    files = {key: str(given.pop(key)) for key in FILES if key in given}
    controllers = _controllers(given.pop("controllers", None), kind)
    seeds = count(given.pop("seeds", kind.default_seeds), "The number of seeds")
    duration = positive(given.pop("duration"), "The duration") if "duration" in given else None
    settings = kind.Settings.checked(given)

    inputs, overruled = read_inputs(files, settings, duration)
    for key in sorted(settings.model_fields_set & set(overruled)):
        raise DataError(f"The setting '{key}' would have no effect: {overruled[key]} decides it")

    ready = kind(settings, inputs)
    _check_length(ready, files)
    return Request(ready, controllers, list(range(1, seeds + 1)), files, overruled)


def _study_and_options(study: str) -> tuple[type[Study], dict[str, Any]]:
    options: dict[str, Any] = {}
    if study not in STUDIES and (Path(study).suffix or Path(study).is_file()):
        folder, (study, options) = Path(study).parent, read_study_file(Path(study))
        for key in FILES:
            if key in options and (key != "turbine" or is_file_name(str(options[key]))):
                options[key] = folder / str(options[key])
    return study_named(study), options


def study_named(name: str) -> type[Study]:
    if name not in STUDIES:
        raise DataError(f"There is no study '{name}'. {suggestion(name, STUDIES)}")
    return STUDIES[name]


def _controllers(given: Any, study: type[Study]) -> list[str]:
    if given is None:
        return list(study.controllers)
    listed = given if isinstance(given, list) and given else str(given).split(",")
    names = [str(name).strip() for name in listed]
    for name in names:
        if name not in (known := [*study.controllers, *study.further_controllers]):
            hint = suggestion(name, known)
            raise DataError(f"The study {study.name} has no controller '{name}'. {hint}")
    return list(dict.fromkeys(names))


def _check_length(study: Study, files: Mapping[str, str]) -> None:
    span, turbines, end = (
        study.inputs.wind_span,
        len(study.inputs.farm),
        study.start + study.duration,
    )
    if turbines > _MOST_TURBINES or turbines * end > _MOST_TURBINE_SECONDS:
        raise DataError(
            f"{turbines} turbines for {end:g} s pass the limits of {_MOST_TURBINES} turbines and "
            f"{_MOST_TURBINE_SECONDS:.0e} turbine-seconds"
        )
    if span is not None and span < study.duration:
        raise DataError(
            f"{files['wind']} ends after {span:g} s, before the study's {study.duration:g} s. "
            "Shorten it with --duration."
        )
