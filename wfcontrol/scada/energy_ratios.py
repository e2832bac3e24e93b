"""Each turbine's energy over what it would make without wakes, by direction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from blocks.support.errors import DataError
from blocks.support.numbers import Array
from wfcontrol.scada.cleaning.clean import CleanScada
from wfcontrol.scada.cleaning.power_curve import speed_for
from wfcontrol.scada.cleaning.states import State
from wfcontrol.scada.records import signal
from wfcontrol.scada.statistics import DEGREES, DirectionSums, blurred, share, time_blocks
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

BIN = 3  # deg
PARTIAL_LOAD = 0.1, 0.8  # of rated power, where power tells the wind's speed
_CONE, _REACH, _DISTURBING = 0.12, 25.0, 15.0  # a wake's slope; and its lengths, in diameters
_HALF_TRUSTED = 10  # samples in a bin
_WIDEST_BLUR, _WIDEST_TURN = 12.0, 1.0  # deg


def shadows(farm: Farm, direction: float, reach: float = _REACH) -> Array:
    """(source, target): whether the one's wake may touch the other, with room for errors."""
    along, across = (each - each[:, None] for each in farm.in_wind_frame(direction).T)
    touching = (farm.diameter + farm.diameter[:, None]) / 2 + _CONE * along
    return (along > 0) & (along < reach * farm.diameter[:, None]) & (np.abs(across) < touching)


def by_degree(direction: Array) -> Iterator[tuple[int, Array]]:
    """Each whole degree that occurs, with its rows."""
    known = np.flatnonzero(~np.isnan(direction))
    degrees = np.rint(direction[known]).astype(int) % 360
    order = np.argsort(degrees, kind="stable")
    found, starts = np.unique(degrees[order], return_index=True)
    return zip(found.tolist(), np.split(known[order], starts[1:]), strict=False)


def undisturbed(farm: Farm, direction: Array, sound: Array) -> Array:
    """(time, turbine): sound itself, and not behind a turbine that is not."""
    result = np.zeros(sound.shape, dtype=bool)
    for degree, rows in by_degree(direction):
        faults = (~sound[rows]).astype(np.float32) @ shadows(farm, degree, _DISTURBING)
        result[rows] = sound[rows] & (faults == 0)
    return result


class Blur(NamedTuple):
    """The measured direction's error: its variance (deg^2), and the mean that northing left."""

    variance: float
    turn: float


class Inflow(NamedTuple):
    """`speed` (m/s) is what the power of the turbines that are `free` implies, or else NaN.

    Each turbine makes `gains` times as much as the others would in its place.
    """

    speed: Array
    load: Array
    free: Array
    gains: Array


def inflow(clean: CleanScada) -> Inflow:
    farm, data = clean.farm, clean.data
    power, sound = data["power"].values, data["state"].values <= State.CALM
    heights, gains = clean.wake._site(farm).rotors["free"], np.ones(len(farm))
    free, (speed, load) = np.zeros(power.shape, dtype=bool), np.full((2, len(power)), np.nan)
    groups = [(r, ~shadows(farm, d).any(axis=0)) for d, r in by_degree(data["direction"].values)]
    for is_last in (False, False, True):
        made, due, count = np.zeros((3, len(farm)))
        for rows, unwaked in groups:
            used = free[rows] = sound[rows] & unwaked
            own = np.where(used, power[rows] / gains, 0.0)
            speeds = np.empty(own.shape)
            for turbine, members in farm._types.items():
                speeds[:, members] = speed_for(turbine, own[:, members]) / heights[members]
            speed[rows] = share(speeds.sum(axis=1, where=used), used.sum(axis=1))
            load[rows] = share((own / farm.rated_power).sum(axis=1), used.sum(axis=1))
            if not is_last:
                used = used & (_is_partial(load[rows]) & (used.sum(axis=1) > 1))[:, None]
                alone = farm.available_power(np.outer(speed[rows], heights))
                made, due = made + own.sum(axis=0, where=used), due + alone.sum(axis=0, where=used)
                count += used.sum(axis=0)
        gains *= 1 + np.nan_to_num(share(made, due) - 1) * count / (count + 50)
    return Inflow(speed, load, free, gains)


def _is_partial(load: Array) -> Array:
    return (load > PARTIAL_LOAD[0]) & (load < PARTIAL_LOAD[1])


