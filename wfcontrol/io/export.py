"""Results in the formats of other tools."""

from __future__ import annotations

import json
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.design.identification.experiment import Identification
from blocks.design.synthesis.hinf import HInfinityDesign
from blocks.diagram.diagram import Diagram
from blocks.diagram.fmi.writing import Language, write_c, write_fmu
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.library.linear import Linear
from blocks.linear.model import LinearModel
from blocks.linear.model_file import save_for_matlab, save_model
from blocks.support.errors import DataError
from blocks.support.files import atomic_path
from blocks.support.settings import describe
from wfcontrol.controllers.yaw_table import YawTable
from wfcontrol.io.wake_file import SUFFIXES, save_wake
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.gaussian.model import GaussianWake

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def export(
    result: Any,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    language: Language | None = None,
) -> None:
    """Write a result, whole or not at all, in the format that the file's suffix names.

    Parameters
    ----------
    result
        A `Run`, a `YawTable`, or a dataset from a sweep or a reader: to .nc, .csv or .parquet.
        A `GaussianWake`: to .yaml, which `read_wake` reads.
        A `Farm`'s layout: to .csv or .parquet. A python-control system, `LinearModel`,
        `Linearization`, `Identification`, design or linear block: to .nc, which `load_model`
        reads, or to .mat. A diagram, a block or a sampled linear system: to .fmu, an FMI 2.0
        co-simulation unit; or to .c, with a header beside it.
    path
        The file.
    overwrite
        Replace a file that exists.
    language
        Of a unit: "c", or "python", whose host needs Python and wfcontrol. By default C, if every
        block has that form.

    Notes
    -----
    A run's table has a row for each time and titles like `power[T1] (W)`, which `read_scada` reads.
    A yaw table's has the columns of FLORIS's optimisers. In CSV, text that starts with =, +, - or @
    gets an apostrophe before it, so that a spreadsheet does not run it; our readers take that off
    again.

    A .mat file holds `A`, `B`, `C`, `D`, `Ts`, `InputDelay` and the signals' names. It is checked
    with SciPy, not MATLAB. An identified model with a delay goes to .nc sampled at its data's
    period.

    Examples
    --------
    >>> import tempfile
    >>> from blocks import PID
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(PID("error", "command", kp=2, ki=1, dt=0.1), f"{folder}/pi.c")
    ...     sorted(file.name for file in Path(folder).iterdir())
    ['pi.c', 'pi.h']
    """
    import xarray as xr

    file, suffix = Path(path), Path(path).suffix.lower()
    if language and suffix != ".fmu":
        raise DataError(f"Only an .fmu has a choice of language, not {file.name}")
    is_table = isinstance(result, Run | YawTable | Farm | xr.Dataset)
    allowed = [".nc"] * (not isinstance(result, Farm)) + (
        [".csv", ".parquet"] if is_table else [".mat", ".fmu", ".c"]
    )
    if isinstance(result, Diagram):
        allowed = [".fmu", ".c"]
    allowed = list(SUFFIXES) if isinstance(result, GaussianWake) else allowed
    if suffix not in allowed:
        raise DataError(
            f"A {type(result).__name__} is written as {' or '.join(allowed)}, not {file.name}"
        )
    if isinstance(result, GaussianWake):
        save_wake(result, file, overwrite)
    elif suffix == ".fmu":
        write_fmu(as_block(result), file, overwrite, language)
    elif suffix == ".c":
        write_c(as_block(result), file, overwrite)
    elif not is_table:
        _export_model(result, file, overwrite)
    elif suffix == ".nc" and not isinstance(result, xr.Dataset):
        result.save(file, overwrite=overwrite)
    elif suffix == ".csv":
        write_csv(_frame(result), file, overwrite)
    else:
        with atomic_path(file, overwrite=overwrite) as scratch:
            if suffix == ".nc":
                result.to_netcdf(scratch, engine="h5netcdf")
            else:
                _frame(result).to_parquet(scratch, index=False)


def write_csv(frame: pd.DataFrame, file: Path, overwrite: bool = False) -> None:
    with atomic_path(file, overwrite=overwrite) as scratch:
        _inert(frame).to_csv(scratch, index=False)


def as_block(result: Any) -> Block:
    """A block as it is, and a design or a model as a linear one."""
    if isinstance(result, Block):
        return result
    if isinstance(result, list | tuple):
        raise DataError("A list of blocks is exported as a Diagram(blocks, inputs=[...])")
    if isinstance(result, Identification):
        return Linear(result, dt=result._record[0])
    return Linear(getattr(result, "controller", result))


def _export_model(result: Any, file: Path, overwrite: bool) -> None:
    for_matlab, delay = file.suffix.lower() == ".mat", 0.0
    if isinstance(result, Identification):
        # State space has no continuous delay, so our own format gets the sampled model.
        is_sampled = result.delay and not for_matlab
        result, delay = (
            result.sampled(result._record[0]) if is_sampled else result.system,
            result.delay,
        )
    elif isinstance(result, HInfinityDesign):
        result = result.controller
    elif isinstance(getattr(result, "model", None), LinearModel):
        if hasattr(result, "update") and type(result).__name__ not in (
            "Linear",
            "LinearController",
        ):
            raise DataError(
                f"{type(result).__name__} is not linear. Export its diagram's linearize()."
            )
        result = result.model
    elif hasattr(result, "linear_model"):
        result = result.linear_model() if callable(result.linear_model) else result.linear_model
    if for_matlab:
        # MATLAB counts the delay of a discrete system in samples.
        period = getattr(result, "dt", None)
        save_for_matlab(
            result, file, overwrite, round(delay / period) if delay and period else delay
        )
    else:
        save_model(result, file, overwrite)


def _frame(result: Any) -> pd.DataFrame:
    import pandas as pd

    if isinstance(result, Farm):
        kinds = [turbine.name for turbine in result.turbines]
        return pd.DataFrame(
            {"name": result.names, "x (m)": result.x, "y (m)": result.y, "type": kinds}
        )
    if isinstance(result, YawTable):
        axes = np.meshgrid(result.directions, result.speeds, result.turbulences, indexing="ij")
        titles = "wind_direction", "wind_speed", "turbulence_intensity"
        angles = [json.dumps(row) for row in result.yaw.reshape(-1, result.turbines).tolist()]
        return pd.DataFrame(
            {**dict(zip(titles, map(np.ravel, axes), strict=True)), "yaw_angles_opt": angles}
        )
    data = result.dataset if isinstance(result, Run) else result
    frame = pd.DataFrame(_wide(data)) if "time" in data.dims else data.to_dataframe().reset_index()
    frame.attrs = describe(data.attrs)
    return frame


def _wide(data: xr.Dataset) -> dict[str, Any]:
    """A row for each time, and titles like "power[T1] (W)"."""
    columns = {"time (s)": data["time"].values}
    if "date" in data.coords:
        columns = {"time": np.datetime_as_string(data["date"].values)}
    for name, signal in data.data_vars.items():
        ordered, unit = signal.transpose("time", ...), signal.attrs.get("units")
        for index in np.ndindex(ordered.shape[1:]):
            labels = "".join(
                f"[{data[d].values[i]}]" for d, i in zip(ordered.dims[1:], index, strict=True)
            )
            columns[f"{name}{labels}" + f" ({unit})" * bool(unit)] = ordered.values[:, *index]
    return columns


def _inert(frame: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) else cell

    worded = [name for name in frame if frame[name].dtype.kind not in "fiubM"]
    return frame.assign(**{name: frame[name].map(text) for name in worded}).rename(columns=text)
