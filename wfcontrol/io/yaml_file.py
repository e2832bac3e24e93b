"""YAML as plain data. Loading executes nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from blocks.support.errors import DataError
from wfcontrol.io.text import MB, read_text

_LARGEST, _DEEPEST, _MOST_VALUES, _MOST_FILES = 20 * MB, 50, 2_000_000, 200


@dataclass(frozen=True)
class NotRead:
    """An included file that is not YAML. That is an error only if its contents are needed."""

    path: Path

    def __getitem__(self, key: Any) -> Any:
        raise DataError(f"it includes {self.path.name}, and only included YAML is read")

    get = __contains__ = __getitem__


@dataclass
class _Budget:
    """Shared by a file and all that it includes. An alias counts as what it stands for."""

    values: int = 0
    files: int = 0


class _Loader(yaml.SafeLoader):
    def __init__(self, chain: Sequence[Path], budget: _Budget, encoding: str | None) -> None:
        super().__init__(_text(chain[-1], encoding))
        self._chain, self._budget, self._encoding, self._depth = chain, budget, encoding, 0
        self._sizes: dict[int, int] = {}

    def _refuse(self, problem: str, mark: Any = None) -> None:
        raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark or self.get_mark())

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias, before = self.check_event(yaml.AliasEvent), self._budget.values
        self._depth += 1
        if self._depth > _DEEPEST:
            self._refuse(f"it passes the limit of {_DEEPEST} levels of nesting")
        node = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias and id(node) not in self._sizes:
            self._refuse("an alias refers to what contains it")
        self._budget.values += self._sizes[id(node)] if is_alias else 1
        self._sizes.setdefault(id(node), self._budget.values - before)
        if self._budget.values > _MOST_VALUES:
            self._refuse(f"with its aliases it passes the limit of {_MOST_VALUES:,} values")
        if isinstance(node, yaml.MappingNode) and not is_alias:
            seen = set()
            for key, _ in node.value:
                if str(key.value) in seen:
                    self._refuse(f"'{key.value}' is given twice", key.start_mark)
                seen.add(str(key.value))
        return node

    def include(self, node: Any) -> Any:
        path = self._chain[-1].parent / str(self.construct_scalar(node))
        if path.suffix.lower() not in (".yaml", ".yml"):
            return NotRead(path)
        if path.resolve() in [each.resolve() for each in self._chain]:
            ring = " -> ".join(each.name for each in [*self._chain, path])
            self._refuse(f"the !include makes a cycle: {ring}", node.start_mark)
        self._budget.files += 1
        if self._budget.files > _MOST_FILES or len(self._chain) > _DEEPEST:
            self._refuse(f"it passes the limit of {_MOST_FILES} includes, {_DEEPEST} deep")
        return _load([*self._chain, path], self._budget, self._encoding)


_Loader.add_constructor("!include", _Loader.include)


def read_yaml(path: Path, encoding: str | None = None) -> Any:
    return _load([path], _Budget(), encoding)


def key_lines(path: Path) -> dict[str, int]:
    """The line of each top-level key of a file that `read_yaml` has taken."""
    root: Any = yaml.compose(_text(path, None), yaml.SafeLoader)
    return {str(key.value): key.start_mark.line + 1 for key, _ in getattr(root, "value", ())}


def _load(chain: Sequence[Path], budget: _Budget, encoding: str | None) -> Any:
    try:
        return _Loader(chain, budget, encoding).get_single_data()
    except DataError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise DataError(f"{chain[-1]}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise DataError(f"{chain[-1]} is not readable YAML: {str(error).splitlines()[0]}") from None


def _text(path: Path, encoding: str | None) -> str:
    return read_text(path, _LARGEST, encoding).replace("\xa0", " ")
