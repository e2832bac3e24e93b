"""A study's options in a YAML file."""

from __future__ import annotations

import math
import os
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from pydantic_core import to_jsonable_python

from blocks.support.errors import DataError
from blocks.support.importing import anchored
from wfcontrol.experiments.requests.study_inputs import FILES, is_file_name
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.wake_file import SUFFIXES
from wfcontrol.io.yaml_file import read_yaml
from wfcontrol.studies.interface.study import Study

FORMAT_VERSION = 2
_FIRST_PLANT = "turbulent"  # of a file of format 1 that names none

_HEAD = """\
# {summary}
# Run this file with: wfcontrol run FILE
format_version: {version}
study: {name}

# The first is the baseline.{further}
# Your own is an entry like {{name: mine, block: mine.py:Mine, gain: 0.5}}.
controllers: [{controllers}]
seeds: {seeds}
# duration: 1200  # The scored time (s)

# Your own site. Paths are relative to this file.
# layout: farm.csv
# turbine: {turbine}
# wind: wind.csv
# reference: signal.csv

# Each setting stands at its default. To change one, remove its "#".
"""


def study_template(study: type[Study], name: str) -> str:
    """The file names the study by `name`.

    Defaults are comments, because a setting that a file makes pointless is an error.
    """
    further = ", ".join(study.further_controllers)
    head = _HEAD.format(
        summary=study.summary,
        version=FORMAT_VERSION,
        name=yaml.safe_dump(name, width=math.inf).partition("\n")[0],
        further=f" There are also: {further}." * bool(further),
        controllers=", ".join(study.controllers),
        seeds=study.default_seeds,
        turbine=study.Settings.default_turbine,
    )
    fields, shared = study.Settings.model_fields, ReadingSettings.model_fields

    def comment(key: str, meaning: str | None) -> str:
        field = fields[study.Settings.current_name(key)]
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        setting = yaml.safe_dump({key: to_jsonable_python(default)}).strip()
        return textwrap.indent(f"{setting:<26}  # {meaning}" if meaning else setting, "# ")

    lines = [comment(key, field.description) for key, field in fields.items() if key not in shared]
    lines += ["", "# How to read your files."]
    lines += [comment(key, fields[key].description) for key in shared]
    if former := study.Settings.former_names.items():
        lines += ["", "# Other spellings that are read."]
        lines += [comment(old, f"The same as {new}") for old, new in former]
    return head + "\n".join([*lines, ""])


def read_study_file(path: Path) -> tuple[str, dict[str, Any], int]:
    """The name or import path of the file's study, its options and its format. Imports nothing."""
    options = read_yaml(path)
    if not isinstance(options, dict) or "study" not in options:
        raise DataError(f"{path} must name its study, as in 'study: power-tracking'")
    if str(version := options.pop("format_version", None)) not in ("1", str(FORMAT_VERSION)):
        problem = "has no format_version" if version is None else f"has format_version {version}"
        known = f"'format_version: {FORMAT_VERSION}', and 1"
        raise DataError(f"{path} {problem}; this release reads {known}")
    study = anchored(str(options.pop("study")), path.parent)
    options = {str(key): value for key, value in options.items() if value is not None}
    for key in options.keys() & FILES:
        if key != "turbine" or is_file_name(str(options[key])):
            options[key] = path.parent / str(options[key])
    if isinstance(wake := options.get("wake"), str) and wake.lower().endswith(SUFFIXES):
        options["wake"] = str(path.parent / wake)
    for key in options.keys() & {"plant", "controllers"}:
        options[key] = _beside(options[key], path.parent)
    return study, options, int(version)


def upgraded(options: dict[str, Any], version: int, study: type[Study]) -> dict[str, Any]:
    """The options that mean today what these meant in a file of that format."""
    if version == 1 and study.Settings.model_fields["plant"].default == "field":
        return {"plant": _FIRST_PLANT, **options}
    return options


def _beside(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_beside(each, folder) for each in value]
    if isinstance(value, dict):
        return {**value, "block": _beside(value["block"], folder)} if "block" in value else value
    return anchored(value, folder) if isinstance(value, str) else value


def seen_from(study: str, folder: Path) -> str:
    """A study's name or import path, with its file relative to `folder` where that can be."""
    file, _, name = anchored(study, Path()).rpartition(":")
    if not file.endswith(".py"):
        return study
    with suppress(ValueError):  # On another drive.
        file = os.path.relpath(Path(file).resolve(), folder.resolve())
    return f"{Path(file).as_posix()}:{name}"
