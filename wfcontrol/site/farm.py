"""A layout of turbines."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from blocks.interface.port import Port
from blocks.support.errors import DataError
from blocks.support.numbers import Array, count, read_only, vector
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.turbine import Rotor, Turbine

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Farm(Rotor):
    """Turbines on a map. Its curves, such as `available_power`, take arrays over (..., turbine).

    Parameters
    ----------
    x, y
        East and north (m), from any origin.
    turbine
        A `Turbine` or a built-in name, or one for each position.
    names
        Labels for runs and messages; by default 0, 1, 2, ...

    Examples
    --------
    >>> farm = Farm([0, 900], [0, 0], turbine=["nrel_5mw", "dtu_10mw"])
    >>> farm
    <Farm: 1 nrel_5mw, 1 dtu_10mw>
    >>> farm.available_power([15, 15])
    array([ 5000000., 10000000.])
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        turbine: Turbine | str | Sequence[Turbine | str] = "nrel_5mw",
        *,
        names: Sequence[str | int] | None = None,
    ) -> None:
        try:
            self.x, self.y = (read_only(np.array(v, dtype=float, ndmin=1)) for v in (x, y))
        except (TypeError, ValueError) as error:
            raise DataError(f"Turbine positions must be numbers: {error}") from None
        if self.x.ndim != 1 or self.x.shape != self.y.shape or not self.x.size:
            raise DataError(
                f"x and y must be lists of one length, not of shapes {self.x.shape} and "
                f"{self.y.shape}, and a farm needs a turbine"
            )
        types = [turbine] * len(self) if isinstance(turbine, Turbine | str) else list(turbine)
        self.turbines = tuple(map(_as_turbine, types))
        self.names = tuple(range(len(self)) if names is None else np.asarray(names).tolist())
        if len(self.turbines) != len(self) or len(self.names) != len(self):
            raise DataError(
                f"{len(self)} positions have {len(types)} turbine types and {len(self.names)} names"
            )
        self.diameter = read_only(np.array([each.diameter for each in self.turbines]))
        self.hub_height = read_only(np.array([each.hub_height for each in self.turbines]))
        self.rated_power = read_only(np.array([each.rated_power for each in self.turbines]))
        self._check_layout()

    @classmethod
    def grid(
        cls,
        rows: int,
        columns: int,
        spacing: ArrayLike = (5.0, 5.0),
        turbine: Turbine | str = "nrel_5mw",
    ) -> Farm:
        """Rows from west to east, each with `columns` turbines from south to north.

        `spacing` is (between rows, within a row), in rotor diameters. Wind from 270 degrees
        meets the rows one after another, and turbines are numbered row by row.
        """
        step = vector(spacing, "The spacing", 2) * _as_turbine(turbine).diameter
        row, column = np.indices((count(rows, "rows"), count(columns, "columns"))).reshape(2, -1)
        return cls(row * step[0], column * step[1], turbine)

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def area(self) -> Array:
        """Swept area (m^2) of each turbine."""
        return read_only(np.pi * self.diameter**2 / 4)

    @cached_property
    def positions(self) -> Array:
        """(turbine, 2): east and north (m) of the farm's centre."""
        return read_only(np.column_stack([self.x - self.x.mean(), self.y - self.y.mean()]))

    def in_wind_frame(self, direction: float) -> Array:
        """(turbine, 2): metres downwind of the centre, and to its left looking downwind."""
        return self.positions @ wind_axes(direction).T

    def port(self, name: str, unit: str | None = None, **options: Any) -> Port:
        """A port with one element for each turbine."""
        return Port(name, len(self), unit, dim="turbine", labels=self.names, **options)

    def available_power(self, speed: ArrayLike) -> Array:
        """Electrical power (W) without derating, at each rotor's wind speed (m/s)."""
        return self._by_type(Turbine.available_power, speed)

    def _full_thrust_coefficient(self, speed: ArrayLike) -> Array:
        return self._by_type(Turbine._full_thrust_coefficient, speed)

    def _by_type(self, curve: Callable[[Turbine, Array], Array], speed: ArrayLike) -> Array:
        speeds = np.asarray(speed, dtype=float) + np.zeros(len(self))
        if len(self._types) == 1:
            return curve(self.turbines[0], speeds)
        for turbine, members in self._types.items():
            speeds[..., members] = curve(turbine, speeds[..., members])
        return speeds

    @cached_property
    def _types(self) -> dict[Turbine, list[int]]:
        members: dict[Turbine, list[int]] = {}
        for index, turbine in enumerate(self.turbines):
            members.setdefault(turbine, []).append(index)
        return members

    @cached_property
    def _curves(self) -> tuple[Array, Array]:
        """For `curves_at`: all types' tables end to end, and each turbine's span in them."""
        tables = [np.array([t.speeds, t.powers, t.thrust_coefficients]) for t in self._types]
        spans, start = np.empty((len(self), 2), np.int64), 0
        for table, members in zip(tables, self._types.values(), strict=True):
            spans[members] = start, start + table.shape[1]
            start += table.shape[1]
        return np.hstack(tables), spans

    @property
    def settings(self) -> Mapping[str, Any]:
        """What defines the farm, for the record of a run."""
        types = [{"turbine": turbine, "at": members} for turbine, members in self._types.items()]
        return {"x": self.x, "y": self.y, "names": self.names, "turbines": types}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the layout, in kilometres from its centre."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        for turbine, members in self._types.items():
            label = turbine.name.replace("$", r"\$")
            east, north = self.positions[members].T / 1e3
            ax.scatter(east, north, marker="2", s=70, label=label)
        ax.set(xlabel="East (km)", ylabel="North (km)")
        ax.set_aspect("equal", adjustable="datalim")
        if len(self._types) > 1:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax

    def _check_layout(self) -> None:
        if len(set(self.names)) < len(self):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise DataError(f"Two turbines are named {twice!r}")
        for index in np.flatnonzero(~np.isfinite(self.x) | ~np.isfinite(self.y)):
            raise DataError(f"Turbine {self.names[index]} has no finite position")
        if len(self) == 1:
            return
        distance, nearest = KDTree(self.positions).query(self.positions, k=2)
        other = np.where(nearest[:, 1] == np.arange(len(self)), nearest[:, 0], nearest[:, 1])
        clearance = (self.diameter + self.diameter[other]) / 2
        for index in np.flatnonzero(distance[:, 1] < 0.99 * clearance):
            pair = f"Turbines {self.names[index]} and {self.names[other[index]]}"
            if distance[index, 1] == 0:
                raise DataError(f"{pair} stand at the same place")
            hint = ""
            if np.abs([self.x, self.y]).max() <= 360 and distance[:, 1].max() < 20:
                hint = (
                    " The layout looks like longitude and latitude, or kilometres or rotor "
                    "diameters; give it in metres, such as UTM, or head a file's columns latitude "
                    "and longitude."
                )
            raise DataError(
                f"{pair} are {distance[index, 1]:.3g} m apart, so their rotors collide.{hint}"
            )

    def __repr__(self) -> str:
        return f"<Farm: {', '.join(f'{len(at)} {t.name}' for t, at in self._types.items())}>"


@register_jitable
def curves_at(tables: Array, spans: Array, turbine: int, speed: float) -> tuple[float, float]:
    """One turbine's power (W) and cT inside a kernel, from `Farm._curves`."""
    low, high = spans[turbine, 0], spans[turbine, 1] - 1
    if not tables[0, low] <= speed <= tables[0, high]:
        return 0.0, 0.0
    if speed == tables[0, high]:
        return tables[1, high], tables[2, high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if tables[0, middle] <= speed else (low, middle)
    width, beyond = tables[0, high] - tables[0, low], speed - tables[0, low]
    return (
        (tables[1, high] - tables[1, low]) / width * beyond + tables[1, low],
        (tables[2, high] - tables[2, low]) / width * beyond + tables[2, low],
    )


def _as_turbine(turbine: Turbine | str) -> Turbine:
    if not isinstance(turbine, Turbine | str):
        raise DataError(f"Expected a Turbine or the name of a built-in one, not {turbine!r}")
    return turbine if isinstance(turbine, Turbine) else Turbine.built_in(turbine)
