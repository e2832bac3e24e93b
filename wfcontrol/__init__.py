"""Design wind farm controllers as block diagrams.

The public names, those of `blocks` included, are listed in `wfcontrol._api`. They load on first
use, so that the command line answers at once.
"""

import sys as _sys
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wfcontrol._api import *  # noqa: F403


def _blocks_problem() -> str | None:
    """Another package of that name may come first on the path, or be installed over ours."""
    spec = _find_spec("blocks")
    file = _Path(spec.origin).resolve() if spec and spec.origin else None
    if file and file.is_file() and b"blocks.interface.port" in file.read_bytes():
        return None
    from importlib import metadata

    owners = [
        each.name
        for each in metadata.distributions()
        if each.name != "wfcontrol"
        and file
        in {
            _Path(str(each.locate_file(own))).resolve()
            for own in each.files or ()
            if "blocks" in own.parts[0]
        }
    ]
    ours = "the package 'blocks' that wfcontrol is built on"
    if owners:
        return (
            f"{file}, of the installed package '{owners[0]}', shadows {ours}. Give wfcontrol an "
            f"environment of its own, or uninstall '{owners[0]}' and install wfcontrol again."
        )
    if file:
        return f"{file} shadows {ours}. Give your file or folder another name."
    return f"A part of {ours} is missing, or a folder shadows it. Install wfcontrol again."


if _problem := _blocks_problem():
    if _Path(_sys.argv[0] if _sys.argv else "").stem == "wfcontrol":  # The command gives one line.
        print(f"wfcontrol: {_problem}", file=_sys.stderr)
        raise SystemExit(2)
    raise ImportError(_problem)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return _import_module("blocks.support.stored").package_version()
        if name == "__all__" or not name.startswith("_"):
            api = _import_module("wfcontrol._api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'wfcontrol' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
