"""The input and turbine files of FLORIS 4."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.curves import in_other_air
from wfcontrol.io.sites.documents import (
    beyond,
    name_unused,
    number,
    numbers,
    read_document,
    understood,
)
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
_GAUSS = {"alpha": 0.58, "beta": 0.077, "ka": 0.38, "kb": 0.004}
# Those of FLORIS's code, for what a file leaves out. Its example files have a constant of 0.5.
_DEFAULTS = {
    "velocity": _GAUSS,
    "deflection": _GAUSS | {"ad": 0.0, "bd": 0.0, "dm": 1.0},
    "turbulence": {"constant": 0.9, "ai": 0.8, "initial": 0.1, "downstream": -0.32},
}
# The rest of FLORIS's library: diameter and hub height (m), and tip-speed ratio.
_LIBRARY = {"iea_10MW": (198.0, 119.0, 8.0), "iea_22MW": (284.0, 170.0, 9.15)}


@dataclass(frozen=True)
class FlorisInput:
    """What `read_floris` returns. `wake.power(farm, **conditions)` gives FLORIS's powers.

    Attributes
    ----------
    farm
        The layout and its turbines.
    wake
        None where the file chooses a model that `GaussianWake` does not have.
    conditions
        `direction`, `speed` and `turbulence`.
    not_modelled
        The file's settings that have no counterpart here.

    Examples
    --------
    See `read_floris`.
    """

    farm: Farm
    wake: GaussianWake | None
    conditions: Mapping[str, Array]
    not_modelled: list[str]


class _Type(NamedTuple):
    """A turbine, with what FLORIS keeps beside its curves."""

    turbine: Turbine
    tip_speed_ratio: float | None = 8.0
    power_exponent: float | None = 1.88
    air_density: float = AIR_DENSITY
    unused: tuple[str, ...] = ()


def read_floris(path: str | PathLike[str], **options: Any) -> FlorisInput:
    """The farm, wake model and wind of a FLORIS 4 input file. What is left out gives a warning.

    The turbines' power curves are those in the file's air density.

    Parameters
    ----------
    path
        The file.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    The Gaussian and Gauss-curl models carry over, with the defaults of FLORIS's code, and so does
    shear. Not modelled are other wake models, veer, heterogeneous inflow, a yaw loss or tip-speed
    ratio that differs between types, and `ad` where the rotors differ. The turbines nrel_5MW,
    iea_10MW, iea_15MW and iea_22MW are known; put the file of any other beside the input.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''
    ... farm: {layout_x: [0, 630], layout_y: [0, 0], turbine_type: [nrel_5MW]}
    ... flow_field: {air_density: 1.225, wind_shear: 0.12, reference_wind_height: 90,
    ...   wind_directions: [270], wind_speeds: [8], turbulence_intensities: [0.06]}
    ... wake:
    ...   model_strings: {velocity_model: gauss, deflection_model: gauss,
    ...     turbulence_model: crespo_hernandez, combination_model: sosfs}
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "gauss.yaml")).write_text(text)
    ...     case = read_floris(path)
    >>> (case.wake.power(case.farm, **case.conditions) / 1e3).round()
    array([[1754.,  435.]])
    """
    file, settings = Path(path), ReadingSettings.checked(options)
    document = read_document(file, settings)
    with understood(file, "a FLORIS input"):
        _require_version_4(document)
        flow, types = document["flow_field"], _types(document, file, settings)
        if (density := number(flow.get("air_density", AIR_DENSITY))) <= 0:
            raise DataError("its air_density must be positive")
        curves = {
            each: in_other_air(each.turbine, density / each.air_density) for each in set(types)
        }
        built = _placed(document, [curves[each] for each in types])
        conditions = {key: numbers(flow[name]) for key, name in _CONDITIONS.items()}
        wake, left = _wake(document, types, built)
        left = [*_left_out(document), *left, *(note for each in types for note in each.unused)]
        left += [f"air_density={density:g} in the thrust force"] * (density != AIR_DENSITY)
        name_unused(file, left)
        return FlorisInput(built, wake, conditions, list(dict.fromkeys(left)))


def farm(
    document: Any, path: Path, instead: Turbine | str | None, options: ReadingSettings
) -> Farm:
    _require_version_4(document)
    types = [] if instead else _types(document, path, options)
    air = {"air_density": document["flow_field"].get("air_density")}
    left = [*beyond(air, (), {"air_density": AIR_DENSITY}), *_left_out(document)]
    name_unused(path, [*left, *(note for each in types for note in _alone(each))])
    warn(f"{path}: only the farm is taken. read_floris also reads its wake model and wind.")
    return _placed(document, [instead] if instead else [each.turbine for each in types])


def turbine(definition: Any, path: Path) -> Turbine:
    name_unused(path, _alone(found := _defined(definition, path)))
    return found.turbine


def _alone(kind: _Type) -> list[str]:
    """What a turbine loses without its input file's air and wake model."""
    rotor = {"TSR": kind.tip_speed_ratio, "cosine_loss_exponent_yaw": kind.power_exponent}
    usual = dict(zip(rotor, _Type(kind.turbine)[1:], strict=False))
    stated = rotor | {"ref_air_density": kind.air_density}
    return [*kind.unused, *beyond(stated, (), usual | {"ref_air_density": AIR_DENSITY})]


