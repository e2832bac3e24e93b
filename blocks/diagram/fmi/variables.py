"""The variables of any unit, gathered into ports."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from blocks.interface.port import Port
from blocks.support.errors import DataError

_WORDS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class Variable:
    """`kind` is the type as FMI's getters spell it, and `size` is above 1 for an array."""

    name: str
    reference: int
    kind: str
    size: int
    causality: str
    unit: str | None
    start: str | None
    direct: tuple[str, ...]  # the inputs that the unit says it depends on

    @property
    def is_number(self) -> bool:
        return self.kind not in _WORDS

    @property
    def is_real(self) -> bool:
        return self.kind in ("Real", "Float32", "Float64")


def variables_of(description: Any) -> list[Variable]:
    """From FMPy's reading of a model description."""
    direct = {
        unknown.variable.name: tuple(each.name for each in unknown.dependencies or ())
        for unknown in description.outputs
    }
    whole = "Integer" if description.fmiVersion == "2.0" else "Int64"
    return [
        Variable(
            each.name,
            each.valueReference,
            whole if each.type == "Enumeration" else each.type,
            math.prod(each.shape or ()),
            each.causality,
            each.unit or getattr(each.declaredType, "unit", None),
            each.start,
            direct.get(each.name, ()),
        )
        for each in description.modelVariables
    ]


def base_name(variable: str) -> str:
    """The name without its last index."""
    return re.sub(r"\[[\d, ]+\]$", "", variable)


def gathered(variables: Iterable[Variable]) -> dict[str, list[Variable]]:
    """By signal: `u[1]` and `u[2]` make `u`, and `bus.speed` is `bus_speed`."""
    groups: dict[str, list[Variable]] = {}
    for variable in variables:
        groups.setdefault(base_name(variable.name), []).append(variable)
    signals: dict[str, list[Variable]] = {}
    for base, members in groups.items():
        name = base if base.isidentifier() else re.sub(r"\W+", "_", base).strip("_")
        name = name if name.isidentifier() and name != "time" else f"fmu_{name}"
        if name in signals:
            rivals = f"'{signals[name][0].name}' and '{members[0].name}'"
            raise DataError(f"The variables {rivals} would both be the signal '{name}'")
        signals[name] = sorted(members, key=lambda each: _index(each.name[len(base) :]))
    return signals


def _index(text: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", text)))


def port_of(name: str, members: Sequence[Variable]) -> Port:
    """Modelica's "N.m" is our "N m". Elements in several units, or in "1", leave the unit open."""
    units = {member.unit for member in members}
    unit = units.pop() if len(units) == 1 else None
    size = sum(member.size for member in members)
    return Port(name, size, unit.replace(".", " ") if unit and unit != "1" else None)
