"""The result of a simulation."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from blocks.execution import run_plot
from blocks.support.errors import suggestion
from blocks.support.files import atomic_path
from blocks.support.settings import as_json
from blocks.support.stored import StoredFormat

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

FORMAT = StoredFormat("wfcontrol-run", 1, "run")


class Run:
    """Every recorded signal on one time axis, with what it takes to repeat the run.

    `run[name]` is an `xarray.DataArray` whose attributes hold its `units`, its own sample
    period `dt` (s) and whether it is a `compass` angle. Slower signals are held between samples.

    Attributes
    ----------
    dataset : xarray.Dataset
        All of it.

    Examples
    --------
    >>> from blocks import Step, simulate
    >>> run = simulate(Step("power", at=2, after=5, unit="W", dt=1), duration=3)
    >>> float(run["power"].sel(time=2)), run["power"].attrs["units"]
    (5.0, 'W')
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    @classmethod
    def _assemble(
        cls, dataset: xr.Dataset, settings: Mapping[str, Any], seed: int, slowest_step: float
    ) -> Run:
        dataset.attrs.update(
            **FORMAT.attributes,
            seed=str(seed),  # Text, because NetCDF integers end at 64 bits.
            settings=as_json(settings),
            slowest_step_s=slowest_step,
        )
        return cls(dataset)

    @property
    def seed(self) -> int:
        """The seed of the random streams."""
        return int(self.dataset.attrs["seed"])

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of every block, as plain data."""
        return json.loads(self.dataset.attrs["settings"])

    @property
    def slowest_step(self) -> float:
        """The longest wall time (s) that one tick took; the mean, in a linear run made at once."""
        return float(self.dataset.attrs["slowest_step_s"])

    def __getitem__(self, signal: str) -> xr.DataArray:
        if signal not in self.dataset.variables:
            raise KeyError(f"The run has no signal '{signal}'. {suggestion(signal, self)}")
        return self.dataset[signal]

    def __iter__(self) -> Iterator[str]:
        return map(str, self.dataset.data_vars)

    def __contains__(self, signal: object) -> bool:
        return signal in self.dataset.data_vars

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NetCDF file, whole or not at all."""
        # Held signals shrink a great deal. The others hardly do, and would only take time.
        time = self.dataset["time"].values
        tick = time[1] - time[0] if len(time) > 1 else math.inf
        held = [name for name in self if self[name].attrs.get("dt", 0) > 1.5 * tick]
        encoding = {name: {"zlib": True, "complevel": 1} for name in held}
        with atomic_path(path, overwrite=overwrite) as scratch:
            self.dataset.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Run:
        """Read a run that `save` wrote."""
        return cls(FORMAT.load(path))

    def plot(
        self,
        signals: Iterable[str | Sequence[str]] | str | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> list[Axes]:
        """Plot signals over time, one panel for each entry, and return the axes.

        An entry that is a list puts several signals in one panel. By default all signals are
        drawn but trajectories, those for the record only, and the inner ones of nested diagrams.
        A panel is drawn in the unit on its axis, such as kN or MW, so scale what you add to it.
        """
        if signals is None:
            plain = [n for n in self if "." not in n and f"{n}_step" not in self[n].dims]
            signals = [n for n in plain if not self[n].attrs.get("record_only")] or plain
        entries = [signals] if isinstance(signals, str) else signals
        groups = [[entry] if isinstance(entry, str) else entry for entry in entries]
        return run_plot.plot_panels([[self[name] for name in group] for group in groups], ax)

    def _repr_html_(self) -> str:
        return self.dataset.drop_attrs(deep=False)._repr_html_()

    def __repr__(self) -> str:
        time = self.dataset["time"].values
        span = f"{len(time)} samples up to {time[-1]:g} s" if len(time) else "no samples"
        return f"<Run of {span}, seed {self.seed}: {', '.join(self)}>"
