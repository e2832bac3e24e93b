"""A yaw table for a site, with what it gains and what it costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from blocks.support.angles import angle_difference
from blocks.support.errors import DataError, DesignError
from blocks.support.numbers import Array, positive
from blocks.support.progress import Progress
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.scada.cleaning.clean import CleanScada
from wfcontrol.scada.cleaning.power_curve import speed_for
from wfcontrol.scada.energy_ratios import inflow
from wfcontrol.scada.records import PERIOD, signal
from wfcontrol.scada.statistics import DEGREES, DirectionSums, share
from wfcontrol.scada.wake_fit import ScadaCalibration
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind_rose import WindRose
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.steady.optimize import direction_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_UNCERTAINTY, _MOST_UNCERTAINTY = 2.5, 6.0  # deg
USUAL_TURN = 4.0  # deg in ten minutes, as a standard deviation
_HOURS, _LARGE_FARM, _PARTS = 8760, 20, 12
_WORTHWHILE = 0.001  # of one turbine's power
# Of the rated speed. The table's first and last rows are zero, and hold beyond it.
_SPEEDS = (0.3, 0.42, 0.53, 0.7, 0.85, 0.95, 1.03, 1.11, 1.2, 1.3)
_FEW_SPEEDS = (0.3, 0.5, 0.9, 1.05, 1.2, 1.3)
_QUANTILES = (np.arange(40) + 0.5) / 40


@dataclass(frozen=True, repr=False)
class TableDesign:
    """The result of `design_table`.

    Attributes
    ----------
    table
        The misalignments.
    rose, uncertainty
        The wind that the figures hold for, and the error (deg) of the direction that they allow.
    energy, gains
        In Wh a year for each of the rose's directions: without steering, and what steering adds.
    interval
        Of `gain`, 95 %, as far as the fit to SCADA leaves it open; else None.
    yaw_travel, usual_yaw_travel
        Each turbine's, in degrees a day, with the table and without. They count the turns from one
        ten-minute mean of the direction to the next, so real nacelles travel further.

    Examples
    --------
    See `design_table`.
    """

    table: YawTable
    rose: WindRose
    uncertainty: float
    energy: Array
    gains: Array
    interval: tuple[float, float] | None
    yaw_travel: Array
    usual_yaw_travel: float

    @property
    def gain(self) -> float:
        """As a fraction of the year's energy."""
        return float(self.gains.sum() / self.energy.sum())

    def plot(self, ax: Axes | None = None, *, speed: float | None = None) -> Axes:
        """The misalignments in colour, at a `speed` (m/s); by default at partial load."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(9, 4), layout="constrained")
        table, names = self.table, self.table.to_xarray()["turbine"].values
        if speed is None:
            speed = float(table.speeds[len(table.speeds) // 3])
        most, rows = max(np.abs(table.yaw).max(), 1.0), np.arange(len(names))
        angles = table(DEGREES, speed).T
        mesh = ax.pcolormesh(DEGREES, rows, angles, cmap="RdBu_r", vmin=-most, vmax=most)
        ax.figure.colorbar(mesh, ax=ax, label=f"Misalignment at {speed:.3g} m/s (deg)", pad=0.02)
        shown = rows[:: 1 + len(rows) // 30]
        ax.set_yticks(shown, [str(name)[:24] for name in names[shown]], parse_math=False)
        ax.set(
            xlabel="Wind direction (deg)", xticks=range(0, 360, 45), ylim=(len(rows) - 0.5, -0.5)
        )
        return ax

    def __repr__(self) -> str:
        ends = (
            " ({:.2%} to {:.2%} from the fit alone)".format(*self.interval) if self.interval else ""
        )
        return (
            f"Annual gain {self.gain:.2%}{ends}, or {self.gains.sum() / 1e6:,.0f} MWh, with the "
            f"direction uncertain by {self.uncertainty:.1f} deg.\n"
            f"Yaw travel {self.yaw_travel.mean():.0f} deg a day for the mean turbine and "
            f"{self.yaw_travel.max():.0f} for the busiest, against {self.usual_yaw_travel:.0f} "
            "without steering."
        )


def design_table(
    farm: Farm,
    wake: GaussianWake | ScadaCalibration,
    rose: WindRose | None = None,
    *,
    limit: ArrayLike = 25.0,
    uncertainty: float | None = None,
    progress: bool = False,
) -> TableDesign:
    """The yaw table for all directions and speeds, with its annual gain and its yaw travel.

    The angles give the most expected power while the true direction differs from the measured,
    and the gain is judged likewise. Where steering would win next to nothing, there is none.

    Parameters
    ----------
    farm
        The layout and its turbines.
    wake
        A model, or the result of `calibrate_scada`. One with objections is refused.
    rose
        By default the SCADA's wind; without that, 8 m/s on average from all directions alike. A
        coarse rose is spread over its sectors. The table takes its mean turbulence.
    limit
        The largest misalignment (deg), as for `optimize_yaw`.
    uncertainty
        The direction's standard deviation (deg). By default 2.5, or up to 6 if the SCADA shows so.
    progress
        Show a bar on standard error.

    Notes
    -----
    The table has every degree and ten speeds; above 20 turbines, every other degree and six. The
    work grows with the cube of their number, to about half an hour of one core for 80. An angle
    that wins under 0.1 % of one turbine's power is dropped. Without SCADA, yaw travel takes the
    direction to turn by 4 degrees RMS between ten-minute means.

    Examples
    --------
    >>> design = design_table(Farm([0, 630], [0, 0]), GaussianWake())
    >>> np.sign(design.table([266, 274, 0]))[:, 0], 0.001 < design.gain < 0.01
    (array([-1.,  1.,  0.]), True)
    """
    fit, turns = (
        wake if isinstance(wake, ScadaCalibration) else None,
        USUAL_TURN * ndtri(_QUANTILES),
    )
    model = wake.wake if isinstance(wake, ScadaCalibration) else wake
    require_gaussian(model, "design_table")
    if not isinstance(farm, Farm) or not isinstance(rose, WindRose | None):
        raise DesignError("design_table takes a Farm, a wake and a WindRose")
    if fit is not None:
        fit.require_trust()
        turns = _turns(fit.scada, turns)
        rose = rose or rose_of(fit.scada)
        # The coefficients were fitted at this turbulence, and hold at no other.
        rose = WindRose(rose.directions, rose.speeds, rose.frequency, fit.scada.turbulence)
    if uncertainty is None:
        seen = fit.direction_error if fit else 0.0
        uncertainty = round(float(np.clip(seen, USUAL_UNCERTAINTY, _MOST_UNCERTAINTY)), 1)
    uncertainty = positive(uncertainty, "The uncertainty", or_zero=True)
    rose = (rose or usual_rose()).spread()
    table = _optimized(farm, model, rose, limit, uncertainty, progress)
    energy, gains = _energies(farm, model, rose, table, uncertainty)
    if not energy.any():
        raise DataError("The farm makes no energy in this wind rose")
    interval = None
    if fit is not None:
        sums = [[_gains(farm, w, rose, table, uncertainty).sum() for w in p] for p in fit._extremes]
        margin = np.linalg.norm(np.diff(sums)) / 2
        interval = tuple(((gains.sum() + side * margin) / energy.sum()).item() for side in (-1, 1))
    travel = _travel(farm, rose, table, turns)
    return TableDesign(table, rose, uncertainty, energy, gains, interval, *travel)


def usual_rose(turbulence: float = 0.06) -> WindRose:
    return WindRose.weibull(DEGREES, scale=9.0, turbulence=turbulence)


def rose_of(scada: CleanScada) -> WindRose:
    """The speed is the unwaked turbines' by their power, and beyond that by their anemometers."""
    wind, direction = inflow(scada), scada.data["direction"].values
    speed, read = wind.speed.copy(), signal(scada.data, "wind_speed")
    beyond, flat = 1.3 * _rated_speed(scada.farm), wind.load > 0.9
    if read is not None:
        used = wind.free & ~np.isnan(read)
        read = share(read.sum(axis=1, where=used), used.sum(axis=1))
        if (steep := (wind.load > 0.3) & (wind.load < 0.8) & (read > 0)).any():
            speed[flat] = read[flat] * np.median(speed[steep] / read[steep])
            flat = flat & np.isnan(speed)
    speed[flat & (wind.load > 0.98)] = beyond
    known, speeds = ~np.isnan(speed), np.arange(31.0)
    nodes = np.column_stack([np.interp(speed[known], speeds, each) for each in np.eye(len(speeds))])
    frequency = DirectionSums(direction[known], np.zeros(known.sum(), int))(nodes)[0]
    # A calm has no direction, but takes its share of the year.
    calm = np.isnan(direction) & (scada.data["state"].values == 1).any(axis=1)
    frequency[:, 0] += calm.sum() * known.sum() / (~np.isnan(direction)).sum() / 360
    return WindRose(DEGREES, speeds, frequency, scada.turbulence)


