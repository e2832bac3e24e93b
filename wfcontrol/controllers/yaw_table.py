"""Yaw angles, tabulated over the wind."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.angles import angle_difference, wrap_compass
from blocks.support.errors import DataError, DesignError
from blocks.support.files import atomic_path
from blocks.support.numbers import Array, positive, read_only, vector
from blocks.support.settings import describe
from blocks.support.stored import StoredFormat
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake
from wfcontrol.wakes.steady.optimize import optimize_yaw

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

FORMAT = StoredFormat("wfcontrol-yaw-table", 1, "yaw table")
AXES = ("direction", "speed", "turbulence")
_WIDEST_GAP = 45.0  # deg


class YawTable:
    """Misalignments (deg) over direction, speed and turbulence (the paper's recovery factor).

    Calling it interpolates linearly, across north too. Speed and turbulence are held at the
    table's ends. Between directions more than 45 degrees apart, there is no steering.

    Parameters
    ----------
    yaw
        (direction, speed, turbulence, turbine).
    directions, speeds, turbulences
        The axes, in deg, m/s and fractions.
    about
        How the table was made, for the record.

    Examples
    --------
    >>> farm = Farm([0, 0], [0, -630])
    >>> table = YawTable.optimize(farm, GaussianWake(), np.arange(0, 360, 2))
    >>> np.sign(table([357, 3, 90]))[:, 0]
    array([-1.,  1.,  0.])
    """

    def __init__(
        self,
        yaw: ArrayLike,
        directions: ArrayLike,
        speeds: ArrayLike = 8.0,
        turbulences: ArrayLike = 0.06,
        *,
        about: Mapping[str, Any] | None = None,
    ) -> None:
        values, axes = np.array(yaw, dtype=float), _axes(directions, speeds, turbulences)
        shape = tuple(map(len, axes))
        if values.ndim == 2 and shape[1:] == (1, 1):
            values = values[:, None, None]
        if values.ndim != 4 or values.shape[:3] != shape:
            raise DataError(f"yaw must have the shape {shape} and turbines, not {values.shape}")
        if not (np.abs(values) < 90).all():
            raise DataError("A yaw table's angles must be numbers within 90 degrees")
        orders = [np.argsort(axis) for axis in axes]
        self.yaw = read_only(values[np.ix_(*orders)])
        self.directions, self.speeds, self.turbulences = (read_only(np.sort(a)) for a in axes)
        self.about = dict(about or {})

    @classmethod
    def optimize(
        cls,
        farm: Farm,
        wake: GaussianWake,
        directions: ArrayLike | None = None,
        speeds: ArrayLike = 8.0,
        turbulences: ArrayLike = 0.06,
        **options: Any,
    ) -> YawTable:
        """`optimize_yaw`, with its `options`, in every cell; by default for each whole degree."""
        axes = _axes(np.arange(360) if directions is None else directions, speeds, turbulences)
        cells = [grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")]
        yaw = optimize_yaw(farm, wake, *cells, **options).reshape(*map(len, axes), len(farm))
        about = describe({"x": farm.x, "y": farm.y, "names": farm.names, "wake": wake, **options})
        return cls(yaw, *axes, about=about)

    @property
    def turbines(self) -> int:
        """How many there are."""
        return self.yaw.shape[-1]

    def __call__(
        self, direction: ArrayLike, speed: ArrayLike = 8.0, turbulence: ArrayLike = 0.06
    ) -> Array:
        """(condition, turbine)."""
        given = map(vector, (direction, speed, turbulence), (f"The {name}" for name in AXES))
        try:
            direction, speed, turbulence = np.broadcast_arrays(*given)
        except DesignError as error:
            raise DataError(str(error)) from None
        except ValueError:
            raise DataError("direction, speed and turbulence differ in length") from None
        sides = [
            self._around(direction),
            _between(self.speeds, speed),
            _between(self.turbulences, turbulence),
        ]
        corners = [
            (u * v * w)[:, None] * self.yaw[i, j, k]
            for (i, u), (j, v), (k, w) in itertools.product(*sides)
        ]
        return np.sum(corners, axis=0)

    def _around(self, direction: Array) -> list[tuple[Array, Array]]:
        known = self.directions
        ring = np.concatenate([known[-1:] - 360, known, known[:1] + 360])
        sides = _between(ring, wrap_compass(direction))
        covered = ring[sides[1][0]] - ring[sides[0][0]] <= _WIDEST_GAP
        return [((at - 1) % len(known), share * (covered | (share == 1))) for at, share in sides]

    def smoothed(self, direction: float = 3.0, turbulence: float = 0.04) -> YawTable:
        """Blurred by Gaussians of these standard deviations (Doekemeijer et al. 2020, 4.2)."""
        turns = angle_difference(self.directions[:, None], self.directions)
        gaps = np.diff(self.directions, append=self.directions[0] + 360)
        gaps = np.where(gaps > _WIDEST_GAP, gaps.min(), gaps)
        across = _blur(turns, gaps + np.roll(gaps, 1), direction)
        levels = self.turbulences
        widths = np.gradient(levels) if len(levels) > 1 else np.ones(1)
        over = _blur(levels[:, None] - levels, widths, turbulence)
        yaw = np.einsum("ad,bt,dstn->asbn", across, over, self.yaw, optimize=True)
        about = {**self.about, "smoothed": {"direction": direction, "turbulence": turbulence}}
        return YawTable(yaw, self.directions, self.speeds, levels, about=about)

    def to_xarray(self) -> xr.DataArray:
        """With named axes."""
        import xarray as xr

        axes = zip(AXES, (self.directions, self.speeds, self.turbulences), strict=True)
        units = {"direction": "deg", "speed": "m/s", "turbulence": "1"}
        coords: dict[str, Any] = {name: (name, at, {"units": units[name]}) for name, at in axes}
        coords["turbine"] = list(self.about.get("names", range(self.turbines)))
        return xr.DataArray(self.yaw, coords, [*AXES, "turbine"], "yaw", {"units": "deg"})

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, whole or not at all."""
        dataset = self.to_xarray().to_dataset()
        dataset.attrs = {**FORMAT.attributes, "about": json.dumps(describe(self.about))}
        with atomic_path(path, overwrite=overwrite) as scratch:
            dataset.to_netcdf(scratch, engine="h5netcdf")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> YawTable:
        """Read a table that `save` wrote."""
        dataset = FORMAT.load(path)
        axes = [dataset[name].values for name in AXES]
        return cls(dataset["yaw"].values, *axes, about=json.loads(dataset.attrs["about"]))

    def plot(self, ax: Axes | None = None, *, speed: float = 8.0, turbulence: float = 0.06) -> Axes:
        """Each turbine's yaw over the direction."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(9, 4), layout="constrained")
        gaps = np.diff(self.directions, prepend=self.directions[-1] - 360)
        first = gaps.argmax() if gaps.max() > _WIDEST_GAP else 0
        directions = np.unwrap(np.roll(self.directions, -first), period=360)
        lines = ax.plot(directions, self(directions, speed, turbulence))
        ax.set(xlabel="Wind direction (deg)", ylabel="Misalignment (deg)")
        if self.turbines <= 10:
            names = [str(n).replace("$", r"\$") for n in self.to_xarray()["turbine"].values]
            place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
            ax.legend(lines, names, title="Turbine", frameon=False, **place)
        return ax

    @property
    def settings(self) -> Mapping[str, Any]:
        """What defines the table, for the record of a run."""
        return dict(vars(self))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{n} {a}s" for n, a in zip(self.yaw.shape, AXES, strict=False))
        return f"<YawTable for {self.turbines} turbines: {sizes}>"


def _axes(directions: ArrayLike, speeds: ArrayLike, turbulences: ArrayLike) -> tuple[Array, ...]:
    given = zip((directions, speeds, turbulences), AXES, strict=True)
    first, *others = (vector(values, f"The table's {name}s") for values, name in given)
    axes = wrap_compass(first), *others
    for name, axis in zip(AXES, axes, strict=True):
        values, counts = np.unique(axis, return_counts=True)
        if counts.max() > 1:
            raise DataError(f"The table has the {name} {values[counts.argmax()]:g} twice")
    return axes


def _between(axis: Array, values: Array) -> list[tuple[Array, Array]]:
    """The indices on either side, each with its weight."""
    position = np.interp(values, axis, np.arange(len(axis)))
    low = position.astype(int)
    if len(axis) == 1:
        return [(low, np.ones(len(low)))]
    return [(low, 1 - (position - low)), (np.minimum(low + 1, len(axis) - 1), position - low)]


def _blur(distances: Array, widths: Array, spread: float) -> Array:
    if not positive(spread, "The smoothing", or_zero=True):
        return np.eye(len(widths))
    weights = widths * np.exp(-((distances / spread) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
