"""Actuator discs in the two-dimensional flow of WFSim."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy import ndimage

from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions
from wfcontrol.wakes.wfsim.navier_stokes import NavierStokes

_UPSTREAM, _DOWNSTREAM, _ASIDE = 3.2, 6.7, 3.2  # diameters of domain around the farm
_SMOOTHING = np.array(
    [[0.0251, 0.1453, 0.0251], [0.1453, 0.3183, 0.1453], [0.0251, 0.1453, 0.0251]]
)
_WIDEST_INFLOW_ANGLE = 30.0  # deg
_LARGEST_BAND = 3e7  # entries


@dataclass(frozen=True)
class WFSimPhysics:
    """The grid and tuning of `WFSim`. The defaults are its authors' fit to SOWFA in uniform wind.

    Parameters
    ----------
    cell_length, cell_width
        In diameters of the smallest rotor.
    force_factor, power_factor
        c_f and c_p: factors on a disc's force on the air, and on its power.
    mixing_slope, mixing_start, mixing_end
        Behind each rotor the mixing length grows at this slope, between these distances (in
        diameters).
    side_force_factor, time_scale
        Two tunings that the published equations lack: the side force of a yawed rotor is
        tripled, and the flow evolves at half speed. 1 switches either off.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, coarse = wfc.Farm([0, 630], [0, 0]), WFSimPhysics(cell_length=0.5)
    >>> power = wfc.simulate(wfc.WFSim(farm, wfc.Wind(8), physics=coarse), duration=0)["power"]
    >>> round(float(power[0, 1] / power[0, 0]), 1)
    0.3
    """

    cell_length: float = 0.337
    cell_width: float = 0.25
    force_factor: float = 1.5
    power_factor: float = 0.95
    mixing_slope: float = 0.2
    mixing_start: float = 0.58
    mixing_end: float = 4.76
    side_force_factor: float = 3.0
    time_scale: float = 0.5

    def __post_init__(self) -> None:
        for each in fields(self):
            positive(
                getattr(self, each.name), each.name, or_zero=each.name.startswith(("mix", "side"))
            )
        if max(self.cell_length, self.cell_width) > 1:
            raise DesignError("Cells are given in rotor diameters, and must be at most 1")


class DiscFlow:
    """The flow of one run, on a grid that lies along the first wind direction.

    Attributes
    ----------
    speed, direction
        At each rotor (m/s, deg), with its own induction taken out of the speed.
    """

    def __init__(self, farm: Farm, physics: WFSimPhysics, wind: Conditions) -> None:
        self._farm, self._physics, self._axis = farm, physics, wind.direction
        hubs, small, large = (
            farm.in_wind_frame(wind.direction),
            farm.diameter.min(),
            farm.diameter.max(),
        )
        cell = np.array([physics.cell_length, physics.cell_width]) * small
        # The first turbine fits the grid exactly, and the farm stands near the middle of the width.
        upstream = math.ceil(_UPSTREAM * large / cell[0]) * cell[0]
        extent = np.ptp(hubs, axis=0) + np.array(
            [upstream + _DOWNSTREAM * large, 2 * _ASIDE * large]
        )
        nx, ny = np.maximum(np.round(extent / cell).astype(int), 4).tolist()
        if 6 * nx * ny**2 > _LARGEST_BAND:
            raise DesignError(f"A grid of {nx} by {ny} cells is too large. Take wider cells.")
        middle = (hubs[:, 1].min() + hubs[:, 1].max()) / 2
        lead = np.lexsort(hubs.round(3).T[::-1])[0]
        edge = hubs[lead, 1] - max(round(farm.diameter[lead] / cell[1]), 1) * cell[1] / 2
        below = math.floor((edge - middle) / cell[1] + ny / 2 + 0.5 + 1e-6)
        self._origin = np.array([hubs[lead, 0] - upstream, edge - below * cell[1]])
        self._hubs = hubs - self._origin
        self.solver = NavierStokes(nx, ny, cell[0], cell[1], np.array([wind.speed, 0.0]))

        self.length = nx * cell[0]
        self._column = np.round(self._hubs[:, 0] / cell[0]).astype(int)
        # A disc takes whole cells. A partly covered one would flow faster, and make a turbine's
        # power depend on where the grid happens to lie.
        cells = np.maximum(np.round(farm.diameter / cell[1]), 1)
        first = np.floor(self._hubs[:, 1] / cell[1] - cells / 2 + 0.5 + 1e-6)
        self._hubs[:, 1] = (first + cells / 2) * cell[1]
        covered = (np.arange(ny) >= first[:, None]) & (np.arange(ny) < (first + cells)[:, None])
        self._on_u = covered * (farm.diameter / (cells * cell[1]))[:, None]
        self._mixing, self._angle = self._mixing_length(0.0), 0.0
        self._inflow = np.array([wind.speed, 0.0])
        self._damping = 0.3
        self._last_miss: Array | None = None

    def disc_speeds(self, headings: Array) -> tuple[Array, Array]:
        """The means over each disc of the squared and the cubed speed normal to it."""
        normal = self._normal_speed(headings)
        weights = self._on_u / self._on_u.sum(axis=1, keepdims=True)
        return (weights * normal**2).sum(axis=1), (weights * normal**3).sum(axis=1)

    def observe(self, loading: Array) -> None:
        """Set `speed` and `direction`, for discs with the thrust coefficient CT' = `loading`."""
        self.speed = np.sqrt(self.disc_speeds(np.array(self._axis - self._angle))[0]) * (
            1 + loading / 4
        )
        self.direction = np.full(len(loading), wrap_compass(self._axis - self._angle))

    def advance(self, dt: float, wind: Conditions, loading: Array, headings: Array) -> None:
        angle = float(angle_difference(self._axis, wind.direction))
        if abs(angle) > _WIDEST_INFLOW_ANGLE:
            raise DesignError(f"WFSim's wind may turn by {_WIDEST_INFLOW_ANGLE:g} degrees at most")
        if angle != self._angle:
            self._mixing, self._angle = self._mixing_length(math.radians(angle)), angle
        self._inflow = wind.speed * np.array(
            [math.cos(math.radians(angle)), math.sin(math.radians(angle))]
        )
        # The thrust is frozen over a step, which is stable while the air crosses a part of a cell.
        span = dt * self._physics.time_scale
        steps = max(1, math.ceil(span * wind.speed * self._physics.force_factor / self.solver.dx))
        for _ in range(steps):
            self.solver.step(
                span / steps, self._inflow, self._forces(loading, headings), self._mixing
            )

    def relax(self, loading: Array, headings: Array) -> float:
        """One damped iteration towards the steady flow. Returns the largest change (m/s)."""
        solver, (u, v) = self.solver, (self.solver.u, self.solver.v)
        if not self._inflow[0]:
            return 0.0
        solver.step(np.inf, self._inflow, self._forces(loading, headings), self._mixing)
        miss = solver.u - u
        if self._last_miss is not None and (change := miss - self._last_miss).any():
            # Aitken's choice of the damping: a fine grid needs more of it than a coarse one.
            aitken = -self._damping * np.vdot(self._last_miss, change) / np.vdot(change, change)
            self._damping = float(np.clip(aitken, 0.05, 0.9))
        self._last_miss = miss
        solver.u, solver.v = u + self._damping * miss, v + self._damping * (solver.v - v)
        return float(np.abs(miss).max())

    def at(self, points: Array) -> Array:
        """East and north velocity (m/s), at metres from the farm's centre; edge values outside."""
        solver, axes = self.solver, wind_axes(self._axis)
        x, y = ((points[:, :2] @ axes.T - self._origin) / [solver.dx, solver.dy]).T
        u = ndimage.map_coordinates(solver.u, [x, y - 0.5], order=1, mode="nearest")
        v = ndimage.map_coordinates(solver.v, [x - 0.5, y], order=1, mode="nearest")
        return np.column_stack([u, v]) @ axes

    def _normal_speed(self, headings: Array) -> Array:
        """As (turbine, cell of its column)."""
        u, v = self.solver.u[self._column], self.solver.v
        v = v[self._column - 1] + v[self._column]
        misalignment = np.radians(angle_difference(self._axis - self._angle, headings))
        return (
            np.hypot(u, (v[:, 1:] + v[:, :-1]) / 4) * np.maximum(np.cos(misalignment), 0)[..., None]
        )

    def _forces(self, loading: Array, headings: Array) -> tuple[Array, Array]:
        """Raach's eq. 6, against each rotor's normal."""
        physics, solver = self._physics, self.solver
        push = (
            physics.force_factor
            / 2
            * loading[:, None]
            * self._normal_speed(headings) ** 2
            / solver.dx
        )
        turned = np.radians(angle_difference(self._axis, headings))[:, None]
        along, across = np.zeros_like(solver.u), np.zeros_like(solver.v)
        np.add.at(along, self._column, -push * self._on_u * np.cos(turned))
        padded = np.pad(push * self._on_u, ((0, 0), (1, 1)))
        side = -(padded[:, 1:] + padded[:, :-1]) / 2 * np.sin(turned)
        # Over three cells' length, centred on the disc.
        for offset, share in zip(range(-2, 2), (1 / 6, 1 / 3, 1 / 3, 1 / 6), strict=True):
            np.add.at(across, self._column + offset, physics.side_force_factor * share * side)
        return along, across

    def _mixing_length(self, angle: float) -> Array:
        physics, solver = self._physics, self.solver
        x = solver.dx * np.arange(solver.u.shape[0])[:, None]
        y = solver.dy * np.arange(solver.v.shape[1])
        length = np.zeros((len(x), len(y)))
        for (hub_x, hub_y), size in zip(self._hubs, self._farm.diameter, strict=True):
            behind = (x - hub_x) * math.cos(angle) + (y - hub_y) * math.sin(angle)
            aside = (y - hub_y) * math.cos(angle) - (x - hub_x) * math.sin(angle)
            # Cells at the edges count in part, so that the result converges with the grid.
            inside = np.clip((size / 2 - np.abs(aside)) / solver.dy + 0.5, 0, 1)
            inside *= np.clip((physics.mixing_end * size - behind) / solver.dx + 0.5, 0, 1)
            length += (
                physics.mixing_slope * np.maximum(behind - physics.mixing_start * size, 0) * inside
            )
        return ndimage.convolve(length, _SMOOTHING, mode="nearest")
