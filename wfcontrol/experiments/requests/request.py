"""From the options of a run, on the command line or in a file, to a study that is ready."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from blocks.support.errors import DataError, DesignError, WiringError, suggestion, warn
from blocks.support.importing import anchored
from blocks.support.numbers import count, positive
from wfcontrol.experiments.requests.controller_list import picked, read_controllers
from wfcontrol.experiments.requests.study_file import read_study_file
from wfcontrol.experiments.requests.study_inputs import FILES, read_inputs
from wfcontrol.io.reading import SettingError
from wfcontrol.io.yaml_file import key_lines
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.dynamic_steering.study import DynamicSteering
from wfcontrol.studies.frequency_regulation.study import FrequencyRegulation
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.plants import PLANTS
from wfcontrol.studies.interface.study import Inputs, Settings, Study
from wfcontrol.studies.power_tracking.study import PowerTracking
from wfcontrol.studies.steady_steering.study import SteadySteering
from wfcontrol.studies.wake_tracking.study import WakeTracking

STUDIES: Mapping[str, type[Study]] = {
    study.name: study
    for study in (PowerTracking, WakeTracking, SteadySteering, DynamicSteering, FrequencyRegulation)
}
_OPTIONS = (*FILES, "controllers", "seeds", "duration")
_MOST_TURBINES, _MOST_TURBINE_SECONDS, _MOST_SEEDS = 5000, 1e8, 10_000


@dataclass(frozen=True)
class Request:
    """A study, with the controllers and seeds to run it for and the files that it came from."""

    study: Study
    controllers: list[str]
    seeds: list[int]
    files: Mapping[str, str]
    overruled: Mapping[str, str]
    """The settings that do not apply, each with what decides it instead."""


def make_request(study: str | PathLike[str], options: Mapping[str, Any]) -> Request:
    """`study` is a built-in name or a YAML file, whose options `options` overrides.

    The user's own code is imported last, once everything else is known to be right.
    """
    name, given = fspath(study), {k: v for k, v in options.items() if v is not None}
    if name in STUDIES or not (Path(name).suffix or Path(name).is_file()):
        return _request(study_named(name), given)
    kind, written = read_study_file(Path(name))
    try:
        with _about("study"):
            chosen = study_named(kind)
        if "controllers" in given and "controllers" in written:
            with _about("controllers"):
                given["controllers"] = picked(given["controllers"], written["controllers"])
        return _request(chosen, {**written, **given})
    except SettingError as error:
        # An argument of an own controller may be at fault, and come from the command line.
        overridden = error.key in given or (
            error.key == "controllers" and any("." in key for key in given)
        )
        line = None if overridden else key_lines(Path(name)).get(error.key)
        raise DataError(
            f"{name}, line {line}: {error}" if line else str(error)
        ) from error.__cause__


def study_named(name: str) -> type[Study]:
    if name not in STUDIES:
        raise DataError(f"There is no study '{name}'. {suggestion(name, STUDIES)}")
    return STUDIES[name]


def seed_list(seeds: Any) -> list[int]:
    """A number N stands for the seeds 1 to N."""
    if isinstance(seeds, list | tuple | range) and len(seeds):
        return list(dict.fromkeys(count(seed, "A seed", least=0) for seed in seeds))
    if (last := count(seeds, "The number of seeds")) > _MOST_SEEDS:
        raise DataError(f"{last} seeds pass the limit of {_MOST_SEEDS}")
    return list(range(1, last + 1))


def _request(kind: type[Study], given: dict[str, Any]) -> Request:
    places = {key: given.pop(key) for key in FILES if key in given}
    with _about("controllers"):
        controllers, own = read_controllers(given.pop("controllers", None), kind)
    for key in [key for key in given if key.partition(".")[0] in own and "." in key]:
        name, _, argument = key.partition(".")
        own[name] = Own(own[name].source, {**own[name].arguments, argument: _typed(given.pop(key))})
    with _about("seeds"):
        seeds = seed_list(given.pop("seeds", kind.default_seeds))
    with _about("duration"):
        duration = positive(given.pop("duration"), "The duration") if "duration" in given else None
    if isinstance(given.get("plant"), str):
        given["plant"] = anchored(given["plant"], Path())
    settings = kind.Settings.checked(given, _OPTIONS)

    files = {key: fspath(at) for key, at in places.items() if isinstance(at, str | PathLike)}
    inputs, overruled = _inputs(places, files, settings, duration)
    for key in sorted(settings.model_fields_set & set(overruled)):
        message = f"The setting '{key}' would have no effect: {overruled[key]} decides it"
        raise SettingError(key, message)
    study = kind(settings, replace(inputs, own=own))
    _check_length(study, files)

    if settings.plant not in PLANTS:
        with _about("plant"):
            study.surroundings(seeds[0])
    for name in own:
        with _about("controllers", f"Controller '{name}': "):
            emitted = {port.name for port in study.diagram(name, seeds[0]).outputs}
        if emitted.isdisjoint(study.commands):
            wanted = " or ".join(study.commands)
            warn(f"Controller '{name}' does not emit {wanted}, by which {study.name} is controlled")
    return Request(study, controllers, seeds, files, overruled)


def _inputs(
    places: Mapping[str, Any], files: Mapping[str, str], settings: Settings, duration: float | None
) -> tuple[Inputs, dict[str, str]]:
    """From Python, the layout may be a `Farm` and the wind a `Wind`."""
    inputs, overruled = read_inputs(files, settings, duration)
    for key in places.keys() - files.keys():
        if key == "layout" and isinstance(places[key], Farm) and "turbine" not in places:
            inputs = replace(inputs, farm=places[key])
            overruled |= dict.fromkeys(settings.layout_settings, "the Farm")
        elif key == "wind" and isinstance(places[key], Wind):
            inputs = replace(inputs, wind=places[key], wind_is_given=True)
            fixed = ["speed", "direction", "turbulence", *settings.wind_settings]
            overruled |= dict.fromkeys(fixed, "the Wind")
        else:
            allowed = {"layout": ", or a Farm with no turbine beside it", "wind": ", or a Wind"}
            raise DataError(f"The {key} must be a file's name{allowed.get(key, '')}")
    return inputs, overruled


def _typed(value: Any) -> Any:
    """What text from the command line stands for."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False}.get(value.lower(), value)


@contextmanager
def _about(key: str, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except (DataError, DesignError, WiringError) as error:
        raise SettingError(key, f"{prefix}{error}") from error.__cause__


def _check_length(study: Study, files: Mapping[str, str]) -> None:
    turbines, end = len(study.inputs.farm), study.start + study.duration
    if turbines > _MOST_TURBINES or turbines * end > _MOST_TURBINE_SECONDS:
        raise DataError(
            f"{turbines} turbines for {end:g} s pass the limits of {_MOST_TURBINES} turbines and "
            f"{_MOST_TURBINE_SECONDS:.0e} turbine-seconds"
        )
    if (span := study.inputs.wind_span) is not None and span < study.duration:
        raise DataError(
            f"{files.get('wind', 'The wind')} ends after {span:g} s, before the study's "
            f"{study.duration:g} s. Shorten it with --duration."
        )