@dataclass(frozen=True, eq=False)
class EnergyRatios:
    """Sums over the samples of each block of time, whole degree and turbine.

    `made` is the power, `due` that without wakes, spread over the `speeds` on a further axis,
    and `counts` the samples. `free` is (degree, turbine): each one's share in the reference.
    """

    farm: Farm
    turbulence: float
    speeds: Array
    free: Array
    made: Array
    due: Array
    counts: Array

    @classmethod
    def of(cls, clean: CleanScada, wind: Inflow) -> EnergyRatios:
        farm, data = clean.farm, clean.data
        direction, toggle = data["direction"].values, signal(data, "toggle")
        usable = _is_partial(wind.load) & (True if toggle is None else ~(toggle > 0).any(axis=1))
        if len(rows := np.flatnonzero(usable)) < 30:
            raise DataError(
                f"Wakes show only at partial load, and the data have {len(rows)} such times at "
                "which an unwaked turbine runs normally"
            )
        used = undisturbed(farm, direction, data["state"].values <= State.CALM)[rows]
        blocks = np.unique(time_blocks(len(direction))[rows], return_inverse=True)[1]
        add, speed = DirectionSums(direction[rows], blocks), wind.speed[rows]
        speeds = np.linspace(speed.min(), speed.max() + 1e-6, 6 if len(farm) < 30 else 4)
        heights = clean.wake._site(farm).rotors["free"]
        alone = used * farm.available_power(np.outer(speed, heights))
        nodes = (np.interp(speed, speeds, each)[:, None] for each in np.eye(len(speeds)))
        due = np.stack([add(alone * node) for node in nodes], axis=2)
        made = add(np.where(used, data["power"].values[rows] / wind.gains, 0.0))
        free = add(wind.free[rows] * 1.0).sum(axis=0)
        free += 1e-6 * np.array([~shadows(farm, degree).any(axis=0) for degree in DEGREES])
        free /= free.sum(axis=1, keepdims=True)
        return cls(farm, clean.turbulence, speeds, free, made, due, add(used * 1.0))

    def only(self, blocks: Array) -> EnergyRatios:
        parts = self.made[blocks], self.due[blocks], self.counts[blocks]
        return EnergyRatios(self.farm, self.turbulence, self.speeds, self.free, *parts)

    def losses(self, wake: GaussianWake) -> Array:
        """(degree, speed, turbine): the share of its power that the model leaves each."""
        direction, speed = (g.ravel() for g in np.meshgrid(DEGREES, self.speeds, indexing="ij"))
        power = wake.power(self.farm, direction, speed, self.turbulence)
        alone = self.farm.available_power(np.outer(speed, wake._site(self.farm).rotors["free"]))
        return np.nan_to_num(share(power, alone), nan=1.0).reshape(360, len(self.speeds), -1)

    def expected(self, losses: Array, blur: Blur, due: Array | None = None) -> Array:
        """What `made` should be in all, if the direction errs by `blur`."""
        ratios = blurred(losses, *blur)
        ratios /= np.maximum(np.einsum("dsn,dn->ds", ratios, self.free), 0.05)[..., None]
        return np.einsum("...dsn,dsn->...dn", self._due if due is None else due, ratios)

    def best_blur(self, losses: Array) -> Blur:
        def errors(blur: Array) -> Array:
            return self.errors(self.expected(losses, Blur(*blur)))

        limits = [0, -_WIDEST_TURN], [_WIDEST_BLUR**2, _WIDEST_TURN]
        return Blur(*least_squares(errors, [4.0, 0.0], bounds=limits, x_scale=[4, 1], gtol=1e-10).x)

    def ratios(self, energy: Array | None = None) -> Array:
        """(bin, turbine), by default as measured. An empty bin is NaN."""
        return share(binned(self._made if energy is None else energy), self.due_by_bin)

    def errors(self, expected: Array) -> Array:
        """The model's ratios less the measured, weighted, for each bin that has samples."""
        return (self.weights * self.ratios(expected - self._made))[self.weights > 0]

    def residuals(self, wake: GaussianWake) -> Array:
        losses = self.losses(wake)
        return self.errors(self.expected(losses, self.best_blur(losses)))

    @cached_property
    def weights(self) -> Array:
        """Of the errors. Beyond some samples a bin's error is the model's, not the data's."""
        counts = binned(self.counts.sum(axis=0)) * (self.due_by_bin > 0)
        return np.sqrt(counts / (counts + _HALF_TRUSTED))

    @cached_property
    def due_by_bin(self) -> Array:
        return binned(self._due.sum(axis=1))

    @cached_property
    def _due(self) -> Array:
        return self.due.sum(axis=0)

    @cached_property
    def _made(self) -> Array:
        return self.made.sum(axis=0)


def binned(values: Array) -> Array:
    """From (..., degree, turbine) to (..., bin, turbine)."""
    return values.reshape(*values.shape[:-2], -1, BIN, values.shape[-1]).sum(axis=-2)
