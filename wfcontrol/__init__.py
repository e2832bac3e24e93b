"""Design wind farm controllers as block diagrams.

The public names, those of `blocks` included, are listed in `wfcontrol._api`. They load on first
use, so that the command line answers at once.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wfcontrol._api import *  # noqa: F403


def _check_blocks_is_ours() -> None:
    spec = _find_spec("blocks")
    if spec and spec.origin and not (_Path(spec.origin).parent / "interface" / "port.py").exists():
        raise ImportError(
            f"{spec.origin} shadows the package 'blocks' that wfcontrol is built on. "
            "Give your file or folder another name."
        )


_check_blocks_is_ours()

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
