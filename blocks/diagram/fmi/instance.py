"""One running copy of a unit, through FMPy."""

from __future__ import annotations

import hashlib
import io
import shutil
import tempfile
import weakref
import zipfile
from array import array
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from ctypes import byref
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from blocks.diagram.fmi.description import NOTES, noted_ports
from blocks.diagram.fmi.libraries import installed, script_guarded
from blocks.diagram.fmi.variables import Variable, variables_of
from blocks.support.errors import DataError
from blocks.support.numbers import Array

_LARGEST_UNPACKED = 4 * 2**30  # bytes
_said: deque[str] = deque(maxlen=3)  # FMPy has one logger for all units.
_folders: dict[str, _Folder] = {}


class Archive:
    """A unit's file, read once: a block then goes to any worker, and does not change with it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        installed("fmpy")
        import fmpy

        self.path = str(path)
        try:
            self.contents = Path(path).read_bytes()
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}") from None
        try:
            with zipfile.ZipFile(io.BytesIO(self.contents)) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size > _LARGEST_UNPACKED:
                    raise ValueError(f"it unpacks to more than {_LARGEST_UNPACKED >> 30} GB")
                is_ours = f"resources/{NOTES}" in archive.namelist()
                notes = archive.read(f"resources/{NOTES}") if is_ours else b""
            description = fmpy.read_model_description(io.BytesIO(self.contents), validate=False)
            self.variables = variables_of(description)
            self.ports = noted_ports(notes, self.path) if is_ours else {}
        except DataError:
            raise
        except Exception as error:  # FMPy raises the base class.
            raise DataError(f"{path} is damaged, or is not an FMU: {error}") from None
        self.version, abilities = description.fmiVersion[0], description.coSimulation
        if abilities is None or self.version == "1":
            raise DataError(f"{path} must be exported for co-simulation, as FMI 2.0 or 3.0")
        if fmpy.platform not in (found := fmpy.supported_platforms(io.BytesIO(self.contents))):
            hint = " `fmpy compile` builds its sources." * ("c-code" in found)
            raise DataError(f"{path} has no binary for {fmpy.platform}.{hint}")
        self.name, self.guid = description.modelName, description.guid
        self.identifier = abilities.modelIdentifier
        self.is_single = bool(abilities.canBeInstantiatedOnlyOncePerProcess)
        self.digest = hashlib.sha256(self.contents).hexdigest()
        step = getattr(description.defaultExperiment, "stepSize", None)
        self.step = step or abilities.fixedInternalStepSize


class _Folder:
    """An archive, unpacked for as long as this lives."""

    def __init__(self, archive: Archive) -> None:
        import fmpy

        self.path = tempfile.mkdtemp(prefix="fmu-")
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        fmpy.extract(io.BytesIO(archive.contents), self.path)


class Instance:
    """It keeps the inputs of every step, so that a copy can be brought to the same state."""

    def __init__(
        self,
        archive: Archive,
        inputs: Mapping[str, Sequence[Variable]],
        starts: Sequence[tuple[Variable, Any]],
        dt: float,
    ) -> None:
        self._arguments = archive, inputs, starts, dt
        self._inputs, self._dt, self._path = inputs, dt, archive.path
        self.steps, self._history = 0, array("d")
        self._failed: list[bool] = []
        with self._asking("start"):
            self._unit, folder = _instantiated(archive)
            self._release = weakref.finalize(self, _free, self._unit, folder, self._failed)
            if archive.version == "2":
                self._unit.setupExperiment(startTime=0.0)
            for variable, value in starts:
                self._set([variable], value)
            self._unit.enterInitializationMode()
        self._is_initializing = True

    def write(self, inputs: Mapping[str, Array]) -> None:
        with self._asking("take its inputs"):
            for name, value in inputs.items():
                self._set(self._inputs[name], value)

    def read(self, members: Sequence[Variable]) -> Array:
        values: list[float] = []
        with self._asking("give its outputs"):
            self._initialize()
            for kind, references, size in _runs(members):
                getter = getattr(self._unit, f"get{kind}")
                values += getter(references, *[size] * (size != len(references)))
        return np.array(values, dtype=float)

    def step(self, inputs: Mapping[str, Array]) -> None:
        self.write(inputs)
        with self._asking("take a step"):
            self._initialize()
            outcome = self._unit.doStep(self.steps * self._dt, self._dt)
            if isinstance(outcome, tuple) and outcome[1]:
                raise DataError("it asks to end the simulation")
        self.steps += 1
        for name in self._inputs:
            self._history.extend(np.ravel(inputs[name]))

    def __deepcopy__(self, memo: dict[int, Any]) -> Instance:
        twin = Instance(*self._arguments)
        ends = np.cumsum([sum(v.size for v in members) for members in self._inputs.values()])
        rows = np.array(self._history).reshape(self.steps, ends[-1] if len(ends) else 0)
        for row in rows:
            twin.step(dict(zip(self._inputs, np.split(row, ends[:-1]), strict=False)))
        return twin

    def _initialize(self) -> None:
        """As late as can be, so that outputs which feed through start from the first inputs."""
        if self._is_initializing:
            self._unit.exitInitializationMode()
            self._is_initializing = False

    def _set(self, members: Sequence[Variable], value: Any) -> None:
        values = np.ravel(value).tolist()
        for kind, references, size in _runs(members):
            own, values = values[:size], values[size:]
            if kind == "Boolean":
                own = [each > 0.5 for each in own]
            elif "Int" in kind:
                own = list(map(round, own))
            getattr(self._unit, f"set{kind}")(references, own)

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        _said.clear()
        try:
            yield
        except Exception as error:
            if getattr(error, "status", 0) > 3:  # After a fatal error, FMI forbids any call.
                self._failed.append(True)
            raise DataError(f"{self._path} cannot {what}: {' '.join(_said) or error}") from None


def _runs(members: Sequence[Variable]) -> list[tuple[str, list[int], int]]:
    """The kind, references and number of values of each call."""
    if len({member.kind for member in members}) > 1:
        return [(member.kind, [member.reference], member.size) for member in members]
    return [(members[0].kind, [m.reference for m in members], sum(m.size for m in members))]


def _instantiated(archive: Archive) -> tuple[Any, _Folder]:
    from fmpy import calloc, fmi2, fmi3, free

    # A second copy of the binary has its own global variables.
    folder = _folders.get(archive.digest) or _Folder(archive)
    if not archive.is_single:
        _folders[archive.digest] = folder
    kind = fmi2.FMU2Slave if archive.version == "2" else fmi3.FMU3Slave
    with chdir(Path.cwd()):  # FMPy leaves the folder to load the binary, and stays if that fails.
        unit = kind(
            guid=archive.guid, modelIdentifier=archive.identifier, unzipDirectory=folder.path
        )
    if archive.version == "3":
        unit.instantiate(logMessage=_note)
        return unit, folder
    from fmpy.logging import addLoggerProxy

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = _logger()
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    addLoggerProxy(byref(callbacks))  # It fills in the message's format.
    with script_guarded(Path(folder.path, "resources")) as is_python:
        unit.instantiate(callbacks=callbacks, loggingOn=is_python)  # Else it hides its errors.
    return unit, folder


def _note(*message: Any) -> None:
    *_, status, _, text = message
    if status and text:
        _said.append(text.decode(errors="replace"))


@cache
def _logger() -> Any:
    """One for good, because the proxy keeps only the address of the latest."""
    from fmpy.fmi2 import fmi2CallbackLoggerTYPE

    return fmi2CallbackLoggerTYPE(_note)


def _free(unit: Any, folder: _Folder, failed: list[bool]) -> None:
    if not failed:
        unit.freeInstance()
