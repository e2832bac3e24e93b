"""A digest of Python objects that is the same in every process, and changes if they do.

It follows the user's code as the interpreter would: from a function to its constants, defaults,
closure, globals and imports, and from an object to its class. Comments and line numbers of what
lives in memory alone, as in a notebook, do not count. When in doubt it changes: a needless run
costs time, and a stale one gives a wrong answer.
"""

from __future__ import annotations

import copyreg
import dataclasses
import hashlib
import importlib
import io
import os
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from blocks.interface.block import Block
from blocks.support.errors import warn
from blocks.support.settings import portable
from wfcontrol.experiments import source_files
from wfcontrol.experiments.source_files import file_digest, installed, owner

_PLAIN = type(None), bool, int, float, complex, bytes, range, type(...), type(NotImplemented)
_STATELESS = io.IOBase, type(threading.Lock()), type(threading.RLock())
_HOLDS_DATA = {
    *("builtins", "collections", "functools", "types"),
    *("numpy", "scipy", "pandas", "xarray"),
}
_BOOKKEEPING = "_abc_impl", "__annotate_func__", "model_fields", "model_computed_fields"
_METHODS = FunctionType, staticmethod, classmethod
_LONGEST_PATH = 1000
_MADE_AT_RUN_TIME = 1 << 9  # Py_TPFLAGS_HEAPTYPE


class Fingerprint:
    """Takes values one by one. `code_files` are the user's modules that it rests on."""

    def __init__(self) -> None:
        self.code_files: dict[Path, str] = {}
        self._parts: list[str] = []
        self._seen: dict[tuple[Any, ...], tuple[Any, str]] = {}
        self._texts: set[str] = set()
        self._folders = {Path.cwd()}
        self._reads_environment = False

    def add(self, value: Any, *, derived: bool = False) -> None:
        """`derived` says that code added here made it, so a solver's workspace may be skipped."""
        try:
            self._parts.append(self._of(value, derived))
        except RecursionError:
            self._parts.append(_unknowable(value))

    def digest(self) -> str:
        environment = sorted(self._texts & os.environ.keys()) if self._reads_environment else []
        return _hash(
            *self._parts,
            sorted(self.code_files.values()),
            self._data_files(),
            [(key, os.environ[key]) for key in environment],
        )

    def _data_files(self) -> list[tuple[str, str]]:
        """Any text may name a file: from here, the code's folder, or one that it names."""
        texts = {text: os.path.expanduser(text) for text in self._texts}  # noqa: PTH111
        named = {top / text for top in self._folders for text in texts.values()}
        folders = self._folders | set(filter(os.path.isdir, named))
        return sorted(
            {
                (Path(text).name, file_digest(folder / path))
                for text, path in texts.items()
                for folder in (folders if "." in text else self._folders)
                if os.path.isfile(folder / path)  # noqa: PTH113, since Path's can raise
            }
        )

    def _of(self, value: Any, derived: bool, names: frozenset[str] | None = None) -> str:
        """`names` are those that the code at hand spells out, and so can take from a module."""
        if type(value) in _PLAIN:
            return repr(value)
        if type(value) is str or isinstance(value, PurePath):
            if 0 < len(text := str(value)) < _LONGEST_PATH and "\n" not in text:
                self._texts.add(text)
            return repr(value)
        key = id(value), derived, names if isinstance(value, ModuleType) else None
        if key not in self._seen:
            self._seen[key] = value, "itself"  # Holding the value keeps its id from being reused.
            self._seen[key] = value, _hash(*self._contents(value, derived, names))
        return self._seen[key][1]

    def _contents(self, value: Any, derived: bool, names: frozenset[str] | None) -> list[Any]:
        def each(*values: Any, lenient: bool = derived) -> list[str]:
            return [self._of(item, lenient) for item in values]

        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *each(*value)]
        if kind in (set, frozenset):
            return ["set", *sorted(each(*value))]
        if kind in (dict, MappingProxyType):
            return ["dict", *each(*value.items())]
        if kind is np.ndarray or isinstance(value, np.generic):
            is_plain = value.dtype.kind in "biufcmM"
            data = hashlib.sha256(value.tobytes()).hexdigest() if is_plain else each(value.tolist())
            return [value.dtype, value.shape, data]
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value, derived)
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            spelt = value.co_names, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, shape, spelt, *each(*value.co_consts)]
        if isinstance(value, MethodType):
            return each(value.__func__, value.__self__)
        if isinstance(value, property):
            return each(value.fget, value.fset)
        if isinstance(value, cached_property):
            return each(value.func)
        if isinstance(value, staticmethod | classmethod):
            return each(value.__func__)
        if isinstance(value, Block):
            # A block is what its class makes of its arguments, and of any files that it reads.
            made = _attributes(value) if owner(_file_of(kind)) != "ours" else {}
            inner = getattr(value, "blocks", None)
            return [*each(kind, dict(value.settings), inner), *each(made, lenient=True)]
        parts = each(kind, self._state(value, derived))
        if owner(_file_of(kind)) != "library" and kind.__getstate__ is not object.__getstate__:
            # What it leaves out of a pickle, as a decorated function does its code, still counts.
            parts += each(_attributes(value), lenient=True)
        return parts

    def _state(self, value: Any, derived: bool) -> Any:
        kind, whose = type(value), owner(_file_of(type(value)))
        if (system := portable(value)) is not value:
            return dict(system)
        if whose == "library" and "__wrapped__" in getattr(value, "__dict__", ()):
            return value.__wrapped__  # Cached or compiled, and none the different for it.
        if value is os.environ:
            self._reads_environment = True
            return None
        is_workspace = whose == "library" and kind.__module__.split(".")[0] not in _HOLDS_DATA
        if isinstance(value, _STATELESS) or (derived and is_workspace):
            return getattr(value, "name", None) if isinstance(value, io.IOBase) else None
        if whose == "ours" and dataclasses.is_dataclass(value):
            return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        if isinstance(value, Set):
            return set(value)
        if hasattr(kind, "model_dump"):
            return dict(value)
        if kind.__module__.startswith("pandas") and hasattr(kind, "to_numpy"):
            return value.to_numpy(), [axis.to_numpy() for axis in getattr(value, "axes", ())]
        if hasattr(kind, "tocoo"):
            return value.shape, (entries := value.tocoo()).coords, entries.data
        if isinstance(value, np.random.Generator):
            return value.bit_generator.state
        try:
            reducer = copyreg.dispatch_table.get(kind)
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            return None if derived else _unknowable(value)
        if isinstance(recipe, str):
            return recipe
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        if len(parts) > 2 and isinstance(parts[2], dict) and hasattr(value, "__dict__"):
            parts[2] = _attributes(value, parts[2])
        return parts

    def _module(self, module: ModuleType, names: frozenset[str] | None) -> list[Any]:
        file = getattr(module, "__file__", None)
        is_built_in = not file and not hasattr(module, "__path__") and module.__spec__ is not None
        if is_built_in or (file and owner(file) != "user"):
            return [installed(module.__name__)]
        self._add_file(file, module.__package__)
        taken = {
            name: value
            for name, value in sorted(vars(module).items())
            if not name.startswith("__") and (names is None or name in names)
        }
        return [(name, self._of(value, False, names)) for name, value in taken.items()]

    def _class(self, kind: type) -> list[Any]:
        if owner(_file_of(kind)) != "user":
            return [kind.__qualname__, installed(kind.__module__)]
        self._note_home(kind.__module__)
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if name not in _BOOKKEEPING
            and (not name.startswith("__") or isinstance(member, _METHODS))
        }
        fields = getattr(kind, "model_fields", {}).items()  # pydantic takes them off the class.
        defaults = {name: (field.default, field.default_factory) for name, field in fields}
        return [kind.__name__, self._of((kind.__bases__, members, defaults), False)]

    def _function(self, function: FunctionType, derived: bool) -> list[Any]:
        code, cells = function.__code__, []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # Not yet assigned.
                cells.append(cell.cell_contents)
        if (whose := owner(code.co_filename)) != "user":
            # It may wrap one of the user's.
            self._reads_environment |= function is os.getenv
            inner = self._of((cells, vars(function).get("__wrapped__")), whose == "library")
            return [code.co_qualname, installed(function.__globals__.get("__name__", "")), inner]
        self._note_home(function.__module__)
        self._folders.add(Path(code.co_filename).absolute().parent)
        parts = list(source_files.nested_code(code))
        texts = {text for part in parts for text in part.co_consts if isinstance(text, str)}
        names = frozenset(name for part in parts for name in part.co_names).union(texts)
        self._reads_environment |= not names.isdisjoint({"environ", "getenv"})
        imports = list(source_files.imported_names(code, function.__globals__.get("__package__")))
        if not names.isdisjoint({"import_module", "__import__"}):
            imports += sorted(text for text in texts if text.replace(".", "").isidentifier())
        # A name that is only an attribute's, as `scores` in `self.scores`, is not the global one.
        is_dynamic = not names.isdisjoint({"globals", "eval"})
        wanted = names if is_dynamic else source_files.global_names(code)
        used = sorted(wanted & function.__globals__.keys() - {"__name__", "__builtins__"})
        held = [code, function.__defaults__, function.__kwdefaults__, vars(function), *cells]
        shared = [*(function.__globals__[name] for name in used), *_users_modules(imports)]
        return [
            function.__name__,
            used,
            *(self._of(value, derived, names) for value in held),
            *(self._of(value, False, names) for value in shared),
        ]

    def _add_file(self, file: str | None, package: str | None = None) -> None:
        """A module of the user's, with those of theirs that it imports."""
        if file and Path(file) not in self.code_files:
            self.code_files |= source_files.with_imports(Path(file), package)

    def _note_home(self, name: str) -> None:
        """Workers load what can be imported from its file, which may be newer than the memory."""
        module = sys.modules.get(name)
        if module and name != "__main__" and owner(vars(module).get("__file__")) == "user":
            self._add_file(module.__file__, module.__package__)


