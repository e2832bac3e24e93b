"""Farms, turbines and wind roses from any file. docs/reading.md lists the formats and options."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, naming, warn
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites import floris, geography, iea37, rosco, roses, wasp, windio, windio_resource
from wfcontrol.io.sites.documents import is_yaml, read_document, understood
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.headers import Column, plain, split_unit
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.titles.search import NoHeaderError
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


def read_farm(
    path: str | PathLike[str], turbine: Turbine | str | None = None, **options: Any
) -> Farm:
    """A farm from a table of positions, a FLORIS or FAST.Farm input, or a windIO plant.

    Columns headed latitude and longitude become metres east and north of the farm's middle.
    `turbine` takes the place of any that the file defines. Where neither does, it is "nrel_5mw".
    `options` say how to read the file, as for every reader.

    Parameters
    ----------
    path
        The file.
    turbine
        A `Turbine`, or the name of a built-in one.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    Latitude and longitude (WGS 84) are projected so that y is true north. Where a table has x and y
    too, those are taken. A column `type` names a built-in turbine.

    Of a windIO plant, the layouts, types and identifiers are used, also from `!include`; ground
    heights, cables and the choice of wake model are not. Its `crs` is projected anew if it
    stretches the farm by 0.5 % or turns it by 5 degrees. Of several layouts the first is read,
    unless `windio_layout` says otherwise.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "name,x (km),y (km)\\nA1,0,0\\nA2,0.65,0.02"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     farm = read_farm(path)
    >>> farm.x, farm.y
    (array([  0., 650.]), array([ 0., 20.]))
    """
    return farm_from(Path(path), turbine, "nrel_5mw", ReadingSettings.checked(options))


def farm_from(
    path: Path, turbine: Turbine | str | None, usual: str, options: ReadingSettings
) -> Farm:
    if is_yaml(path):
        document = read_document(path, options)
        with understood(path, "a farm"):
            if "flow_field" in document or "floris_version" in document:
                return floris.farm(document, path, turbine, options)
            if "definitions" in document:
                return iea37.farm(document, path, turbine, options)
            return windio.farm(document, path, turbine, options.windio_layout)
    table = _layout_table(path, options)
    x, y = map(table.numbers, "xy") if "x" in table else geography.table_positions(table)
    names, types = None, [turbine or usual] * len(table)
    if "name" in table:
        texts, codes = table.texts("name")
        names = as_names([texts[code] for code in codes]) if any(texts) else None
        title = plain(table.titles[table.found["name"][0].place])
        if title not in q.TURBINE_NAMES and len(texts) < len(table):
            names = None  # A "label" that repeats is no name.
    if "type" in table and turbine is None:
        types = _types(table, usual)
    if sizes := [title for title in table.titles if plain(split_unit(title)[0]) in _SIZES]:
        warn(f"{path}: {' and '.join(sizes)} not used, since a turbine brings its own sizes")
    with naming(path):
        return Farm(x, y, types, names=names)


def _layout_table(path: Path, options: ReadingSettings) -> Table:
    """With x and y or, where its header speaks of degrees, with latitude and longitude."""
    wanted = geography.COLUMNS | {key: _LAYOUT[key] for key in ("name", "type")}
    if geography.COLUMNS.keys() & (options.headers or {}).keys():
        return Table(path, wanted, options)
    try:
        table = Table(path, _LAYOUT, options)
    except NoHeaderError as refusal:
        try:
            return Table(path, wanted, options)
        except NoHeaderError as other:
            raise min(refusal, other, key=lambda each: each.lacking) from None
    axes = {"x": "longitude", "y": "latitude"}
    if any(
        table.unit(a) in q.LENGTH or table.unit(a) not in wanted[k].units for a, k in axes.items()
    ):
        return table
    wanted |= {key: replace(wanted[key], names=_LAYOUT[axis].names) for axis, key in axes.items()}
    return Table(path, wanted, options)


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
    """A turbine from a FLORIS, windIO or WAsP file, a table of curves, or a ROSCO rotor table.

    Tables need the `diameter` (m), and a rotor table also the option `rated_power` (W). Between
    equal turbines the hub height does not matter; by default it is the diameter.

    Parameters
    ----------
    path
        The file.
    diameter, hub_height
        In metres.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    - windIO: a power curve; a Cp curve with its efficiency, up to the rated power; or rated values
      alone, with Task 37's cubic. Cut-in and cut-out bound each. Thrust at standstill and the
      tip-speed ratio are not used.
    - WAsP (.wtg): it runs from cut-in to cut-out, with no hysteresis and no thrust at standstill.
      The first table nearest 1.225 kg/m^3 is read, unless `wtg_table` names another.
    - ROSCO: it runs at its peak Cp up to `rated_power`, and then pitches at constant rotor speed,
      with an efficiency of 0.944. It has no peak shaving and no least rotor speed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "wind_speed,power (kW),ct\\n4,70,0.8\\n8,700,0.8\\n13,2000,0.4\\n25,2000,0.05"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     turbine = read_turbine(path, diameter=80)
    >>> float(turbine.available_power(6))
    385000.0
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
                else windio.turbine(document, file)
            )
    if wasp.is_turbine(file):
        with understood(file, "a WAsP turbine"):
            return wasp.turbine(file, settings)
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
    """A rose from WAsP, windIO or Task 37, or from a table.

    A table has direction, speed and frequency, as FLORIS's do; each sector's Weibull A and k; or
    wind over time, which is counted. The sectors stay as they are: see `WindRose.spread`. With the
    option `hub_height` (m), a file's own shear or levels give the wind at that height.

    Parameters
    ----------
    path
        The file.
    **options
        How to read it, such as `units` or `headers`: see docs/reading.md.

    Notes
    -----
    Wind over time is counted in sectors of 5 degrees and classes of 1 m/s. A rose that states no
    turbulence gets 0.06.

    WAsP's observed climates (.tab, .owc, .omwc) stay at their mast's height. An atlas (.lib) is
    read at `atlas_roughness` (m) and interpolated in the logarithm of the height; it knows no
    terrain.

    Of a windIO resource, the level nearest the hub is read, and the shear takes its speeds there.
    Air density, stability and roughness are not modelled, and wind that varies over the site is
    refused.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "direction,speed,frequency (%)\\n90,8,25\\n270,8,75"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "data.csv")).write_text(text)
    ...     rose = read_wind_rose(path)
    >>> rose.directions, rose.frequency[:, 0]
    (array([ 90., 270.]), array([0.25, 0.75]))
    """
    file, settings = Path(path), ReadingSettings.checked(options)
    if is_yaml(file):
        document = read_document(file, settings)
        with understood(file, "a wind rose"):
            if "definitions" in document:
                return iea37.rose(document)
            return windio_resource.rose(document, file, settings)
    if not wasp.is_climate(file):
        try:
            return roses.from_table(file, settings)
        except NoHeaderError:
            if file.suffix.lower() != ".tab":
                raise
    with understood(file, "a WAsP wind climate"):
        return wasp.rose(file, settings)
