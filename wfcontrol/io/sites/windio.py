"""Farms and turbines in windIO's format, versions 1 and 2."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.sites.curves import Curve, cubic_curve, merged
from wfcontrol.io.sites.documents import beyond, name_unused, number, numbers
from wfcontrol.io.sites.geography import map_positions
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY, Turbine

_LABELS = {"name", "description", "windIO_version"}
_RATINGS = {"rated_power", "rated_wind_speed", "cutin_wind_speed", "cutout_wind_speed"}


def farm(document: Any, path: Path, instead: Turbine | str | None, choice: str | None) -> Farm:
    """`choice` is "all", or the names or numbers of some layouts, parted by commas."""
    chosen = _chosen(_layouts(document), path, choice)
    places = [layout["coordinates"] for _, layout in chosen]
    axes = [[numbers(place[axis]) for place in places] for axis in "xy"]
    if [*map(len, axes[0])] != [*map(len, axes[1])]:
        raise DataError("its layout has not as many x as y")
    x, y = map(np.concatenate, axes)
    if len(systems := {str(place.get("crs") or "") for place in places}) > 1:
        raise DataError("its layouts have different crs, and cannot be joined")
    if crs := systems.pop():
        x, y = map_positions(x, y, crs)
    known: dict[int, Turbine] = {}
    types: list[Turbine | str] = []
    for (plant, layout), count in zip(chosen, map(len, axes[0]), strict=True):
        for definition in [None] * count if instead else _definitions(plant, layout, count):
            if not instead and id(definition) not in known:
                known[id(definition)] = turbine(definition, path)
            types.append(instead or known[id(definition)])
    name_unused(path, _left_out(document, chosen))
    names = [layout.get("turbine_identifiers") for _, layout in chosen]
    if any(names) and not all(names):
        warn(f"{path}: some layouts have no turbine_identifiers, so the turbines are numbered")
    return Farm(x, y, types, names=[n for each in names for n in each] if all(names) else None)


def turbine(document: Any, path: Path) -> Turbine:
    """From a power curve, a Cp curve, or the rated values with Task 37's cubic in between."""
    if "performance" not in document and (held := _all_definitions(document)):
        if held[1:]:
            raise DataError(f"it has {len(held)} turbine_types. read_farm gives them all.")
        document = held[0]
    performance = document["performance"]
    diameter, height = number(document["rotor_diameter"]), number(document["hub_height"])
    stated = {key: number(performance[key]) for key in _RATINGS if performance.get(key) is not None}
    thrust, used, left = _curve(performance, "Ct"), {"Ct_curve", *_RATINGS}, []
    if "power_curve" in performance:
        power, used = _curve(performance, "power"), used | {"power_curve"}
        if abs(stated.get("rated_power", peak := power[1].max()) - peak) > 0.01 * peak:
            left.append(f"rated_power={stated['rated_power']:g} (its power_curve reaches {peak:g})")
    elif "Cp_curve" in performance:
        power = _from_cp(performance, diameter, stated.get("rated_power"))
        used |= {"Cp_curve", "generator_efficiency"}
    else:
        order = "cutin_wind_speed", "rated_wind_speed", "cutout_wind_speed", "rated_power"
        power = cubic_curve(*(stated[key] for key in order))
    limits = stated.get("cutin_wind_speed", 0.0), stated.get("cutout_wind_speed", np.inf)
    speeds, *curves = merged(power, thrust, *limits)
    if thrust[1][(thrust[0] < speeds[0] - 1e-3) | (thrust[0] > speeds[-1] + 1e-3)].any():
        left.append(f"the Ct_curve outside {speeds[0]:g} to {speeds[-1]:g} m/s")
    left += beyond(performance, used, {"generator_efficiency": 1})
    left += beyond(document, {*_LABELS, "performance", "hub_height", "rotor_diameter"})
    name_unused(path, left)
    return Turbine(str(document.get("name", "turbine")), diameter, height, speeds, *curves)


def lowest_hub(document: Any) -> float | None:
    """Of the turbines that a wind energy system defines, if it does."""
    return min((number(each["hub_height"]) for each in _all_definitions(document)), default=None)


def _from_cp(performance: Any, diameter: float, rated: float | None) -> Curve:
    known, cp = _curve(performance, "Cp")
    wind = (
        AIR_DENSITY * np.pi / 8 * diameter**2 * number(performance.get("generator_efficiency", 1))
    )
    # Above rated, Cp falls with the cube of the speed, and a straight line would overshoot.
    most = min(wind * (cp * known**3).max(), rated or np.inf)
    fine = np.union1d(known, np.arange(known[0], known[-1], 0.1))
    return fine, np.minimum(wind * np.interp(fine, known, cp) * fine**3, most)


