"""WAsP's turbines (.wtg), observed wind climates (.tab, .owc, .omwc) and wind atlases (.lib)."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.curves import merged
from wfcontrol.io.sites.documents import number
from wfcontrol.io.tables.cells import tidy
from wfcontrol.io.tables.formats import LARGEST_FILE
from wfcontrol.io.text import MB, first_bytes, read_text
from wfcontrol.site.turbine import AIR_DENSITY, Turbine
from wfcontrol.site.wind_rose import WindRose

_LARGEST = 20 * MB
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


def _is_xml_climate(path: Path) -> bool:
    return path.suffix.lower() in (".owc", ".omwc") or b"<Rvea" in _start(path)


def is_turbine(path: Path) -> bool:
    return path.suffix.lower() == ".wtg" or b"<WindTurbineGenerator" in _start(path)


def is_climate(path: Path) -> bool:
    """A .tab may as well be a table with tabs, and is told by its third line."""
    if path.suffix.lower() == ".lib" or _is_xml_climate(path):
        return True
    rows = [values for _, values in _rows(_start(path).decode("latin-1"))[:4]]
    counts = [len(each) for each in rows] if all(np.isfinite(each).all() for each in rows) else []
    return len(counts) == 4 and counts[1] in (3, 4) and rows[1][0] == counts[2] == counts[3] - 1


def turbine(path: Path, options: ReadingSettings) -> Turbine:
    root = _xml(path, options, "WindTurbineGenerator")
    diameter = _value(root, "RotorDiameter")
    if options.rated_power or options.diameter not in (None, diameter):
        raise DataError(
            "it gives its own diameter and power, so those settings would have no effect"
        )
    heights = [_number(each.text or "") for each in root.iterfind(".//{*}SuggestedHeights/*")]
    if not (options.hub_height or heights):
        warn(f"{path} suggests no hub height, so it is the diameter. Set hub_height=METRES.")
    elif not options.hub_height and heights[1:]:
        warn(f"{path}: of the heights {heights}, the first is taken. Set hub_height=METRES.")
    table = _performance(path, root.findall(".//{*}PerformanceTable"), options.wtg_table)
    keys, points = (
        ("WindSpeed", "PowerOutput", "ThrustCoEfficient"),
        table.findall(".//{*}DataPoint"),
    )
    if len(points) < 2:
        raise DataError("its PerformanceTable has fewer than two DataPoints")
    speeds, powers, thrusts = np.unique([[_value(p, k) for k in keys] for p in points], axis=0).T
    for speed in speeds[1:][np.diff(speeds) == 0][:1]:
        raise DataError(f"it has two different DataPoints at {speed:g} m/s")
    running = table.find("{*}StartStopStrategy")
    limits = [
        usual if running is None else _value(running, key, usual)
        for key, usual in (("LowSpeedCutIn", 0.0), ("HighSpeedCutOut", np.inf))
    ]
    curves = merged((speeds, powers.clip(0)), (speeds, thrusts), *limits)
    name = _attributes(root).get("description", "").strip() or path.stem
    return Turbine(name, diameter, options.hub_height or [*heights, diameter][0], *curves)


def rose(path: Path, options: ReadingSettings) -> WindRose:
    if _is_xml_climate(path):
        return _observed(path, options)
    rows = _rows(read_text(path, _LARGEST, options.encoding))
    for line, values in rows:
        if not np.isfinite(values).all():
            raise DataError(f"{path}, line {line}: a value is not a number")
    if len(rows) < 4:
        raise DataError("it ends before its table begins")
    return (_atlas if path.suffix.lower() == ".lib" else _tab)(path, rows, options)


def _performance(
    path: Path, tables: list[ElementTree.Element], chosen: int | None
) -> ElementTree.Element:
    """By default the first of those that are nearest to standard air."""
    if not tables:
        raise KeyError("PerformanceTable")
    densities = np.array([_value(each, "AirDensity", AIR_DENSITY) for each in tables])
    listed = ", ".join(f"{at}: {each:g}" for at, each in enumerate(densities, 1))
    if chosen:
        if chosen > len(tables):
            raise DataError(f"it has no table {chosen}. Its tables' air densities are {listed}")
        return tables[chosen - 1]
    best = int(np.abs(densities - AIR_DENSITY).argmin())
    if tables[1:] or abs(densities[best] - AIR_DENSITY) > 1e-3:
        others = f". The setting wtg_table= takes another of {listed}" * (len(tables) > 1)
        warn(
            f"{path}: table {best + 1} is taken, for an air density of {densities[best]:g}{others}"
        )
    return tables[best]


def _tab(path: Path, rows: list[tuple[int, Array]], options: ReadingSettings) -> WindRose:
    """The place; sectors, a factor on speeds and a turn; each sector's share; the speed classes."""
    (_, place), (line, scales), *table = rows
    if len(place) != 3 or len(scales) not in (3, 4):
        raise DataError(
            f"{path}, line {line}: expected a place and height, then sectors and scales"
        )
    if scales[3:].any():
        raise DataError(f"{path}, line {line}: a table of type {scales[3]:g} is not read, only 0")
    for at, (line, values) in enumerate(table):
        if len(values) != (expected := scales[0] + bool(at)):
            raise DataError(f"{path}, line {line}: it has {len(values)} values, not {expected:g}")
    shares, classes = table[0][1], np.array([values for _, values in table[1:]])
    sums = classes[:, 1:].sum(axis=0)[shares > 0]
    if len(sums) and np.abs(sums / 1000 - 1).max() > 0.02:
        warn(f"{path}: a sector's classes do not add up to 1000 per mille, and were scaled to that")
    directions = scales[2] + np.arange(len(shares)) * 360 / len(shares)
    _mind_height(path, place[2], options)
    return _from_classes(directions, shares, scales[1] * classes[:, 0], classes[:, 1:].T)