def _require_version_4(document: Any) -> None:
    flow = document["flow_field"]
    if "wind_speeds" not in flow or "turbulence_intensity" in flow:
        raise DataError("it is of a FLORIS before version 4. FLORIS has a script that converts it.")


def _placed(document: Any, types: Sequence[Turbine | str]) -> Farm:
    x, y = (numbers(document["farm"][f"layout_{axis}"]) for axis in "xy")
    return Farm(x, y, types[0] if len(types) == 1 else types)


def _types(document: Any, path: Path, options: ReadingSettings) -> list[_Type]:
    """One for each entry of `turbine_type`."""
    entries, library = (
        document["farm"]["turbine_type"],
        document["farm"].get("turbine_library_path"),
    )
    entries = entries if isinstance(entries, list) else [entries]
    known = {
        key: _named(each, path, library, options) if isinstance(each, str) else _defined(each, path)
        for key, each in {str(each): each for each in entries}.items()
    }
    return [known[str(each)] for each in entries]


def _named(entry: str, path: Path, library: str | None, options: ReadingSettings) -> _Type:
    """From the file's own library, from FLORIS's, or from beside the file."""
    name = entry.removesuffix(".yaml")
    folders = [path.parent / library, Path(library)] if library else []
    for file in [each / f"{name}.yaml" for each in folders]:
        if file.is_file():
            return _defined(read_document(file, options), file)
    if name in ("nrel_5MW", "iea_15MW"):  # Ours have FLORIS's tables.
        return _Type(Turbine.built_in(name))
    beside = path.parent / f"{name}.yaml"
    if beside.is_file():
        return _defined(read_document(beside, options), beside)
    if name not in _LIBRARY:
        raise DataError(f"its turbine '{name}' is not built in. Put {beside.name} beside it.")
    table = resources.files("wfcontrol.io.sites") / "turbines" / f"{name.lower()}.csv"
    speeds, kilowatts, thrusts = np.loadtxt(table.read_text().splitlines(), delimiter=",").T
    diameter, height, ratio = _LIBRARY[name]
    return _Type(Turbine(name, diameter, height, speeds, 1e3 * kilowatts, thrusts), ratio)


