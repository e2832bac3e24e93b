"""Plants in windIO's format, versions 1 and 2."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.sites.documents import number, numbers
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY, Turbine
from wfcontrol.site.wind_rose import WindRose


def farm(document: Any, instead: Turbine | str | None) -> Farm:
    if "attributes" in document:
        warn("The plant's 'attributes', with its choice of wake model, are not used")
    plant = document.get("wind_farm", document)
    layouts = plant["layouts"]
    if isinstance(layouts, dict):
        layouts = [layouts] if "coordinates" in layouts else list(layouts.values())
    if len(layouts) > 1:
        warn(f"Of {len(layouts)} layouts, the first is taken")
    layout, place = layouts[0], layouts[0]["coordinates"]
    if "z" in place and np.ptp(numbers(place["z"])):
        warn("The ground is taken to be flat, so the coordinates z are not used")
    types: Any = instead
    if instead is None and "turbine_types" in layout:
        known = {str(key): turbine(each) for key, each in plant["turbine_types"].items()}
        types = [known[str(key)] for key in layout["turbine_types"]]
    names = layout.get("turbine_identifiers")
    types = types or turbine(plant["turbines"])
    return Farm(numbers(place["x"]), numbers(place["y"]), types, names=names)


def turbine(document: Any) -> Turbine:
    """From a power curve, a Cp curve, or the rated values with Task 37's cubic in between."""
    performance = document["performance"]
    diameter, height = number(document["rotor_diameter"]), number(document["hub_height"])
    thrust = _curve(performance, "Ct")
    if "power_curve" in performance:
        power = _curve(performance, "power")
    elif "Cp_curve" in performance:
        known, cp = _curve(performance, "Cp")
        fine = np.union1d(known, np.arange(known[0], known[-1], 0.1))
        most = (
            AIR_DENSITY
            * np.pi
            / 8
            * diameter**2
            * number(performance.get("generator_efficiency", 1))
        )
        # Above rated, Cp falls with the cube of the speed, and a straight line would overshoot.
        power = fine, most * np.minimum(np.interp(fine, known, cp) * fine**3, (cp * known**3).max())
    else:
        speeds = (performance[f"{name}_wind_speed"] for name in ("cutin", "rated", "cutout"))
        power = cubic_curve(*map(number, (*speeds, performance["rated_power"])))
    speeds_used = np.union1d(
        power[0], thrust[0][(thrust[0] > power[0][0]) & (thrust[0] < power[0][-1])]
    )
    curves = np.interp(speeds_used, *power), np.interp(speeds_used, *thrust)
    return Turbine(str(document.get("name", "turbine")), diameter, height, speeds_used, *curves)


def cubic_curve(cut_in: float, rated: float, cut_out: float, power: float) -> tuple[Array, Array]:
    if not 0 <= cut_in < rated < cut_out:
        raise DataError("the cut-in, rated and cut-out speeds must increase")
    shares = np.linspace(0, 1, 101)
    return np.append(cut_in + shares * (rated - cut_in), cut_out), power * np.append(shares**3, 1)


def rose(document: Any) -> WindRose:
    for level in ("site", "energy_resource"):
        document = document.get(level, document)
    resource = document["wind_resource"]
    directions = numbers(resource["wind_direction"])

    def field(name: str, default: float | None = None) -> Array:
        """As (direction, speed), with length 1 along what it does not depend on."""
        if name not in resource and default is not None:
            return np.full((1, 1), default)
        values, dims = numbers(resource[name]["data"]), list(resource[name].get("dims") or [])
        axes = ["wind_direction", "wind_speed"]
        if others := set(dims) - set(axes):
            raise DataError(f"its {name} varies with {others.pop()}, and a rose cannot")
        values = values.reshape(values.shape[: len(dims)] + (1,) * (2 - len(dims)))
        return values.transpose(
            [[*dims, *(a for a in axes if a not in dims)].index(a) for a in axes]
        )

    sectors, turbulence = field("sector_probability", 1.0), field("turbulence_intensity", 0.06)
    if "weibull_a" not in resource:
        return WindRose(
            directions, numbers(resource["wind_speed"]), sectors * field("probability"), turbulence
        )
    if turbulence.shape[1] > 1:
        warn("The turbulence's change with the wind speed is averaged")
    binned = WindRose.weibull(
        directions, field("weibull_a")[:, 0], field("weibull_k")[:, 0], sectors[:, 0]
    )
    return WindRose(
        directions, binned.speeds, binned.frequency, turbulence.mean(axis=1, keepdims=True)
    )


def _curve(performance: Any, name: str) -> tuple[Array, Array]:
    curve = performance[f"{name}_curve"]
    speeds, values = numbers(curve[f"{name}_wind_speeds"]), numbers(curve[f"{name}_values"])
    if len(speeds) != len(values) or (np.diff(speeds) <= 0).any():
        raise DataError(
            f"its {name}_curve needs one value for each speed, and speeds that increase"
        )
    return speeds, values
