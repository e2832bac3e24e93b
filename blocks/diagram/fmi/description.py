"""What an exported unit says of itself: FMI's model description, and what that has no words for."""

from __future__ import annotations

import json
import platform
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from blocks.diagram.boundary import Boundary
from blocks.interface.port import Port
from blocks.linear.model import element_names, port_slices
from blocks.support.settings import describe
from blocks.support.stored import StoredFormat, package_version

FORMAT = StoredFormat("wfcontrol-fmu", 1, "unit")
NOTES = "wfcontrol.json"  # among the unit's resources
SEED = "random.seed"  # No signal has a dot in its name.

_NEWTON, _WATT = {"kg": 1, "m": 1, "s": -2}, {"kg": 1, "m": 2, "s": -3}
_UNITS: dict[str, tuple[float, dict[str, int]]] = {
    **{name: (1.0, {name: 1}) for name in ("kg", "m", "s", "A", "K", "rad")},
    **{f"{prefix}W": (1e3**k, _WATT) for k, prefix in enumerate(("", "k", "M", "G"))},
    **{f"{prefix}N": (1e3**k, _NEWTON) for k, prefix in enumerate(("", "k", "M"))},
    "1": (1.0, {}),
    "%": (0.01, {}),
    "Hz": (1.0, {"s": -1}),
    "J": (1.0, {"kg": 1, "m": 2, "s": -2}),
    "Pa": (1.0, {"kg": 1, "m": -1, "s": -2}),
    "deg": (np.pi / 180, {"rad": 1}),
    "rpm": (np.pi / 30, {"rad": 1, "s": -1}),
}


def variable_names(port: Port) -> list[str]:
    """As in a linear model; a trajectory has its step first."""
    if port.steps:
        return [f"{port.name}[{step},{index}]" for step, index in np.ndindex(port.shape)]
    return element_names(port)


def start_values(ports: Iterable[Port]) -> list[float]:
    """Of the inputs: their defaults, or else zero."""
    given = [np.broadcast_to(0.0 if p.default is None else p.default, p.shape) for p in ports]
    return [float(value) for values in given for value in values.flat]


def model_description(boundary: Boundary, name: str, guid: str, sources: Sequence[str]) -> bytes:
    """FMI 2.0, for C if there are `sources`. References count the inputs, then the outputs."""
    ports = [*boundary.inputs, *boundary.outputs]
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description="A block diagram in C" if sources else f"A block diagram. {requirement()}",
        generationTool=f"wfcontrol {package_version()}",
        variableNamingConvention="structured" if all(p.name.isascii() for p in ports) else "flat",
    )
    abilities = SubElement(root, "CoSimulation", modelIdentifier=name)
    abilities.set("canHandleVariableCommunicationStepSize", "true")
    abilities.set("canGetAndSetFMUstate" if sources else "needsExecutionTool", "true")
    if sources:
        files = SubElement(abilities, "SourceFiles")
        files.extend(Element("File", name=source) for source in sources)
    if units := sorted({port.unit for port in ports if port.unit}):
        SubElement(root, "UnitDefinitions").extend(map(_unit, units))
    SubElement(root, "DefaultExperiment", startTime="0.0", stepSize=repr(boundary.dt))

    variables, starts = SubElement(root, "ModelVariables"), start_values(boundary.inputs)
    for reference, (port, own) in enumerate((p, n) for p in ports for n in variable_names(p)):
        is_input = reference < len(starts)
        variable = SubElement(variables, "ScalarVariable", name=own, valueReference=str(reference))
        variable.set("causality", "input" if is_input else "output")
        if port.compass:
            variable.set("description", "Clockwise from north")
        real = SubElement(variable, "Real", {"unit": port.unit} if port.unit else {})
        if is_input:
            real.set("start", repr(starts[reference]).replace("nan", "NaN").replace("inf", "INF"))
    if not sources:
        about = {"causality": "parameter", "variability": "fixed", "name": SEED}
        seed = SubElement(variables, "ScalarVariable", about, valueReference=str(len(variables)))
        SubElement(seed, "Integer", start="0", min="0")

    structure, places = SubElement(root, "ModelStructure"), port_slices(ports)
    for kind in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, kind)
        for port in boundary.outputs:
            assert not isinstance(port.feedthrough, bool)
            direct = " ".join(str(i + 1) for each in port.feedthrough for i in np.r_[places[each]])
            if kind == "InitialUnknowns" and not sources:
                direct = f"{direct} {len(variables)}".strip()
            for index in np.r_[places[port.name]]:
                SubElement(unknowns, "Unknown", index=str(index + 1), dependencies=direct)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def requirement() -> str:
    """What a pickled diagram needs of the Python that loads it."""
    python = ".".join(platform.python_version_tuple()[:2])
    return f"The host needs Python {python} with wfcontrol {package_version()}"


def notes(boundary: Boundary) -> str:
    """The ports in full, so that a unit comes back as the block that it was."""

    def stated(port: Port) -> dict[str, Any]:
        return {field.name: describe(getattr(port, field.name)) for field in fields(port)}

    sides = {side: list(map(stated, getattr(boundary, side))) for side in ("inputs", "outputs")}
    return json.dumps({**FORMAT.attributes, "requirement": requirement(), **sides}, indent=1)


def noted_ports(text: bytes, path: str) -> dict[str, Port]:
    """The inverse of `notes`."""
    stored = json.loads(text)
    FORMAT.check(stored, path)

    def port(stated: Mapping[str, Any]) -> Port:
        default = None if stated["default"] is None else np.array(stated["default"], dtype=float)
        return Port(**{**stated, "default": default})

    return {each["name"]: port(each) for each in (*stored["inputs"], *stored["outputs"])}


def _unit(name: str) -> Element:
    """With its SI powers if it is made of known parts, such as "N m" or "deg/s"."""
    unit, factor, powers = Element("Unit", name=name), 1.0, Counter[str]()
    for place, side in enumerate(name.split("/")):
        for word in side.split():
            parts = re.fullmatch(r"(1|%|[A-Za-z]+)(?:\^?(-?\d))?", word)
            if not parts or parts[1] not in _UNITS:
                return unit
            (scale, base), power = _UNITS[parts[1]], int(parts[2] or 1) * (-1 if place else 1)
            factor *= scale**power
            powers.update({each: order * power for each, order in base.items()})
    exponents = {each: str(order) for each, order in powers.items() if order}
    SubElement(unit, "BaseUnit", exponents, factor=repr(factor))
    return unit