def _defined(definition: Any, path: Path) -> _Type:
    if definition.get("multi_dimensional_cp_ct"):
        raise DataError("its curves depend on the sea state (multi_dimensional_cp_ct)")
    table = definition["power_thrust_table"]
    speeds, kilowatts, thrusts = (numbers(table[key]) for key in _CURVES)
    size = number(definition["rotor_diameter"]), number(definition["hub_height"])
    name = str(definition.get("turbine_type", path.stem))
    known = {"turbine_type", "hub_height", "rotor_diameter", "TSR", "power_thrust_table"}
    usual = {"operation_model": "cosine-loss", "multi_dimensional_cp_ct": False}
    unused = beyond(definition, known, {**usual, "correct_cp_ct_for_tilt": False})
    # The tilt is the reference's unless the turbine floats, so those two have no effect.
    known = {*_CURVES, "cosine_loss_exponent_yaw", "cosine_loss_exponent_tilt", "ref_tilt"}
    unused += beyond(table, {*known, "ref_air_density"})
    ratio, exponent = (
        None if each is None else number(each)
        for each in (definition.get("TSR"), table.get("cosine_loss_exponent_yaw"))
    )
    if (density := number(table.get("ref_air_density", AIR_DENSITY))) <= 0:
        raise DataError("its ref_air_density must be positive")
    built = Turbine(name, *size, speeds, 1e3 * kilowatts, thrusts)
    return _Type(built, ratio, exponent, density, tuple(unused))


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
    yield from beyond(document, sections, {})
    yield from beyond(
        document.get("solver", {}), set(), {"type": "turbine_grid", "turbine_grid_points": 3}
    )
    yield from beyond(
        document["farm"], {"layout_x", "layout_y", "turbine_type", "turbine_library_path"}, {}
    )
    known = {*_CONDITIONS.values(), "wind_shear", "reference_wind_height", "air_density"}
    yield from beyond(document["flow_field"], known, {"wind_veer": 0})
    wake = document["wake"]
    known = {
        "model_strings",
        *_CURL,
        *(f"wake_{p}_parameters" for p in ("deflection", "velocity", "turbulence")),
    }
    yield from beyond(
        wake, known, {"enable_active_wake_mixing": False, "enable_turbine_turbulence_grid": False}
    )
    yield from beyond(wake["model_strings"], _TYPES)
    if foreign := _foreign_models(wake):
        yield from foreign
        return
    if len({bool(wake.get(key)) for key in _CURL}) > 1:
        yield from (f"{key} without the other two parts of curl" for key in _CURL if wake.get(key))
    for part, usual in _DEFAULTS.items():
        # FLORIS accepts these two, and does nothing with them.
        yield from beyond(_stated(wake, part), {*usual, "eps_gain", "use_secondary_steering"})
    deficit, deflection = _parameters(wake, "velocity"), _parameters(wake, "deflection")
    for key in deficit if _is_on(wake, "deflection") else ():
        if deflection[key] != deficit[key]:
            yield f"the deflection's own {key}"


def _foreign_models(wake: Any) -> list[str]:
    chosen = {key: str(wake["model_strings"][key]).lower() for key in _TYPES}
    return [f"{key}={name}" for key, name in chosen.items() if name not in _TYPES[key]]


def _is_on(wake: Any, part: str) -> bool:
    return str(wake["model_strings"][f"{part}_model"]).lower() != "none"


def _stated(wake: Any, part: str) -> Mapping[str, Any]:
    """Like FLORIS, this reads the parameters of the chosen model alone."""
    models = wake.get(f"wake_{part}_parameters") or {}
    return (_is_on(wake, part) and models.get(_TYPES[f"{part}_model"][0])) or {}


def _parameters(wake: Any, part: str) -> dict[str, float]:
    given = _stated(wake, part)
    return {key: number(given.get(key, value)) for key, value in _DEFAULTS[part].items()}


def _wake(document: Any, types: list[_Type], built: Farm) -> tuple[GaussianWake | None, list[str]]:
    """With what the one wake of a farm cannot hold."""
    wake, flow = document["wake"], document["flow_field"]
    if _foreign_models(wake):
        return None, []
    deficit, deflection, added = (_parameters(wake, part) for part in _DEFAULTS)
    values: dict[str, Any] = {f"added_{_ADDED[key]}": value for key, value in added.items()}
    for part, ours in {"deflection": "deflection", "turbulence": "added_turbulence"}.items():
        values[ours] = "floris" if _is_on(wake, part) else "none"
    curl, left = all(wake.get(key) for key in _CURL), []
    for ours, theirs in {
        "tip_speed_ratio": "TSR",
        "power_exponent": "cosine_loss_exponent_yaw",
    }.items():
        stated = Counter(value for each in types if (value := getattr(each, ours)) is not None)
        if stated:
            values[ours] = stated.most_common(1)[0][0]
        if len(stated) > 1 and (curl or theirs != "TSR"):
            left.append(f"each type's own {theirs} (all get {values[ours]:g})")
    # FLORIS gives the offset in metres, and the wake takes it in diameters.
    if deflection["ad"] and np.ptp(built.diameter):
        left.append("the deflection's ad, as the rotors differ in size")
    else:
        values["ad"] = deflection["ad"] / built.diameter[0]
    height = number(flow["reference_wind_height"])
    return GaussianWake(
        curl=curl,
        shear=number(flow["wind_shear"]),
        reference_height=None if np.isclose(height, -1) else height,
        alpha=4 * deficit["alpha"],
        beta=2 * deficit["beta"],
        ka=deficit["ka"],
        kb=deficit["kb"],
        bd=deflection["bd"],
        deflection_gain=deflection["dm"],
        **values,
    ), left
