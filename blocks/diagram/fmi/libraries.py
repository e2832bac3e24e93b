"""Finding the FMI libraries, which are an extra, and working around their faults."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata, util
from pathlib import Path
from types import ModuleType

from blocks.support.errors import DataError

_scripts: dict[Path, ModuleType] = {}
_lasting: list[ctypes.CDLL] = []


def installed(package: str) -> Path:
    """The folder of a library.

    It is not asked of the module: a unit that has run may have put its own copy in that place.
    """
    try:
        return Path(str(metadata.distribution(package).locate_file(package)))
    except metadata.PackageNotFoundError:
        raise DataError("FMUs need the extra 'fmi': pip install '.[fmi]'") from None


@contextmanager
def script_guarded(resources: Path) -> Iterator[bool]:
    """For the start of an instance. Tells whether the unit was made with PythonFMU.

    That imports the unit's script by name, and so would run another unit's of the same name. It
    also drops a reference to the script's globals each time, which soon crashes the process.
    """
    if not (note := resources / "slavemodule.txt").is_file():
        yield False
        return
    end_in_order(resources)
    name = note.read_text(encoding="utf-8").strip()
    other = sys.modules.pop(name, None)
    sys.path.insert(0, str(resources))
    try:
        if resources not in _scripts:
            spec = util.spec_from_file_location(name, resources / f"{name}.py")
            assert spec is not None
            assert spec.loader is not None
            sys.modules[name] = util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
            _scripts[resources] = sys.modules[name]
        sys.modules[name] = _scripts[resources]
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(vars(_scripts[resources])))
        yield True
    finally:
        # What the script imports later is still found, but shadows nothing.
        sys.path[:] = [*(each for each in sys.path if each != str(resources)), str(resources)]
        sys.modules.pop(name, None)
        if other:
            sys.modules[name] = other


def end_in_order(resources: Path) -> None:
    """Has a PythonFMU binary let go of Python before the libraries that are loaded by now end.

    On Linux the first such binary is never unloaded. Left alone, it ends Python after their
    destructors have run, and then frees its own state twice: a crash as the host exits.
    """
    if sys.platform != "linux":
        return
    for file in () if _lasting else resources.parent.glob("binaries/linux64/*.so"):
        with suppress(OSError):
            _lasting.append(ctypes.CDLL(str(file), os.RTLD_NOLOAD))
    for binary in _lasting:
        with suppress(AttributeError):
            ctypes.CDLL(None)["__cxa_atexit"](binary.finalizePythonInterpreter, None, None)
