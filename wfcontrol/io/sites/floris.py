"""The input and turbine files of FLORIS 4."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.documents import number, numbers, read_document, understood
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY, Turbine
from wfcontrol.wakes.gaussian.model import GaussianWake

_CURL = ("enable_secondary_steering", "enable_yaw_added_recovery", "enable_transverse_velocities")
_CURVES = ("wind_speed", "power", "thrust_coefficient")
_CONDITIONS = {
    "direction": "wind_directions",
    "speed": "wind_speeds",
    "turbulence": "turbulence_intensities",
}
_ADDED = {"constant": "factor", "ai": "induction", "initial": "ambient", "downstream": "distance"}
_TYPES: dict[str, Any] = {"velocity_model": ["gauss"], "combination_model": ["sosfs"]}
_TYPES |= {"deflection_model": ["gauss", "none"], "turbulence_model": ["crespo_hernandez", "none"]}


@dataclass(frozen=True)
class FlorisInput:
    """What `read_floris` returns. `wake.power(farm, **conditions)` gives FLORIS's powers.

    Attributes
    ----------
    wake
        None where the file chooses a model that `GaussianWake` does not have.
    conditions
        `direction`, `speed` and `turbulence`.
    not_modelled
        The file's settings that have no counterpart here.
    """

    farm: Farm
    wake: GaussianWake | None
    conditions: Mapping[str, Array]
    not_modelled: list[str]


def read_floris(path: str | PathLike[str], **options: Any) -> FlorisInput:
    """The farm, wake model and wind of a FLORIS 4 input file. What is left out gives a warning."""
    file, settings = Path(path), ReadingSettings.checked(options)
    document = read_document(file, settings)
    with understood(file, "a FLORIS input"):
        built = farm(document, file, None, settings, wake_is_used=True)
        definitions = [
            each for each in _definitions(document, file, settings) if isinstance(each, dict)
        ]
        conditions = {
            key: numbers(document["flow_field"][name]) for key, name in _CONDITIONS.items()
        }
        left = [*_left_out(document), *(note for each in definitions for note in _unused(each))]
        return FlorisInput(built, _wake(document, definitions, file), conditions, left)


def farm(
    document: Any,
    path: Path,
    instead: Turbine | str | None,
    options: ReadingSettings,
    *,
    wake_is_used: bool,
) -> Farm:
    if (
        "wind_speeds" not in document["flow_field"]
        or "turbulence_intensity" in document["flow_field"]
    ):
        raise DataError("it is of a FLORIS before version 4. FLORIS has a script that converts it.")
    if left := list(_left_out(document)):
        warn(f"{path}: not modelled: {', '.join(left)}")
    if not wake_is_used:
        warn(f"{path}: only the farm is taken. read_floris also reads its wake model and wind.")
    types = (
        [instead]
        if instead
        else [
            each if isinstance(each, str) else turbine(each, path)
            for each in _definitions(document, path, options)
        ]
    )
    x, y = (numbers(document["farm"][f"layout_{axis}"]) for axis in "xy")
    if not instead:
        listed = [str(each) for each in document["farm"]["turbine_type"]]
        types = [types[list(dict.fromkeys(listed)).index(each)] for each in listed]
    return Farm(x, y, types * len(x) if len(types) == 1 else types)


def turbine(definition: Any, path: Path) -> Turbine:
    if definition.get("multi_dimensional_cp_ct"):
        raise DataError("its curves depend on the sea state (multi_dimensional_cp_ct)")
    if left := list(_unused(definition)):
        warn(f"{path}: not modelled: {', '.join(left)}")
    speeds, kilowatts, thrusts = (numbers(definition["power_thrust_table"][key]) for key in _CURVES)
    size = number(definition["rotor_diameter"]), number(definition["hub_height"])
    return Turbine(
        str(definition.get("turbine_type", path.stem)), *size, speeds, 1e3 * kilowatts, thrusts
    )


def _definitions(document: Any, path: Path, options: ReadingSettings) -> Iterator[Any]:
    """Each different turbine: its definition, or the name of a built-in one."""
    library = document["farm"].get("turbine_library_path")
    for entry in {str(each): each for each in document["farm"]["turbine_type"]}.values():
        if not isinstance(entry, str):
            yield entry
            continue
        name = entry.removesuffix(".yaml")
        own, beside = (path.parent / folder / f"{name}.yaml" for folder in (library or "", ""))
        if library and own.is_file():
            yield read_document(own, options)
        elif name in ("nrel_5MW", "iea_15MW"):  # Ours have FLORIS's tables.
            yield name
        elif beside.is_file():
            yield read_document(beside, options)
        else:
            raise DataError(f"its turbine '{name}' is not built in. Put {beside.name} beside it.")


def _unused(definition: Any) -> Iterator[str]:
    known = {"turbine_type", "hub_height", "rotor_diameter", "TSR", "power_thrust_table"}
    usual = {"operation_model": "cosine-loss", "multi_dimensional_cp_ct": False}
    yield from _beyond(definition, known, {**usual, "correct_cp_ct_for_tilt": False})
    # The tilt is the reference's unless the turbine floats, so those two have no effect.
    known = {*_CURVES, "cosine_loss_exponent_yaw", "cosine_loss_exponent_tilt", "ref_tilt"}
    yield from _beyond(definition["power_thrust_table"], known, {"ref_air_density": AIR_DENSITY})


def _left_out(document: Any) -> Iterator[str]:
    sections = {
        "name",
        "description",
        "floris_version",
        "logging",
        "solver",
        "farm",
        "flow_field",
        "wake",
    }
    yield from _beyond(document, sections, {})
    yield from _beyond(
        document.get("solver", {}), set(), {"type": "turbine_grid", "turbine_grid_points": 3}
    )
    yield from _beyond(
        document["farm"], {"layout_x", "layout_y", "turbine_type", "turbine_library_path"}, {}
    )
    known = {*_CONDITIONS.values(), "wind_shear", "reference_wind_height"}
    yield from _beyond(document["flow_field"], known, {"air_density": AIR_DENSITY, "wind_veer": 0})
    wake = document["wake"]
    known = {
        "model_strings",
        *_CURL,
        *(f"wake_{p}_parameters" for p in ("deflection", "velocity", "turbulence")),
    }
    yield from _beyond(wake, known, {"enable_active_wake_mixing": False})
    if foreign := _foreign_models(wake):
        yield from foreign
        return
    if len({bool(wake.get(key)) for key in _CURL}) > 1:
        yield from (f"{key} without the other two parts of curl" for key in _CURL if wake.get(key))
    deficit, deflection = _gauss(wake, "velocity"), _gauss(wake, "deflection")
    yield from (f"the deflection's own {key}" for key in deficit if deflection[key] != deficit[key])


def _beyond(section: Any, known: set[str], usual: Mapping[str, Any]) -> Iterator[str]:
    for key, value in section.items():
        if key not in known and value is not None and (key not in usual or value != usual[key]):
            yield f"{key}={value}" if key in usual else str(key)


def _foreign_models(wake: Any) -> list[str]:
    chosen = {key: str(wake["model_strings"][key]).lower() for key in _TYPES}
    return [f"{key}={name}" for key, name in chosen.items() if name not in _TYPES[key]]


def _gauss(wake: Any, part: str) -> dict[str, float]:
    given = (wake.get(f"wake_{part}_parameters") or {}).get("gauss") or {}
    usual = {"alpha": 0.58, "beta": 0.077, "ka": 0.38, "kb": 0.004}
    usual |= {"ad": 0.0, "bd": 0.0, "dm": 1.0} if part == "deflection" else {}
    return {key: number(given.get(key, value)) for key, value in usual.items()}


def _wake(document: Any, definitions: list[Any], path: Path) -> GaussianWake | None:
    wake, flow = document["wake"], document["flow_field"]
    if _foreign_models(wake):
        return None
    deficit, deflection = _gauss(wake, "velocity"), _gauss(wake, "deflection")
    added = (wake.get("wake_turbulence_parameters") or {}).get("crespo_hernandez") or {}
    values: dict[str, Any] = {f"added_{_ADDED[key]}": number(value) for key, value in added.items()}
    for key, ours in {
        "deflection_model": "deflection",
        "turbulence_model": "added_turbulence",
    }.items():
        values[ours] = "none" if str(wake["model_strings"][key]).lower() == "none" else "floris"
    rotors = [
        (number(d["TSR"]), number(d["power_thrust_table"]["cosine_loss_exponent_yaw"]))
        for d in definitions
    ]
    if len(set(rotors)) > 1:
        warn(f"{path}: all turbines get the first one's TSR and cosine_loss_exponent_yaw")
    values |= dict(
        zip(["tip_speed_ratio", "power_exponent"], rotors[0] if rotors else (), strict=False)
    )
    if deflection["ad"]:
        warn(f"{path}: not modelled: the deflection's ad, which FLORIS gives in metres")
    height = number(flow["reference_wind_height"])
    return GaussianWake(
        curl=all(wake.get(key) for key in _CURL),
        shear=number(flow["wind_shear"]),
        reference_height=None if np.isclose(height, -1) else height,
        alpha=4 * deficit["alpha"],
        beta=2 * deficit["beta"],
        ka=deficit["ka"],
        kb=deficit["kb"],
        bd=deflection["bd"] * (values["deflection"] != "none"),
        deflection_gain=deflection["dm"],
        **values,
    )
