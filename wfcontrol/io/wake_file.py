"""A Gaussian wake's choices and coefficients as a YAML file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from blocks.support.errors import DataError, DesignError, naming, suggestion
from blocks.support.files import atomic_path
from blocks.support.stored import StoredFormat
from wfcontrol.io.yaml_file import read_yaml
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

FORMAT = StoredFormat("wfcontrol-wake", 1, "wake")
PRESETS = ("calibrated", "floris", "doekemeijer", "becker")
SUFFIXES = (".yaml", ".yml")


def read_wake(path: str | PathLike[str]) -> GaussianWake:
    """The wake that `export`, `wfcontrol calibrate` or `wfcontrol table` saved.

    Parameters
    ----------
    path
        A YAML file.

    Examples
    --------
    >>> import tempfile, wfcontrol as wfc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     wfc.export(GaussianWake(ka=0.5), f"{folder}/wake.yaml")
    ...     read_wake(f"{folder}/wake.yaml")
    GaussianWake(ka=0.5)
    """
    document = read_yaml(Path(path))
    document = document if isinstance(document, dict) else {}
    version = str(document.get("format_version"))
    FORMAT.check(
        document | {"format_version": int(version) if version.isdecimal() else version}, path
    )
    with naming(path):
        return wake_of(document.get("parameters"))


def save_wake(
    wake: GaussianWake, path: Path, overwrite: bool = False, about: Mapping[str, Any] | None = None
) -> None:
    """All parameters are written, so that a later change of a preset does not reach the file."""
    require_gaussian(wake, "A wake's file")
    document = {**FORMAT.attributes, "parameters": parameters_of(wake)}
    text = yaml.safe_dump(document | ({"about": dict(about)} if about else {}), sort_keys=False)
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")


def parameters_of(wake: GaussianWake) -> dict[str, Any]:
    values = {each.name: getattr(wake, each.name) for each in fields(GaussianWake)}
    return {name: each.item() if hasattr(each, "item") else each for name, each in values.items()}


def wake_of(parameters: object) -> GaussianWake:
    if not isinstance(parameters, Mapping) or not parameters:
        raise DataError("a wake's parameters must be names with their values")
    if not isinstance(parameters.get("curl", False), bool):
        raise DataError("the wake's curl must be true or false")
    try:
        return GaussianWake().changed(**{str(name): each for name, each in parameters.items()})
    except (DesignError, TypeError) as error:
        raise DataError(str(error)) from None


def wake_named(name: str | PathLike[str] | Mapping[str, Any]) -> GaussianWake:
    """A preset, a saved wake, or one by its parameters."""
    if isinstance(name, Mapping):
        return wake_of(name)
    if name in PRESETS:
        return getattr(GaussianWake, str(name))()
    if not Path(name).suffix:
        raise DataError(
            f"There is no wake '{name}', nor is it a file. {suggestion(str(name), PRESETS)}"
        )
    return read_wake(name)


def wake_setting(value: Any) -> str | dict[str, Any]:
    """A preset's name, or else parameters: a stored study must not depend on the wake's file."""
    if isinstance(value, GaussianWake):
        require_gaussian(value, "A study")
        return parameters_of(value)
    if not isinstance(value, str | PathLike | Mapping):
        raise DataError(f"give one of {', '.join(PRESETS)}, or a saved wake's file")
    return str(value) if value in PRESETS else parameters_of(wake_named(value))
