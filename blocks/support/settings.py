"""Settings as plain data, for the record that every run keeps of how it was made."""

from __future__ import annotations

import dataclasses
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np


class _System(dict[str, Any]):
    """What a python-control system is made of."""


def portable(value: Any) -> Any:
    """`value`, but a python-control system as its matrices, because those cannot be pickled."""
    control = sys.modules.get("control")
    if not control or not isinstance(value, control.LTI):
        return value
    parts = "ABCD" if isinstance(value, control.StateSpace) else ("num", "den")
    names = (*parts, "dt", "input_labels", "output_labels")
    return _System(type=type(value).__name__, **{n: getattr(value, n, None) for n in names})


def restored(value: Any) -> Any:
    """The inverse of `portable`."""
    if not isinstance(value, _System):
        return value
    import control

    make, parts = (control.ss, "ABCD") if "A" in value else (control.tf, ("num", "den"))
    labels = {"inputs": value["input_labels"], "outputs": value["output_labels"]}
    return make(*(value[part] for part in parts), value["dt"], **labels)


def describe(value: Any) -> Any:
    """`value` in types that JSON can hold. Functions appear by name only."""
    value = portable(value)
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if (fields := _fields(value)) is not None:
        return {"type": type(value).__name__, **describe(fields)}
    if callable(value):
        return f"function {getattr(value, '__qualname__', type(value).__name__)}"
    return repr(value)


def _fields(value: Any) -> Mapping[str, Any] | None:
    if isinstance(getattr(value, "settings", None), Mapping):
        return value.settings
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return {"shape": value.shape, "index": entries.coords, "values": entries.data}
    return None