def _rated_speed(farm: Farm) -> float:
    return max(float(speed_for(each, np.array(0.97 * each.rated_power))) for each in farm._types)


def _turns(scada: CleanScada, otherwise: Array) -> Array:
    """Equally likely changes of the direction (deg) in ten minutes."""
    turns = angle_difference(np.diff(scada.data["direction"].values), 0)
    steps = np.diff(scada.data["time"].values)
    known = ~np.isnan(turns) & (np.abs(steps / PERIOD - 1) < 0.05)
    return np.quantile(turns[known], _QUANTILES) if known.sum() > 100 else otherwise


def _optimized(
    farm: Farm, wake: GaussianWake, rose: WindRose, limit: ArrayLike, spread: float, shown: bool
) -> YawTable:
    is_large = len(farm) > _LARGE_FARM
    directions = DEGREES[:: 1 + is_large]
    speeds = np.round(_rated_speed(farm) * np.array(_FEW_SPEEDS if is_large else _SPEEDS), 1)
    turbulence = round(float(np.sum(rose.frequency * rose.turbulence)), 4)
    yaw = np.zeros((len(directions), len(speeds), 1, len(farm)))
    with Progress(_PARTS, shown and len(farm) > _LARGE_FARM / 2) as bar:
        for part in np.array_split(np.arange(len(directions)), _PARTS):
            axes = directions[part], speeds[1:-1], turbulence
            some = YawTable.optimize(farm, wake, *axes, limit=limit, uncertainty=spread)
            wind = WindRose(*axes[:2], turbulence=turbulence).conditions
            angles = _pruned(farm, wake, wind, some.yaw.reshape(-1, len(farm)), spread)
            yaw[part, 1:-1] = angles.reshape(some.yaw.shape)
            bar.advance(f"Yaw angles up to {directions[part[-1]]:.0f} degrees")
    return YawTable(yaw, directions, speeds, turbulence, about=some.about)


