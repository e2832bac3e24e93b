"""YAML as plain data. Loading executes nothing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml

from blocks.core.errors import DataError
from wfcontrol.io.text import read_text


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


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(_text(path), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise DataError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise DataError(f"{path} is not readable YAML: {str(error).splitlines()[0]}") from None


def key_lines(path: Path) -> dict[str, int]:
    """The line of each top-level key of a file that `read_yaml` has taken."""
    pairs = yaml.compose(_text(path), yaml.SafeLoader).value
    return {str(key.value): key.start_mark.line + 1 for key, _ in pairs}


def _text(path: Path) -> str:
    return read_text(path).replace("\xa0", " ")
