"""What a controller gains, from a test in which it is switched on and off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array, positive
from wfcontrol.scada.cleaning.clean import CleanScada
from wfcontrol.scada.cleaning.offsets import farm_direction, turn
from wfcontrol.scada.cleaning.power_curve import speed_for
from wfcontrol.scada.cleaning.states import State
from wfcontrol.scada.energy_ratios import by_degree, shadows, undisturbed
from wfcontrol.scada.records import COMPASSES, signal
from wfcontrol.scada.statistics import coverage_factor, resampled, share
from wfcontrol.site.farm import Farm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEGREES, _SPEEDS = 2, 16  # a bin's width; bins of 1 m/s
_FEWEST_BLOCKS, _MOST_BLOCKS, _SWITCHES_A_BLOCK = 5, 40, 4
_DRAWS = 4000
_SECTOR = 20  # deg, of the picture


class _Samples(NamedTuple):
    """One for each time and tested turbine. A cell is a turbine in a bin, and has both modes."""

    cell: Array
    mode: Array
    block: Array
    reference: Array
    power: Array


@dataclass(frozen=True, repr=False)
class Uplift:
    """The result of `toggle_uplift`.

    Attributes
    ----------
    value, low, high
        The gain in the tested turbines' energy, as a fraction, and its interval.
    confidence
        How often such an interval holds the truth.
    hours_on, hours_off
        Of the data that count.
    share_used
        Those hours over the record's. The uplift holds for them, not for a year.

    Examples
    --------
    See `toggle_uplift`.
    """

    value: float
    low: float
    high: float
    confidence: float
    hours_on: float
    hours_off: float
    share_used: float
    _sectors: Array = field(default_factory=lambda: np.zeros((2, 0)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The uplift in each sector of 20 degrees, with its interval."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
        values, margins = 100 * self._sectors
        ax.errorbar(np.arange(_SECTOR / 2, 360, _SECTOR), values, margins, fmt="o")
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.set(xlabel="Wind direction (deg)", ylabel="Uplift (%)", xticks=range(0, 361, 45))
        return ax

    def __repr__(self) -> str:
        verdict = "" if self.low > 0 or self.high < 0 else " That does not tell it from none."
        return (
            f"Uplift {self.value:+.2%}, with a {self.confidence:.0%} interval from {self.low:+.2%} "
            f"to {self.high:+.2%}.{verdict}\nIt rests on {self.hours_on:.0f} hours on and "
            f"{self.hours_off:.0f} hours off, which are {self.share_used:.0%} of the record."
        )


def toggle_uplift(
    scada: CleanScada,
    references: Sequence[str | int],
    on: ArrayLike | None = None,
    *,
    test: Sequence[str | int] | None = None,
    settling: float = 600.0,
    confidence: float = 0.95,
) -> Uplift:
    """The gain of a controller that was switched on and off, with a block-bootstrap interval.

    In bins of 2 degrees and 1 m/s, each tested turbine's energy over the references' is compared
    between on and off. Each bin weighs as the smaller of its two counts.

    Parameters
    ----------
    scada
        From `clean_scada`. Yawed turbines count; stops, curtailment and frozen sensors do not.
    references
        Turbines that the controller does not move. They give the direction, the speed and the
        power to compare with, each while it stands in no other turbine's wake.
    on
        For each of the data's times, 1, 0 or NaN. By default the data's `toggle`.
    test
        The turbines whose energy counts, which must include the yawed ones. By default all others.
    settling
        The time (s) after each switch that is left out.
    confidence
        Of the interval, as a fraction.

    Notes
    -----
    The interval resamples up to 40 blocks of whole periods. The binning, weights and blocks follow
    the practice of FLASC (https://github.com/NREL/flasc) and wind-up
    (https://github.com/resgroup/wind-up).

    Examples
    --------
    >>> import wfcontrol as wfc, xarray as xr
    >>> farm, wind = Farm.grid(2, 2), np.random.default_rng(0).uniform([250, 6], [290, 9], (999, 2))
    >>> on = np.arange(999) // 6 % 2
    >>> power = wfc.GaussianWake().power(farm, *wind.T) * (1 + np.outer(on, [0, 0.03, 0.03, 0.03]))
    >>> signals = {"power": (("time", "turbine"), power), "heading": ("time", wind[:, 0])}
    >>> data = xr.Dataset(signals, {"time": 600 * np.arange(999), "turbine": range(4)})
    >>> round(toggle_uplift(wfc.clean_scada(farm, data), references=[0], on=on).value, 2)
    0.03
    """
    if not isinstance(scada, CleanScada):
        raise DataError("toggle_uplift takes the result of clean_scada")
    if not 0.5 <= positive(confidence, "The confidence") < 1:
        raise DataError(f"The confidence is a fraction such as 0.95, not {confidence:g}")
    farm, data = scada.farm, scada.data
    fixed = _chosen(farm, references, "reference")
    tested = ~fixed if test is None else _chosen(farm, test, "test")
    if (fixed & tested).any() or not tested.any():
        raise DataError("A toggle test needs turbines to test, other than its references")
    mode, switches = _modes(scada, on, positive(settling, "The settling time", or_zero=True))
    _check_references(scada, fixed, mode)
    # Yaw takes a turbine off its curve only while on, so leaving those out would bias the result.
    sound, power = data["state"].values <= State.OFF_CURVE, data["power"].values
    direction, load = _reference(scada, fixed, sound)
    used = undisturbed(farm, direction, sound) & tested & ((load > 0.02) & (mode >= 0))[:, None]
    rows, turbines = np.nonzero(used)
    first = farm.turbines[int(fixed.argmax())]
    speed = np.minimum(speed_for(first, load[rows] * first.rated_power).astype(int), _SPEEDS - 1)
    bins = (direction[rows] % 360 // _DEGREES).astype(int)
    keys, cells = np.unique((bins * _SPEEDS + speed) * len(farm) + turbines, return_inverse=True)
    both = np.all([np.bincount(cells, mode[rows] == m, len(keys)) > 0 for m in (0, 1)], axis=0)
    rows, turbines, cells = (each[both[cells]] for each in (rows, turbines, cells))
    cells, blocks = np.unique(cells, return_inverse=True)[1], _blocks(switches[rows])
    samples = _Samples(cells, mode[rows], blocks, load[rows], power[rows, turbines])
    value, margin = _estimate(samples, confidence)
    sectors, by_sector = direction[rows] % 360 // _SECTOR, np.full((2, 360 // _SECTOR), np.nan)
    for sector in np.unique(sectors).astype(int):
        part = _Samples(*(each[sectors == sector] for each in samples))
        if len(np.unique(part.block)) >= _FEWEST_BLOCKS:
            by_sector[:, sector] = _estimate(part, confidence)
    step = np.median(np.diff(data["time"].values))
    hours_off, hours_on = (np.bincount(mode[np.unique(rows)]) * step / 3600).tolist()
    interval, counted = (value - margin, value + margin), (hours_on + hours_off) / 24 / scada.days
    return Uplift(value, *interval, confidence, hours_on, hours_off, counted, by_sector)


def _chosen(farm: Farm, names: Sequence[str | int], role: str) -> Array:
    wanted = [str(name) for name in ([names] if isinstance(names, str | int) else names)]
    known = list(map(str, farm.names))
    if not wanted or (unknown := [name for name in wanted if name not in known]):
        problem = f"has no {role} turbine {unknown[0]}" if wanted else f"needs a {role} turbine"
        raise DataError(f"The farm {problem}. It has {', '.join(known[:12])}.")
    return np.isin(known, wanted)


def _modes(scada: CleanScada, on: ArrayLike | None, settling: float) -> tuple[Array, Array]:
    """For each time 1, 0, or -1 where it does not count; and the switches so far."""
    times, toggle = scada.data["time"].values, signal(scada.data, "toggle")
    if on is None and toggle is None:
        raise DataError("The data have no toggle. Name its column with headers=toggle:TITLE.")
    state = np.fmax.reduce(toggle, axis=1) if on is None else np.asarray(on, dtype=float)  # type: ignore[arg-type]
    if state.shape != times.shape:
        raise DataError(f"on must have one value for each of {len(times)} times, not {state.shape}")
    if on is not None and not np.isin(state[~np.isnan(state)], (0, 1)).all():
        raise DataError("on must be 1, 0 or NaN")
    mode = np.select([state == 1, state == 0], [1, 0], -1)
    if not len(known := np.flatnonzero(mode >= 0)) or len(set(mode[known])) < 2:
        raise DataError("A toggle test needs times with the controller on, and times with it off")
    changes = known[1:][np.diff(mode[known]) != 0]
    switches = np.searchsorted(changes, np.arange(len(times)), side="right")
    mode[times - np.append(-np.inf, times[changes])[switches] < settling] = -1
    return mode, switches


def _check_references(scada: CleanScada, fixed: Array, mode: Array) -> None:
    if not scada.north.is_found:
        warn("North is not known, so a reference may stand in a tested turbine's wake unnoticed")
    if "heading" not in scada.data:
        return
    apart = turn(scada.data["heading"].values - scada.data["direction"].values[:, None])
    for at in np.flatnonzero(fixed):
        running = scada.data["state"].values[:, at] <= State.OFF_CURVE
        far = np.abs(apart[:, at]) > 10
        off, on = (far[running & (mode == m)] for m in (0, 1))
        if min(len(on), len(off)) and on.mean() > 2 * off.mean() + 0.03 + 2 / np.sqrt(len(on)):
            raise DataError(
                f"{scada.farm.names[at]} yaws while the controller is on, so it is no reference"
            )


def _reference(scada: CleanScada, fixed: Array, sound: Array) -> tuple[Array, Array]:
    """The direction, and the load of the references that no other turbine's wake touches."""
    farm, data = scada.farm, scada.data
    compass = data[next(name for name in COMPASSES if name in data)].values[:, fixed]
    usable, load = sound[:, fixed], np.full(len(sound), np.nan)
    running = usable & (data["state"].values[:, fixed] != State.CALM)
    direction = farm_direction(np.where(running, compass, np.nan))
    loads = data["power"].values[:, fixed] / farm.rated_power[fixed]
    for degree, rows in by_degree(direction):
        used = usable[rows] & ~shadows(farm, degree)[:, fixed].any(axis=0)
        load[rows] = share(loads[rows].sum(axis=1, where=used), used.sum(axis=1))
    return direction, load


def _blocks(switches: Array) -> Array:
    """Each sample's block, which holds whole periods of both modes."""
    periods, ranks = np.unique(switches, return_inverse=True)
    if (count := min(len(periods) // _SWITCHES_A_BLOCK, _MOST_BLOCKS)) < _FEWEST_BLOCKS:
        raise DataError(
            f"Only {len(periods)} periods between switches can be compared, and an interval needs "
            f"{_FEWEST_BLOCKS * _SWITCHES_A_BLOCK}. They need an unwaked reference, and both modes "
            "in the same wind."
        )
    return ranks * count // len(periods)


def _estimate(samples: _Samples, confidence: float) -> tuple[float, float]:
    """The uplift, and half its interval.

    What is resampled is each block's share in the error. Resampling the samples themselves would
    empty thin bins, and make the interval too wide.
    """
    cell, block = (
        np.unique(each, return_inverse=True)[1] for each in (samples.cell, samples.block)
    )
    mode, reference, power = samples.mode, samples.reference, samples.power
    counts, references, powers = (
        np.bincount(2 * cell + mode, each).reshape(-1, 2) for each in (None, reference, power)
    )
    weights = counts.min(axis=1) * references.sum(axis=1) / counts.sum(axis=1)
    off, on = weights @ (powers / references)
    if min(on, off) <= 0:
        raise DataError("The tested turbines make no power in one of the two modes")
    # Each sample's departure from its bin, and what one watt of that does to the uplift.
    power = power / np.where(mode, on / off, 1)
    left = power - reference * (np.bincount(cell, power) / references.sum(axis=1))[cell]
    lever = (2 * mode - 1) * weights[cell] / references[cell, mode] * on / off**2
    # A bin's own mean hides a part of its scatter: half, with two samples from two blocks.
    net = sparse.csr_array((lever, (cell, block))).power(2).sum(axis=1)
    seen = 1 - net / counts.sum(axis=1) / np.bincount(cell, lever**2)
    errors = np.bincount(block, lever * left / np.sqrt(np.maximum(seen, 0.25))[cell])
    draws = (resampled(len(errors), _DRAWS) - 1) @ errors
    return float(on / off - 1), coverage_factor(len(errors), confidence) * float(draws.std())
