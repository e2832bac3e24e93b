"""A transfer function from two columns of a file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from blocks.analysis.response import frequency_response
from blocks.design.identification.experiment import Identification
from blocks.design.identification.identify import identify
from blocks.support.errors import DataError, suggestion, warn
from blocks.support.files import atomic_path
from blocks.support.numbers import Array
from wfcontrol.io.export import export
from wfcontrol.io.tables.headers import split_unit

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class StepTest:
    model: Identification
    dt: float
    cause: str
    effect: str

    def __str__(self) -> str:
        system = self.model.system
        fraction = str(system).partition("\n\n")[2]
        return (
            f"From {self.cause} to {self.effect}:\n{fraction}\n"
            f"Gain {system.dcgain():.4g}, delay {self.model.delay:.4g} s. The fit is "
            f"{self.model.fit:.1f} % on held-out samples."
        )


def identify_columns(
    data: xr.Dataset, cause: str | None, effect: str | None, **shape: Any
) -> StepTest:
    """Of just two columns, the first is the input."""
    names = list(map(str, data))
    if not (cause and effect) and len(names) != 2:
        raise DataError(f"Choose --input and --output among: {', '.join(names[:30])}")
    effect = effect and _column(effect, names)
    cause = _column(cause or next(name for name in names if name != effect), names)
    effect = effect or next(name for name in names if name != cause)
    if not len(steps := np.diff(data["time"].values)):
        raise DataError("There are no samples to fit. Does --start lie beyond the file's end?")
    if np.ptp(steps) > 0.02 * steps.mean():
        raise DataError("The samples must be evenly spaced in time")
    series = []
    for name in (cause, effect):
        if np.isnan(values := data[name].values).any():
            raise DataError(f"{name} has gaps. Fill them: --set gaps=interpolate or gaps=hold")
        series.append(np.unwrap(values, period=360) if data[name].attrs["compass"] else values)
    if _starts_unsettled(*series):
        warn(f"{effect} moves before {cause} does, which spoils the fit. Skip that with --start.")
    labels = [name + f" ({data[name].units})" * bool(data[name].units) for name in (cause, effect)]
    dt = round(float(steps.mean()), 6)
    return StepTest(identify(series[0], series[1], dt, **shape), dt, *labels)


def save_identified(test: StepTest, folder: Path) -> None:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplot_mosaic([["fit", "gain"], ["fit", "phase"]])
    axes["gain"].sharex(axes["phase"])
    test.model.plot(axes["fit"]).set_ylabel(test.effect[:60], parse_math=False)
    plain = frequency_response(test.model.system, np.geomspace(1e-4, 1, 500) * np.pi / test.dt)
    delayed = plain.values * np.exp(-1j * plain.frequencies * test.model.delay)[:, None, None]
    type(plain)(plain.frequencies, delayed, plain.transfer).plot([axes["gain"], axes["phase"]])
    axes["gain"].set_title(f"From {test.cause[:50]}", parse_math=False)
    with atomic_path(folder / "fit.png") as scratch:
        figure.savefig(scratch, format="png", dpi=130)
    for name in ("model.nc", "model.mat"):
        export(test.model, folder / name)


def _starts_unsettled(cause: Array, effect: Array) -> bool:
    """Whether the first sample stands out from the level just before the first change."""
    first = int((cause != cause[0]).argmax())
    if first < 8:
        return False
    before = effect[first // 2 : first]
    return bool(
        abs(effect[0] - before.mean()) > max(5 * before.std(), 0.1 * np.ptp(effect[first:]))
    )


def _column(wanted: str, names: list[str]) -> str:
    spellings = wanted.lower(), split_unit(wanted)[0].lower()
    alike = [name for name in names if name.lower() in spellings]
    if wanted not in names and len(alike) != 1:
        raise DataError(f"There is no column '{wanted}'. {suggestion(wanted, names)}")
    return wanted if wanted in names else alike[0]
