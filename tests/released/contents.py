"""All that the public readers find in the stored files, as plain data."""

import hashlib
import json

import numpy as np
import xarray as xr

import wfcontrol as wfc


def contents(path):
    kind = xr.load_dataset(path, decode_timedelta=False).attrs["format"]
    read = {
        "wfcontrol-run": _run,
        "wfcontrol-yaw-table": _yaw_table,
        "wfcontrol-linear-model": _model,
        "wfcontrol-sweep": lambda path: _dataset(xr.load_dataset(path)),
    }
    return json.loads(json.dumps(read[kind](path), default=lambda value: value.tolist()))


def _digest(values):
    values = np.asarray(values)
    if values.dtype.kind in "OUS":
        return values.tolist()
    exact = np.ascontiguousarray(values, "<f8").tobytes()
    return f"{values.shape} {hashlib.sha256(exact).hexdigest()[:12]}"


def _dataset(data):
    return {
        name: f"{each.dims} {_digest(each.values)} {each.attrs.get('units')}"
        for name, each in data.variables.items()
    }


def _run(path):
    run = wfc.Run.load(path)
    kept = ("dt", "compass", "record_only")
    return {
        "signals": _dataset(run.dataset),
        "ports": {name: " ".join(f"{run[name].attrs[k]:g}" for k in kept) for name in run},
        "settings": hashlib.sha256(json.dumps(run.settings).encode()).hexdigest()[:12],
        "seed": run.seed,
        "slowest_step": run.slowest_step,
    }


def _yaw_table(path):
    table = wfc.YawTable.load(path)
    arrays = ("yaw", "directions", "speeds", "turbulences")
    return {"about": table.about, **{key: _digest(getattr(table, key)) for key in arrays}}


def _model(path):
    model = wfc.load_model(path)
    is_ours = isinstance(model, wfc.LinearModel)
    system = model.system if is_ours else model
    found = {key: _digest(getattr(system, key)) for key in "ABCD"}
    found |= {key: getattr(system, f"{key}_labels") for key in ("input", "output", "state")}
    if is_ours:
        found |= {key: _digest(getattr(model, key)) for key in ("x0", "u0", "y0", "drift")}
        ports = (*model.inputs, *model.outputs)
        found["ports"] = [[p.name, p.size, p.unit, p.compass, p.steps] for p in ports]
    return {**found, "dt": system.dt}
