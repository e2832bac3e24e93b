"""The user's own code, by import path."""

from __future__ import annotations

import hashlib
import importlib
import re
import sys
import sysconfig
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from blocks.support.errors import DataError, suggestion

_IMPORT_PATH = re.compile(r"(.+\.py|[^\W\d]\w*(?:\.\w+)*):([^\W\d][\w.]*)")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_library(file: str | None) -> bool:
    """Whether the code in a file is installed. What has no file is built into Python."""
    if not file or file.startswith("<frozen"):
        return True
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return is_installed or Path(file).is_relative_to(_STANDARD_LIBRARY)


def is_import_path(text: str) -> bool:
    return bool(_IMPORT_PATH.fullmatch(text))


def anchored(path: str, folder: Path) -> str:
    """An import path that holds from anywhere, if its file or module lies in `folder`."""
    if not (parts := _IMPORT_PATH.fullmatch(path)):
        return path
    where, name = parts.groups()
    file = folder / (where if where.endswith(".py") else f"{where}.py")
    return f"{file.absolute()}:{name}" if where.endswith(".py") or file.is_file() else path


def import_object(path: str, folder: Path | None = None) -> Any:
    """What "file.py:name" or "package.module:name" stands for. This runs the user's module."""
    if not (parts := _IMPORT_PATH.fullmatch(anchored(path, folder or Path()))):
        raise DataError(f"'{path}' is not an import path, like file.py:name or module:name")
    where, name = parts.groups()
    if where.endswith(".py") and not Path(where).is_file():
        raise DataError(f"{where}: no such file")
    try:
        module = _run(Path(where)) if where.endswith(".py") else importlib.import_module(where)
    except Exception as error:
        raise DataError(f"Cannot import {where}: {type(error).__name__}: {error}") from error
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        hint = suggestion(name, [each for each in dir(module) if not each.startswith("_")])
        raise DataError(f"{where} has no '{name}'. {hint}") from None


def _run(file: Path) -> ModuleType:
    """Once for each content of the file, with its neighbours importable as for a script."""
    source = file.read_bytes()
    name = f"{file.stem}_{hashlib.sha256(bytes(file) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        try:
            exec(compile(source, file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
