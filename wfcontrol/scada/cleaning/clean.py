"""SCADA with its faults marked and its compasses set right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from blocks.support.angles import wrap_compass
from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.io.scada import vanes
from wfcontrol.scada.cleaning import offsets, power_curve
from wfcontrol.scada.cleaning.north import North, northing
from wfcontrol.scada.cleaning.offsets import Steps, turn
from wfcontrol.scada.cleaning.states import REASONS, State, states
from wfcontrol.scada.records import COMPASSES, in_order, moment, signal, ten_minute_means
from wfcontrol.scada.statistics import runs, spread
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_YAWED = 12.0  # deg, or four times the headings' scatter
_ASTRAY = 30.0  # deg of scatter
_LONG_OUTAGE, _MOST_LISTED = 288, 8  # rows; turbines


class Offset(NamedTuple):
    """From `start` on, a turbine's `signal` reads `degrees` more than the true angle.

    `start` is the date, or without dates the time. It is the data's `row`.
    """

    turbine: str | int
    signal: str
    start: str
    degrees: float
    row: int


@dataclass(frozen=True, repr=False)
class CleanScada:
    """The result of `clean_scada`.

    Attributes
    ----------
    farm, wake, turbulence
        As given, but that the wake runs straight behind an unyawed rotor, which defines north.
    data
        The measurements in the farm's order, with `wind_direction` and `heading` corrected.
        `direction` (deg) is the farm's. `state` is 0 in normal operation and 1 in a calm; any
        other sample is left out, and the attribute `flag_meanings` says why.
    offsets
        One or more for each turbine and compass that ever read: each with `turbine`, `signal`,
        `start` and `degrees`, which is the reading less the true angle.
    north
        Whether the wakes show the offset that all share (`is_found`), and half its 95 % interval
        (`margin`, deg). If not, the median offset is taken as zero.
    remarks
        What else the user should know, in sentences.

    Examples
    --------
    See `clean_scada`.
    """

    farm: Farm
    wake: GaussianWake
    turbulence: float
    data: xr.Dataset
    offsets: Sequence[Offset]
    north: North
    remarks: Sequence[str]

    @property
    def left_out(self) -> Mapping[str, Array]:
        """For each reason that occurs, the share of each turbine's samples."""
        shares = {why: (self.data["state"].values == s).mean(axis=0) for s, why in REASONS.items()}
        return {why: each for why, each in shares.items() if each.any()}

    @property
    def days(self) -> float:
        """The length of the record without its gaps."""
        step = np.median(np.diff(self.data["time"].values))
        return float((self.data["state"].values != State.MISSING).any(axis=1).sum() * step / 86400)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each turbine's daily offset as measured, and as it is corrected."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(9, 4), layout="constrained")
        pointer, rows = self.offsets[0].signal, self.data.sizes["time"]
        size, direction = offsets.block_size(rows), self.data["direction"].values
        days = self.days * np.arange(rows) / rows
        for at, name in enumerate(self.farm.names):
            if not (own := [o for o in self.offsets if (o.turbine, o.signal) == (name, pointer)]):
                continue
            steps = Steps(*map(np.array, zip(*((o.row, o.degrees) for o in own), strict=True)))
            left = turn(self.data[pointer].values[:, at] - direction)
            left[self.data["state"].values[:, at] > State.CURTAILED] = np.nan
            seen = offsets.block_middles(left + steps.over(rows), size)
            label = str(name).replace("$", r"\$")
            edges, levels = (
                np.append(days[steps.starts], self.days),
                steps.values[[*range(len(own)), -1]],
            )
            (line,) = ax.step(edges, levels, where="post", linewidth=1.2, label=label)
            ax.plot(
                days[::size] + days[size // 2], seen, ".", color=line.get_color(), ms=3, alpha=0.6
            )
        ax.set(xlabel="Days of data", ylabel="Reading less true direction (deg)")
        # A stray day would flatten the jumps.
        found = [each.degrees for each in self.offsets if each.signal == pointer]
        ax.set_ylim(min(found) - 10, max(found) + 10)
        if len(self.farm) <= 10:
            labels = [str(line.get_label()) for line in ax.lines[::2]]
            ax.legend(ax.lines[::2], labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax

    def __repr__(self) -> str:
        reasons = ", ".join(f"{why} {each.mean():.2%}" for why, each in self.left_out.items())
        lines = [
            f"{self.days:.1f} days of {len(self.farm)} turbines. Left out: {reasons or 'none'}."
        ]
        found = [each for each in self.offsets if each.signal == self.offsets[0].signal]
        listed = [
            f"{each.turbine} {round(each.degrees, 1) + 0:+.1f}"
            + f" from {each.start}" * (each.row > 0)
            for each in found
        ]
        margin = (
            f"+- {max(self.north.margin, 0.1):.1f}"
            if self.north.is_found
            else "against their median"
        )
        lines.append(f"Northing offsets, to subtract (deg, {margin}): {', '.join(listed)}")
        return "\n".join([*lines, *self.remarks])


def clean_scada(
    farm: Farm, data: xr.Dataset, wake: GaussianWake | None = None, *, turbulence: float = 0.06
) -> CleanScada:
    """Mark stops, curtailment and faulty sensors, and find each compass's offset and its jumps.

    A power curve that cannot be the data's is refused.

    Parameters
    ----------
    farm
        Its turbines are matched to the data's by name, or else by the numbers in the names.
    data
        From `read_scada`: `power`, and `wind_direction` or `heading`; `wind_speed` helps. Faster
        samples are averaged over ten minutes. While `toggle` is on, compasses are not compared.
    wake
        Tells where wakes fall, and is where a fit starts. By default `GaussianWake.calibrated()`.
    turbulence
        The site's usual intensity, as a fraction.

    Notes
    -----
    A sample is left out, and so are the turbines in its wake, if it is:

    - stopped: no power, though its anemometer or the farm's power shows wind;
    - curtailed: level or far below its own curve. Without an anemometer it must be level for an
      hour, which misses a limit that moves;
    - off its curve: outside a band that is at least 5 % + 0.25 m/s wide;
    - frozen: a value repeats for longer than chance allows, or a compass for four hours;
    - yawed: over 12 degrees, and four standard deviations, from the farm's direction;
    - missing or impossible: power outside -10 to 125 % of rated, or speed outside 0 to 60 m/s.

    The given curve is refused if the data level off below 85 % of its rating, pass 120 %, or need
    25 % more or less wind. `turbine_from_scada` then gives one.

    Each compass is compared with the farm's mean, in daily medians. Binary segmentation finds jumps
    of 1.5 degrees or more. The offset that all share is the turn at which the powers correlate best
    with the model's; a jump of all compasses shows there from 5 degrees. North is thus where the
    wakes fall. A wake that drifts sideways cannot be told from it, so `ad` and `bd` are set to
    zero.

    Examples
    --------
    >>> import xarray as xr
    >>> farm, wind = Farm.grid(2, 2), np.random.default_rng(0).uniform([0, 6], [360, 9], (999, 2))
    >>> heading = wind[:, :1] + [3, 9, 5, 7]
    >>> signals = {"power": GaussianWake().power(farm, *wind.T), "heading": heading}
    >>> data = xr.Dataset({name: (("time", "turbine"), each) for name, each in signals.items()})
    >>> clean = clean_scada(farm, data.assign_coords(time=600 * np.arange(999), turbine=range(4)))
    >>> [round(each.degrees) for each in clean.offsets]
    [3, 9, 5, 7]
    """
    if not isinstance(farm, Farm) or not hasattr(data, "data_vars"):
        raise DataError("clean_scada takes a Farm, and then a dataset from read_scada")
    require_gaussian(wake := wake or GaussianWake.calibrated(), "clean_scada")
    if "power" not in data or not any(name in data for name in COMPASSES):
        raise DataError(f"SCADA needs power, and wind_direction or heading, not {list(data)}")
    wake, recorded = wake.changed(ad=0.0, bd=0.0), data.sizes.get("turbine", 0)
    data = in_order(ten_minute_means(data), farm.names, absent=True).transpose("time", "turbine")
    power, speed = data["power"].values, signal(data, "wind_speed")
    power_curve.check_ratings(farm, power, speed)
    compasses, remarks = _compasses(data)
    state = states(power, farm.rated_power, speed, compasses.values())
    remarks += power_curve.check_curves(farm, power, speed, state)
    toggle = signal(data, "toggle")
    steering = np.any(toggle > 0, axis=1, keepdims=True) if toggle is not None else np.False_
    trusted = (state <= State.CURTAILED) & (state != State.CALM)
    found: list[Offset] = []
    direction, north = None, North()
    for name, values in compasses.items():
        readings = np.where(trusted & ~steering, values.astype(np.float32), np.nan)
        if direction is None:
            _require_readings(readings, state, name)
            steps, north = northing(farm, wake, turbulence, readings, power, state)
        else:
            steps = offsets.offsets_from(readings, direction)
        true = offsets.corrected(values, steps)
        for column in true.T:
            column[:] = turn(column - 180) + 180
        if direction is None:
            direction = wrap_compass(offsets.farm_direction(np.where(trusted, true, np.nan)))
        for at, column in enumerate(true.T):
            if spread(turn(column - direction)[trusted[:, at]]) > _ASTRAY:
                remarks.append(f"The {name} of {farm.names[at]} does not follow the others'.")
                steps[at], column[:] = Steps.constant(np.nan), np.nan
        data = data.assign({name: (("time", "turbine"), true, data[name].attrs)})
        found += [
            Offset(turbine, name, moment(data, row), float(value), int(row))
            for turbine, each in zip(farm.names, steps, strict=True)
            for row, value in zip(*each, strict=True)
            if not np.isnan(value)
        ]
    assert direction is not None
    _mark_yawed(state, true, direction)
    meanings = " ".join(each.name.lower() for each in State)
    data = data.drop_vars([name for name in COMPASSES if name in data and name not in compasses])
    data = data.assign(
        state=(("time", "turbine"), state, {"flag_meanings": meanings}),
        direction=("time", direction, {"units": "deg", "compass": 1}),
    )
    if recorded > len(farm):
        remarks.append(
            f"The layout lacks {recorded - len(farm)} of the data's turbines, and their wakes."
        )
    remarks += [*_outages(farm, data), *_on_north(north, found)]
    return CleanScada(farm, wake, float(turbulence), data, found, north, remarks)


def _compasses(data: xr.Dataset) -> tuple[dict[str, Array], list[str]]:
    """Those that can be used, the better first."""
    given = {name: signal(data, name) for name in COMPASSES}
    found = {k: each for k, each in given.items() if each is not None and not np.isnan(each).all()}
    if not found:
        raise DataError("The data have no value at all for wind_direction or heading")
    direction, remarks = found.get("wind_direction"), []
    if direction is not None and "heading" in found:
        if vanes.is_relative(direction, found["heading"]):
            found["wind_direction"] = direction + found["heading"]
            remarks.append("The wind direction is a relative vane, so the heading was added to it.")
    elif direction is not None and spread(turn(direction[:: 1 + len(direction) // 5000])) < 8:
        raise DataError(
            "The wind direction stays near zero, like a vane that is relative to the nacelle. "
            "Give the nacelle's heading too."
        )
    return found, remarks


def _require_readings(readings: Array, state: Array, name: str) -> None:
    if (~np.isnan(readings)).any(axis=1).sum() < 24:
        worst = max(REASONS, key=lambda each: (state == each).sum())
        why = f" {(state == worst).mean():.0%} of the samples are marked '{REASONS[worst]}'."
        raise DataError(
            f"The data have under four hours in which a turbine runs and gives its {name}."
            + why * bool((state == worst).any())
        )


def _mark_yawed(state: Array, compass: Array, direction: Array) -> None:
    for at in range(state.shape[1]):
        normal = state[:, at] == State.NORMAL
        apart = np.abs(turn(compass[:, at] - direction))
        state[normal & (apart > max(_YAWED, 4 * spread(apart[normal]))), at] = State.YAWED


def _outages(farm: Farm, data: xr.Dataset) -> Iterator[str]:
    """Each turbine's longest, if that is two days or the whole record."""
    state, lines = data["state"].values, []
    rows = np.flatnonzero((state != State.MISSING).any(axis=1))
    for name, own in zip(farm.names, state[rows].T, strict=True):
        starts, ends = runs((own >= State.FROZEN) | (own == State.CALM))
        if not len(starts) or (ends - starts).max() < min(_LONG_OUTAGE, len(rows)):
            continue
        start, end = starts[at := (ends - starts).argmax()], ends[at]
        worst = State(int(np.bincount(own[start:end]).argmax()))
        what = {State.MISSING: "reports nothing", State.FROZEN: "has a frozen sensor"}
        when = f"from {moment(data, rows[start])} to {moment(data, rows[end - 1])}"
        if worst != State.CALM or end - start == len(rows):
            when = "throughout" if end - start == len(rows) else when
            lines.append(
                (start - end, f"{name} is dead {when}: it {what.get(worst, 'makes no power')}.")
            )
    yield from (line for _, line in sorted(lines)[:_MOST_LISTED])
    if len(lines) > _MOST_LISTED:
        yield f"{len(lines) - _MOST_LISTED} more turbines are out for two days or longer."


def _on_north(north: North, found: Sequence[Offset]) -> Iterator[str]:
    if not north.is_found:
        yield "The wakes do not show where north is, so all offsets may share an error."
    elif abs(usual := float(offsets.middle(np.array([each.degrees for each in found])))) > 45:
        yield f"The compasses share an offset of {usual:.0f} degrees. Is the layout turned?"
