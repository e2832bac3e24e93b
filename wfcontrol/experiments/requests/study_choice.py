"""Which study the user means: by name, by import path, in a file, or the class itself."""

from __future__ import annotations

from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from blocks.support.errors import DataError, suggestion
from blocks.support.importing import anchored, import_object, is_import_path
from wfcontrol.experiments.requests.study_file import read_study_file, upgraded
from wfcontrol.experiments.source_files import forget_edited, watch
from wfcontrol.io.yaml_file import key_lines
from wfcontrol.studies.interface.mistakes import checked_class
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.registry import STUDIES

StudyLike: TypeAlias = str | PathLike[str] | type[Study]


class Choice(NamedTuple):
    """`path` is the import path of a user's study, and `written` the options of a study `file`."""

    kind: type[Study]
    path: str | None
    file: Path | None
    written: dict[str, Any]


def choose_study(study: StudyLike) -> Choice:
    forget_edited()
    if not isinstance(study, str | PathLike):
        return Choice(checked_class(study, repr(study)), None, None, {})
    name, file = fspath(study), Path(study)
    is_file = file.suffix not in ("", ".py") or (not file.suffix and file.is_file())
    if name in STUDIES or is_import_path(name) or not is_file:
        name = anchored(name, Path())
        return Choice(study_named(name), None if name in STUDIES else name, None, {})
    name, written, version = read_study_file(file)
    try:
        kind = study_named(name)
    except DataError as error:
        raise at_line(error, file, "study") from error.__cause__
    return Choice(kind, None if name in STUDIES else name, file, upgraded(written, version, kind))


def study_named(name: str) -> type[Study]:
    """A built-in one, or that of an import path. This runs the user's module."""
    if name in STUDIES or is_import_path(name):
        try:
            return checked_class(import_object(STUDIES.get(name, name)), name)
        finally:
            if name not in STUDIES:
                watch(name)
    hint = suggestion(name, STUDIES)
    if name.endswith(".py"):
        hint = f"Name the class to take from the file, as in {name}:MyStudy."
    raise DataError(f"There is no study '{name}'. {hint}")


def at_line(error: Exception, file: Path, key: str) -> DataError:
    line = key_lines(file).get(key)
    return DataError(f"{file}, line {line}: {error}" if line else str(error))