def _observed(path: Path, options: ReadingSettings) -> WindRose:
    root = _xml(path, options, "RveaObserved")
    sectors = sorted(root.findall(".//{*}ObservedWind"), key=lambda each: _value(each, "Index"))
    if not sectors or [_value(each, "Index") for each in sectors] != [*range(1, len(sectors) + 1)]:
        raise DataError("it needs one ObservedWind for each sector, numbered from 1")
    if len(sectors) != (count := _value(root, "CountOfSectors", len(sectors))):
        raise DataError(f"it has {len(sectors)} of its {count:g} sectors")
    bins = [each.findall("{*}SpeedFrequencyDistribution/*") for each in sectors]
    limits, classes = (
        [[_value(each, key) for each in row] for row in bins]
        for key in ("UpperSpeedBound", "Frequency")
    )
    if any(row != limits[0] for row in limits):
        raise DataError("its sectors have different speed classes")
    for site in root.findall(".//{*}RveaAnemometerSiteDetails")[:1]:
        _mind_height(path, _value(site, "HeightAGL"), options)
    directions = [_value(s, "CentreAngleDegrees", at * 360 / count) for at, s in enumerate(sectors)]
    shares = [_value(each, "SectorFrequency") for each in sectors]
    return _from_classes(*map(np.array, (directions, shares, limits[0], classes)))


def _from_classes(directions: Array, shares: Array, limits: Array, classes: Array) -> WindRose:
    """`limits` are the classes' upper ones. Each sector's `classes` may be in any scale."""
    if (widths := np.diff(limits, prepend=0)).min() < 0 or not widths[1:].all():
        raise DataError("the upper limits of its speed classes must increase")
    sums = classes.sum(axis=1)
    for at in np.flatnonzero((sums == 0) & (shares > 0))[:1]:
        raise DataError(f"its sector {at + 1} has a share of the time, but no speeds")
    frequency = classes * (shares / np.where(sums > 0, sums, 1))[:, None]
    return WindRose(directions % 360, limits - widths / 2, frequency)


