"""The controllers that a user asks for: built-in ones by name, and their own."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from blocks.support.errors import DataError, suggestion
from blocks.support.importing import anchored, is_import_path
from wfcontrol.studies.interface.mistakes import check_name
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.study import Study

# Users' files may call their own controllers so, and must go on working. A built-in one that is
# added to a released study belongs here.
_NOT_RESERVED = {
    *("best", "mpc-reserve", "oracle", "paper"),
    *("pi-yaw", "robust", "scheduled", "table-learnt"),
}


def read_controllers(given: Any, study: type[Study]) -> tuple[list[str], dict[str, Own]]:
    """All their names in order, and those that are the user's own."""
    known = [*study.controllers, *study.further_controllers]
    names: list[str] = []
    own: dict[str, Own] = {}
    entries = list(_entries(study.controllers if given is None else given))
    taken = set(known) - _NOT_RESERVED | {name for name, source in entries if source is None}
    for name, source in entries:
        if source is None and name not in known:
            hint = suggestion(name, known)
            if name.endswith(".py"):
                hint = f"Name what to take from the file, as in {name}:MyController."
            raise DataError(f"The study {study.name} has no controller '{name}'. {hint}")
        if source is not None:
            check_name(name, "controller")
            if name.lower() in map(str.lower, [*taken, *own]):
                raise DataError(
                    f"The name '{name}' is taken. Rename the class, or give it a name in a study "
                    "file: {name: mine, block: mine.py:Mine}"
                )
            own[name] = source
        names.append(name)
    if not names:
        raise DataError("Name one controller or more")
    return list(dict.fromkeys(names)), own


def picked(given: Any, written: Any) -> list[Any]:
    """`given`, with the names of a study file's own controllers replaced by their entries."""
    entries = zip(_listed(written), _entries(written), strict=True)
    defined = {name: entry for entry, (name, source) in entries if source is not None}
    return [defined.get(e.strip(), e) if isinstance(e, str) else e for e in _listed(given)]


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return list(given.split(","))
    return list(given) if isinstance(given, list | tuple) else [given]


def _entries(given: Any) -> Iterator[tuple[str, Own | None]]:
    for entry in _listed(given):
        arguments = dict(entry) if isinstance(entry, Mapping) else {"block": entry}
        if "block" not in arguments:
            raise DataError("A controller of your own is like {name: mine, block: mine.py:Mine}")
        source = arguments.pop("block")
        if isinstance(source, str | int | float | None):
            source = str(source).strip()
            if not is_import_path(source) and not isinstance(entry, Mapping):
                yield source, None
                continue
            source, usual = anchored(source, Path()), re.split("[:.]", source)[-1]
        else:
            usual = getattr(source, "__name__", None) or getattr(source, "name", "own")
        yield str(arguments.pop("name", usual)), Own(source, arguments)
