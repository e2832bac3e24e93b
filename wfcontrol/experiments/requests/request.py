"""A study with its options checked, its files read and its controllers tried out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from blocks.support.errors import DataError, DesignError, WiringError, warn
from blocks.support.importing import anchored, is_import_path
from blocks.support.numbers import count, positive
from wfcontrol.experiments.requests.controller_list import picked, read_controllers
from wfcontrol.experiments.requests.study_choice import StudyLike, at_line, choose_study
from wfcontrol.experiments.requests.study_inputs import FILES, read_inputs
from wfcontrol.experiments.source_files import watch
from wfcontrol.io.reading import SettingError
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.mistakes import explaining, is_built_in
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.plants import PLANTS
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.interface.study import Study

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


def make_request(study: StudyLike, options: Mapping[str, Any]) -> Request:
    """`options` override those of a study file.

    The user's controllers and plant are imported last, once everything else is known to be right.
    """
    kind, path, file, written = choose_study(study)
    given = {key: value for key, value in options.items() if value is not None}
    overridden = set(map(kind.Settings.current_name, given))
    kept = {k: v for k, v in written.items() if kind.Settings.current_name(k) not in overridden}
    try:
        if "controllers" in given and "controllers" in written:
            with _about("controllers"):
                given["controllers"] = picked(given["controllers"], written["controllers"])
        with explaining(kind):
            return _request(kind, path, {**kept, **given})
    except SettingError as error:
        # An argument of an own controller may be at fault, and come from the command line.
        is_argument = error.key == "controllers" and any("." in key for key in given)
        if file is None or error.key in given or is_argument:
            raise
        raise at_line(error, file, error.key) from error.__cause__


def seed_list(seeds: Any) -> list[int]:
    """A number N stands for the seeds 1 to N."""
    if isinstance(seeds, list | tuple | range) and seeds:
        if seeds[_MOST_SEEDS:]:
            raise DataError(f"The list of seeds passes the limit of {_MOST_SEEDS}")
        return list(dict.fromkeys(count(seed, "A seed", least=0) for seed in seeds))
    if (last := count(seeds, "The number of seeds")) > _MOST_SEEDS:
        raise DataError(f"{last} seeds pass the limit of {_MOST_SEEDS}")
    return list(range(1, last + 1))


def _request(kind: type[Study], path: str | None, given: dict[str, Any]) -> Request:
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
    try:
        study = kind(settings, replace(inputs, own=own, study_path=path))
        _try_out(study, controllers, seeds[0], files)
    finally:
        for source in (settings.plant, *(each.source for each in own.values())):
            if isinstance(source, str) and is_import_path(source):
                watch(source)
    return Request(study, controllers, seeds, files, overruled)


def _try_out(study: Study, controllers: list[str], seed: int, files: Mapping[str, str]) -> None:
    """Builds whatever is the user's own, so that a mistake shows before anything runs."""
    kind = type(study)
    if not {"settings", "inputs", "farm", "duration"} <= vars(study).keys():
        raise DataError(f"{kind.name}.__init__ must call super().__init__(settings, inputs)")
    own = study.inputs.own
    _check_length(study, files)

    if study.settings.plant not in PLANTS:
        with _about("plant"):
            study.surroundings(seed)
    for name in own if is_built_in(kind) else controllers:
        with _about("controllers", f"Controller '{name}': "):
            emitted = {port.name for port in study.diagram(name, seed).outputs}
        if name in own and study.commands and emitted.isdisjoint(study.commands):
            wanted = " or ".join(study.commands)
            warn(f"Controller '{name}' does not emit {wanted}, by which {study.name} is controlled")


def _inputs(
    places: Mapping[str, Any],
    files: Mapping[str, str],
    settings: StudySettings,
    duration: float | None,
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
    positive(study.start, f"The start of {study.name}", or_zero=True)
    if positive(study.duration, f"The duration of {study.name}") < 2:
        raise DataError(f"The study needs 2 s or more, not {study.duration:g} s")
    turbines, end = len(study.farm), study.start + study.duration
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
