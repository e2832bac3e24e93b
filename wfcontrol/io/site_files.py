"""Farms, turbines and wind roses from any file. docs/reading.md lists the formats and options."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, naming, warn
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites import floris, iea37, rosco, windio
from wfcontrol.io.sites.documents import is_yaml, read_document, understood
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.headers import Column, plain, split_unit
from wfcontrol.io.tables.table import Table
from wfcontrol.io.time_series import as_names
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY, Turbine
from wfcontrol.site.wind_rose import WindRose


def _axis_names(letter: str, compass: str) -> tuple[str, ...]:
    marked = (prefix + letter for prefix in ("utm", "layout", "wt"))
    long = f"{compass}ing"
    further = f"{letter}coordinate", f"{long}s", f"utm{long}", f"{long}utm", f"{letter}utm"
    return letter, long, compass, *marked, *further


_SIZES = ("hubheight", "diameter", "rotordiameter")
_LAYOUT = {
    "x": Column(_axis_names("x", "east"), q.LENGTH),
    "y": Column(_axis_names("y", "north"), q.LENGTH),
    "name": Column(q.TURBINE_NAMES, required=False, text=True),
    "type": Column(("turbinetype", "type", "model"), required=False, text=True),
}
_CURVES = {
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED),
    "power": Column(q.POWER_NAMES, q.POWER),
    "ct": Column(("ct", "thrustcoefficient", "thrustcoeff"), q.FRACTION),
    "cp": Column(("cp", "powercoefficient"), q.FRACTION, required=False),
}
_ROSE = {
    "wind_direction": Column(q.DIRECTION_NAMES, q.ANGLE),
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED),
    "frequency": Column(("frequency", "freq", "freqval", "probability"), q.FRACTION),
    "turbulence": Column(q.TURBULENCE_NAMES, q.FRACTION, required=False),
}


def read_farm(
    path: str | PathLike[str], turbine: Turbine | str | None = None, **options: Any
) -> Farm:
    """A farm from a table of x and y, a FLORIS or FAST.Farm input, or a windIO plant.

    `turbine` takes the place of any that the file defines. Where neither does, it is "nrel_5mw".
    `options` say how to read the file, as for every reader.
    """
    return farm_from(Path(path), turbine, "nrel_5mw", ReadingSettings.checked(options))


def farm_from(
    path: Path, turbine: Turbine | str | None, usual: str, options: ReadingSettings
) -> Farm:
    if is_yaml(path):
        document = read_document(path, options)
        with understood(path, "a farm"):
            if "flow_field" in document or "floris_version" in document:
                return floris.farm(document, path, turbine, options, wake_is_used=False)
            if "definitions" in document:
                return iea37.farm(document, path, turbine, options)
            return windio.farm(document, turbine)
    try:
        table = Table(path, _LAYOUT, options)
    except DataError as error:
        if "no column" in str(error) and "lat" in str(error).rpartition("reads:")[2].lower():
            advice = "Give x and y in metres, such as UTM."
            raise DataError(f"{path} gives longitude and latitude. {advice}") from None
        raise
    x, y, names, types = (
        table.numbers("x"),
        table.numbers("y"),
        None,
        [turbine or usual] * len(table),
    )
    if "name" in table:
        texts, codes = table.texts("name")
        names = as_names([texts[code] for code in codes]) if any(texts) else None
    if "type" in table and turbine is None:
        types = _types(table, usual)
    if sizes := [title for title in table.titles if plain(split_unit(title)[0]) in _SIZES]:
        warn(f"{path}: {' and '.join(sizes)} not used, since a turbine brings its own sizes")
    with naming(path):
        return Farm(x, y, types, names=names)


def _types(table: Table, usual: str) -> list[Turbine | str]:
    """Built-in types however they are spelt, such as "Vestas V80"."""
    known, (texts, codes) = {plain(name): name for name in Turbine.BUILT_IN}, table.texts("type")
    if unknown := [text for text in texts if plain(text) not in known]:
        warn(
            f"{table.path} has the types {unknown[:3]}, which are not built in, so they run as "
            f"{usual}. Give a turbine's file, or one of: {', '.join(Turbine.BUILT_IN)}."
        )
    return [known.get(plain(texts[code]), usual) for code in codes]


def read_turbine(
    path: str | PathLike[str],
    diameter: float | None = None,
    hub_height: float | None = None,
    **options: Any,
) -> Turbine:
    """A turbine from a FLORIS or windIO file, a table of its curves, or a ROSCO rotor table.

    Tables need the `diameter` (m), and a rotor table also the option `rated_power` (W). Between
    equal turbines the hub height does not matter; by default it is the diameter.
    """
    file, sizes = Path(path), {"diameter": diameter, "hub_height": hub_height}
    settings = ReadingSettings.checked({**options, **sizes})
    if is_yaml(file):
        if diameter or hub_height or settings.rated_power:
            raise DataError(f"{path} gives its own sizes, so those settings would have no effect")
        document = read_document(file, settings)
        with understood(file, "a turbine"):
            if "power_thrust_table" in document:
                return floris.turbine(document, file)
            return (
                iea37.turbine(document, file)
                if "definitions" in document
                else windio.turbine(document)
            )
    is_rotor_table = rosco.is_rotor_table(file, settings)
    if settings.diameter is None:
        raise DataError(f"{path} holds curves only. Give the rotor's size: --set diameter=METRES")
    size = settings.diameter, settings.hub_height or settings.diameter
    if is_rotor_table:
        with understood(file, "a rotor table"):
            return rosco.turbine(file, *size, settings)
    table = Table(path, _CURVES, settings, lambda k: {"wind_speed", "ct"} <= {*k} and len(k) > 2)
    speeds = table.numbers("wind_speed")
    in_the_wind = AIR_DENSITY * np.pi / 8 * size[0] ** 2 * speeds**3
    powers = table.numbers("power") if "power" in table else table.numbers("cp") * in_the_wind
    thrusts, order = table.numbers("ct"), np.argsort(speeds)
    with naming(path):
        return Turbine(file.stem, *size, speeds[order], powers[order], thrusts[order])


def read_wind_rose(path: str | PathLike[str], **options: Any) -> WindRose:
    """A rose from a table of direction, speed and frequency, as FLORIS has them, or from windIO."""
    file, settings = Path(path), ReadingSettings.checked(options)
    if is_yaml(file):
        document = read_document(file, settings)
        with understood(file, "a wind rose"):
            return (iea37 if "definitions" in document else windio).rose(document)
    table = Table(path, _ROSE, settings)
    directions, rows = np.unique(table.numbers("wind_direction") % 360, return_inverse=True)
    speeds, columns = np.unique(table.numbers("wind_speed"), return_inverse=True)
    if len(directions) * len(speeds) > max(100 * len(table), 10**5):
        raise DataError(f"{path} is not binned by direction and speed")
    frequency = np.zeros((len(directions), len(speeds)))
    np.add.at(frequency, (rows, columns), table.numbers("frequency"))
    turbulence = np.full_like(frequency, 0.06)
    if "turbulence" in table:
        turbulence[rows, columns] = table.numbers("turbulence")
    with naming(path):
        return WindRose(directions, speeds, frequency, turbulence)
