"""What the readers of other tools' YAML share."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, DesignError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.yaml_file import read_yaml


def is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def read_document(path: Path, options: ReadingSettings) -> dict[str, Any]:
    if not isinstance(document := read_yaml(path, options.encoding), dict):
        raise DataError(f"{path} holds no keys and values")
    return document


def numbers(values: Any) -> Array:
    """YAML takes 1e6 for text, so this takes text for numbers."""
    if not np.isfinite(array := np.array(values, dtype=float, ndmin=1)).all():
        raise DataError(f"a value is empty or not finite in {str(values)[:60]}")
    return array


def number(value: Any) -> float:
    return float(numbers(value).item())


def beyond(
    section: Any, known: Collection[str], usual: Mapping[str, Any] | None = None
) -> list[str]:
    """The keys that are not `known`, and those that differ from their `usual` value."""
    usual = usual or {}
    return [
        f"{key}={value}" if key in usual else str(key)
        for key, value in section.items()
        if key not in known
        and value is not None
        and (key not in usual or not _same(value, usual[key]))
    ]


def _same(value: Any, usual: Any) -> bool:
    try:
        return float(value) == float(usual)
    except (TypeError, ValueError):
        return bool(value == usual)


def name_unused(path: Path, left: Iterable[str]) -> None:
    if listed := ", ".join(dict.fromkeys(left)):
        warn(f"{path}: not modelled: {listed}")


@contextmanager
def understood(path: Path, what: str) -> Iterator[None]:
    """Turns a missing key, or a value of the wrong kind, into one line."""
    try:
        yield
    except (DataError, DesignError) as error:
        raise DataError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except KeyError as error:
        raise DataError(f"{path} does not hold {what}: it has no {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise DataError(f"{path} does not hold {what} in the usual form: {error}") from None
