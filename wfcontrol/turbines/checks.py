"""The mistakes that the author of a turbine model can make, each by its name."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from blocks.support.errors import DesignError, suggestion
from blocks.support.numbers import Array, positive
from wfcontrol.site.farm import Farm
from wfcontrol.turbines.model import TurbineModel

_OPTIONAL = ("true_available_power", "thrust_coefficient", "power_limit")


def check_model(model: Any, taken: Iterable[str]) -> TurbineModel:
    """`model`, if a plant whose own signals are `taken` can run it."""
    if isinstance(model, type) and issubclass(model, TurbineModel):
        raise DesignError(f"actuators= takes a model, not its class: write {model.__name__}()")
    name = type(model).__name__
    if not isinstance(model, TurbineModel):
        raise DesignError(f"actuators= takes a TurbineModel, such as Actuators(), not a {name}")
    for method in ("initial_state", "update", "output"):
        base = getattr(TurbineModel, method)
        arguments = list(inspect.signature(base).parameters)
        wanted = f"Turbine model {name} needs a method {method}({', '.join(arguments)})"
        if method != "initial_state" and getattr(type(model), method) is base:
            raise DesignError(wanted)
        try:
            inspect.signature(getattr(model, method)).bind(*arguments[1:])
        except TypeError:
            raise DesignError(wanted) from None
    positive(model.yaw_rate, f"The yaw rate of {name}")
    signals = model.signals
    if not isinstance(signals, Mapping) or not all(isinstance(n, str) for n in signals):
        raise DesignError(f"The signals of {name} must be a dict of name: unit, not {signals!r}")
    reserved = {*taken, *_OPTIONAL, *(f"true_{signal}" for signal in signals)}
    for signal in reserved.intersection(signals):
        raise DesignError(f"{name} cannot add the signal '{signal}': the plant has that name")
    return model


def checked_outputs(model: TurbineModel, farm: Farm, outputs: Any) -> dict[str, Array]:
    """What `output` returned, as one finite number for each turbine and name."""
    where, needed = f"{type(model).__name__}.output", ["power", "thrust", *model.signals]
    if not isinstance(outputs, Mapping):
        raise DesignError(
            f"{where} must return a dict with {', '.join(needed)}, not a {type(outputs).__name__}"
        )
    known = [*needed, *(f"true_{name}" for name in model.signals), *_OPTIONAL]
    for name in outputs:
        if name not in known:
            raise DesignError(
                f"{where} gives '{name}', which is not in its `signals`. "
                + suggestion(str(name), known)
            )
    for name in needed:
        if name not in outputs:
            raise DesignError(f"{where} gives no '{name}'")
    arrays = {}
    for name, value in outputs.items():
        try:
            arrays[name] = np.full(len(farm), value, dtype=float)
        except (TypeError, ValueError):
            raise DesignError(
                f"{where} must give '{name}' as one number for each of {len(farm)} turbines, "
                f"not {value!r}"
            ) from None
        for index in np.flatnonzero(~np.isfinite(arrays[name])):
            raise DesignError(
                f"{where} gives {arrays[name][index]} as '{name}' of turbine {farm.names[index]}"
            )
    return arrays
