"""A turbine from one of ROSCO's rotor performance tables."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.documents import numbers
from wfcontrol.io.tables.formats import LARGEST_FILE
from wfcontrol.io.text import first_bytes, read_text
from wfcontrol.site.surfaces import Surfaces
from wfcontrol.site.turbine import AIR_DENSITY, Turbine

_EFFICIENCY, _SPEEDS = 0.944, np.arange(3, 25.01, 0.1)


def is_rotor_table(path: Path, options: ReadingSettings) -> bool:
    return b"pitch angle vector" in first_bytes(path, LARGEST_FILE).replace(b"\0", b"").lower()


def turbine(path: Path, diameter: float, height: float, options: ReadingSettings) -> Turbine:
    """At the peak of Cp below rated power. Above it, at constant rotor speed and pitched."""
    from scipy.interpolate import RectBivariateSpline

    if (rated := options.rated_power) is None:
        raise DataError("a rotor table has no rated power. Give it: --set rated_power=WATTS")
    text = read_text(path, encoding=options.encoding)
    ratios, pitches = _part(text, "TSR vector").ravel(), _part(text, "Pitch angle vector").ravel()
    table, thrusts = _part(text, "Power coefficient"), _part(text, "Thrust coefficient")
    cp, ct = (RectBivariateSpline(ratios, pitches, each) for each in (table, thrusts))
    row, column = np.unravel_index(table.argmax(), table.shape)
    wind = _EFFICIENCY * AIR_DENSITY * np.pi / 8 * diameter**2
    rated_speed = np.cbrt(rated / (wind * table.max()))
    if not 5 < rated_speed < 20:
        raise DataError(f"it would reach {rated:g} W at {rated_speed:.1f} m/s. Check the diameter.")
    speeds = np.union1d(_SPEEDS.round(1), [rated_speed])
    ratio = ratios[row] * np.minimum(rated_speed / speeds, 1)
    power = np.minimum(wind * table.max() * speeds**3, rated)
    feathered = np.linspace(pitches[-1], pitches[column], 300)
    pitch = [
        np.interp(wanted, np.maximum.accumulate(cp.ev(each, feathered)), feathered)
        for each, wanted in zip(ratio, power / (wind * speeds**3), strict=True)
    ]
    warn(f"{path}: assumed are an efficiency of {_EFFICIENCY}, and a range of 3 to 25 m/s")
    curves, surfaces = (speeds, power, ct.ev(ratio, pitch)), (ratios, pitches, table, thrusts)
    return Turbine(path.stem, diameter, height, *curves, surfaces=Surfaces(*surfaces))


def _part(text: str, title: str) -> Array:
    if not (found := re.search(rf"(?im)^\s*#\s*{title}.*\n([^#]*)", text)):
        raise KeyError(title)
    return numbers([line.split() for line in found[1].splitlines() if line.strip()])
