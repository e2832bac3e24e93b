"""Settings as plain data, for the record that every run keeps of how it was made."""

from __future__ import annotations

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Mapping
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
    names: tuple[str, ...] = (*parts, "dt", "input_labels", "output_labels")
    if hasattr(value, "absolute"):  # The units and operating point of a reduced model.
        names += ("absolute",)
    return _System(type=type(value).__name__, **{n: getattr(value, n, None) for n in names})


def restored(value: Any) -> Any:
    """The inverse of `portable`."""
    if not isinstance(value, _System):
        return value
    import control

    make, parts = (control.ss, "ABCD") if "A" in value else (control.tf, ("num", "den"))
    labels = {"inputs": value["input_labels"], "outputs": value["output_labels"]}
    system = make(*(value[part] for part in parts), value["dt"], **labels)
    if "absolute" in value:
        system.absolute = value["absolute"]
    return system


def describe(value: Any) -> Any:
    """`value` in types that JSON can hold. Functions appear by name only."""
    value = portable(value)
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.char in "?bBhHiIlLqQfd" and np.isfinite(value).all()
        return value.tolist() if is_plain else describe(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= {float, int} and _are_finite(value):
            return list(value)
        return [describe(item) for item in value]
    if (fields := _fields(value)) is not None:
        return {"type": type(value).__name__, **describe(fields)}
    if callable(value):
        return f"function {getattr(value, '__qualname__', type(value).__name__)}"
    return repr(value)


def as_json(value: Any) -> str:
    """The description as text. The standard library takes 15 times as long over a time series."""
    from pydantic_core import PydanticSerializationError, to_json

    plain = describe(value)
    try:
        return to_json(plain).decode()
    except PydanticSerializationError:  # Text that is not Unicode, as a file's name may be.
        return json.dumps(plain)


def _are_finite(numbers: Iterable[float]) -> bool:
    try:
        return math.isfinite(sum(numbers))
    except OverflowError:
        return False


def _fields(value: Any) -> Mapping[str, Any] | None:
    if isinstance(getattr(value, "settings", None), Mapping):
        return value.settings
    if dataclasses.is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return {"shape": value.shape, "index": entries.coords, "values": entries.data}
    return None
