"""A study's options in a YAML file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from blocks.core.errors import DataError
from wfcontrol.io.text import read_text

FORMAT_VERSION = 1


class _Loader(yaml.SafeLoader):
    """Refuses what would lose a value or blow a small file up: repeated keys, and aliases."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="aliases are not read", problem_mark=self.get_mark())
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_study_file(path: Path) -> tuple[str, dict[str, Any]]:
    """The name of the built-in study that the file runs, and its options."""
    try:
        options = yaml.load(read_text(path).replace("\xa0", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise DataError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise DataError(f"{path} is not readable YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(options, dict) or "study" not in options:
        raise DataError(f"{path} must name its study, as in 'study: power-tracking'")
    if str(version := options.pop("format_version", None)) != str(FORMAT_VERSION):
        problem = "has no format_version" if version is None else f"has format_version {version}"
        raise DataError(f"{path} {problem}; this release reads 'format_version: {FORMAT_VERSION}'")
    return str(options.pop("study")), {str(key): value for key, value in options.items()}