def _pruned(
    farm: Farm, wake: GaussianWake, wind: dict[str, Array], yaw: Array, spread: float
) -> Array:
    """Without the angles that win too little to be worth a yaw drive's wear."""
    yaw = np.trunc(10 * yaw) / 10 + 0.0
    power = _expected(farm, wake, wind, yaw, spread)
    for turbine in np.flatnonzero(yaw.any(axis=0)):
        cells = np.flatnonzero(yaw[:, turbine])
        trial = np.where(np.arange(len(farm)) == turbine, 0.0, yaw[cells])
        without = _expected(farm, wake, {k: v[cells] for k, v in wind.items()}, trial, spread)
        idle = power[cells] - without < _WORTHWHILE * without / len(farm)
        yaw[cells[idle], turbine], power[cells[idle]] = 0.0, without[idle]
    return yaw


def _expected(
    farm: Farm, wake: GaussianWake, wind: dict[str, Array], yaw: Array, spread: float
) -> Array:
    """The farm's power (W), with the nacelles held while the true direction differs."""
    rest = wind["speed"], wind["turbulence"]
    errors, weights = direction_samples(spread)
    powers = [wake.power(farm, wind["direction"] + e, *rest, yaw + e).sum(axis=1) for e in errors]
    return weights @ np.array(powers)


def _energies(
    farm: Farm, wake: GaussianWake, rose: WindRose, table: YawTable, spread: float
) -> tuple[Array, Array]:
    power = wake.power(farm, **rose.conditions).sum(axis=1).reshape(rose.frequency.shape)
    return _HOURS * (rose.frequency * power).sum(axis=1), _gains(farm, wake, rose, table, spread)


def _gains(farm: Farm, wake: GaussianWake, rose: WindRose, table: YawTable, spread: float) -> Array:
    yaw, more = table(**rose.conditions), np.zeros(rose.frequency.size)
    if (cells := yaw.any(axis=1) & (rose.frequency.ravel() > 0)).any():
        wind = {name: each[cells] for name, each in rose.conditions.items()}
        steered, plain = (_expected(farm, wake, wind, k * yaw[cells], spread) for k in (1, 0))
        more[cells] = steered - plain
    return _HOURS * (rose.frequency * more.reshape(rose.frequency.shape)).sum(axis=1)


def _travel(farm: Farm, rose: WindRose, table: YawTable, turns: Array) -> tuple[Array, float]:
    wind, weights = rose.conditions, rose.frequency.ravel()
    cells = (weights > 0) & (wind["speed"] > table.speeds[0]) & (wind["speed"] < table.speeds[-1])
    usual, more = float(np.abs(turns).mean()), np.zeros(len(farm))
    if cells.any():
        direction, speed = wind["direction"][cells], wind["speed"][cells]
        yaw = table(direction, speed)
        for each in turns:
            moved = np.abs(each - table(direction + each, speed) + yaw)
            more += weights[cells] @ (moved - abs(each)) / len(turns)
    return (usual + more) * 86400 / PERIOD, usual * 86400 / PERIOD