def _users_modules(names: list[str]) -> Iterator[ModuleType]:
    """Loaded now, so that it makes no difference whether the function has run yet."""
    for name in names:
        if any(source_files.users_files(name)):
            with suppress(Exception):
                yield importlib.import_module(name)


def _file_of(kind: type) -> str | None:
    """A class that is in no file, as a notebook's, gets a stand-in that counts as the user's."""
    module = sys.modules.get(kind.__module__)
    if kind.__flags__ & _MADE_AT_RUN_TIME:
        is_stray = kind.__module__ in ("builtins", "types", "abc") and (
            getattr(module, kind.__name__, None) is not kind
        )
        if is_stray or kind.__module__ == "__main__":
            return "<user>"
        if getattr(module, "__spec__", None) is None:
            top = sys.modules.get(kind.__module__.partition(".")[0])
            return getattr(top, "__file__", None) or "<user>"
    return getattr(module, "__file__", None)


def _attributes(value: Any, state: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Without those that are filled in on first use."""
    return {
        name: item
        for name, item in (getattr(value, "__dict__", {}) if state is None else state).items()
        if not isinstance(getattr(type(value), str(name), None), cached_property)
    }


def _unknowable(value: Any) -> str:
    warn(
        f"Your code uses a {type(value).__name__} whose contents cannot be compared, so its "
        "stored runs are not reused"
    )
    return uuid.uuid4().hex


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
