"""A study's options in a YAML file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from blocks.core.errors import DataError
from wfcontrol.io.yaml_file import read_yaml

FORMAT_VERSION = 1


def read_study_file(path: Path) -> tuple[str, dict[str, Any]]:
    """The name of the built-in study that the file runs, and its options."""
    options = read_yaml(path)
    if not isinstance(options, dict) or "study" not in options:
        raise DataError(f"{path} must name its study, as in 'study: power-tracking'")
    if str(version := options.pop("format_version", None)) != str(FORMAT_VERSION):
        problem = "has no format_version" if version is None else f"has format_version {version}"
        raise DataError(f"{path} {problem}; this release reads 'format_version: {FORMAT_VERSION}'")
    return str(options.pop("study")), {str(key): value for key, value in options.items()}
