"""Linear models on disk: in a format that loads back, and for MATLAB."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.model import LinearModel, state_space
from blocks.support.errors import DataError
from blocks.support.files import atomic_path
from blocks.support.stored import StoredFormat

if TYPE_CHECKING:
    import control

FORMAT = StoredFormat("wfcontrol-linear-model", 1, "linear model")
_PORT = ("name", "size", "unit", "compass", "steps")


def save_model(model: Any, path: Path, overwrite: bool) -> None:
    """The matrices are sparse, since a delay model is mostly zeros."""
    import xarray as xr

    about: dict[str, Any]
    variables: dict[str, Any] = {}
    if isinstance(model, LinearModel):
        about = {"kind": "LinearModel", "states": model.states}
        for side in ("inputs", "outputs"):
            about[side] = [{key: getattr(p, key) for key in _PORT} for p in getattr(model, side)]
        variables = {
            key: (f"{key}_index", getattr(model, key)) for key in ("x0", "u0", "y0", "drift")
        }
    else:
        model = state_space(model)
        about = {"kind": "StateSpace", **_labels(model)}
    for name in "ABCD":
        matrix = sparse.coo_array(getattr(model, name))
        about[name] = matrix.shape
        for part, values in zip(
            ("row", "column", "value"), (*matrix.coords, matrix.data), strict=True
        ):
            variables[f"{name}_{part}"] = f"{name}_entry", values
    attributes = {**FORMAT.attributes, "about": json.dumps({**about, "dt": model.dt})}
    with atomic_path(path, overwrite=overwrite) as scratch:
        xr.Dataset(variables, attrs=attributes).to_netcdf(scratch, engine="h5netcdf")


def load_model(path: str | PathLike[str]) -> LinearModel | control.StateSpace:
    """What `export` wrote to a .nc file: a `LinearModel`, or a python-control state space.

    Parameters
    ----------
    path
        The file.

    Examples
    --------
    >>> import control, tempfile
    >>> from wfcontrol import export
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(control.ss(0.5, 1, 1, 0, dt=2), f"{folder}/lag.nc")
    ...     lag = load_model(f"{folder}/lag.nc")
    >>> lag.A, lag.dt
    (array([[0.5]]), 2)
    """
    data = FORMAT.load(path)
    try:
        about = json.loads(data.attrs["about"])
        matrices = [
            sparse.coo_array(
                (data[f"{n}_value"], (data[f"{n}_row"], data[f"{n}_column"])), tuple(about[n])
            )
            for n in "ABCD"
        ]
        if about["kind"] == "StateSpace":
            import control

            labels = {side: about[side] for side in ("inputs", "outputs", "states")}
            return control.ss(*(each.toarray() for each in matrices), about["dt"], **labels)
        ports: Any = {
            side: [Port(**each) for each in about[side]] for side in ("inputs", "outputs")
        }
        model = LinearModel.from_matrices(
            *matrices, **ports, dt=about["dt"], states=about["states"]
        )
        model.x0, model.u0, model.y0, model.drift = (
            data[k].values for k in ("x0", "u0", "y0", "drift")
        )
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"{path} is damaged: {error!r}") from None
    return model


def save_for_matlab(model: Any, path: Path, overwrite: bool, delay: float = 0.0) -> None:
    """For ss(A, B, C, D, Ts, 'InputName', InputName, ..., 'InputDelay', InputDelay)."""
    from scipy.io import savemat

    system = state_space(model)
    period = -1.0 if system.dt is True else float(system.dt or 0)
    variables = {name: np.asarray(getattr(system, name), dtype=float) for name in "ABCD"}
    for side, names in _labels(system).items():
        variables[f"{side[:-1].capitalize()}Name"] = np.array(names, dtype=object)
    variables |= {key: getattr(model, key) for key in ("x0", "u0", "y0") if hasattr(model, key)}
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as stream:
        whole = {**variables, "Ts": period, "InputDelay": float(delay), **FORMAT.attributes}
        savemat(stream, whole, oned_as="column", do_compression=True)


def _labels(system: control.StateSpace) -> dict[str, list[str]]:
    return {
        f"{side}s": list(getattr(system, f"{side}_labels")) for side in ("input", "output", "state")
    }
