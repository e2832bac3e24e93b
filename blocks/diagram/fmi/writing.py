"""Writing a diagram as an FMU, or as a C file and its header."""

from __future__ import annotations

import hashlib
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from string import Template
from types import ModuleType
from typing import Literal, TypeAlias

from blocks.diagram.boundary import Boundary
from blocks.diagram.c.code import NotInC, comment, identifier, table
from blocks.diagram.c.source import c_files
from blocks.diagram.fmi import slave
from blocks.diagram.fmi.description import (
    NOTES,
    model_description,
    notes,
    requirement,
    start_values,
)
from blocks.diagram.fmi.libraries import installed
from blocks.interface.block import Block
from blocks.support.errors import DataError, DesignError, require_known, warn
from blocks.support.files import atomic_path, refuse_existing
from blocks.support.importing import is_library

Language: TypeAlias = Literal["c", "python"]
_Files: TypeAlias = dict[str, str | bytes]

_SCRIPT = "wfcontrol_unit"
_COMPILER_PATIENCE = 600  # s


def write_c(block: Block, path: Path, overwrite: bool = False) -> None:
    """The source at `path`, and its header beside it."""
    if comment(path.stem) != path.stem:
        raise DataError(f"C cannot include a header named after {path.name}. Use plain letters.")
    header, source = c_files(Boundary.of(block), identifier(path.stem), path.stem).values()
    with ExitStack() as stack:
        for file, text in ((path.with_suffix(".h"), header), (path, source)):
            scratch = stack.enter_context(atomic_path(file, overwrite=overwrite))
            scratch.write_text(text, encoding="ascii")


def write_fmu(
    block: Block, path: Path, overwrite: bool = False, language: Language | None = None
) -> str:
    """An FMI 2.0 co-simulation unit, in C where it can be. Returns a word on which it is."""
    require_known([language or "c"], ("c", "python"), "language")
    if not overwrite:
        refuse_existing(path)
    boundary, name, reason = Boundary.of(block), identifier(path.stem), ""
    files = None
    if language != "python":
        try:
            files = _in_c(boundary, name)
        except NotInC as error:
            if language:
                raise
            reason = f" {error}."
    said = "It is plain C, and needs no Python." if files else f"{requirement()}.{reason}"
    files = files or _in_python(boundary, name)
    files[f"resources/{NOTES}"] = notes(boundary)
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for member, contents in files.items():
            archive.writestr(member, contents)
    return said


def _guid(contents: bytes) -> str:
    return f"{{{uuid.UUID(bytes=hashlib.sha256(contents).digest()[:16])}}}"


def _in_c(boundary: Boundary, name: str) -> _Files:
    sources = c_files(boundary, name, f"{name}_diagram")
    guid, starts = _guid("".join(sources.values()).encode()), start_values(boundary.inputs)
    waits = [int(bool(port.feedthrough)) for port in boundary.outputs for _ in range(port.length)]
    wrapper = Template(Path(__file__).with_name("wrapper.c").read_text(encoding="ascii"))
    sources[f"{name}_fmi.c"] = wrapper.substitute(
        name=name,
        upper=name.upper(),
        guid=guid,
        inputs=len(starts),
        outputs=len(waits),
        starts=table("double", "starts", starts),
        waits=table("char", "waits", waits),
    )
    units = [file for file in sources if file.endswith(".c")]
    return {
        "modelDescription.xml": model_description(boundary, name, guid, units),
        **{f"sources/{file}": text for file, text in sources.items()},
        **_binary(sources, units, name),
    }


def _binary(sources: Mapping[str, str], units: list[str], name: str) -> _Files:
    """For this platform, if it has a compiler that takes the usual options."""
    headers = installed("fmpy") / "c-code"
    from fmpy import platform, sharedLibraryExtension

    found = list(filter(shutil.which, ("cc", "gcc", "clang")))[:1]
    if not (compiler := shlex.split(os.environ.get("CC", "")) or found):
        warn("With no C compiler, the unit holds sources alone. `fmpy compile` builds them.")
        return {}
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, encoding="ascii")
        library = Path(folder, name + sharedLibraryExtension)
        options = [
            "-std=c99",
            "-O2",
            "-ffp-contract=off",
            "-shared",
            "-fPIC",
            "-fvisibility=hidden",
        ]
        command = [*compiler, *options, f"-I{headers}", *units, "-o", library.name]
        try:
            subprocess.run(
                command, cwd=folder, capture_output=True, timeout=_COMPILER_PATIENCE, check=True
            )
        except (OSError, subprocess.SubprocessError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace")[:500]
            raise DataError(f"{compiler[0]} cannot build the unit: {said or error}") from None
        return {f"binaries/{platform}/{library.name}": library.read_bytes()}


def _in_python(boundary: Boundary, name: str) -> _Files:
    """Laid out as PythonFMU's builder does, whose description lacks units and dependencies."""
    library, packed = installed("pythonfmu"), _pickled(boundary)
    binaries = [f for f in library.glob("resources/binaries/*/*") if f.is_file()]
    return {
        "modelDescription.xml": model_description(boundary, name, _guid(packed), ()),
        f"resources/{slave.PICKLE}": packed,
        f"resources/{_SCRIPT}.py": slave.SCRIPT,
        "resources/slavemodule.txt": _SCRIPT,
        **{f"resources/pythonfmu/{f.name}": f.read_bytes() for f in library.glob("*.py")},
        **{f"binaries/{f.parent.name}/{name}{f.suffix}": f.read_bytes() for f in binaries},
    }


def _pickled(boundary: Boundary) -> bytes:
    """With the user's own code inside, since the host has only what is installed."""
    import cloudpickle

    known = cloudpickle.list_registry_pickle_by_value()
    modules = [m for n, m in list(sys.modules.items()) if n not in known and _is_users(n, m)]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(boundary)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise DesignError(f"The diagram holds something that cannot be stored: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(name: str, module: object) -> bool:
    if type(module) is not ModuleType or name.partition(".")[0] in ("blocks", "wfcontrol"):
        return False
    return module.__name__ == name and not is_library(vars(module).get("__file__"))