def _plants(document: Any) -> list[Any]:
    plants = document.get("wind_farm", document)
    return plants if isinstance(plants, list) else [plants]


def _layouts(document: Any) -> list[tuple[str, Any, Any]]:
    """Each with its name and its plant. Version 1 names them, and version 2 lists them."""
    found = []
    for plant in _plants(document):
        if "coordinates" in (layouts := plant["layouts"]):
            layouts = [layouts]
        named = (
            layouts.items() if isinstance(layouts, dict) else ((e.get("name"), e) for e in layouts)
        )
        found += [(str(name or ""), plant, layout) for name, layout in named]
    if not found:
        raise DataError("its list of layouts is empty")
    return found


def _chosen(
    layouts: list[tuple[str, Any, Any]], path: Path, choice: str | None
) -> list[tuple[Any, Any]]:
    listed = ", ".join(name or str(at) for at, (name, _, _) in enumerate(layouts, 1))
    if choice is None and layouts[1:]:
        warn(
            f"{path}: of {len(layouts)} layouts, the first is taken. Set windio_layout= to others "
            f"of {listed}; or to all, if they stand side by side."
        )
    places = {str(at + 1): at for at in range(len(layouts))}
    places |= {name: at for at, (name, _, _) in enumerate(layouts) if name}
    keys = [each.strip() for each in (choice or "1").split(",")]
    if keys != ["all"] and (unknown := [key for key in keys if key not in places]):
        raise DataError(f"it has no layout '{unknown[0]}'. It has: {listed}")
    taken = range(len(layouts)) if keys == ["all"] else dict.fromkeys(places[key] for key in keys)
    return [layouts[at][1:] for at in taken]


def _types(plant: Any) -> dict[str, Any]:
    types = plant.get("turbine_types") or {}
    return {
        str(k): each for k, each in (enumerate(types) if isinstance(types, list) else types.items())
    }


def _all_definitions(document: Any) -> list[Any]:
    held = [e for p in _plants(document) for e in (*_types(p).values(), p.get("turbines")) if e]
    return [each for at, each in enumerate(held) if each not in held[:at]]


def _definitions(plant: Any, layout: Any, count: int) -> list[Any]:
    """One for each position."""
    types, keys = _types(plant), [str(key) for key in layout.get("turbine_types") or ()]
    if keys and (types or len(set(keys)) > 1):
        if unknown := [key for key in keys if key not in types]:
            raise DataError(f"its layout has the type {unknown[0]}, which turbine_types lacks")
        if len(keys) != count:
            raise DataError(f"its layout has {count} positions, but {len(keys)} turbine_types")
        return [types[key] for key in keys]
    if "turbines" not in plant and len(types) > 1:
        raise DataError(
            f"it has {len(types)} turbine_types, but its layout does not say which is where"
        )
    return [plant["turbines"] if "turbines" in plant or not types else types.popitem()[1]] * count


def _left_out(document: Any, chosen: Collection[tuple[Any, Any]]) -> list[str]:
    left = []
    if "wind_farm" in document:
        left += beyond(document, {*_LABELS, "wind_farm", "attributes", "site"})
        left += ["site (read_wind_rose reads its wind)"] * ("site" in document)
        if isinstance(attributes := document.get("attributes"), dict):
            models = [*beyond(attributes, {"analysis"}), *(attributes.get("analysis") or ())]
            left.append(f"attributes, with the choice of wake model ({', '.join(models)})")
    heights: list[Array] = []
    for plant, layout in chosen:
        left += beyond(plant, {*_LABELS, "layouts", "turbines", "turbine_types"})
        left += beyond(layout, {*_LABELS, "coordinates", "turbine_types", "turbine_identifiers"})
        left += beyond(layout["coordinates"], {"x", "y", "z", "crs"})
        if "turbines" in plant and _types(plant) and not layout.get("turbine_types"):
            left.append("turbine_types (the layout names none)")
        if layout["coordinates"].get("z") is not None:
            heights.append(numbers(layout["coordinates"]["z"]))
    if heights and np.ptp(np.concatenate(heights)):
        left.append("the coordinates z (the ground is taken to be flat)")
    return left


def _curve(performance: Any, name: str) -> Curve:
    curve = performance[f"{name}_curve"]
    speeds, values = numbers(curve[f"{name}_wind_speeds"]), numbers(curve[f"{name}_values"])
    if len(speeds) != len(values) or (np.diff(speeds) <= 0).any():
        raise DataError(
            f"its {name}_curve needs one value for each speed, and speeds that increase"
        )
    return speeds, values
