"""Wind roses from tables: of cells, of Weibull sectors, or of measurements over time."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from blocks.support.errors import DataError, naming, warn
from blocks.support.numbers import Array
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.headers import Column
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.titles.search import NoHeaderError
from wfcontrol.site.wind import RANGES
from wfcontrol.site.wind_rose import WindRose

USUAL_TURBULENCE = 0.06
_SECTOR = 5  # deg, of a rose from measurements
_WIND = {
    "wind_direction": Column(q.DIRECTION_NAMES, q.ANGLE),
    "wind_speed": Column(q.SPEED_NAMES, q.SPEED),
    "turbulence": Column(q.TURBULENCE_NAMES, q.FRACTION, required=False),
}
_ROSE = {
    **_WIND,
    "frequency": Column(("frequency", "freq", "freqval", "probability"), q.FRACTION),
    "weibull_a": Column(("weibulla", "a", "weibullscale", "scale"), q.SPEED, required=False),
    "weibull_k": Column(("weibullk", "k", "weibullshape", "shape"), required=False),
}
_SECTORS = _ROSE | {
    "wind_direction": Column(
        (*q.DIRECTION_NAMES, "angle", "sectorcentre", "sectorcenter"), q.ANGLE
    ),
    "frequency": replace(_ROSE["frequency"], names=(*_ROSE["frequency"].names, "f")),
}


def from_table(path: Path, options: ReadingSettings) -> WindRose:
    def is_weibull(keys: Collection[str]) -> bool:
        return {"wind_direction", "frequency", "weibull_a", "weibull_k"} <= {*keys}

    def is_measured(keys: Collection[str]) -> bool:
        return {"wind_direction", "wind_speed"} <= {*keys} and bool({*q.TIME} & {*keys})

    cells = {key: each for key, each in _ROSE.items() if not key.startswith("weibull")}
    shapes = [
        (_of_sectors, _SECTORS, is_weibull),
        (_of_cells, cells, None),
        (_of_measurements, q.TIME | _WIND, is_measured),
    ]
    refusals = []
    for read, wanted, enough in shapes:
        try:
            table = Table(path, wanted, options, enough)
        except NoHeaderError as refusal:
            refusals.append(refusal)
        else:
            return read(table)
    raise refusals[1]


def counted(direction: Array, speed: Array, turbulence: Array | None) -> WindRose:
    """From samples of equal weight, in sectors of 5 degrees and classes of 1 m/s."""
    if not 0 <= speed.min() <= speed.max() <= RANGES["speed"][1]:
        raise DataError(f"its wind speeds must be {RANGES['speed'][2]}")
    sector, level = (np.floor(v + 0.5).astype(int) for v in (direction % 360 / _SECTOR, speed))
    axes = np.arange(0.0, 360, _SECTOR), np.arange(level.max() + 1.0)
    return _summed(*axes, (sector % len(axes[0]), level), np.ones(len(speed)), turbulence)


def _summed(
    directions: Array,
    speeds: Array,
    cells: tuple[Array, Array],
    shares: Array,
    turbulence: Array | None,
) -> WindRose:
    def total(values: Array) -> Array:
        table = np.zeros((len(directions), len(speeds)))
        np.add.at(table, cells, values)
        return table

    mean = np.full((len(directions), len(speeds)), USUAL_TURBULENCE)
    if turbulence is not None:
        weights = np.where(np.isnan(turbulence), 0.0, shares + 1e-30)
        known = total(weights)
        np.divide(total(weights * np.nan_to_num(turbulence)), known, out=mean, where=known > 0)
    return WindRose(directions, speeds, total(shares), mean)


def _turbulence(table: Table, *, gaps: bool = False) -> Array | None:
    return table.numbers("turbulence", gaps=gaps) if "turbulence" in table else None


def _of_cells(table: Table) -> WindRose:
    directions, rows = np.unique(table.numbers("wind_direction") % 360, return_inverse=True)
    speeds, columns = np.unique(table.numbers("wind_speed"), return_inverse=True)
    if len(directions) * len(speeds) > max(100 * len(table), 10**5):
        raise DataError(f"{table.path} is not binned by direction and speed")
    shares, turbulence = table.numbers("frequency"), _turbulence(table)
    with naming(table.path):
        return _summed(directions, speeds, (rows, columns), shares, turbulence)


def _of_sectors(table: Table) -> WindRose:
    directions, *given = map(
        table.numbers, ("wind_direction", "weibull_a", "weibull_k", "frequency")
    )
    if len(set(directions)) < len(table):
        raise DataError(f"{table.path} gives a direction twice, as for several heights. Keep one.")
    turbulence = _turbulence(table)
    with naming(table.path):
        rose = WindRose.weibull(directions, given[0], given[1], given[2])
        by_sector = USUAL_TURBULENCE if turbulence is None else turbulence[:, None]
        return WindRose(directions, rose.speeds, rose.frequency, by_sector)


def _of_measurements(table: Table) -> WindRose:
    direction, speed = (table.numbers(key, gaps=True) for key in ("wind_direction", "wind_speed"))
    for row in np.flatnonzero((direction < -360) | (direction > 720) | (speed < 0) | (speed > 100)):
        table.refuse(int(row), "that is no wind. If a number there means no value, set missing=")
    if not (whole := ~np.isnan(direction + speed)).any():
        raise DataError(f"{table.path} has no row with both a wind speed and a direction")
    warn(f"{table.path}: the rose counts the {whole.sum():,} whole rows of its {len(table):,}")
    turbulence = _turbulence(table, gaps=True)
    with naming(table.path):
        return counted(
            direction[whole], speed[whole], None if turbulence is None else turbulence[whole]
        )
