"""Whose code a file is, which of the user's files it imports, and whether those were edited."""

from __future__ import annotations

import dis
import hashlib
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import invalidate_caches, metadata
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType
from typing import Literal

import blocks
from blocks.support.importing import is_library

_OURS = Path(blocks.__file__).parent, Path(__file__).parents[1]
_NUMERICS = "numpy", "scipy", "numba", "control", "slycot", "cvxpy", "piqp", "rainflow"
_LOADED_AT = time.time()
_WATCHED: dict[str, dict[Path, str]] = {}


def owner(file: str | None) -> Literal["ours", "library", "user"]:
    """Of the code in a file."""
    if file and any(Path(file).is_relative_to(folder) for folder in _OURS):
        return "ours"
    return "library" if is_library(file) else "user"


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def our_code() -> list[str]:
    """Stands for wfcontrol as it is installed, whatever its version says, and for its numerics."""
    files = [f for top in _OURS for f in sorted(top.rglob("*")) if f.suffix in (".py", ".csv")]
    parts = [*map(file_digest, files), *map(_version, _NUMERICS), str(sys.version_info[:2])]
    if any(_LOADED_AT < file.stat().st_mtime <= time.time() for file in files if file.exists()):
        parts.append(f"edited under the process of {_LOADED_AT}")  # It runs other code than this.
    return parts


def _version(package: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return ""


def installed(module: str) -> str:
    """Stands for a module that is not the user's to edit, though it may be theirs to reinstall."""
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(top), "__dict__", {}).get("__file__")
    if top in (*_NUMERICS, *sys.stdlib_module_names) or not file or owner(file) == "ours":
        return module  # `our_code` covers those.
    return f"{module} {_installation(Path(file))}"


@cache
def _installation(file: Path) -> str:
    """The version may stay the same through a change, but the files' times do not."""
    files = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
    stamps = [(each.name, each.stat().st_mtime_ns) for each in files if each.exists()]
    return hashlib.sha256(repr(stamps).encode()).hexdigest()


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Itself, and that of the functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def global_names(code: CodeType) -> frozenset[str]:
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def imported_names(code: CodeType, package: str | None) -> Iterator[str]:
    """The modules that its import statements may load. `from a import b` gives a and a.b."""
    for part in nested_code(code):
        steps = [each for each in dis.get_instructions(part) if each.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = resolve_name("." * level.argval + step.argval, package)
                    yield name
                    yield from (f"{name}.{member}" for member in members.argval or ())


def users_files(module: str) -> Iterator[tuple[Path, str]]:
    """The user's files that importing `module` runs first, each with its package. Runs nothing."""
    parts, folders = module.split("."), None
    for depth in range(1, len(parts) + 1):
        name = ".".join(parts[:depth])
        spec = getattr(sys.modules.get(name), "__spec__", None)
        with suppress(ImportError, KeyError, ValueError):
            spec = spec or PathFinder.find_spec(name, folders)
        if spec is None or (spec.origin and not spec.has_location):
            return
        if spec.origin:
            if owner(spec.origin) != "user":
                return
            yield Path(spec.origin), spec.parent
        if not (folders := list(spec.submodule_search_locations or ())):
            return


def with_imports(file: Path, package: str | None) -> dict[Path, str]:
    """The digests of a file, and of all the user's that it imports, however indirectly."""
    found: dict[Path, str] = {}
    waiting = [(file, package)]
    while waiting:
        file, package = waiting.pop()
        if file not in found:
            found[file] = file_digest(file)
            with suppress(OSError, SyntaxError, ValueError):
                names = imported_names(compile(file.read_bytes(), file, "exec"), package)
                waiting += [each for name in names for each in users_files(name)]
    return found


def files_behind(import_path: str) -> dict[Path, str]:
    """The digests of the file that an import path names, and of the user's that it imports."""
    where = import_path.rpartition(":")[0]
    if where.endswith(".py"):
        return with_imports(Path(where), None)
    found: dict[Path, str] = {}
    for file, package in users_files(where):
        found |= with_imports(file, package)
    return found


def watch(import_path: str) -> None:
    """Note the files behind a path that has been imported, for `forget_edited`."""
    if import_path not in _WATCHED:
        _WATCHED[import_path] = files_behind(import_path)


def forget_edited() -> None:
    """So that an import path stands for its files as they are now, also in a long session."""
    for import_path, files in list(_WATCHED.items()):
        if all(file_digest(file) == digest for file, digest in files.items()):
            continue
        del _WATCHED[import_path]
        places = set(map(str, files))
        for name, module in list(sys.modules.items()):
            about = getattr(module, "__dict__", {})
            if name != "__main__" and about.get("__file__") in places:
                del sys.modules[name]
                # Python's cache misses an edit within the same second that keeps the length.
                if cached := about.get("__cached__"):
                    with suppress(OSError):
                        Path(cached).unlink()
        invalidate_caches()