def _atlas(path: Path, rows: list[tuple[int, Array]], options: ReadingSettings) -> WindRose:
    """For each roughness the sectors' shares, and then for each height Weibull's A and k."""
    classes, levels, sectors = map(int, rows[0][1])
    values = np.concatenate([each for _, each in rows[1:]])
    if len(values) != (expected := classes + levels + classes * (1 + 2 * levels) * sectors):
        raise DataError(f"it has {len(values)} values, but its second line announces {expected}")
    lengths, heights, body = np.split(values, [classes, classes + levels])
    wanted, hub = options.atlas_roughness, options.hub_height
    chosen = np.flatnonzero(
        np.isclose(lengths, lengths[0] if wanted is None else wanted, atol=5e-4)
    )
    if not len(chosen) or (wanted is None and classes > 1):
        raise DataError(f"set atlas_roughness= to one of its roughness lengths: {lengths.tolist()}")
    if not hub or not heights[0] <= hub <= heights[-1]:
        raise DataError(f"set hub_height= to one from {heights[0]:g} to {heights[-1]:g} m")
    table = body.reshape(classes, -1, sectors)[chosen[0]]
    scale, shape = (
        [np.interp(np.log(hub), np.log(heights), column) for column in table[first::2].T]
        for first in (1, 2)
    )
    warn(f"{path} is a wind atlas, so the rose is that of flat and even ground")
    return WindRose.weibull(np.arange(sectors) * 360 / sectors, scale, shape, table[0])


def _mind_height(path: Path, height: float, options: ReadingSettings) -> None:
    if height != options.hub_height:
        warn(f"{path}: its speeds, at a height of {height:g} m, are taken to be the hub's")


def _rows(text: str) -> list[tuple[int, Array]]:
    """The numbers of each line below the title, with NaN for what is none."""
    lines = [(at, tidy(line)) for at, line in enumerate(re.split(r"\r\n?|\n", text), 1)][1:]
    lines = [(at, line) for at, line in lines if line.strip(",; \t") and line[0] != "#"]
    while lines and re.search(r"[^\W\deE]", lines[0][1]):
        del lines[0]
    # Commas are decimal where there are no points, and something else parts the values.
    numbers = "\n".join(line for _, line in lines)
    is_decimal = "." not in numbers and re.search(r"\d[ \t;]+\d", numbers)
    words = [
        (at, re.findall(r'[^\s,;"]+', s.replace(",", ".") if is_decimal else s)) for at, s in lines
    ]
    return [
        (at, np.array([float(w) if _NUMBER.fullmatch(w) else np.nan for w in each]))
        for at, each in words
    ]


def _start(path: Path) -> bytes:
    return first_bytes(path, LARGEST_FILE).replace(b"\0", b"")


def _xml(path: Path, options: ReadingSettings, kind: str) -> ElementTree.Element:
    declared = re.search(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", _start(path))
    page = declared[1].decode() if declared and b"utf" not in declared[1].lower() else None
    text = read_text(path, _LARGEST, options.encoding or page).replace("\xa0", " ")
    if "<!ENTITY" in text:
        raise DataError("it defines entities, which WAsP's files do not")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise DataError(f"it is not readable XML: {error}") from None
    found = [each for each in root.iter() if each.tag.rpartition("}")[2].startswith(kind)]
    if not found or (found[0] is not root and found[1:]):
        raise DataError(f"it must hold one {kind}, but has {len(found)}")
    return found[0]


def _attributes(element: ElementTree.Element) -> Mapping[str, str]:
    return {key.lower(): text for key, text in element.attrib.items()}


def _value(element: ElementTree.Element, key: str, default: float | None = None) -> float:
    if text := _attributes(element).get(key.lower(), "").strip():
        return _number(text)
    if default is None:
        raise KeyError(key)
    return default


def _number(text: str) -> float:
    return number(tidy(text))
